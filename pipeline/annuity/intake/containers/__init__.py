"""File formats: each gives a header and pieces of rows that are still text."""
