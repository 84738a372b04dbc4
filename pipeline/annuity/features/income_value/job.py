"""Income Value of the contracts in a file, or of those loaded."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from annuity.actuarial import Contracts
from annuity.assumptions.curves import BOOTSTRAPPED, discount_curve
from annuity.assumptions.mortality import TableName, choose_mortality
from annuity.assumptions.prices import any_synthetic
from annuity.common.caveats import Caveat
from annuity.common.checks import fraction_slips, number_between
from annuity.common.dates import DateLike, as_date
from annuity.common.errors import AnnuityError
from annuity.common.messages import counted, notice
from annuity.common.parallel import map_pieces
from annuity.common.version import VERSION
from annuity.features.income_value.model.in_force import CODE_FIELDS, in_force
from annuity.features.income_value.model.valuation import (
    Assumptions,
    bought_by,
    faults_named,
    payments_of,
    values_and_caveats,
)
from annuity.intake.containers.sources import Input
from annuity.intake.options import ReadOptions
from annuity.results.inputs import open_records
from annuity.results.kinds import Calculation, Result, StoredRequest, declare
from annuity.results.loaded import content, rows_left_out
from annuity.results.snapshot import LackingError, Snapshot, open_snapshot, setting
from annuity.results.store import store_results
from annuity.results.storing import Location
from annuity.warehouse.parquet import plain

POSITION_COLUMNS = ["contract_id", "value_code", "income_value", "valuation_date", "synthetic"]
_PIECE_ROWS = 120_000


@dataclass(frozen=True)
class ValueWorking:
    """One contract's row of measures, and the payment dates that add up to its Income Value."""

    measures: pa.Table
    payments: pa.Table


def value_contracts(
    source: Input | None = None,
    *,
    as_of: DateLike,
    rate_pct: float | None = None,
    treasury_only: bool = False,
    bootstrapped: bool = False,
    cpi_pct: float | None = None,
    mortality: TableName = (),
    improvement: str | None = None,
    base_year: int | None = None,
    curve: Input | None = None,
    curve_date: DateLike | None = None,
    options: ReadOptions | None = None,
    scheduler: str | None = None,
    warehouse: Location = None,
) -> pa.Table:
    """Income Value and four other measures of annuities in force.

    The loaded contracts' values are stored, unless `rate_pct`, `curve`, `curve_date` or
    `mortality` makes them a what-if.

    Args:
        source: The contracts, as a file, frame or table. Default: the loaded ones.
        as_of: The valuation date.
        rate_pct: A flat annual effective discount rate. Default: the latest market curve.
        treasury_only: Discount on the bare Treasury curve.
        bootstrapped: Discount on spot rates bootstrapped from every Treasury tenor.
        cpi_pct: The yearly growth of CPI contracts' payments. Default: the setting
            `current_cpi_pct`.
        mortality: A table, named as in docs/assumptions.md. Default: Annuity 2000, projected.
        improvement: "none", "g", "g2" or "cpm-b"; or SOA numbers, as "MALE,FEMALE".
        base_year: The year that your own table stands for, from which `improvement` runs.
        curve: Spot rates to discount on: `term_years, rate_pct`.
        curve_date: Discount on the latest stored curve up to this day.
        options: A `ReadOptions`, to settle what an input's layout leaves open.
        scheduler: A Dask scheduler's address, to spread the work. Default: the setting `scheduler`.
        warehouse: The warehouse's folder. Default: $ANNUITY_WAREHOUSE, else ./warehouse.

    Returns:
        A table with each contract's `income_value`, `initial_premium`, `commuted_value`,
        `death_benefit` and `payments_to_date`.

    Example:
        >>> import annuity
        >>> contracts = annuity.template("contracts")
        >>> values = annuity.value_contracts(contracts, as_of="2026-06-30", rate_pct=5)
        >>> values.select(["contract_id", "income_value"]).to_pylist()
        [{'contract_id': 'C0001', 'income_value': Decimal('98116.53')}]
    """
    with open_snapshot(warehouse) as snapshot:
        assumed = find_assumptions(
            snapshot,
            as_of,
            cpi_pct,
            mortality,
            improvement,
            base_year,
            rate_pct=rate_pct,
            treasury_only=treasury_only,
            bootstrapped=bootstrapped,
            curve=curve,
            curve_date=curve_date,
            options=options and options.for_another_file(),
        )
        return plain(pa.concat_tables(stream_values(snapshot, assumed, source, options, scheduler)))


