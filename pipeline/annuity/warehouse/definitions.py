"""The one definition of each record and result, read from schemas/."""

import re
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import pyarrow as pa

from annuity.common.bundled import bundled
from annuity.common.errors import AnnuityError
from annuity.common.files import read_toml

_TYPES: dict[str, tuple[pa.DataType, str]] = {
    "text": (pa.string(), "VARCHAR"),
    "code": (pa.string(), "VARCHAR"),
    "boolean": (pa.bool_(), "BOOLEAN"),
    "date": (pa.date32(), "DATE"),
    "integer": (pa.int32(), "INTEGER"),
    "number": (pa.float64(), "DOUBLE"),
    "percent": (pa.float64(), "DOUBLE"),
    "money": (pa.decimal128(18, 4), "DECIMAL(18, 4)"),
    # The rest are for results only.
    "cents": (pa.decimal128(18, 2), "DECIMAL(18, 2)"),
    "count": (pa.int64(), "BIGINT"),
    "numbers": (pa.list_(pa.float64()), "DOUBLE[]"),
    "timestamp": (pa.timestamp("us", "UTC"), "TIMESTAMPTZ"),
}
NUMERIC_TYPES = ("integer", "number", "percent", "money")


@dataclass(frozen=True)
class SetAside:
    """Why a sound record may be due no figure. If there is a `when`, that SQL must hold too."""

    name: str
    reason: str
    when: str = ""


@dataclass(frozen=True)
class Field:
    """One column. docs/reference/architecture.md explains each attribute."""

    name: str
    type: str
    description: str
    optional: bool = False
    aliases: tuple[str, ...] = ()
    codes: str = ""
    default: Any = None
    min: float | None = None
    above: float | None = None
    max: float | None = None
    fractions_up_to: float | None = None
    fraction_below: float = 0
    currency: bool = False
    past: bool = False
    example: Any = None
    # The warehouse format that added the column. Files written before then lack it.
    since: int = 1
    incidental: bool = False
    usual_ages: tuple[int, ...] = ()
    age_on: tuple[str, ...] = ()
    # The concepts that propose a column, those that may stand beside them, and those that may not.
    words: tuple[str, ...] = ()
    allows: str = ""
    never: str = ""
    # A cell that is no plain value is read by schemas/phrases.toml.
    phrases: bool = False
    # A file with no column for this key gets one that is made from each row's cells.
    made_up: bool = False
    # Of schemas/derived/: read, and never stored. It may do instead of some required fields.
    is_helper: bool = False
    stands_for: tuple[str, ...] = ()

    @property
    def may_be_absent(self) -> bool:
        """Whether a file without the column leaves it empty."""
        return self.optional and self.default is None

    @property
    def arrow_type(self) -> pa.DataType:
        return _TYPES[self.type][0]

    @property
    def sql_type(self) -> str:
        return _TYPES[self.type][1]


@dataclass(frozen=True)
class Rule:
    """A row is rejected where the SQL condition `when` is true."""

    name: str
    field: str
    when: str
    remedy: str


@dataclass(frozen=True)
class FileRule:
    """A file is refused if the SQL query `when`, over its good `rows`, gives true."""

    when: str
    cause: str
    remedy: str


_SYNTHETIC = Field(
    "synthetic", "boolean", "True for made-up records.", optional=True, default=False, example=True
)
PROVENANCE = (
    Field("load_id", "text", "The load that brought this row: see `loads`."),
    Field("line", "count", "The row's line in its source file."),
)


@dataclass(frozen=True)
class Definition:
    """A record kind, or a table of results."""

    name: str
    table: str
    description: str
    fields: tuple[Field, ...]
    is_record: bool
    stored: bool = True
    key: tuple[str, ...] = ()
    rules: tuple[Rule, ...] = ()
    file_rules: tuple[FileRule, ...] = ()
    layout: str = ""
    other_columns: str = ""
    mix: tuple[str, ...] = ()
    keep_replaced: bool = False
    main_money: str = ""
    # SQL for the dollars that a record counts for, which a question shows for each answer.
    figure: str = ""
    # The date from which a record counts.
    dated_by: str = ""
    # Each record is an event, so no later file stands for all of them.
    happens_once: bool = False
    # A stored person whose correction is rejected goes on hold, and stands in the roll call.
    holds_failed_corrections: bool = False
    # A smaller file is no steady batch, so its volume is not compared with the usual one.
    steady_from_rows: int = 0
    # Under `annuity`, a "module:function" of a snapshot and a load's identifier, which may warn.
    after_load: str = ""
    # Files of schemas/vocabulary/, and modules of intake/evidence/, that find the kind's reading.
    vocabulary: tuple[str, ...] = ()
    steps: tuple[str, ...] = ()
    # Files of schemas/derived/, which complete a row from what the file gives instead.
    derived: tuple[str, ...] = ()
    # The fields whose shares are published, so that rejects must not fall on one of their values.
    surveyed: tuple[str, ...] = ()
    set_aside: tuple[SetAside, ...] = ()

    @property
    def identifiers(self) -> tuple[str, ...]:
        """The parts of the key that a spreadsheet may respell."""
        texts = {field.name for field in self.fields if field.type == "text"}
        return tuple(name for name in self.key if name in texts and name.endswith("_id"))

    @property
    def is_roster(self) -> bool:
        """People or contracts, who are sent again and again."""
        return self.key[-1].endswith("_id") and not self.happens_once

    @property
    def money_field(self) -> str:
        """The field whose dollars are accounted for: as declared, else the first that is needed."""
        amounts = sorted((f for f in self.fields if f.type == "money"), key=lambda f: f.optional)
        return self.main_money or (amounts[0].name if amounts else "")

    @property
    def columns(self) -> tuple[Field, ...]:
        """The fields, and on a record where it came from."""
        return self.fields + PROVENANCE if self.is_record else self.fields

    @property
    def schema(self) -> pa.Schema:
        return pa.schema([(column.name, column.arrow_type) for column in self.columns])

    @property
    def comments(self) -> dict[str, str]:
        return {column.name: column.description for column in self.columns}

    @property
    def replaced_table(self) -> str:
        return f"replaced_{self.table}"


