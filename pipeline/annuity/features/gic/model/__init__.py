"""Guaranteed investment contracts, after Stiefel (1984) and its discussion."""
