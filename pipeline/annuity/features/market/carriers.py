"""Which carriers pay most for one contract, by how much, and how often. Nothing is stored."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from datetime import date
from statistics import fmean, median
from typing import Any

import numpy as np
import pyarrow as pa

from annuity.actuarial import present_value
from annuity.assumptions.curves import treasury_or_bundled
from annuity.assumptions.market_mortality import USUAL, Longevity, market_mortality
from annuity.assumptions.prices import QUOTED_DAYS, rows_by_day
from annuity.common.caveats import with_caveats
from annuity.common.errors import AnnuityError, PassingError, SetupError
from annuity.common.messages import counted, notice, progress, warn
from annuity.common.money import to_cents
from annuity.features.market.fitted_model import QuotedDay
from annuity.features.market.model.fit_table import PREMIUM
from annuity.features.market.model.flows import contracts_of
from annuity.features.market.model.quoted import Cell, Quote, by_cell, swapped
from annuity.features.market.request import CarriersRequest, Form
from annuity.requests.functions import public
from annuity.results.snapshot import Snapshot, open_snapshot

_FIELDS = {"age": "primary_age", "sex": "primary_sex"}
_USUAL_AGE, _MOST_NAMED = 65, 4


@public
def market_carriers(request: CarriersRequest) -> pa.Table:
    """Rank the carriers that quote one contract on a day, with each one's money's worth.

    Of the quoted contracts that have the terms given, the plainest and most quoted is taken.

    Returns:
        A table with a row for each carrier, the best first, in monthly income from $100,000.

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> ranking = annuity.market_carriers(date="2026-09-01", age=70, sex="M")
        >>> ranking.select(["rank", "below_best_pct"]).to_pylist()[0]
        {'rank': 1, 'below_best_pct': 0.0}
    """
    day, first = request.date, request.from_date
    if first and first > day:
        raise AnnuityError(f"--from is {first}, which is after --date.", "Give an earlier day.")
    with open_snapshot(request.warehouse) as snapshot:
        snapshot.store.require()
        quoted = QuotedDay(snapshot, day)
        quoted.require()
        cells = by_cell(quote for quote in quoted.quotes if quote.carrier)
        cell = _chosen(cells, request.part(Form), day)
        incomes, ratings = _incomes(cells[cell]), quoted.table["carrier_rating"].to_pylist()
        named = {_key(quote): quote for quote in cells[cell]}
        paid = np.array(list(incomes.values()))
        columns = {
            "carrier": [named[key].carrier for key in incomes],
            "rank": [1 + int((paid > income).sum()) for income in paid],
            "monthly_income": to_cents(paid),
            "below_best_pct": (100 * (1 - paid / paid[0])).round(2),
            "over_median_pct": (100 * (paid / median(paid) - 1)).round(2),
            "over_worst_pct": (100 * (paid / paid[-1] - 1)).round(2),
            "moneys_worth": pa.array(_moneys_worth(snapshot, day, cell, paid), from_pandas=True),
            "carrier_rating": pa.array([ratings[named[key].row] for key in incomes], pa.string()),
        }
        table = pa.table(columns)
        if first:
            table = _with_leads(snapshot, table, cell, first, day)
    notice(_summary(cell, day, paid) + " These quotes are synthetic." * quoted.synthetic)
    snapshot.announce()
    about = {"contract": cell.in_words, "synthetic": quoted.synthetic}
    for name, value in about.items():
        table = table.append_column(name, pa.repeat(value, table.num_rows))
    return with_caveats(table, snapshot.caveats)


def _key(quote: Quote) -> str:
    return (quote.carrier or "").lower()


def _chosen(cells: Mapping[Cell, list[Quote]], form: Mapping[str, Any], day: date) -> Cell:
    if not cells:
        raise AnnuityError(
            f"The quotes of {day} name no carrier, so there is nobody to rank.",
            "Load quotes with a carrier column.",
        )
    terms = {_FIELDS.get(name, name): value for name, value in form.items() if value is not None}

    def has_terms(cell: Cell) -> bool:
        return all(getattr(cell, name) == value for name, value in terms.items())

    def plainness(cell: Cell) -> tuple[object, ...]:
        carriers = len({_key(quote) for quote in cells[cell]})
        usual = cell.deferral_months > 1, not cell.is_plain, cell.annuity_type != "single_life"
        return *usual, -carriers, abs(cell.primary_age - _USUAL_AGE), cell.primary_sex != "M"

    in_order = sorted(cells, key=plainness)
    if found := [cell for cell in in_order if has_terms(cell) or has_terms(swapped(cell))]:
        return found[0]
    age = terms.get("primary_age", _USUAL_AGE)
    nearest = sorted(in_order, key=lambda cell: abs(cell.primary_age - age))[:_MOST_NAMED]
    raise AnnuityError(
        f"No carrier quotes such a contract on {day}.",
        f"Among those quoted are: {'; '.join(cell.in_words for cell in nearest)}. "
        "`annuity price` estimates any other.",
    )


def _incomes(quotes: list[Quote]) -> dict[str, float]:
    """By carrier, the best first. One that quotes several premiums counts once."""
    prices = defaultdict(list)
    for quote in quotes:
        prices[_key(quote)].append(quote.price)
    incomes = {carrier: round(PREMIUM / fmean(its), 6) for carrier, its in prices.items()}
    return dict(sorted(incomes.items(), key=lambda each: (-each[1], each[0])))


def _moneys_worth(snapshot: Snapshot, day: date, cell: Cell, incomes: np.ndarray) -> np.ndarray:
    """The payments' expected value on the bare Treasury curve, for each dollar of premium."""
    try:
        treasury = treasury_or_bundled(snapshot, day)
    except (PassingError, SetupError):
        raise
    except AnnuityError as refusal:
        warn(f"The money's worth is left out. {refusal}")
        return np.full(len(incomes), np.nan)
    mortality, premiums = market_mortality(Longevity(USUAL, day.year)), PREMIUM / incomes
    notice(
        f"The money's worth is on the Treasury yields of {treasury.day}, and on "
        f"{mortality['M'].name}."
    )
    values = present_value(contracts_of([cell] * len(incomes), premiums), mortality, treasury.curve)
    return np.asarray((values / premiums).round(4))


