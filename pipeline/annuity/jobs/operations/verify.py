"""Checks every stored byte and total."""

from dataclasses import dataclass

from annuity.common.errors import SetupError
from annuity.common.messages import warn
from annuity.common.sql import Connection, identifier
from annuity.jobs.shared.erased import erased_people
from annuity.jobs.shared.storing import Location, open_warehouse
from annuity.warehouse.catalog import published_hash
from annuity.warehouse.definitions import record_kinds
from annuity.warehouse.folder import read_json
from annuity.warehouse.inspection import full_damage, superseded_damage
from annuity.warehouse.ledger import Ledger, read_ledger
from annuity.warehouse.store import Warehouse


@dataclass(frozen=True, kw_only=True)
class Verification:
    """`damage` has a sentence for each fault, and is empty if the warehouse is sound."""

    damage: list[str]
    files: int
    size_bytes: int


def verify(*, repair: bool = False, warehouse: Location = None) -> Verification:
    """Check every data file, log entry and key against its checksum, and tie out the totals.

    `repair` first makes a damaged Delta log again from the ledger, or the ledger from the logs.
    """
    store, ledger = open_warehouse(warehouse), Ledger()
    store.require()
    folder = store.folder
    if repair:
        from annuity.warehouse.repair import repair as mend

        with store.bare_lock():
            mend(folder)

    def damaged_files() -> list[str]:
        nonlocal ledger
        if recorded := read_ledger(folder):
            ledger = recorded
            return full_damage(folder, ledger, note=True) + superseded_damage(folder, ledger)
        from annuity.warehouse.logs import ledger_from_logs

        warn("This warehouse has no checksums yet, so only its logs and totals are checked.")
        ledger = ledger_from_logs(folder)
        return []

    if not (damage := store.undisturbed(damaged_files)):
        if published_hash(folder) != read_json(folder.seal).get("sha256"):
            warn(f"{folder.catalog} was absent or altered, and is built again from the tables.")
        damage = untied_totals(store)
    try:
        erased_people(store)
    except SetupError as error:
        damage.append(str(error))
    sizes = [
        f.size_bytes for t in ledger.tables.values() for f in (*t.files.values(), *t.log.values())
    ]
    return Verification(damage=damage, files=len(sizes), size_bytes=sum(sizes))


def untied_totals(store: Warehouse) -> list[str]:
    with store.connect() as catalog:
        return [
            f"{what}: {found:,} are stored, and the ledger has {expected:,}."
            for what, found, expected in _totals(catalog)
            if found != expected
        ]


def _totals(catalog: Connection) -> list[tuple[str, int, int]]:
    def number(query: str) -> int:
        return int(catalog.execute(query).fetchall()[0][0] or 0)

    loaded = dict(
        catalog.execute(
            "SELECT kind, sum(rows_stored - rows_erased) FROM loads WHERE outcome = 'loaded' "
            "GROUP BY kind"
        ).fetchall()
    )
    totals = []
    for kind in record_kinds().values():
        if kind.stored:
            rows = (
                f"(FROM {identifier(kind.table)} UNION ALL FROM {identifier(kind.replaced_table)})"
            )
            found = number(f"SELECT count(*) FROM {rows}")
            totals.append((f"Rows of {kind.name}", found, int(loaded.get(kind.name, 0))))
    summed = "SELECT sum(amount) FROM survey_sums WHERE measure = 'requests' AND item = 'stored'"
    quotes = number("SELECT count(*) FROM quotes")
    return [*totals, ("Requests in the survey's sums", number(summed), quotes)]
