"""Finds how a file is to be read: words propose, and values and arithmetic confirm or veto."""
