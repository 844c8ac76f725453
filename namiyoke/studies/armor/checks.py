"""Where the armour study's damage is no longer that of a standing layer."""

_MOST_DAMAGE = 5.0  # blocks out of a strip one block wide, which leaves a hole through both layers


def destroyed(expected_damage: float) -> tuple[str, ...]:
    """A warning if so many blocks are expected to move that the layer is gone."""
    if not expected_damage > _MOST_DAMAGE:
        return ()
    return (
        f"armor.mass: the expected damage, {expected_damage:,.1f}, is above {_MOST_DAMAGE:g}. The model does not hold "
        "there: it moves blocks one by one from a layer without end, where a real one would be breached. Read such a "
        "damage as a collapse, and use heavier blocks or check the waves",
    )
