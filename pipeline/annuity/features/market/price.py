"""The market price of one annuity, of its usual forms, or of a file. None is stored."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from annuity.actuarial.arrays import Floats
from annuity.common.caveats import Caveat, caveat_codes
from annuity.common.columns import repeated
from annuity.common.errors import AnnuityError
from annuity.common.messages import counted, notice, warn
from annuity.common.money import to_cents
from annuity.common.settings import settings
from annuity.features.market.model.fit_table import FORM, PREMIUM
from annuity.features.market.model.forms import cell_of, usual_forms
from annuity.features.market.model.prices import (
    as_contracts,
    payments_by_year,
    price_columns,
    whole_terms,
)
from annuity.features.market.model.quoted import Cell
from annuity.features.market.request import Form, OnePriceRequest, PriceRequest
from annuity.features.market.source import Market, market_on, reference_market
from annuity.reports.formats import dollars
from annuity.requests.functions import public
from annuity.results.inputs import open_records
from annuity.results.snapshot import open_snapshot
from annuity.results.storing import open_warehouse
from annuity.warehouse.parquet import plain

_PIECE_ROWS = 120_000
_CODED = ("primary_sex", "joint_sex")
_BEYOND = Caveat("extrapolated", "The real prices do not cover it, so its range is wider.")
_NO_PRICE = Caveat(
    "no_price",
    "Hardly anyone would live to be paid, or interest is too low to pay for the refund.",
)


@dataclass(frozen=True)
class PriceWorking:
    """One annuity's row of `price`, its working in sentences, and its payments by year."""

    price: pa.Table
    sentences: list[str]
    payments: pa.Table


@public
def price(request: PriceRequest) -> pa.Table:
    """The market price of an annuity, with a range. It needs no quotes of your own.

    The price rests on the day's quotes if there are any, else on a published curve, else on the
    reference spread. It is an estimate of the market's average, and no insurer's offer.

    Returns:
        A table with a row for each annuity: its terms, `premium`, `monthly_income`, the range
        from `income_low` to `income_high`, and the `spread_source`.

    Example:
        >>> import annuity
        >>> found = annuity.price(date="2026-09-01", age=65, sex="M", reference=True)
        >>> found.select(["monthly_income", "spread_source"]).to_pylist()
        [{'monthly_income': Decimal('655.92'), 'spread_source': 'reference'}]
    """
    return plain(pa.concat_tables(stream_prices(request)))


@public
def explain_price(request: OnePriceRequest) -> PriceWorking:
    """How one annuity's price and range come about.

    Returns:
        Its `price`, the working in `sentences`, and its `payments` by year. Their present values
        add up to the premium, less any load.

    Example:
        >>> import annuity
        >>> working = annuity.explain_price(date="2026-09-01", age=65, sex="M", reference=True)
        >>> round(sum(working.payments["present_value"].to_pylist()))
        100000
    """
    cell, (market, _) = cell_of(request.part(Form)), _market(request)
    table, [unit] = _of_cells(request, [cell])
    model, income = market.model, request.income or (request.premium or PREMIUM) / unit
    contract = as_contracts(table).replace(income=income, premium=income * unit)
    terms = [(t, float(model.curve.rate_pct(t))) for t in model.curve.terms_years if t]
    parts = {name: float(its[0]) for name, its in market.evidence.parts_pct(contract).items()}
    months = cell.deferral_months
    first = f"after {months:g} month{'s' * (months != 1)}" if months else "at once"
    sentences = [
        f"The annuity is for {cell.in_words}. Its first payment comes {first}.",
        f"Interest comes from {market.origin}.",
        "The yearly rates are " + ", ".join(f"{r:.2f}% at year {t:g}" for t, r in terms) + ".",
        f"Mortality is {model.mortality['M'].name}.",
        "Each payment is weighted by the chance that it is made, and discounted to today. "
        f"Together they are worth {dollars(income * unit / model.loading)}"
        + (f", to which a load of {model.load_pct:.2f}% is added." if model.load_pct else "."),
        f"So $1 a month costs {dollars(unit, 4)}, and {dollars(income * unit)} buys "
        f"{dollars(income)} a month.",
        f"The range is {sum(parts.values()):.1f}% either way: "
        + ", plus ".join(f"{pct:.1f}% for {name}" for name, pct in parts.items() if pct)
        + ".",
    ]
    return PriceWorking(plain(table), sentences, payments_by_year(contract, model))


def stream_prices(request: PriceRequest) -> Iterator[pa.Table]:
    """In parts, so that memory stays flat."""
    if request.source is not None:
        yield from _of_file(request)
    elif request.forms:
        forms = usual_forms(cell_of(request.part(Form)))
        table, unit = _of_cells(request, list(forms.values()))
        costs_pct = pa.array((100 * (1 - unit[0] / unit)).round(2), from_pandas=True)
        table = table.add_column(table.column_names.index("range_pct"), "cost_pct", costs_pct)
        yield table.add_column(0, "form", pa.array(list(forms)))
    else:
        yield _of_cells(request, [cell_of(request.part(Form))])[0]


def _market(request: OnePriceRequest) -> tuple[Market, tuple[Caveat, ...]]:
    """A long-lived process fits a day once. Every commit writes a new ledger, which ends that."""
    store = open_warehouse(request.warehouse)
    asked = store.location, request.date, request.reference
    if (stamp := store.stamp()) is None:
        return _market_of.__wrapped__(*asked, None)
    return _market_of(*asked, (stamp, settings().market_stale_days))


