"""The checks on each row, and what is written of the good and the rejected."""