def explain_value(
    contract_id: str,
    source: Input | None = None,
    *,
    as_of: DateLike,
    rate_pct: float | None = None,
    treasury_only: bool = False,
    bootstrapped: bool = False,
    cpi_pct: float | None = None,
    mortality: TableName = (),
    improvement: str | None = None,
    base_year: int | None = None,
    curve: Input | None = None,
    curve_date: DateLike | None = None,
    options: ReadOptions | None = None,
    warehouse: Location = None,
) -> ValueWorking:
    """One contract's payments, probabilities and discount factors. Nothing is stored.

    Args:
        contract_id: The contract's identifier, with any leading zeros.
        source: The contracts, as a file, frame or table. Default: the loaded ones.
        as_of: The valuation date.
        rate_pct: A flat annual effective discount rate. Default: the latest market curve.
        treasury_only: Discount on the bare Treasury curve.
        bootstrapped: Discount on spot rates bootstrapped from every Treasury tenor.
        cpi_pct: The yearly growth of CPI contracts' payments. Default: the setting
            `current_cpi_pct`.
        mortality: A table, named as in docs/assumptions.md. Default: Annuity 2000, projected.
        improvement: "none", "g", "g2" or "cpm-b"; or SOA numbers, as "MALE,FEMALE".
        base_year: The year that your own table stands for, from which `improvement` runs.
        curve: Spot rates to discount on: `term_years, rate_pct`.
        curve_date: Discount on the latest stored curve up to this day.
        options: A `ReadOptions`, to settle what an input's layout leaves open.
        warehouse: The warehouse's folder. Default: $ANNUITY_WAREHOUSE, else ./warehouse.

    Returns:
        The tables `measures`, of one row, and `payments`, which add up to its Income Value.

    Example:
        >>> import annuity
        >>> contracts = annuity.template("contracts")
        >>> working = annuity.explain_value("C0001", contracts, as_of="2026-06-30", rate_pct=5)
        >>> working.measures["income_value"][0].as_py(), working.payments.num_rows
        (Decimal('98116.53'), 617)
    """
    with open_snapshot(warehouse) as snapshot:
        assumed = find_assumptions(
            snapshot,
            as_of,
            cpi_pct,
            mortality,
            improvement,
            base_year,
            rate_pct=rate_pct,
            treasury_only=treasury_only,
            bootstrapped=bootstrapped,
            curve=curve,
            curve_date=curve_date,
            options=options and options.for_another_file(),
        )
        with _pieces(snapshot, assumed.as_of, source, options, "") as pieces:
            for piece in pieces:
                row = bought_by(piece.filter(pc.field("contract_id") == contract_id), assumed.as_of)
                if row.num_rows:
                    measures, caveats = values_and_caveats(assumed, row, snapshot.caveats)
                    payments = payments_of(assumed, row)
                    # Listing the payments has warned of the table's gaps already.
                    snapshot.add_caveat(
                        *(each for each in caveats if not each.code.startswith("table"))
                    )
                    snapshot.announce()
                    return ValueWorking(plain(measures), payments)
    raise AnnuityError(
        f"No contract {contract_id!r} was bought by {assumed.as_of}.",
        "Give the contract_id exactly, with any leading zeros.",
    )


def update_income_values(
    *, as_of: DateLike, scheduler: str | None = None, warehouse: Location = None
) -> int:
    """Store the values of any loaded contracts, on the market curve. Returns how many."""
    day = as_date(as_of, "valuation date")
    with open_snapshot(warehouse) as snapshot:
        if not snapshot.rows(
            "SELECT 1 FROM contracts WHERE purchase_date <= $day LIMIT 1", {"day": day}
        ):
            return 0
        parts = stream_values(snapshot, find_assumptions(snapshot, day), None, None, scheduler)
        return sum(part.num_rows for part in parts)


