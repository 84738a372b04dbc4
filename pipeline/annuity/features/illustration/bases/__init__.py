"""Finds a basis by its name. Each is a module here, with `find(snapshot, period_end, **options)`.

A module is imported only when its basis is asked for: few runs need the market's code.
"""

import importlib
import inspect
from collections.abc import Callable
from dataclasses import replace

from annuity.assumptions.statutory import statutory_table
from annuity.common.bases import BASES
from annuity.common.checks import choice
from annuity.common.errors import AnnuityError, SetupError
from annuity.common.messages import notice
from annuity.features.illustration.model.basis import Basis
from annuity.features.illustration.model.conventions import Convention, convention_names
from annuity.features.illustration.model.statutory import with_convention
from annuity.features.illustration.request import OnBasis
from annuity.results.snapshot import Snapshot, setting


def find_basis(snapshot: Snapshot, request: OnBasis) -> Basis:
    """Refuses if anything is missing. The basis carries the caveats of what it was made from.

    With no `convention` it follows the setting, and goes stale with it.
    """
    name, period_end = choice(request.basis, "--basis", BASES), request.period_end
    names = chosen_convention(snapshot, request.convention)
    find = finder_of(name)
    options = request.model_dump(include={"rate_pct", "spread_bp", "prices_of"}, exclude_none=True)
    refused = options.keys() - inspect.signature(find).parameters.keys()
    if "spread_bp" in refused:
        raise AnnuityError(f"The basis {name} takes no spread.", "Add --basis treasury-spread.")
    if "prices_of" in refused:
        raise AnnuityError(
            f"The basis {name} does not rest on a day's market prices.",
            "Leave out --prices-of, or add --basis treasury-spread or --basis pay-index.",
        )
    if refused:
        raise has_no_one_rate(name)
    if request.convention is not None:
        request = request.model_copy(update={"convention": list(names)})
    given = {option: value for option, value in request.stored().items() if value is not None}
    del given["period_end"], given["basis"]
    basis: Basis = replace(find(snapshot, period_end, **options), request=given)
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
