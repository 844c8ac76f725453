"""Write docs/reference/sampling.md and its plots. Given a folder, it keeps each experiment's result there."""

import pickle
import sys
import time
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
import sampling_runs as runs
import xarray as xr

import namiyoke as ny
from namiyoke.plotting.style import log_scale, panels, series
from namiyoke.report.markdown import table

DOCS = Path(__file__).parent.parent / "docs" / "reference"
PAPER = {"crude": 15.98, "IS1": 3.58, "IS2": 1.83}
ALL = ("site", "limit")


def experiment(name: str) -> tuple[Any, float]:
    """Its result, and the seconds that it took."""
    kept = Path(sys.argv[1]) / f"{name}.pickle" if sys.argv[1:] else None
    if kept and kept.exists():
        return pickle.loads(kept.read_bytes())
    print(f"running {name}", flush=True)
    start = time.perf_counter()
    done = getattr(runs, name)(), time.perf_counter() - start
    if kept:
        kept.write_bytes(pickle.dumps(done))
    return done


def gains(data: xr.Dataset) -> xr.DataArray:
    """Crude sampling's variance × storms, which is known exactly, over each sampler's."""
    return (1 / data.reported_variance_work).where(data.sampler != "crude", 1.0)


def geometric_mean(values: xr.DataArray, *dims: str) -> xr.DataArray:
    """Over the `dims`."""
    return np.exp(np.log(values).mean(dims))


def by_site(data: xr.Dataset, samplers: list[str]) -> str:
    """The probabilities and the gains, at each of the three limits."""

    def cell(values: xr.DataArray, form: str) -> str:
        return " / ".join(format(float(f"{value:.2g}") if form == ",g" else value, form) for value in values.values)

    rows = [
        (
            str(site),
            cell(100 * data.reference.sel(site=site).isel(sampler=0), ".2g"),
            *(cell(gains(data).sel(site=site, sampler=name), ",g") for name in samplers),
        )
        for site in data.site.values
    ]
    return table(("Case", "Probability (%)", *samplers), rows)


def first_stage(data: xr.Dataset) -> str:
    """The paper's ratios beside ours."""
    ratios = gains(data).sel(sampler="IS3") / gains(data)
    settled = data.trials_to_settle
    measured = settled / settled.sel(sampler="IS3")
    rows = [
        (
            name,
            f"{paper:.2f}",
            f"{float(measured.sel(sampler=name).mean()):.1f} ({int(measured.sel(sampler=name).count())} pairs)",
            f"{float(measured.sel(sampler=name).median()):.1f}",
            f"{float(ratios.sel(sampler=name).mean()):.2f}",
        )
        for name, paper in PAPER.items()
    ]
    headings = ("Over IS3", "The paper: trials", "Ours: trials, mean", "Ours: trials, median", "Ours: variance")
    return table(headings, rows)


def whole_life(data: xr.Dataset) -> str:
    """Each sampler over the 18 sites."""
    pace = data.seconds / data.calls
    in_time = gains(data) * pace.sel(sampler="crude") / pace
    ratio, inside = data.estimate / data.reference, data.coverage.sum(["site", "limit"])
    rows = [
        (
            "two-stage (IS3)" if name == "two-stage" else name,
            f"{runs.LIFETIME[name]:,}",
            ", ".join(f"{x:.2f}" for x in ratio.sel(sampler=name).mean("site").values),
            f"{int(inside.sel(sampler=name))} of 54",
            *(f"{float(f'{geometric_mean(x.sel(sampler=name), *ALL):.2g}'):,g}" for x in (gains(data), in_time)),
        )
        for name in runs.LIFETIME
    ]
    return table(
        ("", "Storms", "Estimate / reference", "Intervals that hold it", "Gain a storm", "Gain a second"), rows
    )


def against_reference(data: xr.Dataset) -> list[str]:
    """Each estimate over its reference, with its standard error."""
    ratios, errors = (np.ravel(part / data.reference) for part in (data.estimate, data.std_error))
    return [f"{ratio:.3f} ± {error:.3f}" for ratio, error in zip(ratios, errors, strict=True)]


def toy_table(toys: dict[str, xr.Dataset]) -> str:
    """At the largest budget."""
    rows = [
        (section, name, f"{float(one.beta):.3f}", f"{1 / float(one.variance_work):.2g}", f"{float(one.coverage):.0%}")
        for section, data in toys.items()
        for name in data.sampler.values
        for one in [data.isel(budget=-1).sel(sampler=name)]
    ]
    return table(("Toy", "Centred on", "Its distance", "Gain", "Coverage"), rows)


def plot_gains(year: xr.Dataset, life: xr.Dataset) -> None:
    """Against the probability, one point for each site and limit."""
    figure, axes = panels(1, 2, size=(5.0, 3.8))
    looks = {name: series(index) for index, name in enumerate(("IS1", "IS2", "IS3", "conditional"))}
    for panel, data, title in zip(
        axes[0], (year, life), ("one year", "50 years, by two stages or conditional"), strict=True
    ):
        for name in data.sampler.values[1:]:
            label = "IS3" if name == "two-stage" else name
            points = (np.ravel(part.sel(sampler=name)) for part in (data.reference, gains(data)))
            panel.plot(*points, linestyle="", alpha=0.8, label=label, **looks[label])
        panel.axhline(1, color="0.3", linewidth=0.8)
        panel.set(xlabel="probability", ylabel="gain a storm over crude", title=title)
        log_scale(panel.xaxis, panel.yaxis)
    figure.legend(*axes[0, 1].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(DOCS / "img" / "sampling-gains.png")


def main() -> None:
    """Run everything, and fill in the page's template."""
    names = ("toys", "case_1", "wider_waves", "coarse_classes", "lifetime", "one_year")
    (toys, case_1, wider, coarse, life, year), seconds = zip(*map(experiment, names), strict=True)
    plot_gains(year, life)
    ny.plot_comparison(case_1.isel(limit=[2])).savefig(DOCS / "img" / "sampling-case-1.png")
    ny.plot_comparison(toys["3.3"]).savefig(DOCS / "img" / "sampling-toy.png")
    classes = [(f"{x:g} m", f"{p:.1e}") for x, p in zip(coarse.limit.values, coarse.reference.values[0], strict=True)]
    fixed, refined = (against_reference(coarse.isel(refine=index)) for index in (0, 1))
    page = Template((Path(__file__).parent / "sampling_page.md").read_text("utf-8")).substitute(
        year_budgets=", ".join(f"{count:,} for {name}" for name, count in runs.ONE_YEAR.items()),
        first_stage=first_stage(year),
        year_sites=by_site(year, ["IS1", "IS2", "IS3"]),
        whole_life=whole_life(life),
        life_sites=by_site(life, ["IS1", "IS2", "two-stage", "conditional"]),
        wider=table(
            ("The 50-year wave once in", *(f"{years} years" for years in runs.RETURN_PERIODS)),
            [("Estimate / reference", *against_reference(wider))],
        ),
        coarse=table(
            ("Limit", "Probability", "250,000 classes", "Refined"),
            [(*first, a, b) for first, a, b in zip(classes, fixed, refined, strict=True)],
        ),
        toys=toy_table(toys),
    )
    (DOCS / "sampling.md").write_text(page, "utf-8")
    print(f"the experiments took {sum(seconds) / 60:.0f} minutes")


if __name__ == "__main__":
    main()
