"""Takes erased people out of the old versions that a versioned bucket keeps of its objects."""

from collections.abc import Callable, Iterator
from pathlib import Path

from annuity.common import objects
from annuity.common.errors import PassingError, SetupError
from annuity.common.object_versions import delete_old_versions
from annuity.loading.inbox_contents import stored_kinds
from annuity.loading.inbox_places import ARCHIVE, REFUSED
from annuity.operations.erase_inbox import Cleared
from annuity.operations.erase_tables import tables_reached
from annuity.warehouse.bucket.head import HEAD
from annuity.warehouse.store import Warehouse


def clear_versions(place: str | Path, is_ours: Callable[[str], object]) -> Iterator[Cleared]:
    """Only a failure is yielded, since an old version is deleted unread, whoever it holds."""
    if not objects.is_url(place):
        return
    try:
        delete_old_versions(url := objects.join(place), is_ours)
    except (SetupError, PassingError) as fault:
        remedy = "Allow s3:ListBucketVersions and s3:DeleteObjectVersion, and run this again."
        said = f"{fault.cause} {remedy}" if isinstance(fault, objects.RefusedError) else fault
        yield Cleared(
            url, left=f"Old versions of the objects in {url} may hold erased people. {said}"
        )


def clear_warehouse_versions(store: Warehouse) -> Iterator[Cleared]:
    reached = (HEAD, "dashboard/", *(f"delta/{name}/" for name in tables_reached()))
    return clear_versions(store.location, lambda name: name.startswith(reached))


def clear_inbox_versions(place: str) -> Iterator[Cleared]:
    """A file that was filed away is an old version in the folder where it waited."""
    folders = {ARCHIVE, REFUSED, *stored_kinds()}
    return clear_versions(place, lambda name: name.partition("/")[0] in folders)
