"""Income Value of the contracts in a file, or of those loaded."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from annuity.actuarial import Contracts, Curve, Mortality
from annuity.actuarial.engine import load_ahead
from annuity.common.checks import number_between
from annuity.common.dates import DateLike, as_date
from annuity.common.errors import AnnuityError
from annuity.common.messages import counted, notice
from annuity.common.parallel import map_pieces
from annuity.common.settings import settings
from annuity.common.version import VERSION
from annuity.intake.options import ReadOptions
from annuity.jobs.assumptions import curves as market_data
from annuity.jobs.assumptions.mortality_tables import loaded_mortality
from annuity.jobs.shared.inputs import Input, open_records
from annuity.jobs.shared.storing import Location, open_warehouse, store_results
from annuity.market.in_force import CODE_FIELDS, in_force
from annuity.market.income_value import (
    Assumptions,
    bought_by,
    faults_named,
    income_values,
    payments_of,
)
from annuity.warehouse.parquet import plain
from annuity.warehouse.store import Warehouse

POSITION_COLUMNS = ["contract_id", "value_code", "income_value", "valuation_date", "synthetic"]
_PIECE_ROWS = 65_536
_LARGE_BYTES = 4_000_000


@dataclass(frozen=True)
class ValueWorking:
    """One contract's row of measures, and the payment dates that add up to its Income Value."""

    measures: pa.Table
    payments: pa.Table


def value_contracts(
    source: "Input | None" = None,
    *,
    as_of: DateLike,
    rate_pct: float | None = None,
    treasury_only: bool = False,
    cpi_pct: float | None = None,
    mortality: Sequence[str] = (),
    options: ReadOptions | None = None,
    scheduler: str | None = None,
    warehouse: Location = None,
) -> pa.Table:
    """Income Value and four other measures, for `source`, else for the loaded contracts.

    It discounts on the latest market curve, the bare Treasury curve, or a flat `rate_pct`. The
    loaded contracts' values are stored, unless `rate_pct` or `mortality` makes them a what-if.
    `mortality` names one loaded table for all, or one for men and one for women.
    """
    store = open_warehouse(warehouse)
    assumed = find_assumptions(store, as_of, rate_pct, treasury_only, cpi_pct, mortality)
    return plain(pa.concat_tables(stream_values(store, assumed, source, options, scheduler)))


def explain_value(
    contract_id: str,
    source: "Input | None" = None,
    *,
    as_of: DateLike,
    rate_pct: float | None = None,
    treasury_only: bool = False,
    cpi_pct: float | None = None,
    mortality: Sequence[str] = (),
    options: ReadOptions | None = None,
    warehouse: Location = None,
) -> ValueWorking:
    """One contract's payments, probabilities and discount factors. Nothing is stored."""
    store = open_warehouse(warehouse)
    assumed = find_assumptions(store, as_of, rate_pct, treasury_only, cpi_pct, mortality)
    with _pieces(store, source, options, "") as pieces:
        for piece in pieces:
            row = bought_by(piece.filter(pc.field("contract_id") == contract_id), assumed.as_of)
            if row.num_rows:
                return ValueWorking(plain(income_values(assumed, row)), payments_of(assumed, row))
    raise AnnuityError(
        f"No contract {contract_id!r} was bought by {assumed.as_of}.",
        "Give the contract_id exactly, with any leading zeros.",
    )


def update_income_values(
    *, as_of: DateLike, scheduler: str | None = None, warehouse: Location = None
) -> int:
    """Store the values of any loaded contracts, on the market curve. Returns how many."""
    store, day = open_warehouse(warehouse), as_date(as_of, "valuation date")
    query = "SELECT 1 FROM contracts WHERE purchase_date <= $day LIMIT 1"
    if not store.exists() or not store.query(query, {"day": day}).num_rows:
        return 0
    parts = stream_values(store, find_assumptions(store, day), None, None, scheduler)
    return sum(part.num_rows for part in parts)


def contracts_in_force(
    store: Warehouse, as_of: date, cpi_pct: float | None = None
) -> tuple[Contracts, bool]:
    """The loaded contracts as they stand on a date, and whether any is synthetic."""
    with _pieces(store, None, None, "") as pieces:
        rows = bought_by(pa.concat_tables(pieces), as_of)
    if not rows.num_rows:
        raise _none_bought(as_of)
    with faults_named(rows):
        book = in_force(rows, as_of, _stated_cpi_pct(cpi_pct))
    return book.contracts, market_data.any_synthetic(rows)


