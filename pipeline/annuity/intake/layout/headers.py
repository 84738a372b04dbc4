"""Matches a file's headers to a definition's fields."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from annuity.common.errors import AnnuityError
from annuity.intake.containers.fixed_width import filter_span, span_name
from annuity.intake.derivations import with_helpers, without_helpers
from annuity.intake.mapping import FieldSource, nearest
from annuity.intake.pasted import GIVE_THE_PERIOD, needs_options
from annuity.intake.raw import FIXED_WIDTH, FieldScore, RawTable, Source, distinct_headers
from annuity.warehouse.definitions import NUMERIC_TYPES, Definition, Field, codes, squash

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
_REST_OF_ADDRESS = {"address_2", "address_3", "city", "state", "postal_code", "country"}


@dataclass(frozen=True)
class Columns:
    """Each column is a field's, a filter's, `dismissed` by the user, or `unused`."""

    definition: Definition
    # Several columns are joined or added.
    places: dict[str, tuple[int, ...]]
    unused: dict[int, str]
    sources: dict[str, FieldSource] = field(default_factory=dict)
    dismissed: list[str] = field(default_factory=list)
    keep: dict[int, Sequence[str]] = field(default_factory=dict)
    skip: dict[int, Sequence[str]] = field(default_factory=dict)
    # The position of each header that a condition, or another read option, names.
    named: dict[str, int] = field(default_factory=dict)

    @property
    def positions(self) -> dict[str, int]:
        return {name: places[0] for name, places in self.places.items()}

    @property
    def given(self) -> list[Field]:
        """The fields that have a column."""
        return [each for each in self.definition.fields if each.name in self.places]


def _sources(source: Source, definition: Definition) -> dict[str, FieldSource]:
    sources = source.options.field_sources()
    fields = {each.name: each for each in with_helpers(definition).fields}
    for name, each in sources.items():
        for stray in (named for named in (name, *each.also) if named not in fields):
            raise AnnuityError(
                f"The mapping names '{stray}', which is no field of {definition.name}.",
                f"The nearest is '{nearest(stray, fields)}'. The fields are {', '.join(fields)}.",
            )
        forms = {
            "implied_decimals": (each.implied_decimals is not None, NUMERIC_TYPES),
            "format": (each.format is not None, ("date",)),
            "true_when": (each.true_when is not None, ("boolean",)),
            "less": (bool(each.less), ("money",)),
            "fractions": (each.fractions, ("percent",)),
            "where or unless": (bool(each.where or each.unless), ("money", "text")),
            "times": (bool(each.times), ("money",)),
            "suffix": (bool(each.suffix), ("text",)),
            "exact": (each.exact, ("text",)),
            "several columns": (len(each.columns) > 1, ("text", "money")),
        }
        for form, (is_given, types) in forms.items():
            if is_given and fields[name].type not in types:
                raise AnnuityError(
                    f"mapping.{name} cannot have {form}: its type is {fields[name].type}.",
                    f"That is for fields of type {', '.join(types)}.",
                )
    return sources


def _headers_named(each: FieldSource) -> tuple[str, ...]:
    return (span_name(each.positions),) if each.positions else each.columns


def _spellings(definition: Definition) -> dict[str, tuple[int, str]]:
    """Each accepted header -> (rank, field). The lowest rank wins a field."""
    definition = without_helpers(definition)
    spellings = {squash(a): (2, f.name) for f in definition.fields for a in f.aliases}
    spellings |= {squash(f.name): (1, f.name) for f in definition.fields}
    for f in definition.fields:
        if f.type == "money":
            spellings |= {
                squash(a) + unit: (2, f.name) for a in (f.name, *f.aliases) for unit in _UNITS
            }
    return spellings


def header_score(source: Source, definition: Definition) -> FieldScore:
    fields = {spelling: name for spelling, (_, name) in _spellings(definition).items()}
    sources = _sources(source, definition)
    fields |= {squash(h): name for name, each in sources.items() for h in _headers_named(each)}
    fields.pop("", None)
    incidental = {f.name for f in definition.fields if f.incidental} - sources.keys()
    needed = frozenset(f.name for f in definition.fields if not f.optional)
    return FieldScore(fields, incidental, needed)


def known_fields(source: Source, definition: Definition, header: Sequence[str]) -> list[str]:
    """The field that each header could be; empty where it is none."""
    fields = header_score(source, definition).fields
    return [fields.get(squash(text), "") for text in header]


def match_columns(
    source: Source, table: RawTable, definition: Definition, supplied: Collection[str]
) -> Columns:
    """`supplied` names the fields that need no column, since an option gives their value."""
    options, sources = source.options, _sources(source, definition)
    where = f"{source.name}, line {table.header_line}" if table.header_line else source.name
    is_recognised = not table.header_rows or bool(header_score(source, definition)(table.header))

    def find(key: str, name: str, *, needed: bool = True) -> list[int]:
        found = columns_named(table.header, name)
        if needed and not found:
            # With no header recognised, the first row may be a person, and must not be quoted.
            like = nearest(name, filter(None, table.header)) if is_recognised else ""
            raise AnnuityError(
                f"{where}: the read option {key} names the column '{name}', which is not there.",
                f"The nearest is '{like[:60]}'." if like else "With no header, say header = false.",
            )
        return found

    places: dict[str, tuple[int, ...]] = {}
    for name, each in sources.items():
        if each.positions and table.format != FIXED_WIDTH:
            raise AnnuityError(
                f"{source.name} is no text file, so mapping.{name} cannot have positions.",
                "Name its column.",
            )
        for header in _headers_named(each):
            at, *others = find(f"mapping.{name}", header)
            if others or at in places.get(name, ()):
                raise AnnuityError(
                    f"{where}: '{header}' stands twice, so mapping.{name} is unclear.",
                    "Rename or remove one.",
                )
            places[name] = (*places.get(name, ()), at)
    is_own = not (options.serves_several_files or definition.layout)
    dismissed = {at for name in options.ignore for at in find("ignore", name, needed=is_own)}
    taken = dismissed.union(*places.values())
    free = {at: text for at, text in enumerate(table.header) if at not in taken}
    for name, (at, *others) in fields_by_spelling(free, definition, places.keys()).items():
        if others:
            raise AnnuityError(
                f"{where}: both '{free[at]}' and '{free[others[0]]}' could be {name}.",
                "Rename or remove one, or choose with --mapping.",
            )
        places[name] = (at,)
    named = {header: find(key, header)[0] for key, header in _other_headers(source, definition)}

    filters: dict[str, dict[int, Sequence[str]]] = {"keep": {}, "skip": {}}
    for key, wanted in (("keep", options.keep), ("skip", options.skip)):
        for name, values in wanted.items():
            span = filter_span(name, list(values)) if table.format == FIXED_WIDTH else None
            header = span_name(span) if span else name
            found = columns_named(table.header, header) or list(places.get(name, ()))
            for at in (found or find(key, name, needed=not options.serves_several_files))[:1]:
                filters[key][at] = values
    taken = dismissed.union(*places.values(), *filters.values())
    unused = {
        at: header.strip()
        for at, header in enumerate(table.header)
        if at not in taken and header.strip() and squash(header) not in _OUR_OWN
    }
    # A column that is taken off one field is still free to be another.
    for name, each in sources.items():
        for header in each.less:
            places[name] += (find(f"mapping.{name}", header)[0],)
    settled = {*places, *supplied, *options.values_set()}
    settled |= {name for f in definition.fields if f.name in settled for name in f.stands_for}
    settled |= {name for each in sources.values() for name in each.also}
    needed = [f for f in definition.fields if not (f.optional or f.made_up) or f.name in sources]
    if missing := [f for f in needed if f.name not in settled]:
        is_header = bool(places.keys() - {"synthetic"})
        raise _missing_columns(where, missing, definition, None if is_header else table)
    if definition.other_columns:
        if len({*map(str.casefold, unused.values())}) < len(unused):
            raise AnnuityError(f"{where}: two columns have the same header.", "Rename one.")
        others_ = tuple(Field(name, definition.other_columns, "") for name in unused.values())
        places |= {name: (at,) for at, name in unused.items()}
        definition, unused = replace(definition, fields=definition.fields + others_), {}
    ignored = [table.header[at] for at in sorted(dismissed)]
    places = dict(sorted(places.items(), key=lambda item: item[1]))
    return Columns(
        definition, places, unused, sources, ignored, filters["keep"], filters["skip"], named
    )


def columns_named(header: Sequence[str], name: str) -> list[int]:
    """To the letter if there is one, since `Loan #` and `Loan` squash alike."""
    exact = [at for at, text in enumerate(header) if text.strip() == name.strip()]
    exact = exact or [at for at, text in enumerate(distinct_headers(header)) if text == name]
    return exact or [at for at, text in enumerate(header) if squash(text) == squash(name) != ""]


def fields_by_spelling(
    free: Mapping[int, str], definition: Definition, mapped: Collection[str]
) -> dict[str, list[int]]:
    """For each field, the columns that have its name, or failing that one of its aliases."""
    spellings, fields = _spellings(definition), {f.name: f for f in definition.fields}
    claims: dict[str, list[tuple[int, int]]] = {}
    for at, header in free.items():
        rank, name = spellings.get(squash(header), (0, ""))
        # `# Loans` is a count and `Loan #` an identifier.
        if name and name not in mapped and not (fields[name].type == "money" and "#" in header):
            if fields[name].incidental:
                # Post goes to the mailing address, and ZIP+4 beside a ZIP is only its last digits.
                words = squash(header)
                rank = 0 if words.startswith("mailing") else 3 if words.endswith("4") else rank
            claims.setdefault(name, []).append((rank, at))
    street = claims.get("address_1", [])
    if len(street) > 1 and min(street)[0] == 0:
        # The rest of another address must not be mixed with it.
        for name in claims.keys() & _REST_OF_ADDRESS:
            claims[name] = [claim for claim in claims[name] if claim[0] == 0]
        claims = {name: ranked for name, ranked in claims.items() if ranked}
    return {
        name: [at for rank, at in ranked if rank == min(ranked)[0]]
        for name, ranked in claims.items()
    }


def _other_headers(source: Source, definition: Definition) -> Iterator[tuple[str, str]]:
    """Each read option that names a column without giving it to a field, and that header."""
    options, reasons = source.options, [each.name for each in definition.set_aside]
    for name in ("fill_down", "once", "totals"):
        yield from ((name, header) for header in getattr(options, name))
    for reason, cells in options.set_aside.items():
        if reason not in reasons:
            raise AnnuityError(
                f"The read option set_aside has the unknown reason '{reason}'.",
                f"The reasons are {', '.join(reasons)}." if reasons else "Use [skip] instead.",
            )
        yield from ((f"set_aside.{reason}", header) for header in cells)
    for name, each in options.field_sources().items():
        for headers in (each.where, *each.unless, filter(None, [each.times])):
            yield from ((f"mapping.{name}", header) for header in headers)


def _missing_columns(
    where: str,
    missing: list[Field],
    definition: Definition,
    unrecognised: RawTable | None,
) -> AnnuityError:
    cause = f"there is no column for {', '.join(f.name for f in missing)}."
    others = [f for f in missing if f.name != "period_end"]
    advice = f"{GIVE_THE_PERIOD} " if len(others) < len(missing) else ""
    if not others:
        return AnnuityError(f"{where}: {cause}", advice.strip())
    shared = [
        f.name
        for f in others
        if not (f.past or f.name in definition.identifiers[-1:])
        and (f.type != "money" or definition.layout)
    ]
    if shared:
        flags = " ".join(f"--set {name}=VALUE" for name in shared[:3])
        advice += f"If all rows have one value, give it: {flags}. "
        for coded in (f for f in others if f.name in shared[:3] and f.type == "code"):
            if len(labels := codes(coded.codes).labels) < 10:
                advice += f"The values of {coded.name} are {', '.join(labels)}. "
    lines: dict[str, Any] = {
        f.name: {"value": "VALUE"} if f.name in shared else "HEADER" for f in others
    }
    choices: dict[str, dict[str, Any]] = {"Where each field is": {"mapping": lines}}
    # A comma in a name does not make a fixed-width file a delimited one.
    if unrecognised and unrecognised.delimiter and len(unrecognised.header) <= 2:
        spans = {f.name: {"positions": [10 * n + 1, 10 * n + 10]} for n, f in enumerate(others)}
        choices = {"If it is fixed width, with each field's own positions": {"mapping": spans}}
    elif unrecognised:
        numbers = {f.name: str(n) for n, f in enumerate(others, start=1)}
        condition = "If it has no header, with each field's own column number"
        choices[condition] = {"header": False, "mapping": numbers}
    advice += f"`annuity template {definition.name}` shows the usual layout."
    return needs_options(f"{where}: {cause}", advice, choices)
