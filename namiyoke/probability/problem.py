"""A NumPyro model with a margin, seen from standard normal space."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from namiyoke.arrays import Real, is_traced
from namiyoke.probability.black_box.ledger import LayoutChanged, Ledger
from namiyoke.probability.derivatives import needs_rules, with_derivatives
from namiyoke.probability.limit_state import LimitState, trace_model
from namiyoke.probability.parameters import as_floats
from namiyoke.probability.precision import require_double_precision

Output = TypeVar("Output")
_MOST_READINGS = 8  # of the model, each of which learns the shapes of one more black box


@jax.tree_util.register_pytree_node_class
class Problem:
    """The event that `model(*args, **kwargs)` returns a margin of at most 0.

    Every random site becomes a function of independent standard normals u, in the order of sampling. The model is
    read when the problem is made. Its numeric arguments stay inputs: they can be differentiated and mapped over, and
    other values compile nothing again. A model that returns several margins, as an array or a dictionary, is a system;
    see `series`, `parallel` and `cut_sets`. One with a `factor`, or with observations that depend on earlier draws,
    stands for failure given them.

    Args:
        model: A NumPyro model that returns its margin or margins.
        *args: Its positional arguments.
        **kwargs: Its keyword arguments.
    """

    limit_state: LimitState
    inputs: tuple[Any, ...]
    system: str | None
    """Either "series", "parallel" or "cut-set", or None."""
    cuts: tuple[tuple[int, ...], ...]
    """Of a cut-set system, the positions of the margins in each set."""
    chosen: Any
    """Which margin counts, where this is not a system."""
    step: Any
    """The step of the differences that stand for its derivatives, or None where these are JAX's own."""
    token: Any
    """What finds its `ledger`, or None if it has no black box."""
    _ledger: Ledger | None  # it keeps the ledger alive
    source: tuple[Callable[..., Any], tuple[Any, ...], dict[str, Any]] | None

    def __init__(self, model: Callable[..., Any], /, *args: Any, **kwargs: Any) -> None:
        if not callable(model):
            raise TypeError(
                "Problem takes the model function and then its arguments, as in Problem(model, 240.0); "
                f"got {type(model).__name__}"
            )
        require_double_precision()
        self._read(model, args, kwargs, ledger := Ledger())
        ledger.unreported = ledger.calls

    def _read(self, model: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any], ledger: Ledger) -> None:
        self.limit_state, self.inputs = trace_model(model, args, kwargs, ledger)
        self.system, self.chosen, self.source = None, None, (model, args, kwargs)
        self.step, self.cuts = None, ()
        self._ledger, self.token = (ledger, ledger.token) if self.limit_state.has_black_box else (None, None)

    @property
    def ledger(self) -> Ledger | None:
        """For the package's own use: the calls of its black boxes. None if it has none, or is inside `jit`."""
        return None if self.token is None or is_traced(self.token) else Ledger.of(int(np.ravel(self.token)[0]))

    def _served(self, function: Callable[["Problem", Array], Output], u: Array) -> Output:
        """`function(self, u)`. Compiled, it calls a black box only if its result needs one."""
        if (ledger := self.ledger) is None or is_traced((self, u)):
            return function(self, u)
        return with_true_shapes(self, lambda: ledger.serve(lambda: _compiled(function, self, u)))

    @property
    def dimension(self) -> int:
        """The number of standard normal variables."""
        return sum(len(variable.places) for variable in self.limit_state.variables)

    @property
    def names(self) -> tuple[str, ...]:
        """The random variables, in the order of sampling."""
        return tuple(variable.name for variable in self.limit_state.variables)

    @property
    def components(self) -> tuple[str, ...]:
        """The names of the margins: a dictionary's keys, or an array's indices."""
        return self.limit_state.components

    def margin(self, u: Real) -> Array:
        """The margin at one point of standard normal space.

        Args:
            u: The point, with `dimension` coordinates.

        Returns:
            A number that is at most 0 on failure.
        """
        return self._served(_margin, self._point(u))

    def physical(self, u: Real) -> dict[str, Array]:
        """The variables, in their own units, at one point of standard normal space.

        Args:
            u: The point, with `dimension` coordinates.

        Returns:
            Each variable by its name, as floats.
        """
        return self.by_name(self._served(_variables, self._point(u)))

    def component(self, name: str | int) -> "Problem":
        """The problem of one of several margins, by its name or position.

        Args:
            name: One of `components`, or its position.

        Returns:
            A problem with that margin alone.
        """
        return self._with(None, np.array(self._position(name)))

    def _position(self, name: str | int) -> int:
        if name not in self.components and name not in range(len(self.components)) and self.ledger is not None:
            self._served(_margins, jnp.zeros(self.dimension))  # a black box may return more than was assumed
        if name not in self.components and name not in range(len(self.components)):
            raise ValueError(f"no margin {name!r}; the model has {', '.join(self.components)}")
        return self.components.index(name) if isinstance(name, str) else int(name)

    def outputs(self, u: Real) -> list[Array]:
        """The margins, the variables and their means given the earlier ones, each as a flat vector."""
        u = self._point(u)
        if not needs_rules(self.limit_state.traits, self.step):
            return self._evaluate(u)[:3]
        # One at a time, so that a derivative of the variables does not pass through the margin's solver.
        return [self.differentiable(_output(place), u) for place in range(3)]

    def log_likelihood(self, u: Real) -> Array:
        """The log likelihood of the model's observations and factors, at one point of standard normal space.

        Args:
            u: The point, with `dimension` coordinates.

        Returns:
            The sum over those that depend on a draw, or 0 if there is none.
        """
        return self._evaluate(self._point(u))[3] if self.limit_state.observations else jnp.zeros(())

    def with_differences(self, step: float = 1e-4) -> "Problem":
        """The same problem, with central differences in place of JAX's derivatives.

        FORM turns to them by itself where it finds a gradient false, but cannot under `jit` or `vmap`.

        Args:
            step: In standard normal space. It should span many steps of a table, or of rounding. An argument is moved
                by a tenth of this share of its value.

        Returns:
            A problem that every method takes. A gradient then costs two calls for each variable.
        """
        if not is_traced(step) and not 0 < step <= 1:
            raise ValueError(f"step must be above 0 and at most 1; got {step}")
        other = self._with(self.system, self.chosen)
        other.step = as_floats(step)
        return other

    def differentiable(self, function: Callable[..., Array], u: Array, *more: Any) -> Array:
        """`function(self, u, *more)`, which evaluates the traced model, with derivatives of every order and mode."""
        return with_derivatives(function, self.limit_state.traits, self.step)(self, u, *more)

    def _evaluate(self, u: Array) -> list[Array]:
        return self.limit_state(self.inputs, u)

    def _point(self, u: Real) -> Array:
        require_double_precision()
        if jnp.shape(u) != (self.dimension,):
            raise ValueError(f"u has shape {jnp.shape(u)}; this problem takes one point of shape ({self.dimension},)")
        return jnp.asarray(u, float)

    def combine(self, margins: Array) -> Array:
        """The one margin that stands for all."""
        if self.system is not None:
            if self.system == "cut-set":
                extreme = jnp.min(jnp.stack([margins[np.array(cut)].max() for cut in self.cuts]))
                margins = margins[np.unique(np.concatenate(self.cuts))]
            else:
                extreme = jnp.min(margins) if self.system == "series" else jnp.max(margins)
            return jnp.where(jnp.isnan(margins).any(), jnp.nan, extreme)  # a compiled min or max may drop a NaN
        if self.chosen is None and len(self.components) > 1:
            raise ValueError(
                f"the model returns {len(self.components)} margins; say how they combine with "
                "series(problem), parallel(problem) or cut_sets(problem, sets), "
                "or pick one with problem.component(name)"
            )
        return margins[0 if self.chosen is None else self.chosen]

    def by_name(self, vector: Any) -> dict[str, Any]:
        """A flat vector split into the variables."""
        return {variable.name: variable.pick(vector) for variable in self.limit_state.variables}

    def _with(self, system: str | None, chosen: Any) -> "Problem":
        other = object.__new__(Problem)
        vars(other).update(vars(self), system=system, chosen=chosen)
        return other

    def __reduce__(self) -> tuple[Any, ...]:
        """A traced program cannot be pickled, so a Dask worker reads the model again."""
        if self.source is None:
            raise TypeError("a Problem that has been through a JAX transformation cannot be sent to a cluster")
        probe = np.asarray(_probe(self)) if self.token is None else None  # a black box's calls are too dear for a check
        return _rebuilt, (self.source, self.system, self.chosen, self.step, self.cuts, probe)

    def __repr__(self) -> str:
        kind = f", {self.system} system of {len(self.components)}" if self.system else ""
        return (
            f"Problem({self.dimension} standard normals: "
            f"{', '.join(self.names[:12])}{', …' if len(self.names) > 12 else ''}{kind})"
        )

    def tree_flatten(self) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
        return (self.inputs, self.chosen, self.step, self.token), (self.limit_state, self.system, self.cuts)

    @classmethod
    def tree_unflatten(cls, static: tuple[Any, ...], children: tuple[Any, ...]) -> "Problem":
        problem = object.__new__(cls)
        problem.limit_state, problem.system, problem.cuts = static
        problem.inputs, problem.chosen, problem.step, problem.token = children
        problem.source = None
        return problem


