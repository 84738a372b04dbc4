"""A user's own mortality tables, from a file or from the warehouse."""

from dataclasses import dataclass
from typing import Any

from annuity.actuarial import Mortality
from annuity.actuarial.mortality import from_rates
from annuity.intake.containers.sources import Input
from annuity.intake.options import ReadOptions
from annuity.jobs.shared.inputs import read_records
from annuity.jobs.shared.snapshot import LackingError, Snapshot, lookup, open_snapshot, remembered
from annuity.jobs.shared.storing import Location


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
    """The table in an XTbML file, or in columns `age` and `qx`. `name` picks one of several."""
    return table_in_file(source, name, options).mortality()


def loaded_mortality(name: str, *, warehouse: Location = None) -> Mortality:
    """A table that `annuity load mortality` stored. A 417(e) table's name is like `417(e) 2026`."""
    with open_snapshot(warehouse) as snapshot:
        snapshot.store.require()
        return loaded_table(snapshot, name).mortality()


def table_in_file(
    source: Input, name: str | None = None, options: ReadOptions | None = None
) -> OwnTable:
    records = read_records("mortality", source, options=options, strict=True)
    return _chosen(_by_name(records.table.to_pylist()), name, records.name)


@lookup("the loaded mortality table {0}")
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
