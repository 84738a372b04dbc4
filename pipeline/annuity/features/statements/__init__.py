"""Participants' lifetime income statements."""

CALCULATIONS = {"statements": "runs"}
