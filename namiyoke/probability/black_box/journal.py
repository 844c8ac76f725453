"""A black box's finished calls on disk: a line of JSON for each, written as soon as the call returns."""

import json
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np

from namiyoke.errors import InputWarning

FILE = "calls.jsonl"


def read_calls(folder: Path, digest: str) -> list[tuple[np.ndarray, np.ndarray]]:
    """The arguments and the result of each call at the site with this digest. A damaged line is passed over."""
    calls = []
    with suppress(OSError), open(folder / FILE, encoding="utf-8-sig", errors="replace") as file:
        for line in file:
            with suppress(ValueError, KeyError, TypeError, OverflowError, RecursionError):
                call = json.loads(line)
                x, y = (np.array(call[key], float) for key in ("arguments", "result"))
                if call["site"] == digest and x.ndim == y.ndim == 1 and not np.isnan(y).any():
                    calls.append((x, y))
    return calls


def append_calls(folder: Path, digest: str, rows: np.ndarray, results: np.ndarray) -> bool:
    """Whether they could be written. A line begins with its line break, so one that is cut short spoils no other."""
    calls = (
        {"site": digest, "arguments": x, "result": y} for x, y in zip(rows.tolist(), results.tolist(), strict=True)
    )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with open(folder / FILE, "a", encoding="utf-8") as file:
            file.write("".join(f"\n{json.dumps(call)}" for call in calls))
    except OSError as error:
        warnings.warn(f"the run goes on without a checkpoint: {folder}: {error.strerror}", InputWarning, stacklevel=2)
        return False
    return True
