"""The folders that statements are written to, and the record that each keeps of itself.

In a folder's `.issued/`, `folder.json` names the warehouses that write there. Beside it is a copy
of each run's rows of `issued_statements`, from which a restored warehouse learns what it has lost.
"""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa

from annuity.common import objects
from annuity.common.files import replacing
from annuity.common.locks import holding
from annuity.common.sql import connect, literal
from annuity.common.transfers import mirrored
from annuity.features.statements.issues import PERSON
from annuity.features.statements.report import names
from annuity.features.statements.report.index import checksum
from annuity.intake.erasure.people import People
from annuity.intake.erasure.rows import keys_sql
from annuity.loading.erased import erased_people
from annuity.warehouse.definitions import stored_tables
from annuity.warehouse.folder import make_durable, private_folder, read_json, write_json
from annuity.warehouse.identity import Identity, identity_of
from annuity.warehouse.parquet import scan
from annuity.warehouse.store import Warehouse

RECORD = ".issued"
# In place of a file's next checksum, where that cannot be known before the file is written.
ANY_CHECKSUM = "any"
Key = tuple[str, str]


def is_ours(name: str) -> bool:
    """Whether statements give a file this name, at any depth. A prefix may hold others' files."""
    *folders, last = name.split("/")
    return (
        RECORD in folders or last == names.INDEX or names.is_list(last) or bool(names.stem_of(last))
    )


def place_of(location: str | Path) -> str:
    """The one spelling of a folder or an address."""
    return objects.join(location) if objects.is_url(location) else str(Path(location).resolve())


def is_inside(store: Warehouse, place: str) -> bool:
    return Path(place).is_relative_to(store.location)


def own_places(store: Warehouse) -> list[str]:
    if url := store.folder.url:
        return objects.list_folders(objects.join(url, "statements"))
    return sorted(str(folder) for folder in store.root.glob("statements/*/"))


@contextmanager
def working_copy(store: Warehouse, location: str | Path, *, last: str = "") -> Iterator[Path]:
    """The folder itself, or a copy of an address that no other process is working on."""
    with ExitStack() as stack:
        if objects.is_url(location) and store.exists() and store.is_writable():
            digest = hashlib.sha256(place_of(location).encode()).hexdigest()[:16]
            lock = store.location / f"statements-{digest}.lock"
            stack.enter_context(holding(lock, place_of(location)))
        yield stack.enter_context(mirrored(location, last=last))


def known_places(store: Warehouse) -> list[str]:
    """Every folder that this warehouse has written statements to. Some may have gone."""
    identity = identity_of(store.folder)
    places = {*own_places(store), *identity.folders}
    if not identity.live:
        # An earlier release registered no folder.
        places.update(store.query("SELECT DISTINCT folder FROM issued_statements")[0].to_pylist())
    return sorted(places)


