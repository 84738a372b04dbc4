"""Participants' lifetime income statements."""
