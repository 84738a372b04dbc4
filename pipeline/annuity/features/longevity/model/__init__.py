"""Longevity risk: the Cairns-Blake-Dowd model, and the indicators of Fujisawa and Li."""
