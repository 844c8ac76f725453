"""The first-order reliability method: the search for design points, its checks, and the derivatives of its results."""

from namiyoke.inference.form.first_order import FormResult, Point, design_points, form, given_points, local_points

__all__ = ["FormResult", "Point", "design_points", "form", "given_points", "local_points"]
