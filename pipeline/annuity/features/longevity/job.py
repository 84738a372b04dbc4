"""Longevity risk. docs/longevity.md explains each option and column."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Literal

import pyarrow as pa

from annuity.actuarial import Contracts
from annuity.common.caveats import Caveat
from annuity.common.checks import choice, flag_slips, number_between, whole_between
from annuity.common.dates import DateLike, as_date
from annuity.common.errors import AnnuityError
from annuity.common.messages import counted, notice, warn
from annuity.common.money import with_cents
from annuity.features.longevity.model import cbd, random_walk, risk
from annuity.features.longevity.model.annuities import Annuities
from annuity.features.longevity.model.pensioners import Plan
from annuity.features.longevity.model.population import (
    SEXES,
    PopulationData,
    Span,
    arrange,
    why_mismatched,
)
from annuity.intake.containers.sources import Input, first_bytes, unpacked
from annuity.intake.options import ReadOptions
from annuity.results.inputs import open_input
from annuity.results.snapshot import Snapshot, open_snapshot
from annuity.results.storing import Location
from annuity.results.study_inputs import StudyInputs, check_report_path, seed_of
from annuity.warehouse.definitions import codes, squash

SpanLike = str | tuple[int, int]

_MONEY = ("base_value", *risk.MONEY_INDICATORS, *(f"{n}_error" for n in risk.MONEY_INDICATORS))
_FEWEST_PATHS_IN_TAIL = 5
_TITLE = re.compile(r'[\s"]*(.{1,80}?), *(?:Deaths|Exposure to risk) *\(')


@dataclass(frozen=True)
class LongevityFit:
    """The kappas by year; their drift and covariance, and the deviance; each cell's residual."""

    kappas: pa.Table
    summary: pa.Table
    residuals: pa.Table


@dataclass(frozen=True)
class LongevityRisk:
    """The indicators by year; the last year's by fit window; the fan chart's percentiles."""

    indicators: pa.Table
    windows: pa.Table
    fan: pa.Table


def fit_longevity(
    deaths: Input,
    exposures: Input,
    *,
    sex: str,
    ages: SpanLike,
    years: SpanLike,
    drift_years: SpanLike | None = None,
    clip_cohorts: int = 0,
    open_population: bool = False,
    report: str | os.PathLike[str] | None = None,
    options: ReadOptions | None = None,
) -> LongevityFit:
    """Fit the Cairns-Blake-Dowd model to deaths and central exposures.

    Args:
        deaths: A 1x1 file of the Human Mortality Database, or a table of `year, age, deaths`.
        exposures: The same, for central exposure. One input may serve as both.
        sex: "female", "male" or "total".
        ages: The ages to fit, as "60-89" or (60, 89). Both ends are included.
        years: The years to fit, written likewise.
        drift_years: The fitted years that give the drift. Default: all.
        clip_cohorts: How many of the first and of the last years of birth to leave out.
        open_population: Deaths and exposures that disagree give a caveat, not a refusal.
        report: A .pdf, .html or .md report to write as well.
        options: A `ReadOptions`, to settle what an input's layout leaves open.

    Returns:
        The tables `kappas` (by year), `summary` (drift, covariance, deviance) and `residuals`.

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> people = "demo/inputs/synthetic_population.csv"
        >>> fit = annuity.fit_longevity(people, people, sex="male", ages="60-89", years="1986-2025")
        >>> fit.summary.to_pandas()[["measure", "value"]].head(3).round(4)
            measure    value
        0  mean_age  74.5000
        1    drift1  -0.0198
        2    drift2   0.0002
    """
    check_report_path(report)
    inputs = StudyInputs(options, "deaths", "exposures")
    data = _read(inputs, deaths, exposures, sex, ages, years, clip_cohorts)
    fit = _fit(inputs, data, open_population)
    walk = random_walk.estimate(fit, _drift_years(drift_years, data))
    if report is not None:
        from annuity.features.longevity.report import fit_report
        from annuity.reports.document import write_document

        write_document(
            fit_report(fit, walk, sex=data.sex, synthetic=inputs.synthetic),
            Path(report),
            inputs.caveats,
        )
    tables = fit.kappa_table(), random_walk.summary_table(fit, walk), fit.residual_table()
    return LongevityFit(*map(inputs.marked, tables))


