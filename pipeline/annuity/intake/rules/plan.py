"""How one file is to be read."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from annuity.intake.layout.headers import Columns
from annuity.intake.values.conventions import Conventions


@dataclass(frozen=True)
class Plan:
    """All that the pieces of one file have in common."""

    source_name: str
    header: list[str]
    is_delimited: bool
    columns: Columns
    supplied: dict[str, Any]
    conventions: Conventions
    load_id: str
    scratch: Path
    values_set: dict[str, str]
