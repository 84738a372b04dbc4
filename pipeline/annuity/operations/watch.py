"""What one run leaves for the next: how the last night went, and which runs were killed."""

import fcntl
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

from annuity.common import conditional, objects
from annuity.common.leases import is_abandoned
from annuity.common.locks import holding
from annuity.warehouse.folder import private_folder, read_json, write_json
from annuity.warehouse.store import Warehouse


@dataclass(frozen=True, kw_only=True)
class Night:
    """The last night that came to its end. It holds no file's name, which could be a person's."""

    finished: float = 0
    inbox: str | None = None
    failed: list[str] = field(default_factory=list)
    # By load: the end of the night that refused it.
    refused: dict[str, float] = field(default_factory=dict)
    # By a digest of its name: when a night first found the file still changing.
    unsettled: dict[str, float] = field(default_factory=dict)


def last_night(store: Warehouse) -> Night:
    try:
        return Night(**read_json(store.location / "night.json"))
    except TypeError:
        return Night()


def note_night(store: Warehouse, night: Night) -> None:
    write_json(store.location / "night.json", asdict(night))


@contextmanager
def running(store: Warehouse, name: str) -> Iterator[None]:
    """Keep a locked file, or a lease, while the block runs. Only a kill leaves it behind."""
    if not store.exists():
        yield
        return
    folder = private_folder(store.location / "running")
    mark = folder / f"{name}.{os.getpid()}.{uuid.uuid4().hex[:8]}.lock"
    if objects.is_url(mark):
        with holding(mark, "this run"):
            yield
        return
    with mark.with_suffix(".new").open("w") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        mark.with_suffix(".new").rename(mark)
        try:
            yield
        finally:
            mark.unlink(missing_ok=True)


def killed(store: Warehouse, prefix: str = "") -> dict[Path, str]:
    """The mark and the name of each run that died."""
    folder = store.location / "running"
    if objects.is_url(folder):
        marks = [Path(each.url) for each in objects.list_objects(objects.join(folder))]
    else:
        marks = sorted(folder.glob("*.lock"))
    chosen = (mark for mark in marks if mark.name.startswith(prefix))
    return {mark: mark.name.rsplit(".", 3)[0] for mark in chosen if _is_abandoned(mark)}


def _is_abandoned(mark: Path) -> bool:
    if objects.is_url(mark):
        lease = conditional.read(objects.join(mark))
        return bool(lease.etag) and is_abandoned(lease)
    with suppress(OSError), mark.open() as file:  # A live run's lock raises a kind of OSError.
        fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        return mark.exists()
    return False
