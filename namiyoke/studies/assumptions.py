"""The assumptions that several studies state in their reports."""

SAMPLING = "A standard error is that of the sampling. It says nothing of how well the model fits a real structure."
DEFAULTS = (
    "The default biases and scatters follow Japanese practice as commonly quoted. They were not checked against the "
    "original texts, so check them against your own standard."
)
STORMS = (
    "Storms are independent, come at a steady rate, and all have the steepness of the 50-year wave. Goda's (1975) "
    "surf-zone model takes them to the structure over a plane seabed. A surge takes the same quantile as its storm's "
    "waves. A rise of the sea and a growth of the waves are linear in time, and the design wave is that of today."
)
