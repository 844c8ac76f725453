"""The study `caisson`: every mode of a caisson breakwater, in the same storms."""
