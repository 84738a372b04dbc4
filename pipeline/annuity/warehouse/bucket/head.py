"""`ledger.json`: the one object whose replacement is a commit.

It holds the ledger of files, and the small files that lie beside the tables on a disk: the format
version, the keys, the record of erasures and the identity. So they all change together.
"""

from base64 import b64decode, b64encode
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import PurePosixPath

from annuity.common import conditional, objects
from annuity.warehouse.checksums import Checksum, sealed, unsealed
from annuity.warehouse.folder import FORMAT_VERSION, refuse_newer
from annuity.warehouse.ledger import DamageError, Ledger, parsed_ledger

HEAD = "ledger.json"
LOG = "/_delta_log/"


@dataclass(frozen=True)
class Head:
    """Every name is relative to the warehouse. With no `etag`, there is no warehouse."""

    etag: str = ""
    ledger: Ledger = field(default_factory=Ledger)
    notes: Mapping[str, bytes] = field(default_factory=dict)
    # The latest commits' names, by which a writer whose reply was lost finds its own.
    commits: tuple[str, ...] = ()
    # What follows a commit, and may not be done yet: log entries to put, and objects to delete.
    unsent: Mapping[str, bytes] = field(default_factory=dict)
    gone: tuple[str, ...] = ()

    @cached_property
    def files(self) -> dict[str, Checksum]:
        return self._named("files", "/")

    @cached_property
    def log_entries(self) -> dict[str, Checksum]:
        return self._named("log", LOG)

    @cached_property
    def needed(self) -> dict[str, Checksum]:
        return self.files | self.log_entries

    @cached_property
    def listed(self) -> dict[str, Checksum]:
        return self._named("superseded", "/") | self.needed

    def _named(self, part: str, between: str) -> dict[str, Checksum]:
        return {
            f"delta/{table}{between}{name}": checksum
            for table, record in self.ledger.tables.items()
            for name, checksum in getattr(record, part).items()
        }

    def as_bytes(self) -> bytes:
        return sealed(
            {
                "format_version": FORMAT_VERSION,
                "commits": self.commits,
                "gone": self.gone,
                "unsent": {name: b64encode(each).decode() for name, each in self.unsent.items()},
                "notes": {name: b64encode(each).decode() for name, each in self.notes.items()},
                "ledger": self.ledger.as_bytes().decode(),
            }
        )


class LostHeadError(DamageError):
    def __init__(self, url: str, problem: str, etag: str) -> None:
        super().__init__(
            f"The warehouse is damaged: {objects.join(url, HEAD)} {problem}.",
            "If the bucket keeps versions, put back the last sound one. Otherwise run "
            "`annuity restore SOURCE --replace`. That is also how to move a warehouse from a disk: "
            "a copy of its folder will not open.",
        )
        self.etag = etag


def read_head(url: str, known_etag: str = "") -> Head | None:
    """None if it is still the one that is known."""
    found = conditional.read(objects.join(url, HEAD), known_etag=known_etag)
    # It is written before any table, so it is looked for again after them.
    if not found.etag and objects.list_objects(objects.join(url, "delta"), at_most=1):
        found = conditional.read(objects.join(url, HEAD))
        if not found.etag:
            raise LostHeadError(url, "is missing", "")
    if found.etag == known_etag:
        return None
    return parsed_head(url, found.etag, found.content) if found.etag else Head()


@lru_cache(maxsize=2)
def parsed_head(url: str, etag: str, saved: bytes) -> Head:
    if (content := unsealed(saved)) is None:
        raise LostHeadError(url, "does not match its checksum", etag)
    refuse_newer(url, content["format_version"])
    head = Head(
        etag,
        parsed_ledger(content["ledger"].encode()) or Ledger(),
        notes={name: b64decode(each) for name, each in content["notes"].items()},
        commits=tuple(content["commits"]),
        unsent={name: b64decode(each) for name, each in content["unsent"].items()},
        gone=tuple(content["gone"]),
    )
    for name in (*head.notes, *head.unsent, *head.listed):
        if name.startswith("/") or (".." in name and ".." in PurePosixPath(name).parts):
            raise LostHeadError(url, "names a file outside the warehouse", etag)
    return head
