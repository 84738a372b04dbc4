"""Finds erased people in rows and in files as they were sent, and takes only them out."""
