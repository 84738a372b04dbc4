"""Turns the arguments of the GIC jobs into a book, a curve and rate paths."""

from collections.abc import Sequence
from typing import TypeAlias

import pyarrow as pa
import pyarrow.csv

from annuity.actuarial import Curve
from annuity.common.bundled import bundled
from annuity.common.checks import number_between, whole_between
from annuity.common.dates import DateLike, as_date
from annuity.common.errors import AnnuityError
from annuity.common.messages import notice
from annuity.gic import rate_paths
from annuity.gic.book import Book
from annuity.gic.contracts import plans_of
from annuity.gic.flows import terms_of
from annuity.gic.holdings import Holding
from annuity.gic.reserves import Scenarios
from annuity.jobs.assumptions import curves as market_data
from annuity.jobs.shared.inputs import Input
from annuity.jobs.shared.storing import Location, open_warehouse
from annuity.jobs.shared.study_inputs import StudyInputs, seed_of

Inputs: TypeAlias = "Input | Sequence[Input]"
BOOK_KINDS = ("gic-flows", "gic-holdings", "gic-contracts")


def rate(rate_pct: float, flag: str = "--rate-pct") -> float:
    return number_between(rate_pct, flag, -10, 100)


def market_curve(
    inputs: StudyInputs,
    rate_pct: float | None,
    curve: "Input | None",
    curve_date: DateLike | None,
    warehouse: Location,
) -> Curve:
    match rate_pct, curve, curve_date:
        case flat_pct, None, None if flat_pct is not None:
            return Curve.flat(rate(flat_pct))
        case None, source, None if source is not None:
            points = inputs.read("curve", source).sort_by("term_years")
            return Curve(points["term_years"], points["rate_pct"])
        case None, None, given if given is not None:
            day = as_date(given, "curve date")
            stored = market_data.latest_curve(open_warehouse(warehouse), day)
            market_data.warn_if_stale("market curve", stored.day, day)
            notice(f"Using the {'synthetic ' * stored.synthetic}market curve of {stored.day}.")
            inputs.synthetic |= stored.synthetic
            return stored.curve
    raise AnnuityError(
        "The market's rates must be given in one way.",
        "Give one of --rate-pct, --curve and --curve-date.",
    )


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


def random_paths(
    rate_pct: float, years: float, paths: int, volatility_pct: float, seed: int
) -> rate_paths.RatePaths:
    return rate_paths.random_paths(
        rate_pct,
        years=years,
        paths=whole_between(paths, "--paths", 100, 1_000_000),
        volatility_pct=number_between(volatility_pct, "--volatility-pct", 0, 10),
        seed=seed_of(seed),
    )
