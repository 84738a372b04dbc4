"""Cells to typed values, by conventions that are decided once for a file."""
