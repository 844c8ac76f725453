"""Armour damage."""

import jax
import jax.numpy as jnp
import numpy as np
import numpy_armor
import numpyro
import pytest
from numpy.testing import assert_allclose
from numpyro.infer import Predictive
from scipy.special import ndtr
from support import assert_close_in_errors, assert_near_reference, case, central, compilations, table

import namiyoke as ny
from namiyoke.models import physics
from namiyoke.models.armor import storm
from namiyoke.probability.standard_space import run_at
from namiyoke.studies.armor.lifetimes import storms_at
from namiyoke.workflows.run import prepare


def test_the_papers_ten_masses():
    rows = table("hanzawa1996_table1.csv")
    assert_allclose(physics.block_mass(rows["H13_m"]), rows["block_weight_tf"], rtol=0.005)


def test_the_increment_is_the_papers_equivalent_number_of_waves():
    rate = ((5.5 / ((2.3 / 1.03 - 1) * (18.7 / 2.3) ** (1 / 3)) - 1.33) / 2.32) ** 5
    before = np.array([0.0, 0.05, 2.0])
    assert_allclose(before + physics.damage_increment(before, 5.5, 18.7), rate * np.sqrt(before**2 / rate**2 + 1000))
    assert_allclose(physics.damage_increment(0.0, 7.0, physics.block_mass(7.0, damage=0.8)), 0.8)


@pytest.mark.parametrize("point", [(0.0, 2.0, 18.7), (0.4, 2.0, 18.7), (0.0, 5.5, 18.7), (0.4, 5.5, 18.7)])
def test_gradients_with_and_without_damage_on_both_sides_of_the_onset(point):
    gradient = jax.grad(lambda x: physics.damage_increment(*x))(np.array(point))
    expected = [central(lambda h, axis=axis: physics.damage_increment(*(point + h * axis)), 0.0) for axis in np.eye(3)]
    assert_allclose(gradient[1:], expected[1:], atol=1e-7)
    assert_allclose(gradient[0], expected[0] if point[:2] != (0, 2) else 0, atol=1e-6)


@pytest.mark.parametrize("row", table("armor.csv"), ids=lambda row: f"case {row['case']}")
def test_reference_values(row):
    site = {"site__depth": row["depth"], "site__seabed_slope": row["seabed_slope"], "armor__mass": row["mass"]}
    result = ny.run(case("armor", **site), target_cov=0.005)
    assert_near_reference(result.expected_damage, row["expected_damage"], row["expected_damage_se"], 0.04)
    assert_near_reference(result.damage_std, row["damage_std"], 0, 0.04)
    assert_near_reference(result.exceedance[0], row["p_over_0.3"], row["p_over_0.3_se"], 0.04)


def test_the_papers_findings_over_its_ten_cases():
    """The ranges are those of a separate implementation."""
    sites = [
        {"site__seabed_slope": row["seabed_slope"], "site__depth": row["depth_m"]}
        for row in table("hanzawa1996_table1.csv")
    ]
    results = [ny.run(case("armor", armor__mass=None, **site), target_cov=0.005) for site in sites]
    mean, std, over, top = np.array(
        [(r.expected_damage.value, r.damage_std.value, r.exceedance[0].value, r.quantiles[1].value) for r in results]
    ).T
    for ours, theirs in (
        (mean, (0.35, 0.76)),
        (std / mean, (0.48, 1.46)),
        (over, (0.46, 0.85)),
        (top / 0.3, (2.7, 8.7)),
    ):
        assert_allclose([ours.min(), ours.max()], theirs, rtol=0.055)  # 4%, and three standard errors
    assert (over > 0.5).sum() >= 6
    for result, site in zip(results[:5], sites, strict=False):
        heavier = [ny.run(case("armor", armor__mass=x * result.mass, **site)).expected_damage.value for x in (1.1, 1.2)]
        assert result.expected_damage.value > heavier[0] > heavier[1]


