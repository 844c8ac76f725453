"""What a reef's probabilities do not tell: the direction left out, and a flow that no wave has."""

from namiyoke.cases.sea_tables import STEEPEST
from namiyoke.constants import GRAVITY
from namiyoke.models.reef import Reef
from namiyoke.studies.reef.case import ReefCase
from namiyoke.studies.reef.movement import THREE_SPHERES, integrated
from namiyoke.studies.validity import LONGEST_PERIOD, Range, outside

_QUICKEST = STEEPEST * GRAVITY / 2
"""The velocity amplitude over the period, in m/s², at the surface of the steepest wave: πH/T² with H = 0.14·L0."""
_LIKELIER = 1.05  # a smaller ratio between the directions changes no decision
_NEGLIGIBLE = 1e-12  # the least probability that a target may ask for


def no_such_wave(case: ReefCase) -> tuple[str, ...]:
    """Warnings for a period that no wave has, or none with the case's velocity. Only three spheres use the period."""
    period, velocity = case.flow.period, max(case.flow.velocity)
    if velocity <= _QUICKEST * period:
        return outside([Range("flow.period", "the period", period, 0, LONGEST_PERIOD, "wind waves and swell")])
    return (
        f"flow.period: no wave of {period:g} s has a velocity of {velocity:g} m/s, for it breaks at about "
        f"{_QUICKEST * period:.2g} m/s. So short a wave gives a stone too little time to roll over, and the "
        f"probability is too low. Give the site's own period, which is at least {velocity / _QUICKEST:.1f} s, "
        "or check flow.velocity",
    )


def other_direction(case: ReefCase, reef: Reef, law: str) -> tuple[str, ...]:
    """A warning if the case counts only movement up a slope, and movement down it is likelier.

    It quotes the velocity at which the two probabilities differ most.
    """
    if law == THREE_SPHERES or case.reef.direction != "up" or not case.reef.slope:
        return ()
    seaward, figures = reef._replace(direction=-1.0), []
    for velocity in case.flow.velocity:
        up, down = (integrated(way, law, velocity)[0].value for way in (reef, seaward))
        if down > max(_LIKELIER * up, _NEGLIGIBLE):
            figures.append((down - up, f"{down:.3g} at {velocity:g} m/s, against {up:.3g} up it"))
    if not figures:
        return ()
    return (
        'reef.direction: "up" counts only the stones that move up the slope. The probability of moving down it is '
        f'{max(figures)[1]}. Waves flow both ways, so give direction = "either"',
    )
