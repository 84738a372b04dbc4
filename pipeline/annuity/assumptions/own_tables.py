"""A user's own mortality tables, from a file or from the warehouse."""

from dataclasses import dataclass
from typing import Any

from annuity.actuarial import Mortality
from annuity.actuarial.mortality import from_rates
from annuity.intake.containers.sources import Input
from annuity.intake.options import ReadOptions
from annuity.results.inputs import read_records
from annuity.results.snapshot import LackingError, Snapshot, lookup, open_snapshot, remembered
from annuity.results.storing import Location


@dataclass(frozen=True)
class OwnTable:
    """Its rates are `[age, duration, qx]`, so that a stored request can hold them."""

    name: str
    rates: list[list[Any]]

    def mortality(self) -> Mortality:
        return from_rates({(age, duration): qx for age, duration, qx in self.rates}, self.name)


def read_mortality(
    source: Input, *, name: str | None = None, options: ReadOptions | None = None
) -> Mortality:
    """The mortality table in your own file. Nothing is stored.

    Args:
        source: An XTbML file; or a file, frame or table with the columns `age` and `qx`.
        name: Which table, if `source` holds several.
        options: A `ReadOptions`, to settle what an input's layout leaves open.

    Returns:
        An `annuity.actuarial.Mortality`.

    Example:
        >>> import annuity
        >>> import pandas as pd
        >>> rows = pd.DataFrame({"age": range(60, 121)})
        >>> rows["qx"] = (0.005 * 1.1 ** (rows.age - 60)).clip(upper=1)
        >>> table = annuity.read_mortality(rows)
        >>> table.first_age, table.last_age
        (60, 116)
    """
    return table_in_file(source, name, options).mortality()


def loaded_mortality(name: str, *, warehouse: Location = None) -> Mortality:
    """A table that `annuity load mortality` stored.

    Args:
        name: The table's name. A 417(e) table's is like "417(e) 2026".
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else ./warehouse.

    Returns:
        An `annuity.actuarial.Mortality`.

    Example:
        >>> import annuity
        >>> import pandas as pd
        >>> rows = pd.DataFrame({"table_name": "toy", "age": range(60, 121)})
        >>> rows = rows.assign(qx=(0.005 * 1.1 ** (rows.age - 60)).clip(upper=1), synthetic=True)
        >>> loaded = annuity.load("mortality", rows, warehouse="toy")
        >>> table = annuity.loaded_mortality("toy", warehouse="toy")
        >>> table.first_age, table.last_age
        (60, 116)
    """
    with open_snapshot(warehouse) as snapshot:
        snapshot.store.require()
        return loaded_table(snapshot, name).mortality()


def table_in_file(
    source: Input, name: str | None = None, options: ReadOptions | None = None
) -> OwnTable:
    records = read_records("mortality", source, options=options, strict=True)
    return _chosen(_by_name(records.table.to_pylist()), name, records.name)


@lookup("loaded_mortality", "the loaded mortality table {0}", reads="mortality")
def loaded_table(snapshot: Snapshot, name: str) -> OwnTable:
    return _chosen(loaded_tables(snapshot), name, "The warehouse")


@remembered
def loaded_tables(snapshot: Snapshot) -> dict[str, OwnTable]:
    return _by_name(snapshot.rows("FROM mortality ORDER BY age, duration"))


def _by_name(rows: list[dict[str, Any]]) -> dict[str, OwnTable]:
    grouped: dict[str, list[dict[str, Any]]] = {}
    for row in rows:
        grouped.setdefault(row["table_name"] or f"417(e) {row['year']}", []).append(row)
    return {
        name: OwnTable(
            f"{name} (synthetic)" if any(row["synthetic"] for row in its) else name,
            [[row["age"], row["duration"], row["qx"]] for row in its],
        )
        for name, its in grouped.items()
    }


def _chosen(tables: dict[str, OwnTable], name: str | None, origin: str) -> OwnTable:
    if name is None and len(tables) == 1:
        [name] = tables
    if name not in tables:
        listed = "; ".join(map(repr, sorted(tables)[:20])) or "none"
        raise LackingError(
            f"{origin} holds these mortality tables: {listed}.",
            "Name one of them, or load another with `annuity load mortality FILE`.",
        )
    return tables[name]
