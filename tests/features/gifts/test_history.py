"""A later extract leaves a stored valuation as history; a correction is valued again."""

from dataclasses import replace
from datetime import date

import pytest

import annuity
from annuity.features.gifts.stored import are_a_later_extract
from annuity.results import kinds
from annuity.results.lineage import standing
from annuity.results.refreshing import refresh
from annuity.results.snapshot import open_snapshot
from annuity.results.storing import open_warehouse
from tests.features.gifts.test_cases import book

DAY = date(2024, 12, 31)
THEN = [10_000, 20_000, 30_000, 40_000]


def load(balances, **fields):
    return annuity.load("gifts", book(*({"account_balance": n} | fields for n in balances)))


def after_a_night():
    """The stored balances and caveats, of which none is stale."""
    refresh(open_warehouse(None), "valuations", date(2026, 1, 1))
    with open_snapshot() as snapshot:
        assert not any(cause for _, cause in standing(snapshot, ["gift_valuations"]))
        [fund] = snapshot.rows("FROM gift_funds")
        codes = snapshot.rows("FROM caveats WHERE result = 'gift_valuations' ORDER BY code")
    return fund["account_balances"], [row["code"] for row in codes]


def test_history_begins_with_a_later_extract_and_ends_with_its_undoing(caplog):
    load(THEN)
    annuity.value_gifts(as_of=DAY, rate_pct=0.04, store=True)
    load([9_500, *THEN[1:]])
    assert after_a_night() == (99_500, ["fraction_for_percent"])
    later = load([balance - 700 for balance in THEN])
    assert after_a_night() == (99_500, ["fraction_for_percent", "kept_as_history"])
    annuity.value_gifts(as_of=DAY, rate_pct=4)
    assert "right only if" in caplog.text
    annuity.undo(later.load_id)
    assert after_a_night() == (99_500, ["fraction_for_percent"])
    load(THEN[:1], balance_date="2025-12-31")
    assert after_a_night() == (99_500, ["fraction_for_percent", "kept_as_history"])


@pytest.mark.parametrize(("balance", "is_later"), [(9_400, True), (1_000, False)])
def test_a_lone_balance_is_later_if_a_years_payments_explain_it(balance, is_later):
    load(THEN[:1])
    annuity.value_gifts(as_of=DAY, rate_pct=4, store=True)
    load([balance])
    with open_snapshot() as snapshot:
        assert are_a_later_extract(snapshot, DAY) == is_later


def test_history_from_an_earlier_method_keeps_its_figures_and_says_so(monkeypatch):
    load(THEN)
    annuity.value_gifts(as_of=DAY, rate_pct=4, store=True)
    load([balance - 700 for balance in THEN])
    valuations = kinds.calculation_named("gift_valuations")
    newer = replace(valuations, method_version=valuations.method_version + 1)
    monkeypatch.setitem(kinds._declared, "gift_valuations", newer)
    assert after_a_night() == (100_000, ["earlier_method", "kept_as_history"])
