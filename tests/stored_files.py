"""The calls that made the files in `data/release-1`, which `test_release_1.py` makes again to resume them.

To store a release's files, run `python tests/stored_files.py FOLDER` with that release on the path.
"""

import dataclasses
import json
import sys
import warnings
from contextlib import suppress
from pathlib import Path

from public_interface import EXAMPLES, STORED, STUDIES

import namiyoke as ny


def batch(study, **options):
    """Of one row. A loaded case holds every default, so its checkpoint is the first to notice a new key."""
    return ny.batch(ny.load_case(STORED / f"{study}.toml"), STORED / "names.csv", target_cov=0.3, **options)


def run(**options):
    return ny.run(STORED / "sliding.toml", method="crude", target_cov=0.001, max_samples=40_000, **options)


def compare(**options):
    return ny.compare(STORED / "reef.toml", budgets=[1000], repeats=2, **options)


def interrupted(work, calls, folder, *arguments):
    """Leave the checkpoint of work that is stopped when it reports progress for the time number `calls`."""
    left = iter(range(calls - 1))

    def progress(_):
        if next(left, None) is None:
            raise KeyboardInterrupt

    with suppress(KeyboardInterrupt):
        work(*arguments, checkpoint=folder, progress=progress)


def summary(posterior):
    return {name: dataclasses.asdict(parameter) for name, parameter in posterior.parameters.items()}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    out = Path(sys.argv[1])
    cases = {study: ny.load_case(STORED / f"{study}.toml").to_dict() for study in STUDIES}
    (out / "cases.json").write_text(json.dumps(cases) + "\n")
    (out / "run.json").write_text(json.dumps(ny.run(STORED / "sliding.toml").to_dict()) + "\n")
    compare().to_netcdf(out / "compare.nc", engine="scipy")
    interrupted(compare, 3, out / "checkpoint-compare")
    interrupted(ny.batch, 2, out / "checkpoint-table", STORED / "reef.toml", STORED / "drags.csv")
    interrupted(run, 4, out / "checkpoint-run")
    observations = EXAMPLES / "data" / "synthetic-reef.csv"
    calibrated = ny.calibrate(STORED / "reef.toml", observations, chains=2, warmup=200, draws=50, target_cov=0.1)
    calibrated.posterior.save(out / "posterior.nc")
    (out / "posterior.json").write_text(json.dumps(summary(calibrated.posterior)) + "\n")
    for study in STUDIES:
        interrupted(batch, 1, out / f"checkpoint-batch-{study}", study)
