"""Samplers, and the tools that they share. Nothing here knows of breakwaters."""
