"""The stability and the cost of a caisson."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from numpyro.infer import Predictive
from scipy import stats
from support import assert_close_in_errors, assert_near_reference, case, central, table

import namiyoke as ny
from namiyoke.models import physics
from namiyoke.models.physics.cost import discounted_years

KEYS = {"sliding": "sliding_probability", "overturning": "overturning_probability", "either": "failure_probability"}
SURGE = {"distribution": "gumbel", "scale": 0.25, "location": 0.3}
STORMY = {"surge": SURGE, "site__tide_range": 2.0, "caisson__crest_level": None, "caisson__width": None}


@pytest.fixture(scope="module")
def result():
    return ny.run(case("stability"))


def test_reference_values_at_four_widths(result):
    assert result.design_width == pytest.approx(20.83, rel=0.003)
    for row, ours in zip(
        table("stability.csv"), (result.curve[2], result.curve[6], result, result.curve[14]), strict=True
    ):
        assert ours.width == pytest.approx(row["width"], rel=0.003)
        for column, key in KEYS.items():
            assert_near_reference(getattr(ours, key), row[column], row[f"{column}_se"], 0.03)


def test_the_curve(result):
    assert_allclose([item.width for item in result.curve], np.linspace(0.5, 1.5, 21) * result.design_width)
    assert max(getattr(item, key).cov for item in result.curve for key in KEYS.values()) <= 0.01
    assert result.sliding_probability.value / result.overturning_probability.value == pytest.approx(7, abs=0.5)
    totals = [item.total_cost.value for item in result.curve]
    assert 0.995 * min(totals) < result.least_cost <= min(totals) * (1 + 1e-9)
    assert abs(result.least_cost_width - result.curve[np.argmin(totals)].width) < 0.05 * result.design_width


def test_form_is_near_the_samples(result):
    for mode, key in zip(result.form.values(), KEYS.values(), strict=True):
        assert mode.pf == pytest.approx(getattr(result, key).value, rel=0.15)
        assert sum(alpha**2 for alpha in mode.alpha.values()) == pytest.approx(1)
    sliding, overturning = result.form["sliding"].alpha, result.form["overturning"].alpha
    assert min(sliding["friction"], sliding["weight"]) > 0 > max(sliding["offshore_height"], sliding["force_accuracy"])
    assert overturning["friction"] == 0
    with pytest.warns(ny.ValidityWarning, match="tangent planes"):
        first = ny.run(case("stability"), method="form")
    assert first.sliding_probability.value == result.form["sliding"].pf
    assert first.least_cost_width == pytest.approx(result.least_cost_width, rel=0.02)


def test_the_costs_by_hand():
    prices = {"placing": 4e6, "caisson_least": 10_000}
    terms = {"discount_rate": 0.03, "repair_factor": 1.5, "prices": prices}
    ours = ny.run(case("stability", caisson__width=20.0, lifetime=30, waves__rate=2, cost=terms), target_cov=0.1)
    box, sea, harbour = 20 * 17.6, 10 + 4 * 10**0.5, 6 + 4 * 5**0.5
    setting = (0.8 * box - 8) * 6000 + 8 * 29_000 + 60 * 30_000 + 4e6 / 20 + 20 * 19_400
    cover, blocks = 9200 + 1.5 * 9400 + 16_500, 2.3 * 14_500
    mound = (36 + 56) / 2 * 4 * 8800 + (sea + harbour) * cover + 11.25 * blocks + 1.2 * 56 * 10 * 10_000
    assert ours.initial_cost == pytest.approx(0.2 * box * (100_000 - 40 * 0.2 * box * 20) + setting + mound)
    assert ours.repair_cost == pytest.approx(1.5 * (setting + 40 * 8800 + harbour * cover + 3.75 * blocks))
    chance, years = ours.failure_probability.value, np.mean(1.03 ** -np.arange(0.005, 30, 0.01)) * 30
    assert ours.total_cost.value == pytest.approx(ours.initial_cost + 2 * years * chance * ours.repair_cost)
    assert ours.encounter_probability.value == pytest.approx(1 - (1 - chance) ** 60)
    assert ours.expected_failures.value == pytest.approx(60 * chance)
    assert_allclose(
        jax.grad(discounted_years, 1)(50.0, 0.0), central(lambda r: discounted_years(50.0, r), 0.0), rtol=1e-5
    )


def test_a_width_outside_the_curve_counts_for_the_least_cost_and_a_certain_failure_has_no_noise():
    with pytest.warns(ny.ValidityWarning, match="end of the widths tried"):
        wide = ny.run(case("stability", caisson__safety_factor=3.0), target_cov=0.05)
    assert wide.least_cost == pytest.approx(wide.total_cost.value)
    assert 0.999 < ny.run(case("stability", caisson__width=1.0), target_cov=0.05).failure_probability.interval[0] <= 1


def by_hand(tables, ours, count):
    """The margins of `count` storms, drawn with SciPy and put through Goda's formula."""
    rng, site = np.random.default_rng(0), tables["site"]
    quantile, z = rng.random(count), rng.standard_normal((5, count))
    offshore = stats.weibull_min.ppf(quantile, 2, 3.05, 2.5) * (1 + 0.1 * z[0])
    level = 2 * (1 + np.sin(rng.uniform(0, 2 * np.pi, count))) / 2 + stats.gumbel_r.ppf(quantile, 0.3, 0.25)
    design, depth = ours.design_wave.offshore_height, site["depth"] + level
    surf = physics.surf_zone(design / physics.deep_water_length(12.1), 0.1)

    @jax.jit
    def loads(offshore, level, depth, accuracy):
        wall = physics.wall(
            period=12.1 * (offshore / design) ** 0.5,
            significant_height=surf.significant_height(offshore, depth),
            depth=depth,
            base_depth=16 + level,
            mound_depth=16 + level,
            crest_height=ours.crest_level - level,
            berm_width=10.0,
            width=ours.width,
            slope=0.1,
        )
        return physics.goda_pressure(wall, surf.highest_height(offshore, depth) * accuracy)

    load, force = jax.device_get(loads(offshore, level, depth, 0.87 + 0.09 * z[1])), 0.91 + 0.17 * z[2]
    weight = ours.width * (20.6 * (16 + ours.crest_level) * (1 + 0.1 * z[3]) - 1.03 * 9.81 * (16 + level))
    slides = 0.6 * (1.06 + 0.16 * z[4]) * (weight - force * load.uplift) < force * load.force
    overturns = weight * ours.width / 2 < force * (load.uplift_moment + load.force_moment)
    return slides, overturns, slides | overturns


