"""Marginals with exact tails, and NumPyro models seen from standard normal space."""
