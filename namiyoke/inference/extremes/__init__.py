"""Extreme-value distributions from a record."""
