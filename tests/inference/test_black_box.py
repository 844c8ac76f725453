"""Models with a Python function inside: the right answer, in calls that are few, counted and never repeated."""

import math
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from problems import BENCHMARKS, PLANAR, standard
from scipy import optimize, stats
from support import assert_close_in_errors

import namiyoke as ny

whole, slow = pytest.mark.whole, pytest.mark.slow
BETA = 3.0


def normal(name, mean=0.0, std=1.0):
    return numpyro.sample(name, dist.Normal(mean, std))


class Recorded:
    """A function, with every point and thread at which it ran."""

    def __init__(self, function):
        self.function, self.points, self.threads = function, [], set()

    def __call__(self, *args):
        self.points.append(tuple(np.hstack(args).round(10)))
        self.threads.add(threading.get_ident())
        return self.function(*args)

    def assert_counted(self, result):
        assert result.calls == len(self.points) == len(set(self.points))
        assert self.threads == {threading.get_ident()}


def cube_root(a, b):
    return optimize.brentq(lambda x: x**3 - a * b, 0, 1e4)


def loaded(solve, capacity=math.e**0.5):
    """The cube root of a lognormal product, for which β = 6·log(capacity)."""
    return capacity - solve(numpyro.sample("a", dist.LogNormal(0, 0.3)), numpyro.sample("b", dist.LogNormal(0, 0.4)))


def boxed(function, **options):
    return ny.Problem(lambda: loaded(ny.black_box(function, **options)))


def test_form_takes_few_calls_and_none_twice():
    problem = boxed(solver := Recorded(cube_root))
    result = ny.form(problem)
    assert result.beta == pytest.approx(BETA, abs=1e-6)
    assert result.alpha == pytest.approx({"a": -0.6, "b": -0.8}, abs=1e-4)
    assert result.calls < 100
    solver.assert_counted(result)
    assert ny.form(problem).calls == 0


@whole
def test_every_method():
    solver = Recorded(cube_root)
    for method in (
        partial(ny.monte_carlo, samples=5000),
        partial(ny.quasi_monte_carlo, samples=4096),
        partial(ny.importance_sampling, samples=2000),
        partial(ny.importance_sampling, samples=3000, proposal={"b": dist.LogNormal(0.9, 0.5)}),
        partial(ny.line_sampling, samples=2000),
        partial(ny.cross_entropy, samples=4000),
        partial(ny.subset_simulation, per_level=500),
        ny.failure_probability,
    ):
        solver.points.clear()
        result = method(boxed(solver))
        solver.assert_counted(result)
        assert result.history.calls[-1] == result.calls
        assert_close_in_errors(result.pf, result.std_error, stats.norm.sf(BETA))
    for method in (ny.sorm, lambda p: ny.design_points(p)[0], lambda p: ny.system_form(ny.series(p))):
        solver.points.clear()
        solver.assert_counted(result := method(boxed(solver)))
        assert result.beta == pytest.approx(BETA, abs=1e-3)


@slow
def test_derivatives_and_design():
    solver = Recorded(cube_root)

    def problem(capacity):
        return ny.Problem(partial(loaded, ny.black_box(solver)), capacity)

    def beta(capacity):
        return ny.form(problem(capacity)).beta

    assert jax.grad(beta)(1.5) == pytest.approx(4, rel=1e-5)
    assert len(solver.points) < 100
    assert ny.inverse_form(problem, beta=BETA, start=1.3).design == pytest.approx(math.exp(0.5), rel=1e-5)
    assert len(solver.points) < 600
    assert ny.optimize_design(lambda x: x, problem, beta=BETA, start=2.0).design == pytest.approx(
        math.exp(0.5), rel=1e-5
    )
    assert np.asarray(jax.vmap(beta)(jnp.array([1.5, 2.0]))) == pytest.approx(6 * np.log([1.5, 2.0]), abs=1e-4)
    assert np.asarray(jax.hessian(lambda x: ny.black_box(cube_root)(*x))(jnp.ones(2))) == pytest.approx(
        np.array([[-2, 1], [1, -2]]) / 9, abs=1e-3
    )


