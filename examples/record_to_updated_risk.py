"""From a wave record to a risk, and from surveys of damage to an updated one. Both inputs are SYNTHETIC.

It writes three reports into the folder `reports`.
"""

from pathlib import Path

import namiyoke as ny

data = Path(__file__).parent / "data"

waves = ny.fit(data / "synthetic-storm-peaks.csv", years=40)
case = {
    "study": "armor",
    "name": "A synthetic port",
    "waves": waves.waves,
    "site": {"depth": 7.0, "seabed_slope": "1/50", "tide_range": 1.0},
    "armor": {"mass": 21.0},
    "limits": {"damage": 0.3},
}
before = ny.run(case)
learned = ny.calibrate(case, data / "synthetic-armor.csv")
after = ny.run(case, posterior=learned)

for result in (waves, learned, after):
    ny.write_report(result, "reports")
print(waves.toml(), before, learned, after, sep="\n\n")
