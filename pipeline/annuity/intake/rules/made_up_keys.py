"""Identifiers for a file that has none. They come from the cells, so a row keeps its own."""

from collections.abc import Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from annuity.common.files import replacing
from annuity.common.sql import Connection, select
from annuity.intake.lines.conditions import text_at
from annuity.intake.plan import Plan
from annuity.warehouse.parquet import file_list, write_rows

_DIGITS = 20


def made_up_key(plan: Plan) -> str | None:
    """The field that is to be made up, if any."""
    made_up = (each.name for each in plan.columns.definition.fields if each.made_up)
    return next((n for n in made_up if n not in {*plan.columns.places, *plan.supplied}), None)


def digests(raw: pa.Table, plan: Plan, connection: Connection) -> pa.Array:
    """Where several rows make one record, only the cells that they share count."""
    columns, gathering = plan.columns, plan.gathering
    fields = columns.definition.fields
    varying = [
        f.name for f in fields if gathering and f.name in (*gathering.fields, *gathering.varies)
    ]
    used = {at for name, places in columns.places.items() if name not in varying for at in places}
    cells = [text_at(raw, at).fill_null("") for at in sorted({*used, *columns.unused})]
    connection.register("joined", pa.table({"cells": pc.binary_join_element_wise(*cells, "\x1f")}))
    made = connection.sql(
        f"SELECT 'R-' || left(md5(cells), {_DIGITS}) FROM joined"
    ).to_arrow_table()
    connection.unregister("joined")
    return made[0].combine_chunks()


def number_repeats(plan: Plan, key: str, files: Sequence[Path]) -> None:
    """Two rows that are alike in every cell are two requests. The second gets `-2`, and so on."""
    if not files:
        return
    rows = f"read_parquet({file_list(files)}, hive_partitioning = false, filename = true)"
    repeats = select(
        f"""SELECT line, filename, row_number() OVER (PARTITION BY {key} ORDER BY line) AS number
        FROM {rows}
        WHERE hash({key}) IN (SELECT hash({key}) FROM {rows} GROUP BY ALL HAVING count(*) > 1)
        QUALIFY number > 1"""
    )
    for name in repeats["filename"].unique().to_pylist():
        its, table = repeats.filter(pc.field("filename") == name), pq.ParquetFile(name).read()
        numbers = its["number"].take(pc.index_in(table["line"], its["line"].combine_chunks()))
        keys = pc.binary_join_element_wise(table[key], numbers.cast(pa.string()), "-")
        table = table.set_column(table.column_names.index(key), key, pc.coalesce(keys, table[key]))
        with replacing(Path(name)) as scratch:
            write_rows(scratch, table, plan.columns.definition, kept=bool(plan.load_id))
