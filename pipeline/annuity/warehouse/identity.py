"""Which warehouse this is, and where outside itself it has written.

This is kept beside the tables, in `identity.json`, so that a restore does not roll it back. A copy
of a warehouse that still exists is a spare: it leaves the live one's folders, inboxes and backups
alone.
"""

import json
import socket
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from annuity.common.errors import PassingError, SetupError
from annuity.common.objects import RefusedError, is_url
from annuity.warehouse.folder import Folder, read_json, write_json
from annuity.warehouse.store import Warehouse

IDENTITY = "identity.json"


@dataclass
class Identity:
    # Its own name, then those of the warehouses whose place it has taken.
    names: list[str] = field(default_factory=list)
    root: str = ""
    host: str = ""
    folders: list[str] = field(default_factory=list)
    backups: list[str] = field(default_factory=list)
    # For a spare: the live warehouse, and the Unix time of the copy.
    live: "Identity | None" = None
    spare_since: float = 0

    @classmethod
    def of(cls, saved: Mapping[str, Any]) -> "Identity":
        known = {name: saved[name] for name in vars(cls()) if name in saved}
        known["live"] = cls.of(saved["live"]) if saved.get("live") else None
        return cls(**known)

    def stands_apart_from(self, location: Path) -> bool:
        """Whether this warehouse is still in its own place, and that is not `location`."""
        if not self.names or location in (Path(self.root), Path(self.root).resolve()):
            return False
        try:
            there = _identity_at(self.root)
        except (PermissionError, RefusedError, PassingError):
            return True
        except (OSError, SetupError):
            return False
        return there.get("root") == self.root and self.names[0] in there.get("names", ())

    def succeed(self, other: "Identity") -> None:
        """Take another's place, with its folders and backups."""
        for name in ("names", "folders", "backups"):
            setattr(self, name, list(dict.fromkeys(getattr(self, name) + getattr(other, name))))
        self.live, self.spare_since = other.live, other.spare_since

    def owns(self, owner: str, place_then: str, place: str) -> bool:
        """Whether a place that says it is `owner`'s is ours. A spare may have a copy of one."""
        return owner in self.names or bool(
            self.live and owner in self.live.names and place != place_then
        )


def identity_of(folder: Folder) -> Identity:
    """It has no name until the warehouse first writes outside itself."""
    file = folder.root / IDENTITY
    saved = Identity.of(read_json(file))
    if saved.stands_apart_from(folder.location):
        return Identity(live=saved.live or saved, spare_since=file.stat().st_ctime)
    return saved


def _identity_at(root: str) -> dict[str, Any]:
    if not is_url(root):
        return read_json(Path(root, IDENTITY))
    from annuity.warehouse.bucket.head import Head, read_head

    return dict(json.loads((read_head(root) or Head()).notes.get(IDENTITY, b"{}")))


@contextmanager
def changing_identity(store: Warehouse) -> Iterator[Identity]:
    """What the block changes is saved."""
    folder = store.folder
    with store.changing_notes():
        identity = named(identity_of(folder), folder)
        yield identity
        if asdict(identity) != read_json(folder.root / IDENTITY):
            write_json(folder.root / IDENTITY, asdict(identity))


def named(identity: Identity, folder: Folder) -> Identity:
    identity.names = identity.names or [uuid.uuid4().hex[:16]]
    identity.root, identity.host = folder.url or str(folder.root), host_of(folder)
    return identity


def host_of(folder: Folder) -> str:
    """Only from the same host can a warehouse be seen to be gone. Any machine sees a bucket."""
    return "s3" if folder.url else socket.gethostname()
