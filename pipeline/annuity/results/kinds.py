"""The declaration of a calculation whose results are stored, and the register of them all."""

import importlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cache
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from annuity.common.errors import AnnuityError
from annuity.common.features import feature_modules
from annuity.results.snapshot import LackingError, Snapshot, digest_of

if TYPE_CHECKING:
    from annuity.warehouse.transaction import Transaction

# The arguments that compute a result again. It is kept as JSON, so a date comes back as text.
StoredRequest = Mapping[str, Any]


@dataclass(frozen=True)
class Result:
    """One computed result. `snapshot` holds what it used, and its caveats."""

    # The name of its calculation.
    kind: str
    request: StoredRequest
    snapshot: Snapshot
    # By table. They take the place of the rows with the same key; parts may be streamed.
    rows: Mapping[str, pa.Table | Iterable[pa.Table]] = field(default_factory=dict)
    # For a calculation that must replace its rows in a way of its own.
    write: "Callable[[Transaction], None] | None" = None
    refusal: str | None = None

    @property
    def key(self) -> str:
        return key_of(self.kind, self.request)

    @property
    def method_version(self) -> int:
        return calculation_named(self.kind).method_version

    @property
    def digest(self) -> str:
        inputs = [use.digest for _, use in sorted(self.snapshot.used.items())]
        return digest_of([self.method_version, inputs])


@dataclass(frozen=True, kw_only=True)
class Calculation:
    """One kind of stored result: what it is called, where it is kept, and how it is computed."""

    # It is stored in warehouses, so it never changes.
    name: str
    # Raise it whenever the same inputs would give other figures. Older results are then stale.
    method_version: int
    # In words, and how to bring one up to date by hand. Both may name the fields of `key`.
    title: str
    remedy: str
    # The fields of a request that tell one result from another. A date comes first, if any.
    key: tuple[str, ...]
    # Each table that holds its rows, and the columns there that stand for `key`.
    tables: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    # The nightly step that keeps it current, and how. Without them it is only reported as stale.
    step: str = ""
    compute: Callable[[Snapshot, StoredRequest], Result] | None = None
    # The results that should exist by a day, though nobody has asked for them.
    wanted: Callable[[Snapshot, date], Iterable[StoredRequest]] = lambda _, __: ()
    # Whether a wanted result that cannot be made is a problem of the night, or only a warning.
    is_required: bool = False
    # The whole request of a result that has only its key, as it was stored without lineage.
    request_of: Callable[[Snapshot, StoredRequest], StoredRequest] = lambda _, key: key
    # The refusals upon which stale rows are taken out. After any other they stay, marked stale.
    withdrawn_on: type[AnnuityError] = LackingError
    withdraw: Callable[[Result], Result] = lambda result: result
    # Small results share one transaction.
    in_one_transaction: bool = False


_declared: dict[str, Calculation] = {}


def declare(calculation: Calculation) -> Calculation:
    _declared[calculation.name] = calculation
    return calculation


@cache
def _modules_by_name() -> dict[str, str]:
    """Each feature's `__init__.py` lists its `CALCULATIONS`, with the module that declares each.

    That module is imported only when it is needed, as some bring in large libraries.
    """
    return {
        name: f"{feature.__package__}.{module}"
        for feature in feature_modules("__init__.py")
        for name, module in getattr(feature, "CALCULATIONS", {}).items()
    }


def calculation_names() -> list[str]:
    return list(_modules_by_name())


def calculation_named(name: str) -> Calculation:
    if name not in _declared:
        importlib.import_module(_modules_by_name()[name])
    return _declared[name]


def all_calculations() -> list[Calculation]:
    return [calculation_named(name) for name in calculation_names()]


def key_of(kind: str, request: StoredRequest) -> str:
    return " ".join(str(request[name]) for name in calculation_named(kind).key)
