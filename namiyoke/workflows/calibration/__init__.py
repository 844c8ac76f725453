"""Learning a study's uncertain parameters from observations."""
