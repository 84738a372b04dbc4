"""Matches a file's headers to a definition's fields."""

import difflib
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from annuity.common.errors import AnnuityError
from annuity.intake.containers.fixed_width import filter_span, span_name
from annuity.intake.derivations import with_helpers, without_helpers
from annuity.intake.doubts import Doubt, unsettled
from annuity.intake.mapping import FieldSource, nearest
from annuity.intake.raw import FIXED_WIDTH, FieldScore, RawTable, Source, distinct_headers
from annuity.warehouse.definitions import NUMERIC_TYPES, Definition, Field, squash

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
    notices: list[str] = field(default_factory=list)

    @property
    def positions(self) -> dict[str, int]:
        return {name: places[0] for name, places in self.places.items()}

    @property
    def given(self) -> list[Field]:
        """The fields that have a column."""
        return [each for each in self.definition.fields if each.name in self.places]


def header_words(header: str) -> str:
    """`LoanBal#2` as `loan bal no 2`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=\D)(?=\d)", " ", header[:200])
    spaced = spaced.replace("#", " no ").replace("%", " pct ")
    return re.sub(r"[\W_]+", " ", spaced).strip().lower()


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
    by_header, notices = _match_by_header(where, free, definition, places.keys())
    places |= by_header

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
        spare = list(unused.values()) if table.header_rows else []
        if not is_header:
            # A first row that may be a person is quoted only where it has a header's words.
            offers = [pattern for f in missing for pattern in f.offer]
            spare = [h for h in spare if any(re.search(p, header_words(h)) for p in offers)]
            is_header = len(spare) > 1
            spare *= is_header
        raise _missing_columns(where, missing, spare, definition, None if is_header else table)
    if definition.other_columns:
        if len({*map(str.casefold, unused.values())}) < len(unused):
            raise AnnuityError(f"{where}: two columns have the same header.", "Rename one.")
        others_ = tuple(Field(name, definition.other_columns, "") for name in unused.values())
        places |= {name: (at,) for at, name in unused.items()}
        definition, unused = replace(definition, fields=definition.fields + others_), {}
    ignored = [table.header[at] for at in sorted(dismissed)]
    places = dict(sorted(places.items(), key=lambda item: item[1]))
    return Columns(
        definition, places, unused, sources, ignored, filters["keep"], filters["skip"], notices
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
                words = header_words(header)
                rank = 0 if words.startswith("mailing") else 3 if words.endswith(" 4") else rank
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


def _match_by_header(
    where: str, free: Mapping[int, str], definition: Definition, mapped: Collection[str]
) -> tuple[dict[str, tuple[int, ...]], list[str]]:
    fields = {f.name: f for f in definition.fields}
    places: dict[str, tuple[int, ...]] = {}
    notices = []
    for name, rivals in fields_by_spelling(free, definition, mapped).items():
        if len(rivals) == 1:
            places[name] = (rivals[0],)
            continue
        first, second = (free[at] for at in rivals[:2])
        cause = f"both '{first}' and '{second}' could be {name}."
        if fields[name].incidental:
            notices.append(f"Read neither, since {cause} --mapping chooses one.")
            continue
        if first.strip() == second.strip():
            raise AnnuityError(f"{where}: {cause}", "Rename or remove one.")
        choices = {f"If it is '{each}'": {"mapping": {name: each}} for each in (first, second)}
        advice = "Rename or remove one, or choose with --mapping, or:"
        raise unsettled(where, [Doubt(cause, choices)], advice)
    return places, notices


def _nearest(field: Field, headers: Sequence[str]) -> tuple[float, str]:
    return max(
        (
            (difflib.SequenceMatcher(None, squash(header)[:100], squash(spelling)).ratio(), header)
            for header in headers
            for spelling in (field.name, *field.aliases)
        ),
        default=(0.0, ""),
    )


def likely_misspellings(columns: Columns, supplied: Collection[str]) -> list[str]:
    """An unused column that was meant as an optional field would change results silently."""
    settled = {*columns.places, *supplied}
    absent = [
        f
        for f in columns.definition.fields
        if f.name not in settled and not (f.incidental or f.words)
    ]
    headers = [header for header in columns.unused.values() if "#" not in header]
    return [
        f"The ignored column '{header}' looks like {field.name}. If it is, rename it or use "
        "--mapping."
        for field in absent
        for likeness, header in [_nearest(field, headers)]
        if likeness >= 0.8 and not _means_another_thing(header_words(header), field)
    ]


def _means_another_thing(words: str, field: Field) -> bool:
    """`last payment date` is much like `next payment date`, and is no slip for it."""
    if any(each.unless and re.search(each.unless, words) for each in field.suspects):
        return True
    spellings = [header_words(each) for each in (field.name, *field.aliases)]
    ours = difflib.get_close_matches(words, spellings, 1, 0)[0].split()

    def has_stranger(some: list[str], others: list[str]) -> bool:
        return any(all(word[0] != other[0] for other in others) for word in some)

    theirs = words.split()
    return len(theirs) == len(ours) and has_stranger(theirs, ours) and has_stranger(ours, theirs)


def _offered(field: Field, headers: Sequence[str]) -> tuple[float, str]:
    """The header that the field's own words point to, or else the one most like its name."""
    if unfit := "|".join(filter(None, (field.never_offer, field.parts))):
        headers = [header for header in headers if not re.search(unfit, header_words(header))]
    for pattern in field.offer:
        if found := [header for header in headers if re.search(pattern, header_words(header))]:
            return 1.0, _nearest(field, found)[1]
    return _nearest(field, headers)


