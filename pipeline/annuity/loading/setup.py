"""What can be known to be wrong with a set-up before any file is touched."""

import importlib.util
import shlex
import shutil

from annuity.common import objects
from annuity.common.errors import SetupError
from annuity.common.parallel import missing_dask, scheduler_address
from annuity.common.settings import settings
from annuity.loading.inbox_places import ARCHIVE, BucketInbox, Inbox
from annuity.warehouse.definitions import record_kinds
from annuity.warehouse.store import Warehouse


def check_setup(store: Warehouse | None = None, scheduler: str | None = None) -> None:
    """Raise `SetupError` unless the settings, what they name, and `store` are fit for writing."""
    chosen = settings()
    if chosen.statement_wording and not chosen.statement_wording.exists():
        raise _absent("statement_wording", "file or folder", chosen.statement_wording)
    if chosen.font_folder and not chosen.font_folder.is_dir():
        raise _absent("font_folder", "folder", chosen.font_folder)
    if chosen.expectations_folder and not chosen.expectations_folder.is_dir():
        raise _absent("expectations_folder", "folder", chosen.expectations_folder)
    for kind, _ in chosen.feed_days:
        if kind not in record_kinds():
            raise _absent("feed_days", "kind of record", kind)
    for program in shlex.split(chosen.alert_command)[:1]:
        if not shutil.which(program):
            raise _absent("alert_command", "program", program)
    if store is None:
        return
    if scheduler_address(scheduler) and not importlib.util.find_spec("distributed"):
        raise missing_dask()
    store.exists()
    if not store.is_writable():
        raise SetupError(
            f"The warehouse {store.location} cannot be written to.",
            "Check its permissions, or the bucket's policy.",
        )
    store.back_end.catch_up()


def require_if_made(store: Warehouse, inbox: Inbox, made_at: str | None = None) -> None:
    """A run that cannot see the warehouse must not report success, or begin a second one.

    `made_at` is where an earlier run found one. An inbox's archive shows that there was one, too.
    """
    if store.exists():
        return
    if made_at:
        sign = f"an earlier task found one at {made_at}"
        afresh = "delete the Airflow variable annuity_warehouse"
    elif inbox.is_there() and inbox.items(ARCHIVE):
        sign = f"{inbox.at(ARCHIVE)} holds files that were loaded into one"
        afresh = "make it with `annuity load`"
    else:
        return
    raise SetupError(
        f"There is no warehouse at {store.location}, although {sign}.",
        "Check ANNUITY_WAREHOUSE, and that this machine can see that place. If the warehouse is "
        f"lost, use `annuity restore`. To begin a new one on purpose, {afresh}.",
    )


def refuse_mistyped(store: Warehouse, inbox: Inbox) -> None:
    """A prefix that does not exist looks like an empty one, and would give a quiet night."""
    if not isinstance(inbox, BucketInbox) or objects.list_objects(inbox.url, at_most=1):
        return
    query = "SELECT inbox FROM loads WHERE inbox IS NOT NULL GROUP BY 1 ORDER BY max(load_number)"
    used = store.query(query)[0].to_pylist() if store.exists() else []
    if used and inbox.url not in used:
        raise SetupError(
            f"There is nothing at {inbox}, and this warehouse's files have come from {used[-1]}.",
            "Check the inbox's address. If you have changed it on purpose, put a file in it.",
        )


def _absent(setting: str, sort: str, name: object) -> SetupError:
    return SetupError(
        f"The setting {setting} names {name}, and there is no such {sort}.",
        "Correct the setting, or take it out.",
    )
