"""Finds a basis by its name. Each is a module here, with `find(snapshot, period_end, **request)`.

A module is imported only when its basis is asked for: few runs need the market's code.
"""

import importlib
import inspect
from collections.abc import Callable
from dataclasses import replace
from datetime import date

from annuity.assumptions.statutory import statutory_table
from annuity.common.bases import BASES
from annuity.common.checks import choice
from annuity.common.dates import DateLike, as_date
from annuity.common.errors import AnnuityError, SetupError
from annuity.common.messages import notice
from annuity.features.illustration.model.basis import STATUTORY, Basis
from annuity.features.illustration.model.conventions import Convention, convention_names
from annuity.features.illustration.model.statutory import with_convention
from annuity.results.snapshot import Snapshot, setting


def find_basis(
    snapshot: Snapshot,
    period_end: date,
    name: str = STATUTORY,
    *,
    rate_pct: float | None = None,
    spread_bp: float | None = None,
    prices_of: DateLike | None = None,
    convention: Convention | None = None,
) -> Basis:
    """Refuses if anything is missing. The basis carries the caveats of what it was made from.

    With no `convention` it follows the setting, and goes stale with it.
    """
    choice(name, "--basis", BASES)
    names = chosen_convention(snapshot, convention)
    find = finder_of(name)
    day = None if prices_of is None else as_date(prices_of, "--prices-of")
    asked = {"rate_pct": rate_pct, "spread_bp": spread_bp, "prices_of": day}
    request = {option: value for option, value in asked.items() if value is not None}
    refused = request.keys() - inspect.signature(find).parameters.keys()
    if "spread_bp" in refused:
        raise AnnuityError(f"The basis {name} takes no spread.", "Add --basis treasury-spread.")
    if "prices_of" in refused:
        raise AnnuityError(
            f"The basis {name} does not rest on a day's market prices.",
            "Leave out --prices-of, or add --basis treasury-spread or --basis pay-index.",
        )
    if refused:
        raise has_no_one_rate(name)
    basis: Basis = find(snapshot, period_end, **request)
    if day is not None:
        basis = replace(basis, request=basis.request | {"prices_of": day.isoformat()})
    if convention is not None:
        basis = replace(basis, request=basis.request | {"convention": list(names)})
    if names:
        younger_qx = statutory_table(snapshot, period_end.year).younger_qx if basis.qx else []
        basis = with_convention(basis, names, younger_qx)
    if idle := [each for each in names if each not in basis.convention]:
        notice(f"The basis {name} is made of prices, so it takes no {' or '.join(idle)}.")
    return basis.with_caveats(snapshot.caveats)


def finder_of(name: str) -> Callable[..., Basis]:
    module = importlib.import_module(f"{__name__}.{name.replace('-', '_')}")
    find: Callable[..., Basis] = module.find
    return find


def chosen_convention(snapshot: Snapshot, given: Convention | None) -> tuple[str, ...]:
    """The conventions given, else those of the setting."""
    if given is not None:
        return convention_names(given)
    return convention_names(setting(snapshot, "convention"), "The setting convention", SetupError)


def has_no_one_rate(name: str) -> AnnuityError:
    return AnnuityError(
        f"The basis {name} has no one rate for --rate-pct to override.",
        "Leave out --rate-pct, or use the basis dol.",
    )
