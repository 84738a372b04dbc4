"""Brings an old warehouse to the current format. docs/guides/upgrading.md has the recipes."""

import json
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass

from annuity.common.messages import notice
from annuity.warehouse.definitions import stored_tables
from annuity.warehouse.delta import Table
from annuity.warehouse.earlier_results import RENAMED_LOOKUPS
from annuity.warehouse.folder import FORMAT_VERSION, Folder
from annuity.warehouse.ledger import read_ledger, refuse
from annuity.warehouse.logs import changing_logs, forgotten_files, ledger_from_logs
from annuity.warehouse.transaction import Transaction


@dataclass(frozen=True)
class Migration:
    """What a step works with. The write lock is already held."""

    folder: Folder
    transaction: Callable[[], AbstractContextManager[Transaction]]


def add_columns(migration: Migration) -> None:
    """Give each Delta table the columns of its definition. No data file is touched."""
    folder = migration.folder
    present = [name for name in stored_tables() if folder.table(name).exists()]
    with changing_logs(folder, present):
        for name in present:
            Table(folder.table(name)).add_missing_columns(stored_tables()[name])


def record_checksums(migration: Migration) -> None:
    """Start the ledger of files, from the tables as they are now."""
    folder = migration.folder
    if not read_ledger(folder):
        folder.prepare()
        ledger_from_logs(folder).save(folder)


def rename_lookups(migration: Migration) -> None:
    """Replace the module paths in the lineage by stable names. Every digest stays as it was."""
    with migration.transaction() as transaction:
        stored = transaction.connection.sql(f"FROM {transaction.scan('lineage')}")
        rows = stored.to_arrow_table().to_pylist()
        for row in rows:
            uses = json.loads(row["inputs"])
            for use in uses:
                use["lookup"] = RENAMED_LOOKUPS.get(use["lookup"], use["lookup"])
            row["inputs"] = json.dumps(uses)
        transaction.remove("lineage", "true")
        transaction.append_dicts("lineage", rows)


# The steps that lead to each format, in order. After a kill all of a format's steps run again,
# so each must be harmless when its work is already done, or half done.
STEPS: dict[int, list[Callable[[Migration], None]]] = {
    2: [add_columns, record_checksums],
    3: [add_columns, rename_lookups],
}


def migrate(migration: Migration) -> None:
    folder = migration.folder
    found = folder.whole_format()
    if found == FORMAT_VERSION:
        return
    if not read_ledger(folder):
        refuse(forgotten_files(folder))
        # One may be left from a later state, if older files were copied over it.
        folder.ledger.unlink(missing_ok=True)
    notice(f"Upgrading the warehouse {folder.location} from format {found} to {FORMAT_VERSION}.")
    for version in range(found + 1, FORMAT_VERSION + 1):
        # First, so that earlier releases refuse the warehouse before anything in it changes.
        folder.mark(FORMAT_VERSION, migrating_from=version - 1)
        for step in STEPS[version]:
            step(migration)
    with migration.transaction():
        pass  # Publishes this release's catalog.
    folder.mark(FORMAT_VERSION)
