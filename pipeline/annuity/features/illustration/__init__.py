"""Lifetime income illustrations: their bases, their stored runs, and replay."""

CALCULATIONS = {"illustrations": "runs"}
