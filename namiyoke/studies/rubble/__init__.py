"""The study `rubble`: the damage and the overtopping of a rubble-mound breakwater, in the same storms."""
