"""A user's own mortality tables, from a file or from the warehouse."""

import pyarrow as pa

from annuity.actuarial import Mortality
from annuity.actuarial.mortality import from_rates
from annuity.actuarial.xtbml import Rates
from annuity.common.errors import AnnuityError
from annuity.intake.options import ReadOptions
from annuity.jobs.shared.inputs import Input, read_records
from annuity.jobs.shared.storing import Location, open_warehouse


def read_mortality(
    source: Input, *, name: str | None = None, options: ReadOptions | None = None
) -> Mortality:
    """The table in an XTbML file, or in columns `age` and `qx`. `name` picks one of several."""
    records = read_records("mortality", source, options=options, strict=True)
    return _chosen(records.table, name, records.name)


def loaded_mortality(name: str, *, warehouse: Location = None) -> Mortality:
    """A table that `annuity load mortality` stored. A 417(e) table's name is like `417(e) 2026`."""
    return _chosen(open_warehouse(warehouse).query("FROM mortality"), name, "The warehouse")


def _chosen(rows: pa.Table, name: str | None, origin: str) -> Mortality:
    tables: dict[str, Rates] = {}
    synthetic = set()
    for row in rows.to_pylist():
        its_name = row["table_name"] or f"417(e) {row['year']}"
        tables.setdefault(its_name, {})[row["age"], row["duration"]] = row["qx"]
        if row["synthetic"]:
            synthetic.add(its_name)
    if name is None and len(tables) == 1:
        [name] = tables
    if name not in tables:
        listed = "; ".join(map(repr, sorted(tables)[:20])) or "none"
        raise AnnuityError(
            f"{origin} holds these mortality tables: {listed}.",
            "Name one of them, or load another with `annuity load mortality FILE`.",
        )
    return from_rates(tables[name], f"{name} (synthetic)" if name in synthetic else name)
