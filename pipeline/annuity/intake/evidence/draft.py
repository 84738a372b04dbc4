"""A reading: what each column of a file is and why, and the read options that carry it out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from annuity.common.caveats import Caveat
from annuity.intake.evidence.sample import Column, Sample
from annuity.intake.evidence.words import Vocabulary
from annuity.intake.options import ReadOptions
from annuity.intake.raw import RawTable, Source
from annuity.intake.watch import Watch
from annuity.warehouse.definitions import Definition

NOT_USED = "not used"


@dataclass(frozen=True)
class ColumnRole:
    """`role` is a field's name, or a few plain words such as "vested balance"."""

    header: str
    role: str
    why: str


@dataclass(frozen=True)
class Reading:
    """Plain data, which quotes no person and no amount, so it may be shown and stored."""

    columns: tuple[ColumnRole, ...] = ()
    # Sentences: the identities that hold, and what was decided about rows and titles.
    findings: tuple[str, ...] = ()
    # What the evidence adds to the user's own read options, as they would be written in a file.
    options: Mapping[str, Any] = field(default_factory=dict)


@dataclass
class Draft:
    """A reading while it is being found. Each step adds to it. Questions go to `source.ask`."""

    source: Source
    table: RawTable
    definition: Definition
    supplied: Mapping[str, Any]
    today: date
    words: Vocabulary
    sample: Sample
    # The columns of each field so far, whether the user or a step chose them.
    fields: dict[str, list[Column]] = field(default_factory=dict)
    roles: dict[Column, ColumnRole] = field(default_factory=dict)
    findings: list[str] = field(default_factory=list)
    caveats: list[Caveat] = field(default_factory=list)
    entries: dict[str, Any] = field(default_factory=dict)
    watch: Watch = field(default_factory=Watch)
    # The positions of the columns that tell a record's rows apart.
    labels: set[int] = field(default_factory=set)
    # Columns that have a field's name, but are not that field.
    passed_over: list[Column] = field(default_factory=list)

    @property
    def free_columns(self) -> list[Column]:
        """Those that have no role yet."""
        return [column for column in self.sample.columns if column not in self.roles]

    def column_of(self, name: str) -> Column | None:
        return next(iter(self.fields.get(name, ())), None)

    def is_users(self, name: str) -> bool:
        """Whether the user's own read options say where the field is, or what its value is."""
        given = self.source.options.field_sources().get(name)
        return bool(given and (given.columns or given.positions or given.value is not None))

    def is_settled(self, name: str) -> bool:
        return name in self.fields or name in self.supplied or self.is_users(name)

    def use(self, name: str, columns: Column | Sequence[Column], why: str, **form: Any) -> None:
        """Read a field from these columns. `form` holds other keys of its entry in `[mapping]`."""
        chosen = [columns] if isinstance(columns, Column) else list(columns)
        self.drop(name, "Another column was chosen.")
        self.fields[name] = chosen
        for column in chosen:
            self.explain(column, name, why)
        headers = [column.header for column in chosen]
        place = headers[0] if len(headers) == 1 else headers
        own = self.source.options.mapping_entries().get(name)
        form |= own if isinstance(own, Mapping) else {}
        self.add(mapping={name: {"column": place} | form if form else place})

    def drop(self, name: str, why: str) -> None:
        """Take a field's columns away from it."""
        for column in self.fields.pop(name, ()):
            self.passed_over.append(column)
            if self.roles[column].role == name:
                self.explain(column, NOT_USED, why)
        self.entries.get("mapping", {}).pop(name, None)

    def explain(self, column: Column, role: str, why: str) -> None:
        self.roles[column] = ColumnRole(column.header, role, why)

    def add(self, **entries: Any) -> None:
        """More read options. A table is added to, and any other entry is replaced."""
        for name, entry in entries.items():
            is_table = isinstance(entry, Mapping)
            self.entries[name] = {**self.entries.get(name, {}), **entry} if is_table else entry

    def add_caveat(self, code: str, sentence: str) -> None:
        """It is given as a warning, and stored with the figures."""
        self.caveats.append(Caveat(code, sentence))

    @property
    def options(self) -> ReadOptions:
        """The user's read options, with those that were found."""
        return self.source.options.with_entries(self.entries)

    @property
    def reading(self) -> Reading:
        roles = (
            self.roles.get(column) or ColumnRole(column.header, NOT_USED, "No field needs it.")
            for column in self.sample.columns
            if column in self.roles or self.table.header[column.at].strip()
        )
        return Reading(tuple(roles), tuple(dict.fromkeys(self.findings)), self.entries)
