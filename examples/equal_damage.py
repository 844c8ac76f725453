"""Hanzawa's ten cases, with the blocks sized conventionally and for equal expected damage."""

import warnings

import namiyoke as ny

# The paper counts one storm a year, which understates the damage at the shallower sites. Its cases are kept as printed.
warnings.filterwarnings("ignore", "waves.rate", ny.ValidityWarning)

waves = {"distribution": "weibull", "shape": 2.0, "scale": 2.23, "location": 4.78, "steepness": 0.03}

print("| Slope | Depth (m) | Conventional mass (t) | Its expected damage | Mass for 0.3 (t) | Ratio |")
print("| --- " * 6 + "|")
for slope in ("1/50", "1/10"):
    for depth in (7, 9, 11, 13, 15):
        case = {"study": "armor", "waves": waves, "site": {"depth": depth, "seabed_slope": slope, "tide_range": 1.0}}
        usual, equal = ny.run(case), ny.design(case | {"target": {"expected_damage": 0.3}})
        masses = f"{usual.mass:.1f} | {usual.expected_damage.value:.2f} | {equal.mass:.1f}"
        print(f"| {slope} | {depth} | {masses} | {equal.mass / usual.mass:.2f} |")
