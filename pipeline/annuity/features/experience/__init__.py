"""Mortality experience studies."""

CALCULATIONS = {"experience_studies": "job"}
