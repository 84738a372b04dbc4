"""Read-only queries of the catalog."""

import pyarrow as pa

from annuity.results.storing import Location, open_warehouse
from annuity.warehouse.read_only import run_read_only


def sql(query: str, *, warehouse: Location = None) -> pa.Table:
    """Run one DuckDB query over the catalog. It cannot change anything.

    Args:
        query: The SQL. docs/reference/data-dictionary.md lists the views.
        warehouse: The warehouse's folder. Default: $ANNUITY_WAREHOUSE, else ./warehouse.

    Returns:
        The query's result, as a table.

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> annuity.sql("SELECT count(*) AS contracts FROM contracts").to_pylist()
        [{'contracts': 400}]
    """
    return pa.concat_tables(run_read_only(open_warehouse(warehouse), query))