TRAPS = {
    "the origin fails": (lambda u: -2 + u[0] - u[1], -(2**0.5), 0),
    "a saddle": (lambda u: 3 - u[1] - u[0] ** 2 / 4, 8**0.5, 1),
    "no gradient": (lambda u: 3 - u[0] * u[1], 6**0.5, 1),
    "four points": (lambda u: 12.5 - abs(u[0] * u[1]), 5, 3),
    "a plateau": (lambda u: min(1, 3 - u[0]), 3, 0),
    "tiny units": (lambda u: 1e-9 * (3 - u[0] + 0.1 * u[1] ** 2), 3, 0),
    "a hidden mode": (lambda u: min(3.5 - u[0], 40 - math.exp(-1.2 * u[1])), math.log(40) / 1.2, 1),
    "six decimals": (lambda u: round(5 - u[0] - u[1], 6), 12.5**0.5, 0),
    "waves": (lambda u: math.sin(2.5 * u[0] + 3.75) + 2 - ((u[0] + 1.5) ** 2 + 4) * (u[1] + 1.5) / 20, 1.185172, 1),
}


class Changing(Recorded):
    """One function for many margins, so that they share their compilation."""

    def problem(self, function, dimension=2):
        self.function, self.points = function, []
        return standard(ny.black_box(self), dimension)


CHANGING = Changing(None)


@whole
@pytest.mark.filterwarnings("ignore:pf leaves out")
@pytest.mark.parametrize("name", TRAPS)
def test_form_meets_the_traps_in_under_100_calls(name):
    margin, beta, others = TRAPS[name]
    result = ny.form(CHANGING.problem(margin))
    assert (result.beta, result.other_points) == (pytest.approx(beta, abs=1e-5), others)
    assert result.calls < 100
    CHANGING.assert_counted(result)


@whole
def test_form_on_a_rough_margin_is_right_or_fails():
    for margin in (lambda u: round(5 - u[0] - u[1], 2), lambda u: 5 - u[0] - round(u[1], 2)):
        assert ny.form(CHANGING.problem(margin)).beta == pytest.approx(12.5**0.5, abs=0.01)
    for margin in (
        lambda u: 5 - u[0] - round(u[1]),
        lambda u: 5.3 - u[0] - 4 * (u[1] > 4.2),
        lambda u: PLANAR["narrow corner"](np, *u),
        lambda u: 2 + math.tanh(u[0]),
    ):
        with pytest.warns(ny.ConvergenceWarning, match="no design point"):
            assert not ny.form(CHANGING.problem(margin)).converged


@slow
def test_form_finds_a_hidden_mode_in_six_variables():
    with pytest.warns(ny.ValidityWarning):
        result = ny.form(CHANGING.problem(lambda u: min(6 - u[:3].sum(), 40 - np.exp(0.7 * (u[3] + u[4] - u[5]))), 6))
    assert result.beta == pytest.approx(np.log(40) / 0.7 / 3**0.5)


@whole
def test_only_the_black_box_is_differenced():
    """Thirty variables reach it as one number, in small units about a mean of 0."""
    solver = Recorded(lambda x: math.sinh(1e9 * x))
    problem = standard(lambda u: math.sinh(3) - ny.black_box(solver)(1e-9 * u.sum() / 30**0.5), 30)
    result = ny.form(problem, starts=0)
    assert result.beta == pytest.approx(3, abs=1e-6)
    assert result.calls < 31


