"""Read-only queries of the catalog."""

import os
import shutil
from pathlib import Path

import pyarrow as pa

from annuity.common.errors import AnnuityError
from annuity.common.files import replacing
from annuity.common.locations import local_path
from annuity.results.storing import Location, open_warehouse
from annuity.warehouse.read_only import run_read_only


def sql(query: str, *, warehouse: Location = None) -> pa.Table:
    """Run one DuckDB query over the catalog. It cannot change anything.

    Args:
        query: The SQL. docs/reference/data-dictionary.md lists the views.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else ./warehouse.

    Returns:
        The query's result, as a table.

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> annuity.sql("SELECT count(*) AS contracts FROM contracts").to_pylist()
        [{'contracts': 400}]
    """
    return pa.concat_tables(run_read_only(open_warehouse(warehouse), query))


def catalog(*, output: str | os.PathLike[str] | None = None, warehouse: Location = None) -> Path:
    """Bring the DuckDB file of the warehouse's views up to date on this machine.

    For a warehouse on `s3://`, this downloads the data files that the machine's cache lacks. The
    views read those files, so DuckDB needs no extension and no credentials.

    Args:
        output: Where to put a copy of the file. Its views work on this machine only.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else ./warehouse.

    Returns:
        The path of the file, to open in DuckDB.

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> import duckdb
        >>> with duckdb.connect(annuity.catalog(output="views.duckdb"), read_only=True) as views:
        ...     views.execute("SELECT count(*) FROM contracts").fetchall()
        [(400,)]
    """
    store = open_warehouse(warehouse)
    path = store.folder.catalog if output is None else local_path(output, "--output").resolve()
    with store.connect() as connection:
        if path == store.folder.catalog:
            if not store.has_current_catalog():
                raise AnnuityError(
                    f"{path} is out of date, and reading cannot replace it.",
                    "Give --output FILE to get a current one.",
                )
            return path
        if path.suffix != ".duckdb":
            raise AnnuityError(f"{path} is no name for a catalog.", "End its name in .duckdb.")
        attached = "SELECT path FROM duckdb_databases() WHERE database_name = 'annuity'"
        with replacing(path, private=True) as scratch:
            shutil.copyfile(connection.execute(attached).fetchall()[0][0], scratch)
            path.with_suffix(".duckdb.wal").unlink(missing_ok=True)
    return path