@pytest.mark.parametrize("floor", [True, False])
def test_against_numpy_with_other_parameters(floor):
    blocks = {"mass": 9.0, "density": 2.6, "gain": 2.0, "onset": 1.5, "scatter": 0.6, "waves": 3000, "floor": floor}
    tables = case("armor", armor=blocks, site__tide_range=3.0, site__depth=5.0, lifetime=25, waves__rate=2)
    result, prepared = ny.run(tables), prepare(ny.load_case(tables))
    look_up = numpy_armor.height_table(prepared.armor.surf)
    theirs = numpy_armor.damages(prepared.case, *look_up, np.random.default_rng(0), result.samples)
    for ours, value in (
        (result.expected_damage, theirs.mean()),
        (result.damage_std, theirs.std()),
        *((item, np.quantile(theirs, 1 - item.probability)) for item in result.quantiles),
    ):
        assert_close_in_errors(ours.value, ours.std_error, value, ours.std_error)


@pytest.mark.parametrize("waves", [{}, {"distribution": "gev", "shape": 0.1}, {"distribution": "gpd", "shape": 0.0}])
def test_single_precision_weather_has_five_digits(waves):
    armor = prepare(ny.load_case(case("armor", **{f"waves__{key}": value for key, value in waves.items()}))).armor
    u = np.random.default_rng(0).uniform(-2, 6, (5, 4096))
    draws = (ndtr(-u[[0, 2]]).astype(np.float32), u[[1, 3, 4]].astype(np.float32))
    with jax.enable_x64(False):
        rough = storms_at(jax.tree.map(lambda leaf: np.asarray(leaf, np.float32), armor), *draws)
    exact = jax.jit(jax.vmap(lambda point: run_at(point, storm, armor), in_axes=1))(u)
    assert rough[1].dtype == np.float32
    assert_allclose(rough, exact, rtol=2e-5, atol=1e-5)


def test_years_history_and_convergence():
    with pytest.warns(ny.ConvergenceWarning, match="after 4,000 lifetimes"):
        short = ny.run(case("armor"), max_samples=4000, target_cov=0.001)
    with compilations() as seen:
        result = ny.run(case("armor"))
    assert not seen
    assert_allclose(result.convergence["expected_damage"][5], short.expected_damage.value)
    assert_allclose(result.convergence["damage_std"][5], short.damage_std.value)
    assert result.convergence["lifetimes"][5] == 4000
    assert [item.year for item in result.damage_by_year] == list(range(1, 51))
    assert result.damage_by_year[-1].value == result.expected_damage.value
    life = result.history
    assert (np.diff(life["damage"]) >= 0).all()
    assert not np.diff(life["damage"], prepend=0)[life["height"] < 1.33 * 1.233 * 2.01].any()


def test_a_fraction_of_a_storm_and_the_damage_by_year():
    whole = ny.run(case("armor", lifetime=6, waves__rate=0.5, limits__damage=0.02), target_cov=0.004)
    part = ny.run(case("armor", lifetime=5, waves__rate=0.5, limits__damage=0.02), target_cov=0.004, seed=1)
    longer = ny.run(case("armor", lifetime=5.5, waves__rate=0.5, limits__damage=0.02), target_cov=0.004, seed=2)
    for ours in (whole.damage_by_year[4], longer.damage_by_year[4]):
        assert_close_in_errors(ours.value, ours.std_error, part.expected_damage.value, part.expected_damage.std_error)
    assert longer.history["year"].tolist() == [2, 4, 5.5]


@pytest.mark.filterwarnings("ignore::namiyoke.ValidityWarning", "ignore::namiyoke.ConvergenceWarning")
def test_a_mean_of_which_nothing_was_seen_is_not_exact():
    document = ny.run(case("armor", armor__mass=4000.0), method="crude", max_samples=2000).to_dict()
    assert (
        document["expected_damage"] == document["damage_std"] == {"value": 0, "std_error": None, "interval": [0, None]}
    )


