"""Read-only queries of the catalog."""

import pyarrow as pa

from annuity.jobs.shared.storing import Location, open_warehouse
from annuity.warehouse.read_only import run_read_only


def sql(query: str, *, warehouse: Location = None) -> pa.Table:
    """The result of one DuckDB query over the catalog. It cannot change anything."""
    return pa.concat_tables(run_read_only(open_warehouse(warehouse), query))