@lru_cache(maxsize=64)
def _market_of(
    warehouse: Path, day: date, reference: bool, state: object
) -> tuple[Market, tuple[Caveat, ...]]:
    with open_snapshot(warehouse) as snapshot:
        find = reference_market if reference else market_on
        return find(snapshot, day, or_bundled=True), tuple(snapshot.caveats)


def _announced(request: OnePriceRequest) -> tuple[Market, tuple[Caveat, ...]]:
    if request.premium is not None and request.income is not None:
        raise AnnuityError("--premium and --income exclude each other.", "Give one of them.")
    market, caveats = _market(request)
    notice(f"Priced on {market.origin}.{' These prices are synthetic.' * market.synthetic}")
    for caveat in caveats:
        warn(caveat.sentence)
    return market, caveats


def _of_cells(request: OnePriceRequest, cells: Sequence[Cell]) -> tuple[pa.Table, Floats]:
    terms = pa.Table.from_pylist([cell._asdict() for cell in cells], FORM).drop_columns("qlac")
    unsaid = np.full(len(cells), np.nan)
    table, unit = _priced(request, *_announced(request), terms, unsaid, unsaid)
    if np.isnan(unit[0]):
        raise AnnuityError(
            f"This annuity has no price. {_NO_PRICE.sentence}", "Check its ages and its deferral."
        )
    return table, unit


def _priced(
    request: OnePriceRequest,
    market: Market,
    caveats: Sequence[Caveat],
    terms: pa.Table,
    premiums: Floats,
    incomes: Floats,
) -> tuple[pa.Table, Floats]:
    """A row with neither a premium nor an income takes the request's."""
    has_neither = np.isnan(premiums) & np.isnan(incomes)
    if request.income is None:
        premiums = np.where(has_neither, request.premium or PREMIUM, premiums)
    else:
        incomes = np.where(has_neither, request.income, incomes)
    prices, unit, is_beyond = price_columns(terms, premiums, incomes, market.model, market.evidence)
    about = {
        "spread_source": market.source,
        "prices_of": market.day,
        "mortality_table": market.model.mortality["M"].name,
        "synthetic": market.synthetic,
    }
    columns = prices | {name: repeated(pa.scalar(it), len(unit)) for name, it in about.items()}
    mixes = [caveat_codes([*caveats, *own]) for own in ([], [_BEYOND], [_NO_PRICE])]
    which = np.where(np.isnan(unit), 2, is_beyond)
    columns["caveats"] = pa.array(mixes, pa.string()).take(which).dictionary_encode()
    return pa.table(dict(zip(terms.column_names, terms.columns, strict=True)) | columns), unit


def _of_file(request: PriceRequest) -> Iterator[pa.Table]:
    if given := [name for name, value in request.part(Form).items() if value is not None]:
        field = {"age": "primary_age", "sex": "primary_sex"}.get(given[0], given[0])
        raise AnnuityError(
            f"--{given[0].replace('_', '-')} describes one annuity, but a FILE is given.",
            f"Leave it out. To give every row one value, use --set {field}=VALUE.",
        )
    if request.forms:
        raise AnnuityError("--forms is for one person.", "Give --age and --sex in place of a FILE.")
    market, caveats = _announced(request)
    seen: Counter[str] = Counter()
    with (
        open_snapshot(request.warehouse) as snapshot,
        open_records(
            "annuities", request.source, options=request.options, snapshot=snapshot
        ) as batch,
    ):
        has_quotes = {"premium", "monthly_income"} <= set(batch.fields_given)
        for rows in batch.good_parts(_PIECE_ROWS, _CODED):
            premiums, incomes = (
                rows[name].cast(pa.float64()).to_numpy() for name in ("premium", "monthly_income")
            )
            every = [*caveats, *snapshot.caveats]
            table, unit = _priced(request, market, every, whole_terms(rows), premiums, incomes)
            if has_quotes:
                table = _beside_quotes(table, premiums / unit, incomes)
            synthetic = pc.or_(rows["synthetic"], market.synthetic)
            table = table.set_column(table.column_names.index("synthetic"), "synthetic", synthetic)
            if "annuity_id" in batch.fields_given:
                table = table.add_column(0, "annuity_id", rows["annuity_id"])
            seen["unpriced"] += int(np.isnan(unit).sum())
            seen["other_day"] += pc.sum(pc.not_equal(rows["quote_date"], request.date)).as_py() or 0
            yield table.add_column(0, "line", rows["line"])
    if seen["unpriced"]:
        warn(f"No price is given for {counted(seen['unpriced'], 'row')}. {_NO_PRICE.sentence}")
    if seen["other_day"]:
        warn(
            f"The quote_date of {counted(seen['other_day'], 'row')} is not {request.date}. Every "
            "row is priced on that day all the same."
        )


def _beside_quotes(table: pa.Table, priced: Floats, quoted: Floats) -> pa.Table:
    """Where a row gives both a premium and an income, the income is somebody's quote."""
    at, quoted = (
        table.column_names.index("spread_source"),
        np.where(np.isnan(priced), np.nan, quoted),
    )
    errors_pct = pa.array((100 * (priced / quoted - 1)).round(2), from_pandas=True)
    return table.add_column(at, "error_pct", errors_pct).add_column(
        at, "quoted_income", to_cents(quoted)
    )