def _place(field: Field, header: str | None, spare: Sequence[str]) -> Any:
    """The likeliest entry of `[mapping]`. One part of an amount is never offered as the whole."""
    if header and field.type == "money" and "cents" in header_words(header).split():
        return {"column": header, "implied_decimals": 2}
    parts = [
        each
        for each in (spare if field.parts else ())
        if re.search(field.parts, words := header_words(each))
        and not re.search(field.never_offer, words)
    ]
    return header or (parts if len(parts) > 1 else "HEADER")


def _missing_columns(
    where: str,
    missing: list[Field],
    spare: list[str],
    definition: Definition,
    unrecognised: RawTable | None,
) -> AnnuityError:
    # One header can be only one field, so it is suggested for the one that it is most like.
    matches = sorted((*_offered(field, spare), field.name) for field in missing)
    meant_as = {header: name for likeness, header, name in matches if likeness >= 0.8}
    hints = {name: header for header, name in meant_as.items()}
    described = [
        f.name + (f" (the nearest header is '{hints[f.name][:60]}')" if f.name in hints else "")
        for f in missing
    ]
    cause = f"there is no column for {', '.join(described)}."
    others = [f for f in missing if f.name != "period_end"]
    advice = "Give the period with --period-end. " if len(others) < len(missing) else ""
    if not others:
        return AnnuityError(f"{where}: {cause}", advice.strip())
    shared = [
        f.name
        for f in others
        if not (f.name in hints or f.past or f.name in definition.identifiers[-1:])
        and (f.type != "money" or definition.layout)
    ]
    if shared:
        flags = " ".join(f"--set {name}=VALUE" for name in shared[:3])
        advice += f"If all rows have one value, give it: {flags}. "
    lines: dict[str, Any] = {
        f.name: {"value": "VALUE"} if f.name in shared else _place(f, hints.get(f.name), spare)
        for f in others
    }
    choices: dict[str, dict[str, Any]] = {"Where each field is": {"mapping": lines}}
    if unrecognised and unrecognised.delimiter and len(unrecognised.header) == 1:
        spans = {f.name: {"positions": [10 * n + 1, 10 * n + 10]} for n, f in enumerate(others)}
        choices = {"If it is fixed width, with each field's own positions": {"mapping": spans}}
    elif unrecognised:
        numbers = {f.name: str(n) for n, f in enumerate(others, start=1)}
        condition = "If it has no header, with each field's own column number"
        choices[condition] = {"header": False, "mapping": numbers}
    advice += f"`annuity template {definition.name}` shows the usual layout."
    return unsettled(where, [Doubt(cause, choices)], advice)
