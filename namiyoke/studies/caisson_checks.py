"""What a caisson's probabilities do not tell: overturning, impulsive breaking, and sliding off the mound."""

import math

_ROUNDING = 0.005  # of a safety factor, which is printed to two decimals
_IMPULSIVE = 1.1
"""The force with Takahashi's coefficient over that without it. A smaller rise is within the formula's own scatter."""


def overturning(width: float, found: float, required: float, wave: str, *, modelled: bool) -> list[str]:
    """A warning if the safety factor against overturning, `found` at the `width`, is below that `required`.

    It is under the `wave` of that name, and `modelled` if the study's probabilities count overturning.
    """
    if found >= required - _ROUNDING:
        return []
    if found > 0:
        needed = math.ceil(100 * width * math.sqrt(required / found)) / 100  # the factor goes with the width squared
        remedy = f"Overturning alone needs a width of {needed:.2f} m; use at least that"
    else:
        remedy = "No width is enough, for the uplift outweighs the caisson; raise caisson.unit_weight or the crest"
    omission = "" if modelled else ", and this study's probabilities leave overturning out"
    return [
        f"caisson.width: at {width:.2f} m the safety factor against overturning under the {wave} is {found:.2f}, "
        f"below caisson.safety_factor, {required:g}{omission}. {remedy}"
    ]


def impulsive_breaking(alpha_impulsive: float, alpha_2: float, force_ratio: float, wave: str) -> list[str]:
    """A warning if the mound trips the design wave, so that its force is `force_ratio` times that with α2 alone."""
    if force_ratio <= _IMPULSIVE:
        return []
    return [
        f"caisson.mound_depth: the mound makes the {wave} break on the wall. Impulsive breaking multiplies the "
        f"force by {force_ratio:.2f} (αI is {alpha_impulsive:.2f}, against α2 of {alpha_2:.2f}). The result includes "
        "that, but such pressures scatter widely and can damage the wall. Lower the mound, change "
        "caisson.berm_width, or confirm the section by model tests"
    ]


def off_the_mound(expected_sliding: float, width: float) -> tuple[str, ...]:
    """A warning if the expected sliding is over half the width, when the caisson's centre has left its first base."""
    if not expected_sliding > width / 2:
        return ()
    return (
        f"caisson.width: the expected sliding, {expected_sliding:,.1f} m, is more than half the width of "
        f"{width:.2f} m. The model does not hold there: it slides the caisson on a mound without end, where a real one "
        "would fall off. Read such a distance as a collapse, and widen the caisson or check the waves",
    )
