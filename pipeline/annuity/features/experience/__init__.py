"""Mortality experience studies."""
