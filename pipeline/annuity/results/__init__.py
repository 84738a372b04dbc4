"""Stores a result with the inputs that it used, and tells whether it is stale."""
