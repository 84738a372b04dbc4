"""Migrates each warehouse named in a forked child, which dies at the point that names its folder.

Delta's runtime does not survive a fork, so the tests' own process cannot be the parent.
"""

import operator
import os
import sys
from pathlib import Path

from annuity.results.storing import open_warehouse
from annuity.warehouse import catalog, delta, folder, migrations, transaction
from tests.warehouse.added_columns import add_columns

KILLED = 9
POINTS = {
    "marked": (folder.Folder, "mark"),
    "between_tables": (delta.Table, "_settle"),
    "catalog_built": (catalog.NextCatalog, "finish"),
    "catalog_published": (transaction, "publish"),
} | {step.__name__: (steps, step) for steps in migrations.STEPS.values() for step in steps}


def then_die(function):
    def dying(*arguments, **named):
        function(*arguments, **named)
        os._exit(KILLED)

    return dying


def migrate_until(point, root):
    owner, member = POINTS[point]
    if isinstance(owner, list):
        owner[owner.index(member)] = then_die(member)
    else:
        setattr(owner, member, then_die(getattr(owner, member)))
    with open_warehouse(root).locked():
        os._exit(0)


if __name__ == "__main__":
    add_columns(operator.setitem)
    for root in map(Path, sys.argv[1:]):
        if not (child := os.fork()):
            migrate_until(root.name, root)
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
