"""The records of a study or a valuation: one input, or all of a kind that are loaded."""

from collections.abc import Iterable
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from annuity.common.errors import AnnuityError
from annuity.common.messages import notice
from annuity.common.sql import select
from annuity.intake.options import ReadOptions
from annuity.jobs.shared.inputs import Input, open_records
from annuity.jobs.shared.storing import Location, open_warehouse


@dataclass(frozen=True)
class Subjects:
    """`load_ids` is empty for a one-off input."""

    kind: str
    name: str
    table: pa.Table
    rows_rejected: int
    synthetic: bool
    load_ids: str = ""


def given_records(
    kind: str, source: Input, options: ReadOptions | None, unused: Iterable[str] = ()
) -> Subjects:
    """The `unused` fields are checked like the rest, but come back empty and take no memory."""
    emptied = ", ".join(f"NULL::BOOLEAN AS {name}" for name in ["load_id", *unused])
    with open_records(kind, source, options=options) as batch:
        table = select(f"SELECT * REPLACE ({emptied}) FROM ({batch.good_sql})")
        table = table.drop_columns("load_id").combine_chunks()
        return Subjects(kind, batch.name, table, batch.rows_rejected, batch.rows_synthetic > 0)


def loaded_records(kinds: tuple[str, ...], warehouse: Location) -> Subjects:
    """The first of `kinds` of which the warehouse holds any."""
    store = open_warehouse(warehouse)
    with store.connect() as catalog:
        for kind in kinds:
            table = catalog.sql(f"FROM {kind} ORDER BY contract_id").to_arrow_table()
            if table.num_rows:
                break
        else:
            raise AnnuityError(
                f"The warehouse {store.root} holds no {' or '.join(kinds)}.",
                f"Give a FILE, or run `annuity load {kinds[0]} FILE`.",
            )
        load_ids = sorted(pc.unique(table["load_id"]).to_pylist())
        [(rejected,)] = catalog.execute(
            "SELECT coalesce(sum(rows_rejected), 0) FROM loads WHERE list_contains($ids, load_id)",
            {"ids": load_ids},
        ).fetchall()
    if synthetic := bool(pc.any(table["synthetic"]).as_py()):
        notice(f"The loaded {kind} hold synthetic records.")
    name = f"The loaded {kind}"
    return Subjects(kind, name, table.combine_chunks(), rejected, synthetic, ", ".join(load_ids))