class FolderRecord:
    """`folder` is the place itself, or a local copy of it if it is in object storage."""

    def __init__(self, store: Warehouse, place: str, folder: Path) -> None:
        self.store, self.place, self.folder = store, place, folder
        self._path = folder / RECORD
        self._note: dict[str, Any] = {"warehouses": {}, "checksums": {}}
        self._note |= read_json(self._path / "folder.json")

    def _save(self) -> None:
        write_json(private_folder(self._path) / "folder.json", self._note)

    def runs(self) -> dict[int, Path]:
        """Each run's rows, by its time of issue in microseconds."""
        files = self._path.glob("[0-9]*.rows.parquet")
        return {int(file.name.partition(".")[0]): file for file in sorted(files)}

    def rows_sql(self, files: Iterable[Path] | None = None) -> str:
        chosen = self.runs().values() if files is None else files
        return f"({scan(stored_tables()['issued_statements'], list(chosen))})"

    def is_here_sql(self) -> str:
        """Holds for the issued statements whose files belong here, even after a move."""
        runs = ", ".join(map(str, [0, *self.runs()]))
        return f"(folder = {literal(self.place)} OR epoch_us(issued_at) IN ({runs}))"

    def other_owner(self, identity: Identity) -> str | None:
        """The folder of the warehouse that this one belongs to, unless that is ours."""
        owners: dict[str, str] = self._note["warehouses"]
        then = self._note.get("place", "")
        if is_inside(self.store, self.place) or any(
            identity.owns(name, then, self.place) for name in owners
        ):
            return None
        return next(iter(owners.values()), None)

    def is_shared_with(self, identity: Identity | None) -> bool:
        return bool(identity and set(identity.names) & set(self._note["warehouses"]))

    def sign(self, identity: Identity, *, alone: bool) -> None:
        """Several warehouses may draft into one folder, until one of them issues from it."""
        owners = ({} if alone else self._note["warehouses"]) | {identity.names[0]: identity.root}
        if (owners, self.place) != (self._note["warehouses"], self._note.get("place")):
            self._note |= {"warehouses": owners, "place": self.place}
            self._save()

    def expect(self, checksums: Mapping[str, str]) -> None:
        """Note the next checksums of issued files first, so that a kill leaves none in doubt."""
        for file, new in checksums.items():
            earlier = [c for c in self._note["checksums"].get(file, ()) if c != ANY_CHECKSUM]
            self._note["checksums"][file] = [*earlier, new]
        if checksums:
            self._save()

    def is_sound(self, file: str, found: str | None, *recorded: str | None) -> bool:
        accepted = {*recorded, *self._note["checksums"].get(file, ())}
        return found is not None and bool(accepted & {found, ANY_CHECKSUM})

    def faulty_files(self) -> dict[str, str]:
        """The issued files that are not as they were issued, and what is wrong with each."""
        files = self.store.query(
            f"""SELECT DISTINCT file, sha256, sha256_after_erasure FROM issued_statements
            WHERE {self.is_here_sql()} ORDER BY file"""
        )
        return {
            file: "is not as it was issued" if found else "is missing"
            for file, *recorded in zip(*(c.to_pylist() for c in files.columns), strict=True)
            if not self.is_sound(file, found := checksum(self.folder / file), *recorded)
        }

    def teach_warehouse(self) -> int:
        """Give the warehouse what only this folder still knows. Returns the statements added."""
        added = 0
        if runs := self.runs():
            known = self.store.query("SELECT DISTINCT epoch_us(issued_at) FROM issued_statements")
            if lost := [runs[at] for at in runs.keys() - set(known[0].to_pylist())]:
                parts = scan(stored_tables()["issued_parts"], list(map(_parts_of, lost)))
                added = add_issues(self.store, self.rows_sql(lost), f"({parts})")
        if noted := self._note["checksums"]:
            files = self.store.query(
                f"""SELECT DISTINCT file, sha256, coalesce(sha256_after_erasure, sha256) AS latest
                FROM issued_statements WHERE file IN (SELECT unnest($files))
                    AND ({self.is_here_sql()} OR NOT contains(file, '/'))""",
                {"files": list(noted)},
            )
            changed = {
                row["sha256"]: found
                for row in files.to_pylist()
                if row["latest"] != noted[row["file"]][-1]
                and (found := checksum(self.folder / row["file"])) in noted[row["file"]]
                and found not in (None, row["latest"])
            }
            note_checksums(self.store, changed)
        return added

    def learn_from_warehouse(self) -> int:
        """Copy here each run that was issued here. Returns how many of this release's it lacked."""
        lacked, have = 0, self.runs()
        with self.store.connect() as catalog:
            for at, count in catalog.execute(
                "SELECT epoch_us(issued_at), count(part) FROM issued_statements WHERE folder = ? "
                "GROUP BY ALL",
                [self.place],
            ).fetchall():
                if at in have:
                    continue
                rows = f"FROM issued_statements WHERE epoch_us(issued_at) = {at}"
                file = private_folder(self._path) / f"{at}.rows.parquet"
                parts = f"""FROM issued_parts WHERE part IN (
                    SELECT unnest([part, content ->> 'wording', content ->> 'logo'])
                    FROM issued_parts WHERE part IN (SELECT part {rows}))"""
                for query, path in ((parts, _parts_of(file)), (rows, file)):
                    _write(catalog.sql(query).to_arrow_reader(16_384), path)
                lacked += count
        return lacked

    def drop_people(self, keys: Iterable[Key]) -> None:
        theirs = keys_sql(keys)
        with connect() as connection:
            for file in self.runs().values():
                rows = f"FROM {self.rows_sql([file])} WHERE"
                if connection.execute(f"SELECT 1 {rows} {theirs} LIMIT 1").fetchall():
                    _write(connection.sql(f"{rows} NOT {theirs}").to_arrow_reader(16_384), file)