def with_true_shapes(problem: Problem, work: Callable[[], Output]) -> Output:
    """`work()`. If a black box returns other shapes than were assumed, the model is read and the work begun again."""
    for _ in range(_MOST_READINGS):
        try:
            return work()
        except LayoutChanged:
            if problem.source is None or problem.ledger is None:
                raise
            problem.limit_state, problem.inputs = trace_model(*problem.source, problem.ledger)
    return work()


def _margin(problem: Problem, u: Array) -> Array:
    return problem.differentiable(lambda problem, u: problem.combine(problem._evaluate(u)[0]), u)


def _margins(problem: Problem, u: Array) -> Array:
    return problem.outputs(u)[0]


def _variables(problem: Problem, u: Array) -> Array:
    return problem.outputs(u)[1]


@partial(jax.jit, static_argnums=0)
def _compiled(function: Callable[[Problem, Array], Any], problem: Problem, u: Array) -> Any:
    return function(problem, u)


def _output(place: int) -> Callable[[Problem, Array], Array]:
    return lambda problem, u: problem._evaluate(u)[place]


@jax.jit
def _probe(problem: Problem) -> Array:
    return jnp.concatenate(problem.outputs(jnp.linspace(0.3, 1.7, problem.dimension))[:2])


def _rebuilt(source: Any, system: str | None, chosen: Any, step: Any, cuts: Any, probe: np.ndarray | None) -> Problem:
    model, args, kwargs = source
    problem = Problem(model, *args, **kwargs)._with(system, chosen)
    problem.step, problem.cuts = step, cuts
    if probe is None:
        return problem
    if (found := _probe(problem)).shape != probe.shape or not np.allclose(found, probe, 1e-9, 0, equal_nan=True):
        raise ValueError(
            "the model, or a variable that it reads, has changed since the Problem was made; make it again"
        )
    return problem


def require_problem(problem: object) -> None:
    """Refuse anything else, such as the bare model, and any problem once JAX has left 64-bit mode."""
    require_double_precision()
    if not isinstance(problem, Problem):
        raise TypeError(f"expected a Problem, as in Problem(model, *args); got {type(problem).__name__}")


def require_unconditional(problem: Problem, method: str) -> None:
    """Refuse observations, for a method that would ignore them."""
    if observations := problem.limit_state.observations:
        raise ValueError(
            f"site {observations[0]!r} is observed, or is a factor, and depends on earlier draws. {method} cannot "
            "condition on it, but failure_probability can. To fix a site without learning from it, "
            "use numpyro.handlers.substitute"
        )


def series(problem: Problem) -> Problem:
    """The series system, or weakest link, which fails when any of the model's margins does.

    Args:
        problem: A model that returns several margins.

    Returns:
        The problem whose margin is the least of them.
    """
    require_problem(problem)
    return problem._with("series", None)


def parallel(problem: Problem) -> Problem:
    """The parallel system, which fails only when all of the model's margins do.

    Args:
        problem: A model that returns several margins.

    Returns:
        The problem whose margin is the greatest of them.
    """
    require_problem(problem)
    return problem._with("parallel", None)
