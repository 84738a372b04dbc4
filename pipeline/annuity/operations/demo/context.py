"""What each part of the demo is given."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path


@dataclass(frozen=True)
class Demo:
    warehouse: Path
    inputs: Path
    reports: Path
    period_end: date = date(2026, 9, 30)
    seed: int = 2019
    full_size: bool = False