@dataclass(frozen=True)
class Codes:
    """A code list: each stored code's label, and every accepted spelling."""

    labels: dict[str, str]
    spellings: dict[str, str]


@lru_cache(2**12)
def squash(text: str) -> str:
    """Text without case, spaces or punctuation, for matching headers and codes."""
    return re.sub(r"[\W_]+", "", text.casefold().replace("%", "pct"))


_declared = cache(read_toml)


@cache
def codes(name: str) -> Codes:
    """A code list of schemas/codes/. The first spelling of a code is its label."""
    listed = _code_lists()[name]
    spellings = {squash(word): code for code, words in listed.items() for word in [code, *words]}
    return Codes({code: words[0] for code, words in listed.items()}, spellings)


@cache
def _code_lists() -> dict[str, dict[str, list[str]]]:
    files = sorted(bundled("schemas", "codes").glob("*.toml"))
    return {name: listed for file in files for name, listed in read_toml(file).items()}


@cache
def record_kinds() -> dict[str, Definition]:
    """Every kind of input, by the name that `annuity load` and `annuity check` take."""
    return {name: _definition(file, is_record=True) for name, file in _record_files().items()}


@cache
def _record_files() -> dict[str, Path]:
    return {file.stem: file for file in sorted(bundled("schemas", "records").glob("*.toml"))}


def record_kind(kind: str, *, stored: bool = False) -> Definition:
    """One kind of input; with `stored`, only one that the warehouse holds."""
    if file := _record_files().get(kind.replace("_", "-").lower()):
        found = _definition(file, is_record=True)
        if found.stored or not stored:
            return found
    known = [name for name, each in record_kinds().items() if each.stored or not stored]
    raise AnnuityError(f"There is no kind '{kind}'.", f"Choose from: {', '.join(known)}.")


@cache
def stored_tables() -> dict[str, Definition]:
    """Every Delta table of a warehouse, by name."""
    files = sorted(bundled("schemas", "results").glob("*.toml"))
    tables = {}
    for each in [*record_kinds().values(), *(_definition(f, is_record=False) for f in files)]:
        if each.stored:
            tables[each.table] = each
            if each.keep_replaced:
                about = f"Rows of `{each.table}` that later ones replaced, kept for undo and audit."
                tables[each.replaced_table] = replace(
                    each, table=each.replaced_table, description=about, keep_replaced=False
                )
    return tables


@cache
def _definition(file: Path, *, is_record: bool) -> Definition:
    raw = dict(_declared(file))
    fields = tuple(field_from(name, entry) for name, entry in raw.pop("fields").items())
    return Definition(
        name=file.stem,
        table=raw.pop("table", file.stem.replace("-", "_")),
        fields=(*fields, _SYNTHETIC) if is_record else fields,
        is_record=is_record,
        key=tuple(raw.pop("key", ())),
        mix=tuple(raw.pop("mix", ())),
        vocabulary=tuple(raw.pop("vocabulary", ())),
        steps=tuple(raw.pop("steps", ())),
        derived=tuple(raw.pop("derived", ())),
        surveyed=tuple(raw.pop("surveyed", ())),
        set_aside=_reasons(raw.pop("set_aside", ())),
        rules=tuple(Rule(**rule) for rule in raw.pop("rules", ())),
        file_rules=(
            *(FileRule(**rule) for rule in raw.pop("file_rules", ())),
            *(_no_fractions(field) for field in fields if field.fractions_up_to),
        ),
        keep_replaced=raw.pop("keep_replaced", is_record),
        **raw,
    )


def _reasons(listed: Any) -> tuple[SetAside, ...]:
    """A list of them, or the name of the kind whose list it shares."""
    if isinstance(listed, str):
        listed = _declared(_record_files()[listed])["set_aside"]
    return tuple(SetAside(**each) for each in listed)


def _no_fractions(field: Field) -> FileRule:
    return FileRule(
        f"SELECT max(abs({field.name})) BETWEEN 1e-9 AND {field.fractions_up_to} FROM rows",
        f"No {field.name} is above {field.fractions_up_to:g}, so they look like fractions.",
        "Write percents: 4.5 or 4.5%, not 0.045; 100, not 1.",
    )


def field_from(name: str, entry: dict[str, Any]) -> Field:
    entry = dict(entry)
    if "like" in entry:
        kind, other = entry.pop("like").split(".")
        original = _declared(bundled("schemas", "records", f"{kind}.toml"))["fields"][other]
        return field_from(name, original | entry)
    for listed in entry.keys() & {"aliases", "usual_ages", "age_on", "words", "stands_for"}:
        entry[listed] = tuple(entry[listed])
    return Field(name=name, **entry)
