"""Which currency each row is in. Amounts in different currencies must never be added."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from annuity.common.errors import Choice, Question
from annuity.common.messages import counted
from annuity.intake.plan import Plan
from annuity.intake.raw import NUMBER_MARK, Source
from annuity.intake.values.conventions import Evidence, Sighting
from annuity.intake.values.parsing import as_mask, as_text, trimmed
from annuity.warehouse.definitions import codes, squash

_PROOF = "currency:"
_HEADER = re.compile(r"currenc|devise|moneda|(?<![a-z])ccy|^curr?(code|cd)?$")
# The marks that the reader of amounts takes off a cell.
_MARK = rf"(?P<mark>US\$|USD|CAD|C\$|^[A-Z]{{3}} )(?:.*{NUMBER_MARK}|[\d\W]*)$"
_UNSTATED, _ALL = "USD", "same"


def stated_currencies(raw: pa.Table, plan: Plan) -> pa.Array | None:
    """The currency that each row states, in a cell, a column or a header. None if no row does."""
    header, known = plan.table.header, codes("currency").spellings
    places = [at for f in plan.columns.given if f.type == "money" or f.currency
              for at in plan.columns.places[f.name]]  # fmt: skip
    if not places:
        return None
    stated = [
        pc.extract_regex(raw.column(at).combine_chunks(), _MARK).flatten()[0]
        for at in places
        if pa.types.is_string(raw.column(at).type) and _has_capitals(raw.column(at))
    ]
    stated += [
        trimmed(as_text(raw.column(at)))
        for at, name in enumerate(header)
        if _HEADER.search(squash(name)) and name not in plan.columns.dismissed
    ]
    stated += [
        pa.repeat(word, len(raw))
        for at in places
        for word in re.findall(r"\b[A-Z]{3}\b|C\$|[€£¥]", header[at].replace("_", " "))
        if _key(word) in known
    ]
    found = []
    for cells in stated:
        encoded = cells.dictionary_encode()
        names = [known.get(_key(word)) for word in encoded.dictionary.to_pylist()]
        found.append(pa.array(names, pa.string()).take(encoded.indices))
    # One foreign amount makes the whole row foreign.
    foreign = [pc.if_else(pc.equal(each, _UNSTATED), None, each) for each in found]
    return pc.coalesce(*foreign, *found) if found else None


def _key(word: str) -> str:
    return squash(
        word.translate(str.maketrans({"€": "EUR", "£": "GBP", "¥": "JPY", "$": "dollar"}))
    )


def _has_capitals(cells: pa.ChunkedArray) -> bool:
    buffers = (chunk.buffers()[2] or b"" for chunk in cells.chunks)
    return any(np.frombuffer(data, np.uint8).max(initial=0) >= ord("A") for data in buffers)


def sightings(raw: pa.Table, plan: Plan) -> Evidence:
    """How many rows of a piece state each currency. The empty name counts those that state none."""
    if (stated := stated_currencies(raw, plan)) is None:
        return {_PROOF: Sighting(raw["line"][0].as_py(), "", len(raw))}
    stated, seen = stated.fill_null(""), {}
    for name in stated.unique().to_pylist():
        rows = as_mask(pc.equal(stated, name))
        seen[_PROOF + name] = Sighting(raw["line"][int(rows.argmax())].as_py(), "", int(rows.sum()))
    return seen


def in_other_currencies(raw: pa.Table, plan: Plan) -> np.ndarray:
    """The rows that are left out because the answer chose one currency."""
    wanted = plan.conventions.currency
    if not wanted:
        return np.zeros(len(raw), bool)
    if (stated := stated_currencies(raw, plan)) is None:
        return np.full(len(raw), wanted != _UNSTATED)
    return as_mask(pc.not_equal(stated.fill_null(_UNSTATED), wanted))


def choose_currency(source: Source, kind: str, evidence: Evidence) -> str | None:
    """The one currency whose rows are to be read, or None to read every row."""
    seen = {key.removeprefix(_PROOF): s for key, s in evidence.items() if key.startswith(_PROOF)}
    foreign = sorted(seen.keys() - {"", _UNSTATED})
    # Statements are printed in US dollars. Other figures are in the currency of their input.
    is_for_statements = kind == "participants"
    if not foreign or (len(seen) == 1 and not is_for_statements):
        return None
    names = sorted({name or _UNSTATED for name in seen}, key=lambda name: name != _UNSTATED)
    choices = {
        name.lower(): Choice(f"Read the rows in {name}, and leave out the others.")
        for name in names
        if len(names) > 1 and (name == _UNSTATED or not is_for_statements)
    }
    meant = "US dollars" if is_for_statements else "one currency"
    choices[_ALL] = Choice(f"Every amount is in {meant}, whatever it is marked.")
    listed = "; ".join(
        f"{name or 'none stated'} on {counted(each.cells, 'row')}, from line {each.line}"
        for name, each in sorted(seen.items(), key=lambda pair: pair[1].line)
    )
    text = f"The amounts are not all in {meant}. Their currency is {listed}."
    # In Canada a bare dollar sign and C$ are the same thing.
    is_likely_one = seen.keys() == {"", "CAD"} and not is_for_statements
    answer = source.ask(Question("currency", text, choices, _ALL if is_likely_one else None))
    return None if answer == _ALL else answer.upper()
