"""The exhibit for a regulatory comment."""
