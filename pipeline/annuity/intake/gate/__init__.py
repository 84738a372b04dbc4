"""The quality gate: Great Expectations, in a child process."""
