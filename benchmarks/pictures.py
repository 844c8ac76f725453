"""The pictures of the README and the calibration tutorial, from the reports' own plots."""

import io
import tomllib
from pathlib import Path

from PIL import Image

import namiyoke as ny
from namiyoke.studies.registry import template

ROOT = Path(__file__).parent.parent


def stacked(name: str, result: object, *plots: str) -> None:
    """Save the plots one above the other."""
    figures = ny.plots(result)
    images = [Image.open(io.BytesIO(figures[plot]._repr_png_())) for plot in plots]
    whole = Image.new("RGB", (images[0].width, sum(image.height for image in images)), "white")
    for index, image in enumerate(images):
        whole.paste(image, (0, sum(above.height for above in images[:index])))
    whole.save(ROOT / "docs" / "img" / f"{name}.png", optimize=True)


if __name__ == "__main__":
    stacked("readme", ny.run(ny.example("nagao-01")), "section", "exceedance")
    surveys = ROOT / "examples" / "data" / "synthetic-armor.csv"
    stacked("posterior", ny.calibrate(tomllib.loads(template("armor")), surveys), "posterior", "predictive")