def longevity_risk(
    deaths: Input,
    exposures: Input,
    *,
    sex: str,
    ages: SpanLike,
    years: SpanLike,
    rate_pct: float,
    pensioners: Input | None = None,
    as_of: DateLike | None = None,
    cpi_pct: float | None = None,
    horizon: int = 5,
    valuation: Literal["period", "cohort"] = "period",
    drift_years: SpanLike | None = None,
    clip_cohorts: int = 0,
    open_population: bool = False,
    compare_years: Sequence[SpanLike] | None = None,
    paths: int = 100_000,
    seed: int = 0,
    parameter_uncertainty: bool = True,
    confidence_pct: float = 95,
    corridor_pct: float = 3,
    material_pct: float = 5,
    report: str | os.PathLike[str] | None = None,
    warehouse: Location = None,
    options: ReadOptions | None = None,
) -> LongevityRisk:
    """How far a liability may rise on each of the coming years' mortality.

    Args:
        deaths: A 1x1 file of the Human Mortality Database, or a table of `year, age, deaths`.
        exposures: The same, for central exposure. One input may serve as both.
        sex: "female", "male" or "total".
        ages: The ages to fit, as "60-89" or (60, 89). Both ends are included.
        years: The years to fit, written likewise.
        rate_pct: The annual effective discount rate.
        pensioners: `age, count`, and optionally `annual_pension`. Default: the loaded contracts.
        as_of: The day on which the loaded contracts stand. Default: today.
        cpi_pct: The yearly growth of the loaded contracts that follow the CPI.
        horizon: How many years to simulate past the last fitted one.
        valuation: "period" values on each year's own table; "cohort" carries the trend on.
        drift_years: The fitted years that give the drift. Default: all.
        clip_cohorts: How many of the first and of the last years of birth to leave out.
        open_population: Deaths and exposures that disagree give a caveat, not a refusal.
        compare_years: Spans of years to compare. Default: all, and the last 50, 30, 20 and 10.
        paths: How many random paths to simulate.
        seed: The same seed gives the same paths.
        parameter_uncertainty: Draw each path's drift and covariance too.
        confidence_pct: The confidence of VaR and TVaR.
        corridor_pct: The corridor, as a share of the liability.
        material_pct: A greater chance than this of passing the corridor is material.
        report: A .pdf, .html or .md report to write as well.
        warehouse: The warehouse's folder. Default: $ANNUITY_WAREHOUSE, else ./warehouse.
        options: A `ReadOptions`, to settle what an input's layout leaves open.

    Returns:
        The tables `indicators` (by year), `windows` (by span of years) and `fan` (percentiles).

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> people = "demo/inputs/synthetic_population.csv"
        >>> risk = annuity.longevity_risk(
        ...     people, people, sex="male", ages="60-89", years="1986-2025", rate_pct=4,
        ...     pensioners=annuity.template("pensioners"), horizon=2, paths=10_000,
        ... )
        >>> risk.indicators.to_pandas()[["year", "var_pct"]].round(1)
           year  var_pct
        0  2026      1.4
        1  2027      2.3
    """
    design = risk.Design(
        horizon=whole_between(horizon, "--horizon", 1, 100),
        paths=whole_between(paths, "--paths", 100, 5_000_000),
        seed=seed_of(seed),
        parameter_uncertainty=parameter_uncertainty,
        by_cohort=choice(valuation, "--valuation", ("period", "cohort")) == "cohort",
        confidence_pct=number_between(confidence_pct, "--confidence-pct", 50, 99.999),
        corridor_pct=number_between(corridor_pct, "--corridor-pct", 0, 100),
        material_pct=number_between(material_pct, "--material-pct", 0, 100),
    )
    if round(design.paths * (1 - design.confidence_pct / 100), 6) < _FEWEST_PATHS_IN_TAIL:
        raise AnnuityError(
            f"{design.paths:,} paths are too few for a confidence of {design.confidence_pct:g}%.",
            "Raise --paths, or lower --confidence-pct.",
        )
    if pensioners is not None and (as_of, cpi_pct) != (None, None):
        raise AnnuityError(
            "--as-of and --cpi-pct apply to the warehouse's contracts, not to pensioners.",
            "Leave them out, or leave out --pensioners.",
        )
    rate_pct = number_between(rate_pct, "--rate-pct", -10, 100)
    check_report_path(report)

    inputs = StudyInputs(options, "deaths", "exposures", "pensioners")
    inputs.caveats += flag_slips(
        rate_pct=rate_pct, corridor_pct=design.corridor_pct, material_pct=design.material_pct
    )
    data = _read(inputs, deaths, exposures, sex, ages, years, clip_cohorts)
    fit = _fit(inputs, data, open_population)
    liability: risk.Liability
    if pensioners is None:
        day = date.today() if as_of is None else as_date(as_of, "valuation date")
        with open_snapshot(warehouse) as snapshot:
            contracts, synthetic = _loaded_contracts(snapshot, day, cpi_pct)
        inputs.inherit(snapshot, synthetic=synthetic)
        liability = Annuities.of(contracts, data, fit, rate_pct)
        basis = (
            f"The annuity contracts stand as on {day}, and are discounted at {rate_pct:g}%. "
            + liability.basis
        )
    else:
        liability = Plan.of(inputs.read("pensioners", pensioners), fit, rate_pct)
        basis = f"Pensions are paid yearly in advance, and discounted at {rate_pct:g}%."
    if compare_years is None:
        compared = risk.usual_windows(data.years)
    else:
        spans = [compare_years] if isinstance(compare_years, str) else compare_years
        compared = [_span(span, "--compare-years") for span in spans]
    study = risk.study(fit, liability, design, _drift_years(drift_years, data), compared)
    if report is not None:
        from annuity.features.longevity.report import risk_report
        from annuity.reports.document import write_document

        document = risk_report(
            fit, study, design, sex=data.sex, basis=basis, synthetic=inputs.synthetic
        )
        write_document(document, Path(report), inputs.caveats)
    tables = with_cents(study.indicators, *_MONEY), with_cents(study.windows, *_MONEY), study.fan
    return LongevityRisk(*map(inputs.marked, tables))


