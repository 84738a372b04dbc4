"""Brings an old warehouse to the current format. docs/upgrading.md has the recipes."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass

from annuity.common.messages import notice
from annuity.warehouse.definitions import stored_tables
from annuity.warehouse.delta import Table
from annuity.warehouse.folder import FORMAT_VERSION, Folder
from annuity.warehouse.transaction import Transaction


@dataclass(frozen=True)
class Migration:
    """What a step works with. The write lock is already held."""

    folder: Folder
    transaction: Callable[[], AbstractContextManager[Transaction]]


def add_columns(migration: Migration) -> None:
    """Give each Delta table the columns of its definition. No data file is touched."""
    for name, definition in stored_tables().items():
        Table(migration.folder.table(name)).add_missing_columns(definition)


# The steps that lead to each format, in order. After a kill all of a format's steps run again,
# so each must be harmless when its work is already done, or half done.
STEPS: dict[int, list[Callable[[Migration], None]]] = {
    2: [add_columns],
}


def migrate(migration: Migration) -> None:
    folder = migration.folder
    found = folder.whole_format()
    if found == FORMAT_VERSION:
        return
    notice(f"Upgrading the warehouse {folder.root} from format {found} to {FORMAT_VERSION}.")
    for version in range(found + 1, FORMAT_VERSION + 1):
        # First, so that earlier releases refuse the warehouse before anything in it changes.
        folder.mark(FORMAT_VERSION, migrating_from=version - 1)
        for step in STEPS[version]:
            step(migration)
    with migration.transaction():
        pass  # Publishes this release's catalog.
    folder.mark(FORMAT_VERSION)