def find_assumptions(
    store: Warehouse,
    as_of: DateLike,
    rate_pct: float | None = None,
    treasury_only: bool = False,
    cpi_pct: float | None = None,
    mortality: Sequence[str] = (),
) -> Assumptions:
    day = as_date(as_of, "valuation date")
    if rate_pct is not None:
        if treasury_only:
            raise AnnuityError("--rate-pct and --treasury-only exclude each other.", "Give one.")
        rate_pct = number_between(rate_pct, "--rate-pct", -10, 50)
        assumed, said = Assumptions(day, Curve.flat(rate_pct), "flat_rate"), f"a flat {rate_pct:g}%"
    else:
        basis = "treasury" if treasury_only else "market"
        what = "Treasury curve" if treasury_only else "market curve"
        found = (market_data.latest_treasury if treasury_only else market_data.latest_curve)(
            store, day
        )
        market_data.warn_if_stale(what, found.day, day)
        assumed = Assumptions(day, found.curve, basis, found.day, found.synthetic)
        said = f"the {'synthetic ' if found.synthetic else ''}{what} of {found.day}"
    assumed = replace(
        assumed, cpi_pct=_stated_cpi_pct(cpi_pct), own_mortality=_own_mortality(store, mortality)
    )
    notice(
        f"{'A what-if' if assumed.is_what_if else 'Valued'} on {said}; {assumed.mortality_name}."
    )
    return assumed


def _stated_cpi_pct(given: float | None) -> float | None:
    cpi_pct = settings().current_cpi_pct if given is None else given
    return None if cpi_pct is None else number_between(cpi_pct, "--cpi-pct", -20, 50)


def _own_mortality(store: Warehouse, names: Sequence[str]) -> dict[str, Mortality] | None:
    names = [names] if isinstance(names, str) else names
    if len(names) > 2:
        raise AnnuityError("--mortality is given more than twice.", "Give men's, then women's.")
    tables = [loaded_mortality(name, warehouse=store.root) for name in names]
    return {"M": tables[0], "F": tables[-1]} if tables else None


def stream_values(
    store: Warehouse,
    assumed: Assumptions,
    source: "Input | None",
    options: ReadOptions | None,
    scheduler: str | None,
) -> Iterator[pa.Table]:
    """The values in parts, so that memory stays flat."""
    if isinstance(source, str | os.PathLike) and _is_large(Path(source)):
        load_ahead()
    with _pieces(store, source, options, scheduler) as pieces:
        parts = _valued(pieces, assumed, scheduler)
        if source is not None or assumed.is_what_if:
            yield from (part.drop_columns("load_id") for part in parts)
            return
        key = {"valuation_date": assumed.as_of, "discount_basis": assumed.discount_basis}
        stamped = (p.append_column("product_version", pa.repeat(VERSION, len(p))) for p in parts)
        count = store_results(store, "income_values", stamped, replacing=key)
    notice(f"Stored {counted(count, 'value')} for {assumed.as_of}.")
    with store.connect() as catalog:
        stored = catalog.sql(
            "SELECT * EXCLUDE (load_id, product_version) FROM income_values "
            "WHERE valuation_date = $valuation_date AND discount_basis = $discount_basis",
            params=key,
        )
        yield from (pa.table(batch) for batch in stored.to_arrow_reader(_PIECE_ROWS))


def _valued(
    pieces: Iterator[pa.Table], assumed: Assumptions, scheduler: str | None
) -> Iterator[pa.Table]:
    read = valued = 0
    for rows_read, part in map_pieces(partial(_value_piece, assumed), pieces, scheduler):
        read += rows_read
        if part is not None:
            valued += part.num_rows
            yield part
    if not valued:
        raise _none_bought(assumed.as_of)
    if valued < read:
        notice(f"Left out {counted(read - valued, 'contract')} bought after {assumed.as_of}.")


def _value_piece(assumed: Assumptions, piece: pa.Table) -> tuple[int, pa.Table | None]:
    rows = bought_by(piece, assumed.as_of)
    if not rows.num_rows:
        return piece.num_rows, None
    return piece.num_rows, income_values(assumed, rows).append_column("load_id", rows["load_id"])


@contextmanager
def _pieces(
    store: Warehouse, source: "Input | None", options: ReadOptions | None, scheduler: str | None
) -> Iterator[Iterator[pa.Table]]:
    if source is None:
        with store.connect() as catalog:
            if not catalog.execute("SELECT 1 FROM contracts LIMIT 1").fetchall():
                raise AnnuityError(
                    "No contracts are loaded.", "Run `annuity load contracts FILE`, or name a FILE."
                )
            yield map(pa.table, catalog.sql("FROM contracts").to_arrow_reader(_PIECE_ROWS))
        return
    with open_records(
        "contracts", source, options=options, scheduler=scheduler, warehouse=store.root
    ) as batch:
        files = (pq.ParquetFile(file, read_dictionary=CODE_FIELDS) for file in batch.good_files)
        yield (pa.table(part) for file in files for part in file.iter_batches(_PIECE_ROWS))


def _is_large(file: Path) -> bool:
    return file.is_file() and file.stat().st_size > _LARGE_BYTES


def _none_bought(as_of: date) -> AnnuityError:
    return AnnuityError(f"No contract was bought by {as_of}.", "Give a later date.")
