"""What schemas/derived/ adds to a record kind while a file is read. None of it is stored."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache

from annuity.common.bundled import bundled
from annuity.common.errors import AnnuityError
from annuity.common.files import read_toml
from annuity.warehouse.definitions import Definition, Field, Rule, field_from


@dataclass(frozen=True)
class Fill:
    """SQL for a field. It runs if one of `sources` has a value; `name?` means an empty cell."""

    field: str
    sql: str
    sources: tuple[str, ...]
    # It runs instead if the file lacks any field that its SQL asks about.
    only_if_lacking: bool


@dataclass(frozen=True)
class Gathering:
    """How the rows of one record become one, under the read option `row_for_each`.

    `fields` and `rules` are aggregates in SQL. The rows may also differ in `varies`.
    """

    fields: Mapping[str, str]
    varies: tuple[str, ...]
    rules: tuple[Rule, ...]


@dataclass(frozen=True)
class Derivations:
    helpers: tuple[Field, ...]
    fills: tuple[Fill, ...]
    rules: tuple[Rule, ...]
    # Rows that meet one of these are kept, with a caveat.
    doubts: tuple[Rule, ...]
    row_for_each: Mapping[str, Gathering]
    # The fields that date a record whose `dated_by` is empty.
    dated_otherwise_by: tuple[str, ...]


@cache
def derivations(names: tuple[str, ...]) -> Derivations:
    files = [read_toml(bundled("schemas", "derived", f"{name}.toml")) for name in names]
    return Derivations(
        tuple(
            field_from(name, entry | {"optional": True, "is_helper": True})
            for file in files
            for name, entry in file.get("fields", {}).items()
        ),
        tuple(
            Fill(
                entry["field"],
                entry["sql"],
                tuple(entry.get("from", [f"{entry['field']}?"])),
                entry.get("only_if_lacking", False),
            )
            for file in files
            for entry in file.get("fills", ())
        ),
        tuple(Rule(**entry) for file in files for entry in file.get("rules", ())),
        tuple(Rule(**entry) for file in files for entry in file.get("doubts", ())),
        {
            name: Gathering(
                entry["fields"],
                tuple(entry["varies"]),
                tuple(Rule(**rule) for rule in entry.get("rules", ())),
            )
            for file in files
            for name, entry in file.get("row_for_each", {}).items()
        },
        tuple(file["dated_otherwise_by"] for file in files if "dated_otherwise_by" in file),
    )


def record_day(definition: Definition, form: str = "{}") -> str:
    """SQL for the day from which a record counts. `form` is the SQL that reads one field."""
    names = (definition.dated_by, *derivations(definition.derived).dated_otherwise_by)
    return f"coalesce({', '.join(map(form.format, names))})" if definition.dated_by else ""


def gathering_of(definition: Definition, row_for_each: str | None) -> Gathering | None:
    known = derivations(definition.derived).row_for_each
    if row_for_each is not None and str(row_for_each) not in known:
        raise AnnuityError(
            f"The read option row_for_each cannot be '{row_for_each}' for {definition.name}.",
            f"Choose from: {', '.join(known)}." if known else "Leave it out.",
        )
    return known.get(row_for_each or "")


def with_helpers(definition: Definition) -> Definition:
    """The kind as it is read: with the fields that a file may give in place of stored ones."""
    own = without_helpers(definition)
    return replace(own, fields=own.fields + derivations(own.derived).helpers)


def without_helpers(definition: Definition) -> Definition:
    return replace(definition, fields=tuple(f for f in definition.fields if not f.is_helper))
