"""Values gift annuities: in full, or by the ratio method between full valuations."""

from dataclasses import replace
from datetime import date
from pathlib import Path

import pyarrow as pa

from annuity.actuarial import years_between
from annuity.common.caveats import Caveat, with_caveats
from annuity.common.errors import AnnuityError
from annuity.common.messages import notice, warn
from annuity.common.money import with_cents
from annuity.features.gifts.model.book import open_book
from annuity.features.gifts.model.fund import interim_liability
from annuity.features.gifts.model.opinion import choose_opinion, opinion_amounts
from annuity.features.gifts.model.valuation import total_of
from annuity.features.gifts.request import InterimRequest, ValuationRequest
from annuity.features.gifts.rolling import roll_forward
from annuity.features.gifts.stored import are_a_later_extract, as_result
from annuity.features.gifts.valued import (
    GiftValuation,
    Valued,
    terms_of,
    value_records,
    with_constants,
)
from annuity.intake.containers.sources import Input
from annuity.intake.options import ReadOptions
from annuity.requests.functions import public
from annuity.results.inputs import Records, read_records
from annuity.results.lineage import stored_caveats
from annuity.results.loaded import loaded_records
from annuity.results.snapshot import Snapshot, open_snapshot
from annuity.results.store import store_results
from annuity.results.study_inputs import check_report_path

_YEARS_BETWEEN_VALUATIONS = 3


@public
def value_gifts(request: ValuationRequest) -> GiftValuation:
    """The liabilities of gift annuities. docs/methods/gift-valuation.md explains each assumption.

    Returns:
        The tables `contracts`, `summary`, `shocks`, `cash_flows` and `reserves`; and with `since`,
        `roll_forward`.

    Example:
        >>> import annuity
        >>> valued = annuity.value_gifts(annuity.template("gifts"), as_of="2025-12-31", rate_pct=4)
        >>> valued.contracts.select(["contract_id", "liability"]).to_pylist()
        [{'contract_id': 'G0001', 'liability': Decimal('41861.38')}]
    """
    day = request.as_of
    check_report_path(request.report)
    with open_snapshot(request.warehouse) as snapshot:
        terms = terms_of(snapshot, request)
        form = choose_opinion(request.opinion, terms.assumptions)
        valued = value_records(snapshot, terms, _gifts(snapshot, request.source, request.options))
        if request.source is None and are_a_later_extract(snapshot.for_another_result(), day):
            warn(
                f"The loaded gifts seem to be of a later day than those last valued as of {day}. "
                f"These figures are right only if the records are still those of {day}."
            )
        caveats = snapshot.caveats
        if request.since is not None:
            steps, more = roll_forward(snapshot, valued, request.since)
            for caveat in (more := [each for each in more if each not in caveats]):
                warn(caveat.sentence)
            caveats = [*caveats, *more]
            steps = with_caveats(with_constants(steps, synthetic=valued.synthetic), caveats)
            valued = replace(valued, tables=replace(valued.tables, roll_forward=steps))
        if request.report is not None:
            _write_report(valued, form, request.report, caveats)
        if request.source is None and (request.store or request.rate_pct is None):
            store_results(result := as_result(snapshot, valued))
            notice(f"Stored in {', '.join(result.rows)}.")
        elif request.source is None:
            notice("A valuation at --rate-pct is a what-if, and was not stored; --store keeps it.")
    return valued.tables


def _write_report(valued: Valued, form: str, path: Path, caveats: list[Caveat]) -> None:
    from annuity.features.gifts.report.document import ValuationFacts, valuation_report
    from annuity.reports.document import write_document

    facts = ValuationFacts(
        valuation=valued.valuation,
        fund=valued.terms.fund,
        contracts=valued.tables.contracts,
        summary=valued.tables.summary.to_pylist()[0],
        shocks=valued.tables.shocks,
        cash_flows=valued.tables.cash_flows,
        discount_basis=valued.terms.discount_label,
        mortality=valued.terms.mortality_label,
        opinion=opinion_amounts(form, valued.valuation),
        charity=valued.terms.asked.charity,
        reserves=valued.tables.reserves,
        roll_forward=valued.tables.roll_forward,
        since=valued.terms.asked.since,
        synthetic=valued.synthetic,
        caveats=caveats,
    )
    write_document(valuation_report(facts), path, caveats, private=True)
    notice(f"Wrote the report to {path}.")


@public
def interim_gift_liability(request: InterimRequest) -> pa.Table:
    """The liability between valuations: `last_liability` times `rough` over `last_rough`.

    Returns:
        A table of one row, with `liability` and the three figures that give it.

    Example:
        >>> import annuity
        >>> annuity.interim_gift_liability(
        ...     as_of="2026-06-30", last_liability=900_000, last_rough=1_000_000, rough=1_100_000
        ... )["liability"].to_pylist()
        [Decimal('990000.00')]
    """
    day, last_date, synthetic = request.as_of, None, False
    last_liability, last_rough, rough = request.last_liability, request.last_rough, request.rough
    if (last_liability is None) != (last_rough is None) or (
        rough is not None and (last_rough is None or request.source is not None)
    ):
        raise AnnuityError(
            "The ratio method compares one rough measure on two dates.",
            "Give --last-liability with --last-rough; with both, --rough may replace the records.",
        )
    with open_snapshot(request.warehouse) as snapshot:
        if last_liability is None or last_rough is None:
            last_date, last_liability, last_rough, synthetic = _last_valuation(snapshot, day)
        if rough is None:
            gifts = _gifts(snapshot, request.source, request.options)
            rough = total_of(open_book(gifts.table, day, gifts.name).balance)
            synthetic |= gifts.synthetic
    snapshot.announce()
    money = {
        "last_liability": last_liability,
        "last_rough": last_rough,
        "rough": rough,
        "liability": interim_liability(last_liability, last_rough, rough),
    }
    dates = {"valuation_date": day, "last_valuation_date": last_date}
    table = pa.table(
        {name: pa.array([each], pa.date32()) for name, each in dates.items()}
        | {name: [float(each)] for name, each in money.items()}
    )
    table = with_constants(with_cents(table, *money), synthetic=synthetic)
    return with_caveats(table, snapshot.caveats)


def _last_valuation(snapshot: Snapshot, day: date) -> tuple[date, float, float, bool]:
    latest = """FROM gift_funds WHERE valuation_date < $day AND account_balances IS NOT NULL
        ORDER BY valuation_date DESC LIMIT 1"""
    for row in snapshot.rows(latest, {"day": day}):
        then = row["valuation_date"]
        if years_between(then, day) >= _YEARS_BETWEEN_VALUATIONS:
            due = f"The last full valuation was on {then}, so a new one is due."
            snapshot.add_caveat(Caveat("old_valuation", due))
        # The records have moved on since, which is the very case that the method is for.
        snapshot.add_caveat(*stored_caveats(snapshot, "gift_valuations").get(str(then), ()))
        return then, float(row["liability"]), float(row["account_balances"]), row["synthetic"]
    raise AnnuityError(
        f"No valuation before {day} is stored.", "Give --last-liability and --last-rough."
    )


def _gifts(snapshot: Snapshot, source: Input | None, options: ReadOptions | None) -> Records:
    if source is None:
        return loaded_records(snapshot, "gifts")
    return read_records("gifts", source, options=options, snapshot=snapshot)
