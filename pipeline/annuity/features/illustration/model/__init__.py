"""Lifetime income illustrations: from an account balance to a monthly income."""