def contracts_in_force(
    snapshot: Snapshot, as_of: date, cpi_pct: float | None = None
) -> tuple[Contracts, bool]:
    """The loaded contracts as they stand on a date, and whether any is synthetic."""
    with _pieces(snapshot, as_of, None, None, "") as pieces:
        rows = bought_by(pa.concat_tables(pieces), as_of)
    if not rows.num_rows:
        raise _none_bought(as_of)
    with faults_named(rows):
        book = in_force(rows, as_of, _stated_cpi_pct(snapshot, cpi_pct))
    stand_ins = {
        "payment_unknown": (book.payment_unknown, "current_income", "at their first payment"),
        "refund_estimated": (np.isnan(book.death_benefit), "paid_to_date", "on an estimated past"),
    }
    for code, (touched, field, how) in stand_ins.items():
        if count := int(touched.sum()):
            sentence = f"CPI or variable contracts with no {field} ({count:,}) are valued {how}."
            snapshot.add_caveat(Caveat(code, sentence, count))
    return book.contracts, any_synthetic(rows)


def find_assumptions(
    snapshot: Snapshot,
    as_of: DateLike,
    cpi_pct: float | None = None,
    mortality: TableName = (),
    improvement: str | None = None,
    base_year: int | None = None,
    **rates: Any,
) -> Assumptions:
    """`rates` are the arguments of `discount_curve`."""
    day, chosen = as_date(as_of, "valuation date"), None
    discount = discount_curve(snapshot, day, **rates)
    if mortality:
        chosen = choose_mortality(snapshot, mortality, improvement, base_year, for_contracts=True)
    elif (improvement, base_year) != (None, None):
        raise AnnuityError("The standard's table has its own improvement.", "Give --mortality too.")
    assumed = Assumptions(
        day,
        discount.curve,
        discount.discount_basis,
        discount.day,
        synthetic=discount.synthetic or bool(chosen and chosen.synthetic),
        cpi_pct=_stated_cpi_pct(snapshot, cpi_pct),
        is_cpi_given=cpi_pct is not None,
        own_mortality=chosen.from_year(day.year) if chosen else None,
        is_what_if=bool(chosen or discount.day is None or rates.get("curve_date")),
    )
    said = "A what-if" if assumed.is_what_if else "Valued"
    notice(f"{said} on {discount.label}; {assumed.mortality_name}.")
    return assumed


def _stated_cpi_pct(snapshot: Snapshot, given: float | None) -> float | None:
    cpi_pct = snapshot.settings.current_cpi_pct if given is None else given
    if cpi_pct is None:
        return None
    cpi_pct = number_between(cpi_pct, "--cpi-pct", -20, 50, warns=False)
    snapshot.add_caveat(
        *fraction_slips({"current_cpi_pct" if given is None else "--cpi-pct": cpi_pct})
    )
    return cpi_pct


def stream_values(
    snapshot: Snapshot,
    assumed: Assumptions,
    source: Input | None,
    options: ReadOptions | None,
    scheduler: str | None,
) -> Iterator[pa.Table]:
    """The values in parts, so that memory stays flat."""
    if source is not None or assumed.is_what_if:
        parts = _values(snapshot, assumed, source, options, scheduler)
        yield from (part.drop_columns("load_id") for part in parts)
        return
    count = store_results(_result(snapshot, assumed, scheduler))
    notice(f"Stored {counted(count, 'value')} for {assumed.as_of}.")
    with snapshot.store.connect() as catalog:
        stored = catalog.sql(
            "SELECT * EXCLUDE (load_id, product_version) FROM income_values "
            "WHERE valuation_date = ? AND discount_basis = ?",
            params=[assumed.as_of, assumed.discount_basis],
        )
        yield from (pa.table(batch) for batch in stored.to_arrow_reader(_PIECE_ROWS))


def _result(snapshot: Snapshot, assumed: Assumptions, scheduler: str | None = None) -> Result:
    day = assumed.as_of
    content(snapshot, "contracts", None, day, "", "primary_death_date joint_death_date")
    indexed = "SELECT 1 FROM contracts WHERE index_type = 'cpi' AND purchase_date <= $day LIMIT 1"
    if not assumed.is_cpi_given and snapshot.rows(indexed, {"day": day}):
        setting(snapshot, "current_cpi_pct")
    request = {
        "as_of": day,
        "discount_basis": assumed.discount_basis,
        "cpi_pct": assumed.cpi_pct if assumed.is_cpi_given else None,
    }
    parts = _values(snapshot, assumed, None, None, scheduler)
    stamped = (p.append_column("product_version", pa.repeat(VERSION, len(p))) for p in parts)
    return Result("income_values", request, snapshot, {"income_values": stamped})


