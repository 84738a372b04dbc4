"""Finds the opening valuation of a roll-forward, and values today's gifts on its assumptions."""

from dataclasses import replace
from datetime import date

import pyarrow as pa

from annuity.common.caveats import Caveat
from annuity.common.errors import AnnuityError
from annuity.features.gifts.model.book import open_book
from annuity.features.gifts.model.reserves import liabilities_in, roll_forward_table
from annuity.features.gifts.model.valuation import Valuation, contract_table, value
from annuity.features.gifts.valued import Terms, Valued, terms_of
from annuity.results.inputs import read_records
from annuity.results.lineage import entry_of
from annuity.results.snapshot import Snapshot


def roll_forward(snapshot: Snapshot, valued: Valued, since: date) -> tuple[pa.Table, list[Caveat]]:
    """The opening is the file given for it, else the stored valuation, else today's records."""
    asked, book, caveats = valued.terms.asked, valued.valuation.book, []
    own = snapshot.for_another_result()  # The stored closing valuation does not rest on these.
    is_stored_wanted = asked.source is None and (asked.opening, asked.opening_rate_pct) == (
        None,
        None,
    )
    entry = entry_of(own, "gift_valuations", {"as_of": since}) if is_stored_wanted else None
    if entry and entry.inputs is not None and not entry.refusal:
        terms = Terms.of(own, entry.request)
        if terms.asked.measure != asked.measure:
            raise AnnuityError(
                f"The valuation stored for {since} has the measure {terms.asked.measure}.",
                f"Give --measure {terms.asked.measure}, or that day's gifts as --opening FILE.",
            )
        stored = "FROM gift_valuations WHERE valuation_date = $day"
        opening = liabilities_in(own.query(stored, {"day": since}))
        then = open_book(book.records, since, book.source, with_balances=False)
    else:
        earlier: dict[str, object] = {"as_of": since}
        if asked.opening_rate_pct is not None:
            earlier |= {"rate_pct": asked.opening_rate_pct, "curve": None, "curve_date": None}
            earlier |= {"treasury_only": False, "bootstrapped": False}
        terms, records, name = (
            terms_of(own, asked.model_copy(update=earlier)),
            book.records,
            book.source,
        )
        if asked.opening is not None:
            read = read_records("gifts", asked.opening, options=asked.options, snapshot=own)
            records, name = read.table, read.name
        elif terms.assumptions.with_balances:
            raise AnnuityError(
                f"No valuation of {since} is stored, and that day's balances are not known.",
                "Give that day's gifts as --opening FILE, or use --measure payments.",
            )
        elif not {"died", "exited"} & book.not_in_force.keys():
            sentence = (
                f"The liability of {since} is worked out from today's records, which show no gift "
                "as ended. It leaves out any gift that has ended since and is no longer listed."
            )
            caveats.append(Caveat("opening_recomputed", sentence))
        opened = _value(terms, records, name)
        opening, then = liabilities_in(contract_table(opened)), opened.book
    carried = replace(terms, asked=terms.asked.model_copy(update={"as_of": asked.as_of}))
    on_opening_basis = liabilities_in(contract_table(_value(carried, book.records, book.source)))
    table = roll_forward_table(opening, then, terms.assumptions, on_opening_basis, valued.valuation)
    return table, [*caveats, *own.caveats]


def _value(terms: Terms, records: pa.Table, name: str) -> Valuation:
    assumptions = terms.assumptions
    book = open_book(records, terms.asked.as_of, name, with_balances=assumptions.with_balances)
    return value(book, assumptions)
