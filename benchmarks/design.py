"""The speed of design, sensitivities and partial factors. Run it with nothing else running."""

from timing import heading, medians, row, table

import namiyoke as ny

CASE = ny.load_case(ny.example("nagao-01")).to_dict()

if __name__ == "__main__":
    heading("numpyro")
    table("After compilation", "Target", "Measured", "Compilation")
    for label, target, work in (
        (
            "a width for P(> 0.3 m) = 0.005, with its check",
            "3 s",
            lambda: ny.design(CASE | {"target": {"limit": 0.3, "probability": 0.005}}),
        ),
        ("partial factors for the 18 sites", "5 s", lambda: ny.partial_factors(map(ny.example, ny.examples()))),
    ):
        compiling = work().seconds["compile"]
        row(label, target, f"{medians(work, repeats=5)[0]:.2g} s", f"{compiling:.0f} s")

    first = ny.sensitivity(CASE)
    one, every, with_points = medians(
        lambda: ny.run(CASE), lambda: ny.sensitivity(CASE, design_points=False), lambda: ny.sensitivity(CASE), repeats=9
    )
    label = f"{len(first.risks)} risks by {len(first.inputs)} inputs of a sliding case, over one run"
    row(label, "5", f"{every / one:.1f} ({every:.2g} s)", f"{first.seconds['compile']:.0f} s")
    row("the same with its three design points", "none", f"{with_points / one:.1f} ({with_points:.2g} s)", "")
