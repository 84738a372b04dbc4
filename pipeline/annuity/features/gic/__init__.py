"""Guaranteed investment contracts."""