@whole
def test_arrays_tuples_and_fixed_arguments():
    def members(x, count, *, kind):
        assert (type(x), count, type(count), kind) == (np.ndarray, 2, int, "steel")
        return {"margins": 3 - x, "weight": 1.0}, 2.0

    def model(count):
        found, factor = ny.black_box(members)(numpyro.sample("x", dist.Normal().expand([2])), count, kind="steel")
        return factor * found["margins"][1]

    assert ny.form(ny.Problem(model, 2)).beta == pytest.approx(3)
    pair = Recorded(lambda u: (3 - u[0], 1.0))
    pair.assert_counted(ny.form(standard(lambda u: ny.black_box(pair)(u)[0])))
    # Nothing in this model says that an array comes back.
    both = Recorded(lambda u: [1 - u[0], 1 - u[1]])
    both.assert_counted(result := ny.monte_carlo(ny.parallel(standard(ny.black_box(both))), samples=2000))
    assert_close_in_errors(result.pf, result.std_error, stats.norm.sf(1) ** 2)


@whole
def test_a_function_that_reads_an_argument_or_a_changed_global():
    settings = {"gain": 1.0}

    def model(limit):
        return ny.black_box(lambda x: limit - settings["gain"] * x)(normal("x"))

    assert ny.Problem(model, 3.0).margin(np.ones(1)) == 2
    settings["gain"] = 2.0
    assert ny.Problem(model, 3.0).margin(np.ones(1)) == 1
    with pytest.raises(TypeError, match="pass it as an argument"):
        ny.Problem(lambda: model(normal("limit")))


@whole
def test_a_guarded_or_chained_black_box_is_called_only_where_the_model_does():
    root, square = Recorded(math.sqrt), Recorded(lambda x: x * x)

    def model():
        x = normal("x")
        return 1 - jax.lax.cond(x > 0, lambda: ny.black_box(square)(ny.black_box(root)(x)), lambda: 0.0)

    result = ny.monte_carlo(ny.Problem(model), samples=300)
    assert result.calls == len(root.points) + len(square.points) < 400
    assert_close_in_errors(result.pf, result.std_error, stats.norm.sf(1))


def test_an_exception_is_reported_with_its_point_and_finished_calls_are_kept():
    def flaky(a, b):
        if len(solver.points) == 40:
            raise OSError("the licence server is down")
        return cube_root(a, b) + 0.5

    problem = boxed(solver := Recorded(flaky))
    with pytest.raises(ny.BlackBoxError, match="licence server") as caught:
        ny.monte_carlo(problem, samples=100)
    assert f"{solver.points[-1][0]:.9f}"[:8] in str(caught.value)
    assert isinstance(caught.value.__cause__, OSError)
    assert ny.monte_carlo(problem, samples=100).calls == 61


@whole
def test_a_nan_is_reported_with_its_point_and_is_never_safe():
    def partial_root(a, b):
        return math.sqrt(1.5 - a)

    for function, options in ((partial_root, {"on_error": "nan"}), (lambda a, b: math.nan if a > 1.5 else 0.0, {})):
        with pytest.warns(ny.ConvergenceWarning) as caught:
            result = ny.monte_carlo(boxed(function, **options), samples=2000)
        assert any("(a=1." in str(each.message) or "(a=2." in str(each.message) for each in caught)
        assert_close_in_errors(result.pf, result.std_error, stats.norm.sf(math.log(1.5) / 0.3))


@whole
def test_an_exception_far_beyond_all_probability_does_not_stop_the_run():
    with pytest.warns(ny.ConvergenceWarning) as caught:
        result = ny.failure_probability(CHANGING.problem(lambda u: math.sqrt(9 + u[0]) - math.sqrt(6)))
    assert any("ValueError" in str(each.message) for each in caught)
    assert result.converged
    assert_close_in_errors(result.pf, result.std_error, stats.norm.sf(3))


