"""The warehouse and the settings at one moment, and a record of what a job took from them.

A job reads its inputs through lookups. Each call is noted with a digest of its answer, and the
caveats that it raised pass to the caller. To ask whether a result is stale is then only to make
the same calls again.
"""

import functools
import hashlib
import json
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, TypeVar, cast

import pyarrow as pa

from annuity.common.caveats import Caveat
from annuity.common.errors import AnnuityError, PassingError, SetupError
from annuity.common.messages import warn
from annuity.common.settings import Settings, settings
from annuity.common.sql import Connection
from annuity.results.storing import Location, open_warehouse
from annuity.warehouse.store import Warehouse

Function = TypeVar("Function", bound=Callable[..., Any])


class LackingError(AnnuityError):
    """An input that a result needs is not in the warehouse at all."""


@dataclass(frozen=True)
class Use:
    """One call of a lookup: what it asked for, in words, and a digest of the answer."""

    lookup: str
    arguments: str
    what: str
    digest: str


@dataclass(frozen=True)
class Lookup:
    ask: Callable[..., tuple[Any, list[Caveat], Use]]
    reads: str


# By name. A lookup is here once its module has been imported.
LOOKUPS: dict[str, Lookup] = {}


class _Moment:
    """What snapshots of one moment share. A job that looks nothing up never connects."""

    def __init__(self, store: Warehouse, stack: ExitStack) -> None:
        self.store, self._stack = store, stack
        self.answers: dict[tuple[Any, ...], Any] = {}

    @functools.cached_property
    def exists(self) -> bool:
        return self.store.exists()

    @functools.cached_property
    def catalog(self) -> Connection:
        return self._stack.enter_context(self.store.connect())

    @functools.cached_property
    def settings(self) -> Settings:
        return settings()


class Snapshot:
    """Made by `open_snapshot`. `used` and `caveats` belong to the one result being computed."""

    def __init__(self, moment: _Moment) -> None:
        self._moment = moment
        self.used: dict[tuple[str, str], Use] = {}
        self.caveats: list[Caveat] = []
        self._said: set[Caveat] = set()

    def for_another_result(self) -> "Snapshot":
        """The same moment, with no inputs or caveats noted yet."""
        return Snapshot(self._moment)

    def through(self, catalog: Connection) -> "Snapshot":
        """The warehouse as a transaction under way sees it."""
        moment = _Moment(self.store, ExitStack())
        moment.exists, moment.catalog = True, catalog
        return Snapshot(moment)

    @property
    def store(self) -> Warehouse:
        return self._moment.store

    @property
    def location(self) -> Path:
        return self.store.location

    @property
    def catalog(self) -> Connection:
        return self._moment.catalog

    @property
    def settings(self) -> Settings:
        """Unrecorded, so for use inside a lookup. A job calls `setting`."""
        return self._moment.settings

    def exists(self) -> bool:
        return self._moment.exists

    def query(self, sql: str, parameters: dict[str, Any] | None = None) -> pa.Table:
        return self.catalog.sql(sql, params=parameters).to_arrow_table()

    def rows(self, sql: str, parameters: dict[str, Any] | None = None) -> list[dict[str, Any]]:
        """None at all where there is no warehouse yet."""
        return list(self.query(sql, parameters).to_pylist()) if self.exists() else []

    def add_caveat(self, *caveats: Caveat, said: bool = False) -> None:
        """Attach caveats to the result. `said` means that the user has had a fuller warning."""
        self.caveats = list(dict.fromkeys([*self.caveats, *caveats]))
        self._said.update(caveats if said else ())

    @property
    def unsaid(self) -> list[Caveat]:
        return [caveat for caveat in self.caveats if caveat not in self._said]

    def announce(self) -> None:
        """Warn of each caveat, once."""
        for caveat in self.unsaid:
            warn(caveat.sentence)
        self._said.update(self.caveats)


@contextmanager
def open_snapshot(warehouse: Location | Warehouse = None) -> Iterator[Snapshot]:
    store = warehouse if isinstance(warehouse, Warehouse) else open_warehouse(warehouse)
    with ExitStack() as stack:
        yield Snapshot(_Moment(store, stack))


def remembered(function: Function) -> Function:
    """Read once for each moment, and record nothing. It lets many lookups share one query."""

    @functools.wraps(function)
    def once(snapshot: Snapshot, *arguments: Any) -> Any:
        answers, key = snapshot._moment.answers, (function, *arguments)
        if key not in answers:
            answers[key] = function(snapshot.for_another_result(), *arguments)
        return answers[key]

    return cast(Function, once)


def lookup(name: str, what: str, *, reads: str = "") -> Callable[[Function], Function]:
    """Make `function(snapshot, *arguments)` an input of whichever result calls it.

    `name` is stored in warehouses, so it never changes. `what` describes the input to the user, and
    `reads` lists the kinds of record whose loads can change it, with spaces between them. In both,
    `{0}` stands for the first argument. Arguments are dates, text, numbers or None.

    The function prints nothing and changes nothing. Its answer is all that counts: what it reads
    on the way, through other lookups too, is not recorded.
    """

    def register(function: Function) -> Function:
        assert name not in LOOKUPS, f"Two lookups are named {name}."

        @remembered
        def ask(inner: Snapshot, *arguments: Any) -> tuple[Any, list[Caveat], Use]:
            try:
                answer = function(inner, *arguments)
                digest = digest_of([answer, [(each.code, each.count) for each in inner.caveats]])
            except (PassingError, SetupError):
                raise
            except AnnuityError as refusal:
                answer, inner.caveats, digest = refusal, [], "absent"
            written = json.dumps(arguments, default=lambda day: {"date": day.isoformat()})
            return answer, inner.caveats, Use(name, written, what.format(*arguments), digest)

        @functools.wraps(function)
        def recorded(snapshot: Snapshot, *arguments: Any) -> Any:
            answer, caveats, use = ask(snapshot, *arguments)
            snapshot.used[use.lookup, use.arguments] = use
            snapshot.add_caveat(*caveats)
            if isinstance(answer, AnnuityError):
                raise answer
            return answer

        LOOKUPS[name] = Lookup(ask, reads)
        return cast(Function, recorded)

    return register


@remembered
def digest_now(snapshot: Snapshot, name: str, arguments: str) -> str:
    """The digest that a recorded call gives today."""
    given = json.loads(arguments, object_hook=lambda day: date.fromisoformat(day["date"]))
    return LOOKUPS[name].ask(snapshot, *given)[2].digest


@lookup("setting", "the setting {0}")
def setting(snapshot: Snapshot, name: str) -> Any:
    return getattr(snapshot.settings, name)


def digest_of(value: object) -> str:
    return hashlib.sha256(json.dumps(_plain(value)).encode()).hexdigest()[:20]


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        # Processors and compilers differ in the last bits.
        return f"{value:.11g}"
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, dict):
        return sorted([str(key), _plain(each)] for key, each in value.items())
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    return _plain(vars(value)) if hasattr(value, "__dict__") else str(value)
