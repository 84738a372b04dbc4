"""Builds a warehouse from synthetic records, through the ordinary jobs, and runs all of them."""

import importlib
import os
from pathlib import Path

from annuity.common.errors import AnnuityError
from annuity.common.messages import notice
from annuity.loading.committing import REAL_RECORDS
from annuity.operations.demo.context import Demo
from annuity.results.storing import Location, open_warehouse
from annuity.warehouse.store import Warehouse

# Each is a module here with `run(demo)`. Later ones use what earlier ones stored.
_PARTS = {
    "core": "quotes, the survey and statutory illustrations",
    "reconciliation": "records of another system, reconciled with ours",
    "market": "market rates and contracts in force",
    "gifts": "gift annuities and mortality experience",
    "longevity": "longevity risk",
    "gic": "guaranteed investment contracts",
    "reports": "statements, the comment exhibit and the dashboard",
}


def demo(
    *, full_size: bool = False, output: str | os.PathLike[str] = "demo", warehouse: Location = None
) -> list[str]:
    """Fill a warehouse with synthetic records. One that holds real records is refused.

    Args:
        full_size: Make 913,870 quote requests, as many as the 2019 survey had, not 100,000.
        output: The folder for the input files and the reports.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else ./warehouse.

    Returns:
        The headline figures, as sentences.

    Example:
        Not run with the other examples, as it is slow and builds the warehouse that they use.

        >>> import annuity
        >>> headlines = annuity.demo()  # doctest: +SKIP
    """
    store = open_warehouse(warehouse)
    _refuse_real_records(store)
    context = Demo(
        store.location, Path(output, "inputs"), Path(output, "reports"), full_size=full_size
    )
    for folder in (context.inputs, context.reports):
        folder.mkdir(parents=True, exist_ok=True)
    headlines = []
    for number, (name, subject) in enumerate(_PARTS.items(), start=1):
        notice(f"[{number}/{len(_PARTS)}] Synthetic {subject}")
        headlines += importlib.import_module(f"{__name__}.{name}").run(context)
    return headlines


def _refuse_real_records(store: Warehouse) -> None:
    if store.exists() and store.query(f"FROM loads WHERE {REAL_RECORDS}").num_rows:
        raise AnnuityError(
            f"The warehouse {store.location} holds real records, and the demo's are synthetic.",
            "Give the demo its own: annuity demo --warehouse demo/warehouse",
        )