@pytest.mark.slow
def test_tide_and_surge_against_a_second_implementation():
    tables = case("stability", **STORMY)
    ours = ny.run(tables)
    assert ours.design_level == pytest.approx(2 + stats.gumbel_r.ppf(0.98, 0.3, 0.25))
    assert ours.design_wave.sliding_safety_factor == pytest.approx(1.2)
    for key, failed in zip(KEYS.values(), by_hand(tables, ours, 10**6), strict=True):
        assert_close_in_errors(
            getattr(ours, key).value, getattr(ours, key).std_error, failed.mean(), failed.std() / 1e3
        )


SITES = {
    "the paper's": {},
    "breaking in the shallows": {"site__depth": 8.0, "caisson__base_depth": 6.0, "caisson__mound_depth": 4.0},
    "impulsive": {"caisson__base_depth": 8.0, "caisson__mound_depth": 6.0, "caisson__berm_width": 20.0},
    "far too narrow": {"caisson__width": 3.0},
    "no scatter in the force": {"uncertainty__force_accuracy": {"std": 0.0}},
}


@pytest.mark.filterwarnings("ignore:the least cost is at an end")
@pytest.mark.parametrize(
    "site", [pytest.param(site, marks=[pytest.mark.slow] * (site == "impulsive")) for site in SITES]
)
def test_crude_and_importance_sampling_agree(site):
    tables = case("stability", **{"caisson__width": None, "site__seabed_slope": 0.02} | SITES[site])
    ours, crude = ny.run(tables, target_cov=0.02), ny.run(tables, method="crude", target_cov=0.1)
    for mine, theirs in zip((ours, *ours.curve[::10]), (crude, *crude.curve[::10]), strict=True):
        for a, b in ((getattr(mine, key), getattr(theirs, key)) for key in KEYS.values()):
            assert_close_in_errors(a.value, a.std_error, b.value, max(b.std_error, (a.value / crude.samples) ** 0.5))


@pytest.mark.whole
def test_the_numpyro_model(result):
    model = ny.case_model(case("stability", site__tide_range=1.0))
    draws = jax.jit(Predictive(model, num_samples=2000, parallel=True))(jax.random.key(0))
    assert stats.kstest(draws["water_level"], stats.arcsine.cdf).pvalue > 1e-4
    system, truth = ny.series(ny.Problem(ny.case_model(case("stability")))), result.failure_probability
    for sampled in (ny.monte_carlo(system, samples=300_000), ny.cross_entropy(system, samples=20_000)):
        assert_close_in_errors(sampled.pf, sampled.std_error, truth.value, truth.std_error)


@pytest.mark.slow
def test_the_interval_covers_nine_times_in_ten():
    compared = ny.compare(case("stability"), ["importance"], budgets=[8192], repeats=100)
    print(compared.coverage.values)
    assert (compared.coverage >= 0.9).all()
