"""Mortality experience studies: exposure, actual to expected, and the select pattern."""