@whole
def test_a_checkpoint_outlives_an_interruption_and_refuses_another_function(tmp_path):
    offset = [0.5]

    def interrupted(a, b):
        if len(solver.points) == 51:
            raise KeyboardInterrupt
        return cube_root(a, b) + offset[0]

    solver = Recorded(interrupted)
    with pytest.raises(KeyboardInterrupt):
        ny.monte_carlo(boxed(solver, checkpoint=tmp_path), samples=100)
    with open(tmp_path / "calls.jsonl", "ab") as file:
        file.write(b'\n[1]\n\xff\n{"site": "cut sh')
    resumed = ny.monte_carlo(boxed(solver, checkpoint=tmp_path), samples=100)
    assert (resumed.calls, resumed.pf) == (52, ny.monte_carlo(boxed(solver), samples=100).pf)
    assert ny.monte_carlo(boxed(solver, checkpoint=tmp_path), samples=100).calls == 2
    offset[0] = 0.6
    with pytest.raises(ny.BlackBoxError, match="will not resume"):
        ny.monte_carlo(boxed(solver, checkpoint=tmp_path), samples=100)
    with pytest.warns(ny.InputWarning, match="without a checkpoint"):
        assert ny.monte_carlo(boxed(solver, checkpoint=tmp_path / "calls.jsonl"), samples=100).calls == 100


@whole
def test_vectorised_calls_and_workers_give_the_same_result():
    sizes, threads = [], set()

    def at_once(a, b):
        sizes.append(len(a))
        if (a > 9).any():
            raise ValueError("too high")
        return np.cbrt(a * b) + 0.5

    def waiting(a, b):
        threads.add(threading.get_ident())
        time.sleep(1e-4)
        return np.cbrt(a * b) + 0.5

    with ThreadPoolExecutor(2) as pool:
        ways = (at_once, {"vectorized": True}), (waiting, {"workers": 3}), (waiting, {"workers": pool})
        results = [ny.monte_carlo(boxed(function, **options), samples=300) for function, options in ways]
    assert {(result.pf, result.calls) for result in results} == {(results[0].pf, 300)}
    assert sizes == [256, 44]
    assert len(threads) > 2
    with pytest.raises(ny.BlackBoxError, match=r"at_once\(a=(9|\d\d)\."):
        ny.monte_carlo(ny.Problem(lambda: ny.black_box(at_once, vectorized=True)(normal("a", 7.0), 1.0)), samples=300)


@slow
def test_on_a_cluster():
    import os

    here = os.getpid()
    with ny.cluster() as client:
        for options in ({}, {"workers": client}):
            result = ny.form(boxed(lambda a, b: (a * b) ** (1 / 3) if os.getpid() != here else None, **options))
            assert result.beta == pytest.approx(BETA, abs=1e-6)
            assert 0 < result.calls < 100


@pytest.mark.parametrize(
    "unwrapped",
    [math.exp, np.exp, lambda x: cube_root(x, x), lambda x: np.array([x, 1.0]).sum(), lambda x: np.zeros(1).fill(x)],
)
def test_an_unwrapped_call_is_shown_the_remedy(unwrapped):
    with pytest.raises(TypeError, match=r"ny\.black_box\(solve\)\(r, s\)"):
        ny.Problem(lambda: unwrapped(normal("x")))


@pytest.mark.parametrize("options", [{"workers": 0}, {"step": 0}, {"on_error": "ignore"}])
def test_bad_options_are_refused_by_name(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        ny.black_box(cube_root, **options)


@whole
@pytest.mark.parametrize("returned", [None, "1.5", 1j])
def test_a_result_that_is_no_number_is_refused(returned):
    with pytest.raises(ny.BlackBoxError, match="must return real numbers"):
        ny.form(CHANGING.problem(lambda u: returned))


@slow
def test_the_interval_covers_nine_times_in_ten():
    entry = BENCHMARKS["RP22"]
    margin = ny.black_box(lambda u: 2.5 - u.sum(1) / 2**0.5 + 0.1 * (u[:, 0] - u[:, 1]) ** 2, vectorized=True)
    problem = standard(margin)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ny.ConvergenceWarning)
        results = [ny.failure_probability(problem, seed=seed, target_cov=0.05) for seed in range(200)]
    covered = np.mean([r.converged and r.interval[0] <= entry["pf"] <= r.interval[1] for r in results])
    print(f"black box: {covered:.1%}")
    assert covered >= 0.9
