"""Correlated wind and waves."""

import jax
import numpy as np
import pytest
from numpyro.infer import Predictive
from scipy import integrate, optimize, stats
from support import assert_close_in_errors, case, table

import namiyoke as ny

WAVES, WIND = stats.weibull_min(2, 0, 3.645), stats.weibull_min(1.4, 8.105, 11.85)


@pytest.mark.parametrize("row", table("combination.csv"), ids=lambda row: f"{row['wave']}, {row['correlation']}")
def test_reference_values(row):
    result = ny.run(
        case("combination", correlation=row["correlation"], effect={"wave": row["wave"], "wind": row["wind"]})
    )
    assert result.simplified.wave_effect == pytest.approx(row["printed_simplified_wave_effect"], abs=1)
    assert result.dnv.wave_effect == pytest.approx(row["printed_dnv_wave_effect"], abs=1)
    assert result.normal_correlation == pytest.approx(row["normal_correlation"], rel=1e-3)
    assert result.return_value == pytest.approx(row["return_value"], rel=1e-3)
    assert result.most_likely.wave_effect == pytest.approx(row["most_likely_wave_effect"], rel=1e-3)
    assert 0.8 < result.simplified.total / result.return_value < 0.985


def exceedance(level, waves, wind, rho, c1, c2, p=1, q=2):
    """Over the waves' normal score, of the chance that the wind makes up the rest."""

    def given(y):
        rest = level - c1 * max(waves.isf(stats.norm.sf(y)), 0) ** p
        score = stats.norm.isf(wind.sf((rest / c2) ** (1 / q))) if rest > 0 else -np.inf
        return stats.norm.pdf(y) * stats.norm.sf((score - rho * y) / (1 - rho**2) ** 0.5)

    return integrate.quad(given, -8, 8, points=[0, 1, 2, 3, 4], epsabs=0, epsrel=1e-6, limit=200)[0]


def test_every_rule_and_its_true_return_period():
    result = ny.run(case("combination", return_period=100))
    assert result.simplified_correlation / 0.724 == pytest.approx(1.0253, abs=1e-4)
    b, rho = stats.norm.isf(0.01), result.simplified_correlation
    common = [stats.norm.sf(b * x / 2) for x in (2**0.5 + (2 - 2**0.5) * rho, (2 + 2 * rho) ** 0.5)]
    expected = {
        "simplified": (WAVES.isf(common[0]), WIND.isf(common[0])),
        "simplified_root": (WAVES.isf(common[1]), WIND.isf(common[1])),
        "dnv": (WAVES.isf(0.2), WIND.isf(0.01)),
        "iec": (WAVES.isf(0.01), WIND.isf(0.01)),
        "turkstra": (WAVES.mean(), WIND.isf(0.01)),
    }
    for rule, (height, speed) in expected.items():
        pair = getattr(result, rule)
        assert (pair.wave, pair.wind, pair.total) == pytest.approx((height, speed, 69.35 * height + 0.32 * speed**2))
        chance = exceedance(pair.total, WAVES, WIND, result.normal_correlation, 69.35, 0.32)
        assert pair.return_period == pytest.approx(1 / chance, rel=1e-4)


LAWS = {
    "weibull": ({"shape": 2.0, "scale": 3.645}, WAVES),
    "gumbel": ({"location": 4.0, "scale": 1.0}, stats.gumbel_r(4, 1)),
    "gev": ({"shape": 0.1, "location": 4.0, "scale": 1.0}, stats.genextreme(-0.1, 4, 1)),
    "gpd": ({"shape": -0.2, "location": 3.0, "scale": 2.0}, stats.genpareto(-0.2, 3, 2)),
    "rayleigh": ({"scale": 3.0}, stats.rayleigh(0, 3)),
    "normal": ({"mean": 3.0, "std": 2.0}, stats.norm(3, 2)),
    "lognormal": ({"log_mean": 1.0, "log_std": 0.4}, stats.lognorm(0.4, scale=np.e)),
    "exponential": ({"mean": 2.0}, stats.expon(0, 2)),
    "gamma": ({"shape": 4.0, "scale": 1.0}, stats.gamma(4)),
    "beta": ({"a": 2.0, "b": 3.0}, stats.beta(2, 3)),
    "uniform": ({"low": 1.0, "high": 8.0}, stats.uniform(1, 7)),
    "arcsine": ({"low": 1.0, "high": 8.0}, stats.arcsine(1, 7)),
}


