"""What a sample showed, to be checked on every row of the file."""

from dataclasses import dataclass


@dataclass
class Watch:
    """Nothing is watched by default."""
