"""Commits to a bucket: upload the new files, then replace the head if nobody else has.

The Delta logs follow afterwards, and what left the ledger is deleted. The head says what is left to
do of that, so that the next writer finishes it after a kill.
"""

import itertools
import threading
import time
import uuid
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from annuity.common import conditional, objects
from annuity.common.errors import AnnuityError, PassingError, explained
from annuity.common.locks import holding
from annuity.common.messages import counted, notice, warn
from annuity.warehouse.bucket.cache import Cache
from annuity.warehouse.bucket.head import HEAD, LOG, Head, LostHeadError, read_head
from annuity.warehouse.bucket.inspection import problems, sentences, table_objects
from annuity.warehouse.checksums import fault
from annuity.warehouse.folder import ERASING
from annuity.warehouse.ledger import DamageError, Ledger, read_ledger, refuse

_COMMITS_REMEMBERED = 100
_RUN_AGAIN = "Run this again. A file that is already loaded is not loaded twice."


class _Writing(threading.local):
    """By warehouse: the head that this thread's next commit is to replace."""

    def __init__(self) -> None:
        self.heads: dict[str, Head] = {}


_WRITING = _Writing()


class Bucket:
    def __init__(self, url: str) -> None:
        self._url, self._cache = url, Cache(url)
        self.folder = self._cache.folder

    @property
    def _base(self) -> Head:
        return _WRITING.heads[self._url]

    def refresh(self) -> None:
        self._head()

    def _head(self) -> Head:
        return _WRITING.heads.get(self._url) or self._cache.refresh()

    def fetch(self, *, logs: bool = False) -> Ledger:
        head = _WRITING.heads.get(self._url) or self._cache.head()
        while self._cache.fetch(head.needed if logs else head.files):
            earlier, head = head, self._head()
            if head.etag == earlier.etag:
                break
            # An erasure may have deleted files while they were on their way.
            for name in earlier.needed.keys() - head.listed.keys():
                (self.folder.root / name).unlink(missing_ok=True)
        return head.ledger

    def is_writable(self) -> bool:
        try:
            conditional.require_conditions(objects.join(self._url, "probe"))
        except objects.RefusedError:
            return False
        return True

    @contextmanager
    def reading(self) -> Iterator[None]:
        try:
            yield
        except DamageError as error:
            if (root := str(self.folder.root)) not in error.cause:
                raise
            if self._cache.drop_decayed(self._cache.head()):
                raise PassingError(
                    f"A file in this machine's cache, {root}, had decayed, and was deleted.",
                    "Run this again, which fetches it afresh.",
                ) from None
            raise DamageError(error.cause.replace(root, self._url), error.remedy) from None

    @contextmanager
    def writing(self, *, tables: bool = True, mending: bool = False) -> Iterator[None]:
        with self._turn(mending), self.reading():
            if tables:
                self.fetch(logs=True)
            yield

    @contextmanager
    def _turn(self, mending: bool) -> Iterator[None]:
        if self._url in _WRITING.heads:
            yield
            return
        conditional.require_conditions(objects.join(self._url, "probe"))
        with (
            holding(self._cache.made() / "write.lock", "this warehouse"),
            holding(self.folder.location / "write.lock", "this warehouse"),
        ):
            try:
                head = self._cache.refresh(is_writer=True)
            except LostHeadError as lost:
                if not mending:
                    raise
                head = replace(self._cache.head(), etag=lost.etag, unsent={}, gone=())
            with self._cache.locked():
                self._cache.uncommitted.touch(0o660)
            _WRITING.heads[self._url] = head
            try:
                self._follow()
                yield
                self.save()
            except (AnnuityError, OSError):
                self._require_own_cache()
                raise
            finally:
                del _WRITING.heads[self._url]
            self._cache.uncommitted.unlink(missing_ok=True)

    def _require_own_cache(self) -> None:
        """A reader here that sees a later head takes away what this writer has prepared."""
        if not set(self._cache.head().commits[-1:]) <= set(self._base.commits):
            raise self._outrun() from None

    def catch_up(self) -> None:
        head = self._cache.head()
        if (head.unsent or head.gone) and self.is_writable():
            with self._turn(mending=False):
                pass

    def roll_back(self) -> None:
        with self._cache.locked():
            if self._cache.etag == self._base.etag:
                self._cache.hold(self._base)

    def require_unchanged(self, ledger: Ledger, tables: Collection[str]) -> None:
        next_entries = {
            f"delta/{name}{LOG}{record.version + 1:020}.json": record.ahead_problem
            for name in tables
            for record in [ledger.table(name)]
        }
        urls = [objects.join(self._url, name) for name in next_entries]
        taken = itertools.compress(next_entries, objects.for_each(objects.exists, urls))
        if found := {name: next_entries[name] for name in taken if name not in self._base.gone}:
            if read_head(self._url, self._base.etag):
                raise self._outrun()
            refuse(sentences(self._url, found))

    def commit(self, before: Ledger, after: Ledger) -> None:
        self._commit(after)

    def save(self, *, whole: bool = False) -> None:
        ledger = (self.folder.ledger.exists() and read_ledger(self.folder)) or self._base.ledger
        if whole:
            self._commit(ledger, table_objects(self._url), trusts_bucket=False)
        elif (ledger, self._cache.notes()) != (self._base.ledger, self._base.notes):
            self._commit(ledger)
        else:
            self._require_own_cache()
            self._notes()

    def _notes(self) -> dict[str, bytes]:
        """What someone has deleted from the cache meanwhile must not be deleted from the bucket."""
        base, notes = self._base, self._cache.notes()
        is_whole = base.notes.keys() - {ERASING} <= notes.keys()  # Only that one is ever deleted.
        if not (is_whole and self._cache.uncommitted.exists()):
            raise PassingError(
                f"Files were deleted from the cache {self.folder.root} while it was in use.",
                _RUN_AGAIN,
            )
        return notes

    def _commit(
        self, ledger: Ledger, strays: Collection[str] = (), *, trusts_bucket: bool = True
    ) -> None:
        """`strays` are objects to delete unless the ledger lists them.

        They were listed before this commit, so whoever uploaded them can no longer commit them.
        """
        base, head, root = self._base, Head(ledger=ledger), self.folder.root
        notes = self._notes()
        held = base.needed if trusts_bucket else {}
        new = {
            name
            for name, checksum in head.needed.items()
            if name not in held or held[name].digest != checksum.digest or name in base.unsent
        }
        objects.for_each(self._cache.upload, [name for name in new if LOG not in name])
        unsent = {name: (root / name).read_bytes() for name in sorted(new) if LOG in name}
        gone = sorted({*base.gone, *base.listed, *strays} - head.listed.keys())
        self._replace_head(replace(head, notes=notes, unsent=unsent, gone=tuple(gone)))
        try:
            self._follow()
        except (AnnuityError, OSError) as trouble:
            warn(
                "The change is stored, but the Delta logs lag behind it, and old files remain, "
                f"until the next change. {explained(trouble)}"
            )

    def _replace_head(self, head: Head) -> None:
        base, name = self._base, uuid.uuid4().hex[:16]
        head = replace(head, commits=(*base.commits, name)[-_COMMITS_REMEMBERED:])
        with self._cache.locked():
            outage = None
            try:
                url = objects.join(self._url, HEAD)
                etag = conditional.write(url, head.as_bytes(), over_etag=base.etag)
            except PassingError as error:
                etag, outage = None, error
            if etag is None:
                try:
                    found = read_head(self._url) or Head()
                except PassingError as error:
                    raise _in_doubt(error) from None
                if name not in found.commits:
                    raise _in_doubt(outage) if outage else self._outrun()
                etag = found.etag
                if found.commits[-1] != name:  # Its successor has done what was to follow.
                    etag, head = f'"{name}"', replace(head, unsent={}, gone=())
            _WRITING.heads[self._url] = head = replace(head, etag=etag)
            self._cache.hold(head)

    def _follow(self) -> None:
        head = self._base
        if not (head.unsent or head.gone):
            return

        def send(names: list[str]) -> None:
            for name in names:
                objects.put(head.unsent[name], objects.join(self._url, name))

        # In order within a table, since another engine must never find a gap in its log.
        by_table = itertools.groupby(sorted(head.unsent), lambda name: name.partition(LOG)[0])
        objects.for_each(send, [list(names) for _, names in by_table])
        objects.for_each(objects.delete, [objects.join(self._url, name) for name in head.gone])
        self._replace_head(replace(head, unsent={}, gone=()))

    def _outrun(self) -> PassingError:
        return PassingError(
            f"Another writer changed {self._url} while this one was at work, so this one stopped.",
            _RUN_AGAIN,
        )

    def damage(self, *, whole: bool) -> list[str]:
        head = self._head()
        found = problems(self._url, head, table_objects(self._url), whole=whole)
        return sentences(self._url, found)

    def vacuum(self, tables: Sequence[str], retention_hours: int) -> list[int]:
        from annuity.warehouse.delta import Table

        head, sizes = self._base, table_objects(self._url)
        refuse(sentences(self._url, problems(self._url, head, sizes)))
        oldest_ns, changed = time.time_ns() - retention_hours * 3600 * 10**9, {}
        for name in tables:
            record, path = head.ledger.table(name), self.folder.table(name)
            kept = {
                file: checksum
                for file, checksum in record.superseded.items()
                if retention_hours and checksum.changed_ns > oldest_ns
            }
            if kept != record.superseded:
                Table(path).shorten_log()
                changed[name] = replace(record, superseded=kept).with_log_of(path)
        ledger = head.ledger.with_tables(changed)
        doomed = sizes.keys() - Head(ledger=ledger).listed.keys()
        if changed or doomed:
            self._commit(ledger, doomed)
            self._follow()  # An erasure must not pass over a file that could not be deleted.
        return [sum(n.split("/")[1] == name and LOG not in n for n in doomed) for name in tables]

    @contextmanager
    def repairing(self) -> Iterator[None]:
        head, sizes, root = self._base, table_objects(self._url), self.folder.root
        damaged = problems(self._url, head, sizes, whole=True).keys() & head.needed.keys()
        if sound_here := [name for name in damaged if not fault(root / name, head.needed[name])]:
            objects.for_each(self._cache.upload, sound_here)
            notice(f"Put back {counted(len(sound_here), 'file')} from this machine's cache.")
        unlisted = sizes.keys() - head.listed.keys()
        objects.for_each(self._cache.download, unlisted)
        yield
        dropped = [name for name in unlisted if not (root / name).exists()]
        self._commit(read_ledger(self.folder) or head.ledger, dropped)


def _in_doubt(outage: PassingError) -> PassingError:
    return PassingError(
        f"{outage.cause} The change is stored whole or not at all, but it is not known which.",
        _RUN_AGAIN,
    )
