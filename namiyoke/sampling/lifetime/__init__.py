"""Estimators for any `Lifetime`, and the compound sums that they rest on."""
