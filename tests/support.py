"""Tables, cases and checks that several test files use."""

import tomllib
import warnings
from contextlib import contextmanager
from pathlib import Path

import jax
import numpy as np
from typer.testing import CliRunner

import namiyoke as ny
from namiyoke.cli.main import app
from namiyoke.studies import BUILT_IN
from namiyoke.studies.registry import template

# Names of sites that a page, a spreadsheet, a plot, a path or a terminal could misread.
NAMES = ["<script>alert(1)</script>", "=1+1", "$x_$ [red]", "../../北\x1b[2J", "007"]


def table(name):
    return np.genfromtxt(
        Path(__file__).parent / "data" / name, delimiter=",", names=True, deletechars="", dtype=None, encoding="utf-8"
    )


def case(example="nagao-01", /, **changes):
    """The tables of an example, or of a study's template. `site__depth=3` sets site.depth, and None removes a key."""
    tables = tomllib.loads(template(example) if example in BUILT_IN else ny.example(example).read_text("utf-8"))
    for path, value in changes.items():
        *parents, key = path.split("__")
        place = tables
        for parent in parents:
            place = place.setdefault(parent, {})
        if value is None:
            del place[key]
        else:
            place[key] = value
    return tables


def command(*arguments):
    """The command line, in this process. Its warnings go to standard error, as they do for a user."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def central(function, x, step=1e-5):
    return (function(x + step) - function(x - step)) / (2 * step)


def assert_close_in_errors(value, std_error, truth, truth_error=0.0, errors=4):
    assert abs(value - truth) <= errors * np.hypot(std_error, truth_error), f"{value} ± {std_error} against {truth}"


def share_covered(problem, truth):
    """Of 200 seeds, those in which `failure_probability` converges to 5% with the truth in its interval."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ny.ConvergenceWarning)
        results = [ny.failure_probability(problem, seed=seed, target_cov=0.05) for seed in range(200)]
    return np.mean([r.converged and r.interval[0] <= truth <= r.interval[1] for r in results])


def assert_near_reference(estimate, truth, truth_error, share):
    """Within three combined standard errors plus a share of the value."""
    assert abs(estimate.value - truth) <= 3 * np.hypot(estimate.std_error, truth_error) + share * truth


@contextmanager
def compilations():
    """A list that gains an entry whenever JAX compiles."""
    seen = []

    def note(event, duration_secs, **details):
        if event.endswith("backend_compile_duration"):
            seen.append(details)

    jax.monitoring.register_event_duration_secs_listener(note)
    try:
        yield seen
    finally:
        jax.monitoring.unregister_event_duration_listener(note)
