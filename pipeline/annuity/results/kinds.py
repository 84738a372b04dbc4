"""Every kind of stored result, in the order in which they are built on each other."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class ResultKind:
    # In words, and how to bring one up to date by hand. Both may name the fields of `key`.
    title: str
    remedy: str
    # The fields of a request that tell one result from another. A date comes first, if any.
    key: tuple[str, ...]
    # Each table that holds its rows, and the columns there that stand for `key`.
    tables: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    # The kinds of record whose loads can make it stale.
    rests_on: tuple[str, ...]
    # The nightly step that keeps it current, and its `refreshing.Maker`, under `annuity.features`.
    # Without them it is only ever reported.
    step: str = ""
    maker: str = ""
    # The kind of record in whose transactions the catalog itself brings this result up to date.
    follows: str = ""


_PRICES = ("treasury", "carrier-quotes", "published-curve")
_BEHIND_ILLUSTRATIONS = (*_PRICES, "published-index", "participants", "mortality", "contract-rates")
_DAY = ("valuation_date",)

RESULT_KINDS = {
    "survey": ResultKind(
        title="the survey's tables",
        remedy="Run `annuity nightly`.",
        key=(),
        rests_on=("quotes",),
        step="survey",
        follows="quotes",
        maker="survey.job.SURVEY",
    ),
    "market_curves": ResultKind(
        title="the curve's rates of {date}",
        remedy="Run `annuity market curve --date {date}`, or `annuity nightly`.",
        key=("date",),
        tables={"market_curves": ("curve_date",), "market_samples": ("curve_date",)},
        rests_on=_PRICES,
        step="market",
        maker="market.job.CURVES",
    ),
    "market_indexes": ResultKind(
        title="the payout yields of {date}",
        remedy="Run `annuity market index --date {date}`, or `annuity nightly`.",
        key=("date",),
        tables={"market_indexes": ("index_date",)},
        rests_on=("carrier-quotes", "published-index"),
        step="market",
        maker="market.job.INDEXES",
    ),
    "market_comparisons": ResultKind(
        title="the methods compared on {date}",
        remedy="Run `annuity market compare --date {date}`, or `annuity nightly`.",
        key=("date",),
        tables={"market_comparisons": ("quote_date",)},
        rests_on=("treasury", "carrier-quotes", "mortality"),
        step="market",
        maker="market.job.COMPARISONS",
    ),
    "illustrations": ResultKind(
        title="the {basis} illustrations of {period_end}",
        remedy="Run `annuity illustrate --period-end {period_end} --basis {basis}`, or "
        "`annuity nightly`.",
        key=("period_end", "basis"),
        tables={"illustrations": ("period_end", "basis")},
        rests_on=_BEHIND_ILLUSTRATIONS,
        step="illustrations",
        maker="illustration.runs.RUNS",
    ),
    "reconciliations": ResultKind(
        title="the reconciled records of {period_end}",
        remedy="Run `annuity reconcile --period-end {period_end}`, or `annuity nightly`.",
        key=("period_end",),
        tables=dict.fromkeys(
            ("reconciliations", "reconciliation_accounts", "reconciliation_census"), ("period_end",)
        ),
        rests_on=("illustration-records", "participants", "treasury", "mortality"),
        step="illustrations",
        maker="reconciliation.job.RECONCILIATIONS",
    ),
    "income_values": ResultKind(
        title="the contracts' {discount_basis} values of {as_of}",
        remedy="Value them again, or run `annuity nightly`.",
        key=("as_of", "discount_basis"),
        tables={"income_values": (*_DAY, "discount_basis")},
        rests_on=(*_PRICES, "contracts"),
        step="valuations",
        maker="income_value.job.VALUES",
    ),
    "gift_valuations": ResultKind(
        title="the gifts' values of {as_of}",
        remedy="Run `annuity nightly`: it tells a correction from a later extract.",
        key=("as_of",),
        tables={"gift_funds": _DAY, "gift_valuations": _DAY, "gift_cash_flows": _DAY},
        rests_on=(*_PRICES, "gifts", "mortality"),
        step="valuations",
        maker="gifts.stored.VALUATIONS",
    ),
    "experience_studies": ResultKind(
        title="the ratios of study {study_id}",
        remedy="Run the study again, or `annuity nightly`.",
        key=("study_id",),
        tables={"experience_studies": ("study_id",)},
        rests_on=("gifts", "contracts", "mortality"),
        step="valuations",
        maker="experience.job.STUDIES",
    ),
    "statements": ResultKind(
        title="the {basis} statements of {period_end} ({plans}, {place})",
        remedy="They were left as they are. `annuity statements` makes them again.",
        key=("period_end", "basis", "place", "plans"),
        rests_on=_BEHIND_ILLUSTRATIONS,
    ),
}
