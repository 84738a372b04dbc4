"""How one file is to be read."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from annuity.intake.derivations import Gathering
from annuity.intake.layout.headers import Columns
from annuity.intake.options import ReadOptions
from annuity.intake.raw import FieldScore, RawTable
from annuity.intake.values.conventions import Conventions
from annuity.intake.watch import Watch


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
    options: ReadOptions = field(default_factory=ReadOptions)
    watch: Watch = field(default_factory=Watch)
    # The positions of the columns that tell a record's rows apart, such as a money source.
    labels: frozenset[int] = frozenset()

    @property
    def amounts(self) -> list[str]:
        """The money fields whose columns a total may sum."""
        main, sources = self.columns.definition.money_field, self.columns.sources
        is_partial = {n for n, s in sources.items() if s.where or s.unless or s.less}
        untied = (is_partial | self.fields_read_once) - {main}
        money = [f for f in self.columns.given if f.type == "money" and f.default is None]
        return [f.name for f in money if f.name not in untied]

    @property
    def read_once(self) -> set[int]:
        """The positions of the amounts that are repeated on each of a record's rows."""
        return {self.columns.named[header] for header in self.options.once if self.combine_rows}

    @property
    def fields_read_once(self) -> set[str]:
        places = self.columns.places
        return {name for name in places if self.read_once.intersection(places[name])}

    @property
    def absent_fields(self) -> list[str]:
        """Those that are empty on every row, since the file does not give them."""
        given, kind = {*self.columns.places, *self.supplied}, self.columns.definition
        # Any field may be filled from others, where the kind has such rules.
        fields = () if kind.derived else kind.fields
        return [each.name for each in fields if each.may_be_absent and each.name not in given]

    @property
    def landmarks(self) -> list[str]:
        """The dates and codes that every record has, and a total or a heading has not."""
        needed = [f for f in self.columns.given if not f.optional and f.name != "period_end"]
        # A code that can be derived may have a value on any row, even on a total's.
        types = ("date",) if self.columns.definition.derived else ("date", "code")
        return [f.name for f in needed if f.type in types]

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
