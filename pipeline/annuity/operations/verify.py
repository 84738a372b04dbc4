"""Checks every stored byte and total."""

from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal

from annuity.common.errors import SetupError
from annuity.common.messages import notice, warn
from annuity.common.sql import Connection, identifier, literal
from annuity.loading.erased import KnownErasures, erased_people, lost_erasures_error
from annuity.operations.rolled_back import note_lost_erasures
from annuity.operations.salvage import erasures_in_backups
from annuity.results.storing import Location, open_warehouse
from annuity.warehouse.catalog import published_hash
from annuity.warehouse.definitions import Definition, record_kinds
from annuity.warehouse.folder import read_json
from annuity.warehouse.ledger import Ledger, read_ledger
from annuity.warehouse.store import Warehouse


@dataclass(frozen=True, kw_only=True)
class Verification:
    """`damage` has a sentence for each fault, and is empty if the warehouse is sound."""

    damage: list[str]
    files: int
    size_bytes: int
    # The tables are sound, and all the damage is to the files of issued statements.
    is_only_statements: bool = False


def verify(
    *, repair: bool = False, accept_lost_erasures: bool = False, warehouse: Location = None
) -> Verification:
    """Check every data file, log entry, key and issued statement, and tie out the totals.

    Args:
        repair: First make a damaged Delta log again from the ledger, or the ledger from the logs.
            Take back tables after another engine's OPTIMIZE or VACUUM.
            Fetch a lost record of erasures from the backups, and make issued files again.
        accept_lost_erasures: With `repair`, give up the erasures that no backup knows, so that
            files load again. Erased people may then come back.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else ./warehouse.

    Returns:
        `damage`, with a sentence for each fault, and the `files` and `size_bytes` checked.

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> annuity.verify().damage
        []
    """
    store, ledger = open_warehouse(warehouse), Ledger()
    store.require()
    store.back_end.catch_up()
    folder = store.folder
    if repair:
        from annuity.warehouse.repair import repair as mend

        with store.bare_lock(), store.back_end.repairing():
            are_known = _mend_erasures(store, accept_lost_erasures)
            mend(folder)
        if not are_known:
            note_lost_erasures(store)

    def damaged_files() -> list[str]:
        nonlocal ledger
        if recorded := read_ledger(folder):
            ledger = recorded
            return store.back_end.damage(whole=True)
        from annuity.warehouse.logs import ledger_from_logs

        warn("This warehouse has no checksums yet, so only its logs and totals are checked.")
        ledger = ledger_from_logs(folder)
        return []

    if not (damage := store.undisturbed(damaged_files)):
        if not folder.url and published_hash(folder) != read_json(folder.seal).get("sha256"):
            warn(f"{folder.catalog} was absent or altered, and is built again from the tables.")
        with store.connect(just_verified=not folder.url) as catalog:
            damage = _untied_rows(catalog) or _untied_dollars(catalog)
    try:
        erased_people(store)
    except SetupError as error:
        damage.append(str(error))
    if are_tables_sound := not damage:
        from annuity.features.statements import custody

        damage = custody.damaged_statements(store, repair=repair)
        custody.say_what_cannot_be_made_again(store)
    sizes = [
        f.size_bytes for t in ledger.tables.values() for f in (*t.files.values(), *t.log.values())
    ]
    return Verification(
        damage=damage,
        files=len(sizes),
        size_bytes=sum(sizes),
        is_only_statements=are_tables_sound and bool(damage),
    )


def _mend_erasures(store: Warehouse, accepts_loss: bool) -> bool:
    """Put back a lost record or key. Returns whether every erasure is then known."""
    known = KnownErasures()
    known.add_warehouse(store.root)
    with suppress(SetupError):
        erased_people(store)
        if known.covers(store.root):
            return True
    for other in erasures_in_backups(store.folder):
        known.add(other)
    if not ((are_known := known.covers(store.root)) or accepts_loss):
        raise lost_erasures_error()
    known.write(store.root)
    notice(f"Wrote the record of erasures again, with {len(known.standing()):,} that stand.")
    return are_known


def untied_totals(store: Warehouse) -> list[str]:
    with store.connect() as catalog:
        return _untied_rows(catalog)


def _untied_rows(catalog: Connection) -> list[str]:
    return [
        f"{what}: {found:,} are stored, and the ledger has {expected:,}."
        for what, found, expected in _row_totals(catalog)
        if found != expected
    ]


def _all_rows(kind: Definition) -> str:
    return f"(FROM {identifier(kind.table)} UNION ALL FROM {identifier(kind.replaced_table)})"


def _row_totals(catalog: Connection) -> list[tuple[str, int, int]]:
    ties = [
        f"""SELECT 'Rows of {kind.name}', (SELECT count(*) FROM {_all_rows(kind)}),
            coalesce(sum(kept), 0) FROM loaded WHERE kind = '{kind.name}'"""
        for kind in record_kinds().values()
        if kind.stored
    ]
    survey = """SELECT 'Requests in the survey', coalesce(sum(amount), 0),
        (SELECT count(*) FROM quotes) FROM survey_sums
        WHERE measure = 'requests' AND item = 'stored'"""
    query = f"""WITH loaded AS MATERIALIZED (
            SELECT kind, rows_stored - rows_erased AS kept FROM loads WHERE outcome = 'loaded'
        ) {" UNION ALL ".join([*ties, survey])}"""
    return [(what, int(a), int(b)) for what, a, b in catalog.execute(query).fetchall()]


def _untied_dollars(catalog: Connection) -> list[str]:
    """The amounts are left out of the message: one person's may be the whole sum."""
    kinds = catalog.execute(
        """SELECT kind, max(dollars_field), sum(dollars_stored) FILTER (is_as_sent),
            list(load_id) FILTER (NOT is_as_sent)
        FROM (
            SELECT *, dollars_stored IS NOT NULL AND rows_erased = 0
                AND NOT contains(coalesce(correction, ''), 'keep_absent') AS is_as_sent
            FROM loads WHERE outcome = 'loaded'
        ) GROUP BY kind HAVING bool_or(is_as_sent)"""
    ).fetchall()
    damage = []
    for kind, field, expected, left_out in kinds:
        # Naming no load spares the reading of a second column.
        chosen = f"load_id NOT IN ({', '.join(map(literal, left_out))})" if left_out else "true"
        [(found,)] = catalog.execute(
            f"SELECT sum({identifier(field)}) FROM {_all_rows(record_kinds()[kind])} WHERE {chosen}"
        ).fetchall()
        if round(Decimal(found or 0) - expected, 2):
            damage.append(f"The {field} of {kind} does not add up to the loads' dollars_stored.")
    return damage