@pytest.mark.filterwarnings("ignore:the joint density is greatest where")
@pytest.mark.parametrize(
    ("law", "correlation"),
    [("weibull", -0.85), ("weibull", 0.97), ("weibull", 0.0), ("normal", -0.5)]
    + [pytest.param(law, rho, marks=pytest.mark.slow) for law in LAWS for rho in (-0.6, 0.6)],
)
def test_any_marginal_and_negative_correlation_against_scipy(law, correlation):
    keys, frozen = LAWS[law]
    effect = {"wave": 40.0, "wind": 1.0, "wave_exponent": 1.3, "wind_exponent": 1.7}
    result = ny.run(case("combination", waves={"distribution": law, **keys}, correlation=correlation, effect=effect))
    chance = exceedance(result.return_value, frozen, WIND, result.normal_correlation, *effect.values())
    assert chance == pytest.approx(0.02, rel=2e-4)
    assert result.most_likely.total == pytest.approx(result.return_value, rel=1e-5)
    assert_close_in_errors(result.check.value, result.check.std_error, 0.02)


def test_the_most_likely_pair_is_the_higher_of_two_peaks():
    result = ny.run(case("combination", correlation=-0.4))
    copula = stats.multivariate_normal(cov=np.array([[1, result.normal_correlation], [result.normal_correlation, 1]]))

    def rarity(height):
        speed = ((result.return_value - 69.35 * height) / 0.32) ** 0.5
        scores = stats.norm.isf([WAVES.sf(height), WIND.sf(speed)])
        return stats.norm.logpdf(scores).sum() - copula.logpdf(scores) - WAVES.logpdf(height) - WIND.logpdf(speed)

    peaks = [
        optimize.minimize_scalar(rarity, bounds=ends) for ends in ((0.05, 5), (6, (result.return_value - 22) / 69.35))
    ]
    assert result.most_likely.wave == pytest.approx(min(peaks, key=lambda peak: peak.fun).x, rel=1e-3)


UNIFORM = {"distribution": "uniform", "low": 1.0, "high": 9.0}


@pytest.mark.parametrize(
    "changes",
    [
        {"waves__shape": 0.7, "waves__scale": 0.3},
        pytest.param({"waves": {"distribution": "arcsine", "low": 2.0, "high": 8.0}}, marks=pytest.mark.slow),
        pytest.param({"waves": UNIFORM, "wind": UNIFORM}, marks=pytest.mark.slow),
    ],
)
def test_a_density_without_a_peak_is_said_to_have_none(changes):
    with pytest.warns(ny.ValidityWarning, match="where a marginal ends"):
        ny.run(case("combination", correlation=0.0, **changes))


@pytest.mark.whole
def test_the_numpyro_model():
    model = ny.case_model(case("combination"))
    draws = jax.jit(Predictive(model, num_samples=200_000, parallel=True))(jax.random.key(0))
    height, speed = np.asarray(draws["actions"]).T
    assert np.corrcoef(height, speed)[0, 1] == pytest.approx(0.724, abs=0.005)
    assert np.corrcoef(height, speed**2)[0, 1] == pytest.approx(0.676, abs=0.005)
    for sampler in (ny.monte_carlo, ny.importance_sampling):
        sampled = sampler(ny.Problem(model), target_cov=0.02)
        assert_close_in_errors(sampled.pf, sampled.std_error, 0.02)