def by_transfer(prepared, limit, cells=400):
    """P(damage > limit) with no sampling of the damage: its law is carried on a grid from storm to storm."""
    armor, z = prepared.armor, np.linspace(-4, 8, 49)
    offshore = np.asarray(ny.from_standard(armor.offshore, z))[:, None, None] * (1 + 0.1 * z[:, None])
    tide = (1 + np.sin(np.pi * (np.arange(6) - 2.5) / 6)) / 2
    height = np.asarray(armor.surf.significant_height(offshore, armor.depth + tide))[..., None] * (0.87 + 0.09 * z)
    mass = np.einsum("i,j,k,l->ijkl", *(np.exp(-(x**2) / 2) for x in (z, z, 0 * tide, z)))
    chances, edges = np.histogram(height, 300, weights=mass / mass.sum())
    grid = np.linspace(0, limit, cells + 1)
    top = np.minimum(grid + grid[1] / 2, limit)
    step = np.zeros((len(grid), len(grid)))
    for chance, middle in zip(chances, (edges[1:] + edges[:-1]) / 2, strict=True):
        added = np.asarray(physics.damage_increment(grid, middle, armor.mass))[:, None] + 1e-30
        above = np.where(top >= grid[:, None], ndtr((added + grid[:, None] - top) / (0.36 * np.sqrt(added))), 1.0)
        step += chance * above
    state, passed = np.eye(len(grid))[0], 0.0
    for _ in range(50):
        above = state @ step
        state, passed = -np.diff(above, prepend=state.sum()), passed + above[-1]
    return passed


@pytest.mark.whole
@pytest.mark.parametrize(("changes", "limit"), [({}, 3.7), ({"site__depth": 15.0, "armor__mass": 74.3}, 7.0)])
def test_a_rare_limit_is_sampled_efficiently_and_agrees_with_a_grid(changes, limit):
    tables = case("armor", limits__damage=[0.3, limit], **changes)
    result, truth = ny.run(tables, target_cov=0.02), by_transfer(prepare(ny.load_case(tables)), limit)
    assert 3e-6 < truth < 3e-5
    assert result.samples < 200_000
    assert_near_reference(result.exceedance[1], truth, 0, 0.01)  # the grid's own error


@pytest.mark.whole
def test_the_numpyro_model():
    result, model = ny.run(case("armor", limits__damage=1.2), target_cov=0.02), ny.case_model(case("armor"))
    draws = jax.jit(Predictive(model, num_samples=4000, parallel=True))(jax.random.key(0))
    total, expected = draws["total_damage"], result.expected_damage
    assert draws["damage"].shape == draws["tide"].shape == (4000, 50)
    assert_close_in_errors(total.mean(), total.std() / 4000**0.5, expected.value, expected.std_error)
    ratio = draws["height"].max(axis=1) / result.design_wave_height
    assert_close_in_errors(
        ratio.mean(), ratio.std() / 4000**0.5, result.highest_wave_ratio.value, result.highest_wave_ratio.std_error
    )
    for sampler in (ny.monte_carlo, ny.subset_simulation):
        sampled = sampler(ny.Problem(model, 1.2), samples=60_000)
        assert_close_in_errors(
            sampled.pf, sampled.std_error, result.exceedance[0].value, result.exceedance[0].std_error
        )

    calm = ny.Problem(numpyro.handlers.condition(model, {"offshore_height": 2.0}))
    assert not jax.jit(jax.grad(calm.margin))(jnp.zeros(calm.dimension)).any()


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{"limits__damage": 3.7}, {"armor__mass": 60.0}])
def test_the_rare_interval_covers_nine_times_in_ten(changes):
    reference = ny.run(case("armor", **changes), target_cov=0.008).exceedance
    result = ny.compare(case("armor", **changes), ["importance"], budgets=[45_000], repeats=100, reference=reference)
    print(result.coverage.values, (result.bias / result.bias_std_error).values)
    assert result.coverage >= 0.9
