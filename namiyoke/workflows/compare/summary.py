"""From an experiment's runs to its dataset."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from namiyoke.workflows.compare.runs import Run

_TRACE_POINTS = 25  # in each factor of ten

Runs = Mapping[str, Sequence[Sequence[Run]]]
"""By sampler, budget and repeat."""

_MEANING = {
    "reference": "the value against which the errors are measured",
    "reference_std_error": "its own standard error",
    "estimate": "each run's estimate",
    "std_error": "the standard error that each run reported",
    "bias": "the mean estimate less the reference",
    "bias_std_error": "the standard error of the bias, that of the reference included",
    "rmse": "the root mean square of the estimates' errors",
    "coverage": "the share of the 95% intervals that hold the reference, each widened by the reference's error",
    "converged": "the share of the runs that found no fault in themselves",
    "calls": "the mean work of a run",
    "seconds": "the mean time of a run, without compilation",
    "variance_work": "the variance between the repeats times the calls, over that of crude sampling",
    "reported_variance_work": "the same, from the standard errors that the runs reported",
    "variance_time": "the variance between the repeats times the seconds, over that of crude sampling",
    "trials_to_settle": "the median work after which a run stays within the tolerance; NaN if most runs never do",
    "calls_to_tolerance": "the work for an RMSE of the tolerance, scaled from the largest budget as 1/√work",
    "rank": "1 for the sampler with the least calls_to_tolerance",
    "trace": "the estimate of each run at the largest budget, as its work grew",
}


def settles_after(calls: np.ndarray, values: np.ndarray, reference: np.ndarray, tolerance: float) -> np.ndarray:
    """For each column of `values`, the calls from which it stays within the tolerance; infinite if it ends outside."""
    outside = ~(np.abs(values - reference) <= tolerance * reference)
    settled = np.logical_and.accumulate(~outside[::-1]).sum(axis=0)
    return np.append(calls, np.inf)[len(calls) - settled]


def summarise(
    runs: Runs,
    budgets: Sequence[int],
    reference: tuple[np.ndarray, np.ndarray],
    *,
    crude_cost: float,
    crude_seconds: float,
    tolerance: float,
) -> xr.Dataset:
    """The last dimension is `probability`. A crude trial takes `crude_cost` calls, and a call `crude_seconds`."""

    def gathered(name: str, *dims: str) -> xr.DataArray:
        cube = [[[getattr(run, name) for run in repeats] for repeats in ladder] for ladder in runs.values()]
        return xr.DataArray(np.array(cube, float), dims=("sampler", "budget", "repeat", *dims))

    def mean(array: xr.DataArray) -> xr.DataArray:
        return array.mean("repeat", skipna=False)

    truth, truth_error = (xr.DataArray(part, dims="probability") for part in reference)
    estimate, error = gathered("values", "probability"), gathered("errors", "probability")
    ends, count = gathered("intervals", "probability", "end"), estimate.sizes["repeat"]
    calls, seconds = mean(gathered("calls")), mean(gathered("seconds"))
    variance = mean((estimate - mean(estimate)) ** 2) * (count / (count - 1) if count > 1 else np.nan)
    below, above = (np.hypot(ends.isel(end=end) - estimate, 1.96 * truth_error) for end in (0, 1))
    crude = truth * (1 - truth) * crude_cost

    traces = [[_trace(ladder, repeat) for repeat in range(count)] for ladder in runs.values()]
    settled = np.median([[settles_after(*trace, reference[0], tolerance) for trace in row] for row in traces], axis=1)
    first, last = min(spent[0] for row in traces for spent, _ in row), max(c[-1] for row in traces for c, _ in row)
    steps = 1 + int(_TRACE_POINTS * np.log10(last / first))
    grid = np.unique(np.round(np.geomspace(last, first, steps)).astype(int))

    dataset = xr.Dataset(
        {
            "reference": truth,
            "reference_std_error": truth_error,
            "estimate": estimate,
            "std_error": error,
            "bias": mean(estimate) - truth,
            "bias_std_error": np.sqrt((variance if count > 1 else mean(error**2)) / count + truth_error**2),
            "rmse": np.sqrt(mean((estimate - truth) ** 2)),
            "coverage": mean((estimate - below <= truth) & (truth <= estimate + above)),
            "converged": mean(gathered("converged")),
            "calls": calls,
            "seconds": seconds,
            "variance_work": variance * calls / crude,
            "reported_variance_work": mean(error**2) * calls / crude,
            "variance_time": variance * seconds / (crude * crude_seconds),
            "trials_to_settle": (("sampler", "probability"), np.where(np.isfinite(settled), settled, np.nan)),
            "trace": (
                ("sampler", "repeat", "work", "probability"),
                [[_on_grid(*trace, grid) for trace in row] for row in traces],
            ),
        },
        coords={"sampler": list(runs), "budget": list(budgets), "repeat": np.arange(count), "work": grid},
    )
    # A sampler that never saw a failure has an RMSE of the reference itself, which more work would not scale down.
    needed = (calls * (dataset.rmse / (tolerance * truth)) ** 2).where((estimate > 0).any("repeat"), np.inf)
    dataset["calls_to_tolerance"] = needed.isel(budget=-1, drop=True).transpose("sampler", "probability")
    dataset["rank"] = ("sampler", "probability"), 1 + dataset.calls_to_tolerance.values.argsort(0).argsort(0)
    for name, meaning in _MEANING.items():
        dataset[name].attrs["long_name"] = meaning
    return dataset


def _trace(ladder: Sequence[Sequence[Run]], repeat: int) -> tuple[np.ndarray, np.ndarray]:
    """The longest run's own trace. For a sampler that keeps none, the same seed's result at each budget."""
    steps = list(ladder[-1][repeat].trace) or [(repeats[repeat].calls, repeats[repeat].values) for repeats in ladder]
    steps.sort(key=lambda step: step[0])
    return np.array([max(calls, 1) for calls, _ in steps]), np.array([np.ravel(values) for _, values in steps])


def _on_grid(calls: np.ndarray, values: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """The latest estimate at each amount of work, and NaN before the first and after the last."""
    index = np.searchsorted(calls, grid, side="right") - 1
    known = (index >= 0) & (np.append(0, grid[:-1]) < calls[-1])
    return np.where(known[:, None], values[index], np.nan)
