"""What a reader of a page must know of the model behind it."""

_SAMPLING = "A standard error is that of the sampling. It says nothing of how well the model fits a real structure."
_DEFAULTS = (
    "The default biases and scatters follow Japanese practice as commonly quoted. They were not checked against the "
    "original texts, so check them against your own standard."
)
_STORMS = (
    "Storms are independent, come at a steady rate, and all have the steepness of the 50-year wave. Goda's (1975) "
    "surf-zone model takes them to the structure over a plane seabed."
)

ASSUMPTIONS = {
    "sliding": (
        _STORMS,
        "Each wave loads the wall by Goda and Takahashi's pressure, as a half sine with a triangular pulse. The "
        "caisson slides as a rigid body, only landward, and its slidings add up without repair.",
        "The tide, the unit weights, the friction and the wave accuracy are drawn again for each storm, and the force "
        "accuracy for each wave. Overturning, tilting and failure of the mound are not modelled.",
        _DEFAULTS,
        _SAMPLING,
    ),
    "armor": (
        _STORMS,
        "The blocks are Tetrapods on a slope of 1:4/3 in front of a caisson, and follow the formula of Hanzawa, "
        "Takahashi and Shimosako (1996). Damage adds up by the equivalent number of waves, without repair or breakage.",
        _SAMPLING,
    ),
    "stability": (
        _STORMS,
        "A caisson fails if the storm's highest wave, by Goda's pressure, passes its resistance to sliding or to "
        "overturning (Takayama, Suzuki and Kawai 1994). The bearing of the mound is not modelled.",
        "A failed caisson is rebuilt as it was. The default prices are the paper's, in yen.",
        _SAMPLING,
    ),
    "reef": (
        "Stones are spheres, whose diameter and resistance are independent (Araki, Fujiwara and Deguchi). The drag "
        "acts at the given velocity, and the flow's inertia is neglected. A stone that lifts off counts as moved.",
        _SAMPLING,
    ),
    "combination": (
        "A year's greatest wave height and wind speed are joined by a Gaussian copula (Nataf), which has no dependence "
        "in the far tail, and act together (Nagao 2011).",
    ),
    "calibrate": (
        "The priors are lognormal. The parameters hold for a whole lifetime, and the observed structures share them.",
        "Given the parameters, the rows are independent, but for the damage that an armour section carries over.",
    ),
    "fit": (
        "The peaks are independent and come from one distribution, with no trend. Nothing is corrected for refraction "
        "or shoaling between the instrument and deep water.",
        "The intervals are those of the sample's size. They take the rate of storms as known, and the family of "
        "distributions as right.",
    ),
    "factors": (
        "β is that of a force balance against sliding under the highest wave of the 50-year storm, by FORM. "
        "Overturning is not checked.",
        _DEFAULTS,
    ),
}
