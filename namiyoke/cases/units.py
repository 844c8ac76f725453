"""The unit of each key of a case."""

_BY_UNIT = {
    "m": """depth tide tide_range base_depth mound_depth berm_width crest_level width sliding expected_sliding
        waves.scale waves.location surge.scale surge.location diameter.mean diameter.std detection_limit
        harbour_berm armor_thickness crown_thickness lid_thickness caisson_length pile_depth""",
    "m²": "sea_blocks harbour_blocks",
    "s": "period duration",
    "years": "lifetime return_period wave_return_period",
    "1/year": "waves.rate discount_rate",
    "deg": "angle",
    "t": "mass",
    "t/m³": "density water_density",
    "kN/m³": "unit_weight",
    "m/s": "velocity wind.scale wind.location",
}
_UNITS = {ending: unit for unit, endings in _BY_UNIT.items() for ending in endings.split()}


def unit_of(key: str, study: str) -> str:
    """Of a dotted key: "-" for a pure number or a word, and empty for a price, which may be in any currency."""
    if key.startswith("cost.prices."):
        return ""
    if key in ("target.limit", "calibration.resolution"):
        return "m" if study == "sliding" else "-"
    parts = key.split(".")
    return _UNITS.get(".".join(parts[-2:])) or _UNITS.get(parts[-1], "-")
