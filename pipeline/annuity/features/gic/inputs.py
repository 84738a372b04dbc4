"""Turns the arguments of the GIC jobs into a book, a curve and rate paths."""

from collections.abc import Sequence
from typing import TypeAlias

import pyarrow as pa
import pyarrow.csv

from annuity.actuarial import Curve
from annuity.assumptions.curves import discount_curve
from annuity.common.bundled import bundled
from annuity.common.errors import AnnuityError
from annuity.common.messages import notice
from annuity.features.gic.model import rate_paths
from annuity.features.gic.model.book import Book
from annuity.features.gic.model.contracts import plans_of
from annuity.features.gic.model.flows import terms_of
from annuity.features.gic.model.holdings import Holding
from annuity.features.gic.model.reserves import Scenarios
from annuity.features.gic.request import AtMarket, RandomPaths
from annuity.intake.containers.sources import Input
from annuity.requests.shared import Discounted
from annuity.results.snapshot import open_snapshot
from annuity.results.study_inputs import StudyInputs

Inputs: TypeAlias = Input | Sequence[Input]
BOOK_KINDS = ("gic-flows", "gic-holdings", "gic-contracts")


def market_curve(inputs: StudyInputs, request: AtMarket) -> Curve:
    with open_snapshot(request.warehouse) as snapshot:
        found = discount_curve(
            snapshot,
            None,
            **request.part(Discounted),
            options=inputs.options_for(("curve",)),
            highest_pct=100,
        )
    if found.day:
        notice(f"Using {found.label}.")
    inputs.inherit(snapshot, synthetic=found.synthetic)
    return found.curve


def read_book(inputs: StudyInputs, assets: Inputs, liabilities: Inputs) -> Book:
    fixed_assets, holdings = _read_side(inputs, assets, "gic-holdings")
    fixed_liabilities, contracts = _read_side(inputs, liabilities, "gic-contracts")
    return Book(
        fixed_assets,
        () if holdings is None else terms_of(holdings, Holding),
        fixed_liabilities,
        () if contracts is None else plans_of(contracts),
    )


def _read_side(inputs: StudyInputs, side: Inputs, kind_of_terms: str) -> list[pa.Table | None]:
    """The fixed flows and the terms, where there are any."""
    sources = side if isinstance(side, list | tuple) else [side]
    if not sources:
        raise AnnuityError("A list of inputs is empty.", "Give both assets and liabilities.")
    tables: dict[str, list[pa.Table]] = {"gic-flows": [], kind_of_terms: []}
    for source in sources:
        kind = inputs.kind_of(source, *tables)
        tables[kind].append(inputs.read(kind, source))
    return [pa.concat_tables(parts) if parts else None for parts in tables.values()]


def read_scenarios(inputs: StudyInputs, scenarios: Input, rate_pct: float) -> Scenarios | None:
    """None where the random paths are to serve."""
    name = scenarios if isinstance(scenarios, str) else None
    if name == "random":
        return None
    if name == "standard":
        shifts = pyarrow.csv.read_csv(bundled("schemas", "reference", "seven_scenarios_pct.csv"))
        standard = rate_paths.standard_paths(shifts, rate_pct)
        return Scenarios(standard, rate_paths.doubled(standard, rate_pct))
    rows = inputs.read("gic-paths", scenarios)
    if (likely := rate_paths.own_paths(rows, "likely", rate_pct)) is None:
        raise AnnuityError("There is no likely path to set the reserve.", "Mark one as likely.")
    unlikely = rate_paths.own_paths(rows, "unlikely", rate_pct)
    return Scenarios(likely, unlikely or rate_paths.doubled(likely, rate_pct))


def random_paths(rate_pct: float, years: float, request: RandomPaths) -> rate_paths.RatePaths:
    return rate_paths.random_paths(rate_pct, years=years, **request.part(RandomPaths))
