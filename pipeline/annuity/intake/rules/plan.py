"""How one file is to be read."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from annuity.intake.derivations import Gathering
from annuity.intake.layout.headers import Columns
from annuity.intake.raw import FieldScore, RawTable
from annuity.intake.values.conventions import Conventions


@dataclass(frozen=True)
class Plan:
    """All that the pieces of one file have in common. `table` is without its pieces."""

    source_name: str
    table: RawTable
    columns: Columns
    score: FieldScore
    supplied: dict[str, Any]
    conventions: Conventions
    load_id: str
    scratch: Path
    combine_rows: bool = False
    # With `combine_rows`: the rows of a record are its carriers or lives, and nothing is added.
    gathering: Gathering | None = None
    # Lines that might have been totals, until they were found to add up to nothing.
    not_totals: frozenset[int] = frozenset()
    # What the columns give cause to doubt, though not enough to stop for.
    misgivings: tuple[str, ...] = ()

    @property
    def amounts(self) -> list[str]:
        """The money fields whose columns a total may sum."""
        return [f.name for f in self.columns.given if f.type == "money" and f.default is None]

    @property
    def landmarks(self) -> list[str]:
        """The dates and codes that every record has, and a total or a heading has not."""
        needed = [f for f in self.columns.given if not f.optional and f.name != "period_end"]
        return [f.name for f in needed if f.type in ("date", "code")]

    @property
    def identifier(self) -> str:
        """The field that tells one record from the next, if a column holds it."""
        last = self.columns.definition.identifiers[-1:]
        return last[0] if last and last[0] in self.columns.places else ""

    def place_of(self, name: str) -> dict[str, Any]:
        """Where a field is, as an entry of `[mapping]` would say it."""
        source = self.columns.sources.get(name)
        if source and source.positions:
            return {"positions": list(source.positions)}
        if source and source.less:
            return {"column": list(source.columns), "less": list(source.less)}
        headers = [self.table.header[at].strip() for at in self.columns.places[name]]
        return {"column": headers[0] if len(headers) == 1 else headers}
