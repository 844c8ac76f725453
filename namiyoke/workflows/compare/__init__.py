"""Experiments on the efficiency of samplers."""