def _recompute(snapshot: Snapshot, request: StoredRequest) -> Result:
    discount_basis = request["discount_basis"]
    rates = {
        "treasury_only": discount_basis == "treasury",
        "bootstrapped": discount_basis == BOOTSTRAPPED,
    }
    assumed = find_assumptions(snapshot, request["as_of"], request["cpi_pct"], **rates)
    return _result(snapshot, assumed)


def _request_of(snapshot: Snapshot, key: StoredRequest) -> StoredRequest:
    [used] = snapshot.rows(
        "SELECT max(cpi_pct) AS cpi_pct FROM income_values "
        "WHERE valuation_date = $as_of AND discount_basis = $discount_basis",
        dict(key),
    )
    is_the_setting = used["cpi_pct"] == snapshot.settings.current_cpi_pct
    return {**key, "cpi_pct": None if is_the_setting else used["cpi_pct"]}


VALUES = declare(
    Calculation(
        name="income_values",
        method_version=1,
        title="the contracts' {discount_basis} values of {as_of}",
        remedy="Value them again, or run `annuity nightly`.",
        key=("as_of", "discount_basis"),
        tables={"income_values": ("valuation_date", "discount_basis")},
        step="valuations",
        compute=_recompute,
        request_of=_request_of,
    )
)


def _values(
    snapshot: Snapshot,
    assumed: Assumptions,
    source: Input | None,
    options: ReadOptions | None,
    scheduler: str | None,
) -> Iterator[pa.Table]:
    read = valued = 0
    caveats: Counter[Caveat] = Counter()
    with _pieces(snapshot, assumed.as_of, source, options, scheduler) as pieces:
        value_piece = partial(_value_piece, assumed, tuple(snapshot.caveats))
        for rows_read, part, found in map_pieces(value_piece, pieces, scheduler):
            read += rows_read
            caveats += found
            if part is not None:
                valued += part.num_rows
                yield part
    if not valued:
        raise _none_bought(assumed.as_of)
    for caveat, count in caveats.items():
        sentence = f"{caveat.sentence} This concerns {counted(count, 'contract')}."
        snapshot.add_caveat(replace(caveat, sentence=sentence, count=count))
    snapshot.announce()
    if valued < read:
        notice(f"Left out {counted(read - valued, 'contract')} bought after {assumed.as_of}.")


def _value_piece(
    assumed: Assumptions, shared: tuple[Caveat, ...], piece: pa.Table
) -> tuple[int, pa.Table | None, Counter[Caveat]]:
    rows = bought_by(piece, assumed.as_of)
    if not rows.num_rows:
        return piece.num_rows, None, Counter()
    values, caveats = values_and_caveats(assumed, rows, shared)
    return piece.num_rows, values.append_column("load_id", rows["load_id"]), caveats


@contextmanager
def _pieces(
    snapshot: Snapshot,
    as_of: date,
    source: Input | None,
    options: ReadOptions | None,
    scheduler: str | None,
) -> Iterator[Iterator[pa.Table]]:
    if source is None:
        if not snapshot.query("SELECT 1 FROM contracts LIMIT 1").num_rows:
            raise LackingError(
                "No contracts are loaded.", "Run `annuity load contracts FILE`, or name a FILE."
            )
        rows_left_out(snapshot, "contracts", None, as_of)
        snapshot.announce()
        yield map(pa.table, snapshot.catalog.sql("FROM contracts").to_arrow_reader(_PIECE_ROWS))
        return
    with open_records(
        "contracts",
        source,
        options=options,
        scheduler=scheduler,
        warehouse=snapshot.root,
        snapshot=snapshot,
    ) as batch:
        snapshot.announce()
        yield batch.good_parts(_PIECE_ROWS, CODE_FIELDS)


def _none_bought(as_of: date) -> AnnuityError:
    return LackingError(f"No contract was bought by {as_of}.", "Give a later date.")
