"""Posteriors by NUTS, and risks averaged over them."""
