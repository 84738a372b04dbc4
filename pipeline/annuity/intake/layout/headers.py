"""Matches a file's headers to a definition's fields."""

import difflib
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from annuity.common.errors import AnnuityError
from annuity.intake.raw import HeaderScore, RawTable, Source
from annuity.warehouse.definitions import Definition, Field, squash

# Columns that our own exports add. They are no news to the user who loads one again.
EXPORT_COLUMNS = (
    "rejected_file",
    "rejected_line",
    "rejected_field",
    "rejected_rule",
    "rejected_remedy",
)
_OUR_OWN = {squash(name) for name in (*EXPORT_COLUMNS, "load_id", "line")}
_UNITS = ("usd", "dollars")


@dataclass(frozen=True)
class Columns:
    definition: Definition
    positions: dict[str, int]
    ignored: list[str]


def _spellings(source: Source, definition: Definition) -> dict[str, tuple[int, str]]:
    """Each accepted header -> (rank, field). The lowest rank wins a field."""
    spellings = {squash(a): (2, f.name) for f in definition.fields for a in f.aliases}
    spellings |= {squash(f.name): (1, f.name) for f in definition.fields}
    for f in definition.fields:
        if f.type == "money":
            spellings |= {
                squash(a) + unit: (2, f.name) for a in (f.name, *f.aliases) for unit in _UNITS
            }
    names = [f.name for f in definition.fields]
    for name, header in source.options.headers_by_field().items():
        if name not in names:
            raise AnnuityError(
                f"The mapping names '{name}', which is no field of {definition.name}.",
                f'Write field = "Header", with these fields: {", ".join(names)}.',
            )
        spellings[squash(header)] = (0, name)
    return spellings


def header_score(source: Source, definition: Definition) -> HeaderScore:
    spellings = _spellings(source, definition)
    return lambda cells: len({spellings[key][1] for key in map(squash, cells) if key in spellings})


def known_fields(source: Source, definition: Definition, header: Sequence[str]) -> list[str]:
    """The field that each header could be; empty where it is none."""
    spellings = _spellings(source, definition)
    return [spellings.get(squash(text), (0, ""))[1] for text in header]


def match_columns(
    source: Source, table: RawTable, definition: Definition, supplied: Collection[str]
) -> Columns:
    """`supplied` names the fields that need no column, since an option gives their value."""
    spellings, where = _spellings(source, definition), f"{source.name}, line {table.header_line}"
    claims: dict[str, list[tuple[int, int]]] = {}
    for position, header in enumerate(table.header):
        if claim := spellings.get(squash(header)):
            claims.setdefault(claim[1], []).append((claim[0], position))
    positions = {}
    for name, ranked in claims.items():
        ranked.sort()
        if len(ranked) > 1 and ranked[0][0] == ranked[1][0]:
            first, second = (table.header[position] for _, position in ranked[:2])
            raise AnnuityError(
                f"{where}: both '{first}' and '{second}' could be {name}.",
                "Rename or remove one, or choose with --mapping.",
            )
        positions[name] = ranked[0][1]

    spare = {
        position: header.strip()
        for position, header in enumerate(table.header)
        if position not in positions.values() and header.strip() and squash(header) not in _OUR_OWN
    }
    mapped = source.options.headers_by_field()
    supplied = {*supplied, *source.options.values_set()}
    missing = [
        field
        for field in definition.fields
        if (field.name in mapped and claims.get(field.name, [(1, 0)])[0][0] != 0)
        or not (field.optional or field.name in positions or field.name in supplied)
    ]
    if missing:
        # With no header recognised, the first row may be a person, and must not be quoted.
        raise _missing_columns(
            where, missing, list(spare.values()) if positions else [], definition
        )
    if not definition.other_columns:
        return Columns(definition, positions, list(spare.values()))

    if len({*map(str.casefold, spare.values())}) < len(spare):
        raise AnnuityError(f"{where}: two columns have the same header.", "Rename one.")
    others = tuple(Field(name, definition.other_columns, "") for name in spare.values())
    positions |= {name: position for position, name in spare.items()}
    return Columns(replace(definition, fields=definition.fields + others), positions, [])


def _nearest(field: Field, headers: Sequence[str]) -> tuple[float, str]:
    return max(
        (
            (difflib.SequenceMatcher(None, squash(header)[:100], squash(spelling)).ratio(), header)
            for header in headers
            for spelling in (field.name, *field.aliases)
        ),
        default=(0.0, ""),
    )


def likely_misspellings(columns: Columns) -> list[str]:
    """An ignored column that was meant as an optional field would change results silently."""
    absent = [field for field in columns.definition.fields if field.name not in columns.positions]
    return [
        f"The ignored column '{header}' looks like {field.name}. If it is, rename it or use "
        "--mapping."
        for field in absent
        for likeness, header in [_nearest(field, columns.ignored)]
        if likeness >= 0.8
    ]


def _missing_columns(
    where: str, missing: list[Field], spare: list[str], definition: Definition
) -> AnnuityError:
    # One header can be only one field, so it is suggested for the one that it is most like.
    matches = sorted((*_nearest(field, spare), field.name) for field in missing)
    meant_as = {header: name for likeness, header, name in matches if likeness >= 0.4}
    hints = {name: f" (the nearest header is '{header[:60]}')" for header, name in meant_as.items()}
    described = [field.name + hints.get(field.name, "") for field in missing]
    remedy = (
        "Add or rename it, or name its header in a --mapping file; "
        f"`annuity template {definition.name}` shows the layout."
    )
    if any(field.name == "period_end" for field in missing):
        remedy = "Give the period with --period-end." + (
            f" For the rest: {remedy}" if len(missing) > 1 else ""
        )
    return AnnuityError(f"{where}: there is no column for {', '.join(described)}.", remedy)
