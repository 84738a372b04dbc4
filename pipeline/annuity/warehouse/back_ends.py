"""What a place must do to hold a warehouse, and the default place: a disk.

A change is always prepared in a local folder. On a disk that folder is the warehouse itself, and
for a bucket it is this machine's cache. The back end then makes the new ledger the current one.
"""

import os
from collections.abc import Collection, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Protocol

from annuity.common.errors import PassingError, SetupError
from annuity.common.locks import holding
from annuity.common.objects import is_url, join
from annuity.warehouse.folder import Folder, make_durable, private_folder, read_json, write_bytes
from annuity.warehouse.ledger import Ledger, read_ledger


class BackEnd(Protocol):
    folder: Folder

    def refresh(self) -> None:
        """Bring the folder's ledger and small files up to date."""

    def fetch(self, *, logs: bool = False) -> Ledger | None:
        """The ledger, once the data files that it lists are in the folder."""

    def is_writable(self) -> bool: ...

    def reading(self) -> AbstractContextManager[None]:
        """Damage that the block finds is reported where it truly lies."""

    def writing(
        self, *, tables: bool = True, mending: bool = False
    ) -> AbstractContextManager[None]:
        """Be the only writer. What the block changes in the folder is kept.

        Without `tables`, it changes only the small files beside them. With `mending`, the ledger
        may be lost.
        """

    def require_unchanged(self, ledger: Ledger, tables: Collection[str]) -> None:
        """Refuse if someone else has written to these tables."""

    def commit(self, before: Ledger, after: Ledger) -> None:
        """The step at which a change has happened. It is refused unless `before` is current."""

    def catch_up(self) -> None:
        """Finish what was to follow the last commit, if its writer did not."""

    def roll_back(self) -> None:
        """Undo in the folder a transaction that failed."""

    def save(self, *, whole: bool = False) -> None:
        """Keep at once what the writer has changed. If `whole`, it replaces all that was there."""

    def damage(self, *, whole: bool) -> list[str]:
        """A sentence for each damaged file. Only if `whole` is every byte read."""

    def vacuum(self, tables: Sequence[str], retention_hours: int) -> list[int]: ...

    def repairing(self) -> AbstractContextManager[None]:
        """In the block the folder shows all the damage, and what the block mends is kept."""


def back_end_at(location: Path) -> BackEnd:
    if is_url(location):
        from annuity.warehouse.bucket.back_end import Bucket

        return Bucket(join(location))
    return Disk(location.resolve())


class Disk:
    def __init__(self, root: Path) -> None:
        self.folder = Folder(root)

    def refresh(self) -> None:
        with suppress(OSError):
            if url := read_json(self.folder.cache_marker).get("warehouse"):
                raise SetupError(
                    f"{self.folder.root} is only this machine's cache of {url}.",
                    "Give that address to --warehouse.",
                )

    def fetch(self, *, logs: bool = False) -> Ledger | None:
        return read_ledger(self.folder)

    def is_writable(self) -> bool:
        needed = (self.folder.nearest_existing(), self.folder.root / "write.lock")
        return all(os.access(path, os.W_OK) or not path.exists() for path in needed)

    def reading(self) -> AbstractContextManager[None]:
        return nullcontext()

    @contextmanager
    def writing(self, *, tables: bool = True, mending: bool = False) -> Iterator[None]:
        lock = "write.lock" if tables else "notes.lock"
        with holding(private_folder(self.folder.root) / lock, "this warehouse"):
            yield

    def require_unchanged(self, ledger: Ledger, tables: Collection[str]) -> None:
        # On some mounts the lock excludes no other host, whose change ours would then erase.
        if (now := read_ledger(self.folder)) and now.state != ledger.state:
            raise PassingError(
                f"Another writer changed {self.folder.root} while this one held its lock, so "
                "locks do not work on that disk. This change was not made.",
                "Run it again, and let only one host write there: see docs/guides/deployment.md.",
            )

    def commit(self, before: Ledger, after: Ledger) -> None:
        with self.folder.staging() as scratch:
            write_bytes(next_ledger := scratch / "ledger.json", after.as_bytes())
            self.require_unchanged(before, ())
            next_ledger.replace(self.folder.ledger)
        with suppress(OSError):  # The change stands, so it must not be reported as refused.
            make_durable(self.folder.ledger.parent)

    def catch_up(self) -> None:
        pass

    def roll_back(self) -> None:
        from annuity.warehouse.logs import recover

        recover(self.folder)

    def save(self, *, whole: bool = False) -> None:
        pass

    def damage(self, *, whole: bool) -> list[str]:
        from annuity.warehouse.inspection import full_damage, quick_damage, superseded_damage

        if whole and (ledger := read_ledger(self.folder)):
            damage = full_damage(self.folder, ledger, note=True)
            return damage + superseded_damage(self.folder, ledger)
        return quick_damage(self.folder)

    def vacuum(self, tables: Sequence[str], retention_hours: int) -> list[int]:
        from annuity.warehouse.logs import vacuum

        return vacuum(self.folder, tables, retention_hours)

    def repairing(self) -> AbstractContextManager[None]:
        return nullcontext()