def _loaded_contracts(
    snapshot: Snapshot, day: date, cpi_pct: float | None
) -> tuple[Contracts, bool]:
    from annuity.features.income_value.job import contracts_in_force

    if not snapshot.rows("SELECT 1 FROM contracts LIMIT 1"):
        raise AnnuityError(
            f"There is nothing to value: no contracts are loaded at {snapshot.root}.",
            "Give --pensioners FILE, or run `annuity load contracts FILE`.",
        )
    contracts, synthetic = contracts_in_force(snapshot, day, cpi_pct)
    notice(f"Valuing {counted(len(contracts), 'loaded contract')} as of {day}.")
    return contracts, synthetic


def _read(
    inputs: StudyInputs,
    deaths: Input,
    exposures: Input,
    sex: str,
    ages: SpanLike,
    years: SpanLike,
    clip_cohorts: int,
) -> PopulationData:
    data = PopulationData(
        sex=choice(codes("population_sex").spellings.get(squash(str(sex)), sex), "--sex", SEXES),
        ages=_span(ages, "--ages"),
        years=_span(years, "--years"),
        clip_cohorts=whole_between(clip_cohorts, "--clip-cohorts", 0, 100),
        deaths=inputs.read("deaths", deaths),
        exposures=inputs.read("exposures", exposures),
    )
    one, other = (_population_named(given) for given in (deaths, exposures))
    if one and other and squash(one) != squash(other):
        raise AnnuityError(
            f"By their titles, the deaths are of {one} and the exposures of {other}.",
            "Give two files of one population.",
        )
    return data


def _population_named(given: Input) -> str | None:
    """In the title of a Human Mortality Database file."""
    if not isinstance(given, str | os.PathLike):
        return None
    with open_input(given, None) as opened:
        start = first_bytes(unpacked(opened.source)).replace(b"\0", b"")
    title = _TITLE.match(start.decode("utf-8-sig", errors="ignore"))
    return title[1] if title else None


def _fit(inputs: StudyInputs, data: PopulationData, open_population: bool) -> cbd.Fit:
    population = arrange(data)
    if evidence := why_mismatched(data):
        sentence = f"The deaths and the exposures do not belong together: {evidence}."
        if not open_population:
            raise AnnuityError(
                sentence,
                "Give two files of one population, sex and years. If many of its old really join "
                "or leave alive, add --open-population.",
            )
        warn(sentence)
        inputs.caveats.append(Caveat("files_disagree", sentence))
    return cbd.fit(population)


def _drift_years(given: SpanLike | None, data: PopulationData) -> Span:
    return data.years if given is None else _span(given, "--drift-years")


def _span(given: SpanLike, flag: str) -> Span:
    text = "-".join(map(str, given)) if isinstance(given, tuple | list) else str(given)
    ends = re.fullmatch(r"\s*(\d{1,4})\s*[-:\u2013]\s*(\d{1,4})\s*", text)
    if not ends or int(ends[1]) > int(ends[2]):
        example = "60-89" if flag == "--ages" else "1970-2005"
        raise AnnuityError(f"{flag} is '{text}'.", f"Give the first and the last, as in {example}.")
    return int(ends[1]), int(ends[2])
