"""Explains how the illustrations of another system differ from ours."""
