"""The contracts to be valued: those in a file, or those loaded."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date

import numpy as np
import pyarrow as pa

from annuity.actuarial import Contracts
from annuity.assumptions.prices import any_synthetic
from annuity.common.caveats import Caveat
from annuity.common.checks import fraction_slips, number_between
from annuity.common.errors import AnnuityError
from annuity.features.income_value.model.in_force import CODE_FIELDS, in_force
from annuity.features.income_value.model.valuation import (
    PURCHASE_UNKNOWN,
    bought_by,
    faults_named,
    perhaps_bought_by,
)
from annuity.features.income_value.request import Valued
from annuity.results.inputs import open_records
from annuity.results.loaded import rows_left_out
from annuity.results.snapshot import LackingError, Snapshot

PIECE_ROWS = 120_000


@contextmanager
def pieces_of(
    snapshot: Snapshot, request: Valued, scheduler: str | None
) -> Iterator[Iterator[pa.Table]]:
    if request.source is None:
        if not snapshot.query("SELECT 1 FROM contracts LIMIT 1").num_rows:
            raise LackingError(
                "No contracts are loaded.", "Run `annuity load contracts FILE`, or name a FILE."
            )
        rows_left_out(snapshot, "contracts", None, request.as_of)
        snapshot.announce()
        yield map(pa.table, snapshot.catalog.sql("FROM contracts").to_arrow_reader(PIECE_ROWS))
        return
    with open_records(
        "contracts",
        request.source,
        options=request.options,
        scheduler=scheduler,
        warehouse=snapshot.location,
        snapshot=snapshot,
    ) as batch:
        snapshot.announce()
        yield batch.good_parts(PIECE_ROWS, CODE_FIELDS)


def contracts_in_force(
    snapshot: Snapshot, as_of: date, cpi_pct: float | None = None
) -> tuple[Contracts, bool]:
    """The loaded contracts as they stand on a date, and whether any is synthetic."""
    with pieces_of(snapshot, Valued(as_of=as_of), scheduler="") as pieces:
        loaded = pa.concat_tables(pieces)
    rows = bought_by(loaded, as_of)
    if count := perhaps_bought_by(loaded, as_of):
        snapshot.add_caveat(replace(PURCHASE_UNKNOWN, count=count))
    if not rows.num_rows:
        raise none_bought(as_of)
    with faults_named(rows):
        book = in_force(rows, as_of, stated_cpi_pct(snapshot, cpi_pct))
    stand_ins = {
        "payment_unknown": (book.payment_unknown, "current_income", "at their first payment"),
        "refund_estimated": (np.isnan(book.death_benefit), "paid_to_date", "on an estimated past"),
    }
    for code, (touched, field, how) in stand_ins.items():
        if count := int(touched.sum()):
            sentence = f"CPI or variable contracts with no {field} ({count:,}) are valued {how}."
            snapshot.add_caveat(Caveat(code, sentence, count))
    return book.contracts, any_synthetic(rows)


def stated_cpi_pct(snapshot: Snapshot, given: float | None) -> float | None:
    cpi_pct = snapshot.settings.current_cpi_pct if given is None else given
    if cpi_pct is None:
        return None
    cpi_pct = number_between(cpi_pct, "--cpi-pct", -20, 50, warns=False)
    snapshot.add_caveat(
        *fraction_slips({"current_cpi_pct" if given is None else "--cpi-pct": cpi_pct})
    )
    return cpi_pct


def none_bought(as_of: date) -> AnnuityError:
    return LackingError(f"No contract was bought by {as_of}.", "Give a later date.")