def _parts_of(rows: Path) -> Path:
    return rows.with_name(rows.name.replace(".rows.", ".parts."))


def _write(rows: pa.RecordBatchReader, path: Path) -> None:
    import pyarrow.parquet as pq

    with replacing(path, private=True) as scratch:
        with pq.ParquetWriter(scratch, rows.schema, compression="zstd") as writer:
            for batch in rows:
                writer.write_batch(batch)
        make_durable(scratch)


def erased_among(people: People, rows: str) -> set[Key]:
    """The erased people in a subquery that has `plan_id`, `participant_id` and `birth_date`."""
    if not people:
        return set()
    with connect() as connection:
        found = connection.execute(
            f"""SELECT DISTINCT plan_id, participant_id, coalesce(birth_date::VARCHAR, '')
            FROM {rows} WHERE plan_id IS NOT NULL AND {people.candidates_sql("participant_id")}"""
        ).fetchall()
    return {(plan, person) for plan, person, born in found if people.own(plan, person, born)}


def add_issues(store: Warehouse, rows: str, parts: str) -> int:
    """Record the statements in a subquery that the warehouse lacks, but for erased people's."""
    erased = keys_sql(erased_among(erased_people(store), rows))

    def lacking(stored: str) -> str:
        return f"FROM {rows} ANTI JOIN {stored} USING ({PERSON}, issued_at) WHERE NOT {erased}"

    if not store.query(f"SELECT 1 {lacking('issued_statements')} LIMIT 1"):
        return 0
    with store.transaction() as transaction:
        table = "issued_statements"
        new = f"SELECT DISTINCT ON ({PERSON}, issued_at) * {lacking(transaction.scan(table))}"
        count = transaction.append_query(table, f"{new} ORDER BY {PERSON}")
        transaction.append_query(
            "issued_parts",
            f"SELECT DISTINCT * FROM {parts} ANTI JOIN {transaction.scan('issued_parts')} "
            "USING (part)",
        )
        # A warehouse that had forgotten an issue may have given its number to another.
        stored = transaction.scan(table)
        twice = f"""({PERSON}) IN (
            SELECT ({PERSON}) FROM {stored} GROUP BY {PERSON}, version HAVING count(*) > 1)"""
        renumbered = transaction.connection.sql(
            f"""SELECT * REPLACE (row_number() OVER (PARTITION BY {PERSON} ORDER BY issued_at)
                AS version) FROM {stored} WHERE {twice}"""
        ).to_arrow_table()
        if renumbered.num_rows:
            transaction.remove(table, twice)
            transaction.append(table, renumbered)
    return count


def note_checksums(store: Warehouse, changed: Mapping[str, str | None]) -> None:
    """`changed` gives the present checksums of files, by those that they were issued with."""
    if not changed:
        return
    pairs = pa.table({"sha256": list(changed), "present": list(changed.values())})
    with store.transaction() as transaction:
        transaction.connection.register("changed", pairs)
        rows = transaction.connection.sql(
            f"""SELECT * EXCLUDE (present) REPLACE (present AS sha256_after_erasure)
            FROM {transaction.scan("issued_statements")} JOIN changed USING (sha256)"""
        ).to_arrow_table()
        transaction.remove("issued_statements", "sha256 IN (SELECT sha256 FROM changed)")
        transaction.append("issued_statements", rows)
        transaction.connection.unregister("changed")
