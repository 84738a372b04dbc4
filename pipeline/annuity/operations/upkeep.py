"""Compaction and retention."""

import math

import pyarrow as pa

from annuity.common.checks import number_between
from annuity.common.settings import settings
from annuity.results.storing import Location, open_warehouse
from annuity.warehouse.definitions import stored_tables
from annuity.warehouse.parquet import ROWS_PER_GROUP

# Merging fewer would rewrite the same rows night after night, for little gain.
_FEWEST_FILES_TO_MERGE = 8
_SMALL_FILE_ROWS = ROWS_PER_GROUP // 2


def upkeep(*, retention_days: float | None = None, warehouse: Location = None) -> pa.Table:
    """Merge small files, and delete those superseded longer ago than the retention period.

    No row changes, and nothing is deleted from a damaged warehouse.

    Args:
        retention_days: How long superseded files stay. Default: the setting of that name, 7.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else ./warehouse.

    Returns:
        A table of `table, files_merged, files_deleted`, for each table that has files.

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> annuity.upkeep().to_pandas().set_index("table").loc["quotes"].to_dict()
        {'files_merged': 0, 'files_deleted': 0}
    """
    days = settings().retention_days if retention_days is None else retention_days
    hours = math.ceil(24 * number_between(days, "--retention-days", 0, 36_500))
    store = open_warehouse(warehouse)
    store.require()
    merged = {}
    with store.transaction() as transaction:
        for name in stored_tables():
            if files := transaction.files(name):
                small = [f for f in files if transaction.rows_in(f) < _SMALL_FILE_ROWS]
                if len(small) >= _FEWEST_FILES_TO_MERGE:
                    # Oldest first keeps neighbouring keys and dates together.
                    transaction.merge_files(name, sorted(small, key=lambda f: f.stat().st_mtime_ns))
                    merged[name] = len(small)
    names = [name for name in stored_tables() if store.folder.table(name).exists()]
    deleted = store.vacuum(names, hours)
    return pa.table(
        {
            "table": names,
            "files_merged": [merged.get(n, 0) for n in names],
            "files_deleted": deleted,
        }
    )