def _with_leads(
    snapshot: Snapshot, table: pa.Table, cell: Cell, first: date, last: date
) -> pa.Table:
    """Carriers that tie share the lead. One that no longer quotes gets a row with no rank."""
    days = [day for day in rows_by_day(snapshot, QUOTED_DAYS)[0] if first <= day <= last]
    seen, led, names, contests = Counter[str](), Counter[str](), dict[str, str | None](), 0
    with progress("Ranking the carriers", len(days)) as advance:
        for day in days:
            try:
                every = QuotedDay(snapshot.for_another_result(), day).quotes
            except (PassingError, SetupError):
                raise
            except AnnuityError as refusal:
                warn(f"Left out {day}. {refusal}")
                continue
            quotes = [quote for quote in every if quote.cell == cell and quote.carrier]
            incomes = _incomes(quotes)
            names |= {_key(quote): quote.carrier for quote in quotes}
            contests += bool(incomes)
            seen.update(incomes.keys())
            led.update(key for key, income in incomes.items() if income == max(incomes.values()))
            advance(1)
    notice(f"The contract was quoted on {counted(contests, 'day')} from {first} to {last}.")
    today = [name.lower() for name in table["carrier"].to_pylist()]
    gone = sorted(seen.keys() - set(today))
    absent = pa.Table.from_pylist([{"carrier": names[key]} for key in gone], table.schema)
    table, keys = pa.concat_tables([table, absent]), [*today, *gone]
    columns = {
        "days_quoted": [seen[key] for key in keys],
        "days_led": [led[key] for key in keys],
        "led_pct": [round(100 * led[key] / contests, 1) for key in keys],
    }
    for name, values in columns.items():
        table = table.append_column(name, pa.array(values))
    return table


def _summary(cell: Cell, day: date, incomes: np.ndarray) -> str:
    said = f"On {day}, for {cell.in_words}"
    if len(incomes) == 1:
        return f"{said}, only one carrier quotes."
    best, middle, worst = incomes[0], median(incomes), incomes[-1]
    return (
        f"{said}, the best of {len(incomes)} carriers pays {100 * (best / middle - 1):.1f}% more "
        f"than the median, and {100 * (best / worst - 1):.1f}% more than the worst."
    )
