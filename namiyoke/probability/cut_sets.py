"""Systems that are given by their cut sets."""

from collections.abc import Iterable

from namiyoke.probability.problem import Problem, require_problem


def cut_sets(problem: Problem, sets: Iterable[Iterable[str | int]]) -> Problem:
    """The system that fails when all the margins of any one cut set do: a series of parallel systems.

    Args:
        problem: A model that returns several margins.
        sets: The margins of each cut set, by name or position, as in `[["toe", "armour"], ["crest"]]`. A margin may
            be in several sets, or in none. A set that contains another adds nothing, and is dropped.

    Returns:
        The problem whose margin is the least, over the sets, of the greatest margin in each.

    References:
        Hohenbichler and Rackwitz (1983), Structural Safety 1(3), 177-188.
    """
    require_problem(problem)
    given = list(sets) if isinstance(sets, Iterable) else []
    if not given or any(isinstance(cut, str) or not isinstance(cut, Iterable) for cut in given):
        raise ValueError(f'sets must be a list of lists of margins, as in [["a", "b"], ["c"]]; got {sets!r}')
    cuts = list(dict.fromkeys(frozenset(map(problem._position, cut)) for cut in given))
    if not all(cuts):
        raise ValueError("a cut set is empty, and such a system would always fail")
    system = problem._with("cut-set", None)
    system.cuts = tuple(tuple(sorted(cut)) for cut in cuts if not any(other < cut for other in cuts))
    return system
