"""The things that requests can be filtered or crossed by, as SQL. A user's value is never code."""

import math
from collections import defaultdict
from collections.abc import Sequence

from annuity.common.checks import choice
from annuity.common.dates import as_date
from annuity.common.errors import AnnuityError
from annuity.common.sql import identifier, literal
from annuity.features.survey.model.buckets import Bucket, measures, survey_tables, with_measures
from annuity.warehouse.definitions import codes, record_kind, squash

PERIODS = {
    "year": "year(quote_date)",
    "quarter": "concat(year(quote_date), ' Q', quarter(quote_date))",
    "month": "strftime(quote_date, '%Y-%m')",
}
_BOOLEANS = {
    "true": "true",
    "yes": "true",
    "y": "true",
    "false": "false",
    "no": "false",
    "n": "false",
}


def dimensions() -> list[str]:
    """A table's name stands for its buckets, and comes before a field of that name."""
    fields = (field.name for field in record_kind("quotes").fields)
    return list(dict.fromkeys([*survey_tables(), *PERIODS, *fields, *measures()]))


def full_label(bucket: Bucket) -> str:
    return bucket.label if bucket.group in ("", bucket.label) else f"{bucket.group}: {bucket.label}"


def usual_values(name: str) -> list[str]:
    """What a filter on `name` may be, where the values can be listed."""
    if table := survey_tables().get(name):
        return list(map(full_label, table.buckets))
    for field in (field for field in record_kind("quotes").fields if field.name == name):
        if field.codes or field.type == "boolean":
            return list(codes(field.codes).labels) if field.codes else ["true", "false"]
    return []


def filtered(quotes: str, where: Sequence[str]) -> str:
    """The requests that meet every filter. Of several on one field, any one is enough."""
    conditions = defaultdict(list)
    for text in where:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (equals and text.isprintable()):
            raise AnnuityError("--where cannot be read.", "Write it as FIELD=VALUE: state=OH.")
        name = choice(name.lower().replace("-", "_"), "--where", dimensions())
        conditions[name].append(_condition(name, value))
    if not conditions:
        return quotes
    met = " AND ".join(f"({' OR '.join(any_of)})" for any_of in conditions.values())
    fields = ", ".join(map(identifier, record_kind("quotes").schema.names))
    return f"(SELECT {fields} FROM ({with_measures(quotes)}) WHERE {met})"


def _condition(name: str, value: str) -> str:
    if table := survey_tables().get(name):
        named = [
            str(bucket.position)
            for bucket in table.buckets
            if value and value.casefold() in map(str.casefold, (bucket.label, full_label(bucket)))
        ]
        if named:
            return f"{table.choose(lambda bucket: bucket.position)} IN ({', '.join(named)})"
    fields = {field.name: field for field in record_kind("quotes").fields}
    field, column = fields.get(name), PERIODS.get(name, identifier(name))
    if not (field or name in PERIODS or name in measures()):
        raise _wrong(name, value)
    if not value:
        return f"{column} IS NULL"
    if field and (field.codes or field.type == "boolean"):
        spellings = codes(field.codes).spellings if field.codes else _BOOLEANS
        if squash(value) not in spellings:
            raise _wrong(name, value)
        return f"{column} = {literal(spellings[squash(value)])}"
    if name in ("quarter", "month") or (field and field.type == "text"):
        return f"{column} = {literal(value)}"
    first, is_range, last = value.partition("..")
    ends = ((">=", first), ("<=", last if is_range else first))
    is_date = bool(field and field.type == "date")
    tests = [f"{column} {sign} {_bound(name, end, is_date)}" for sign, end in ends if end]
    return f"({' AND '.join(tests) or 'true'})"


def _bound(name: str, text: str, is_date: bool) -> str:
    if is_date:
        return f"DATE '{as_date(text, f'value of {name} in --where')}'"
    try:
        if math.isfinite(number := float(text.replace(",", "").strip(" $%"))):
            return repr(number)
    except ValueError:
        pass
    raise _wrong(name, text)


def _wrong(name: str, value: str) -> AnnuityError:
    listed = "; ".join(usual_values(name))
    return AnnuityError(
        f"--where gives {name} the value '{value}', which it cannot have.",
        f"Choose from: {listed}." if listed else "Give a number, or a range such as 60..69.",
    )
