"""Longevity risk: the fit of a mortality trend, and its cost to a pension plan."""
