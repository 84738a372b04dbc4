"""Longevity risk. docs/methods/longevity.md explains each option and column."""

import os
import re
from dataclasses import dataclass
from datetime import date

import pyarrow as pa
import pyarrow.compute as pc

from annuity.actuarial import Contracts
from annuity.common.caveats import Caveat
from annuity.common.checks import choice, flag_slips
from annuity.common.errors import AnnuityError
from annuity.common.messages import counted, notice, warn
from annuity.common.money import with_cents
from annuity.common.sql import select
from annuity.features.longevity.model import cbd, membership, random_walk, risk
from annuity.features.longevity.model.annuities import Annuities
from annuity.features.longevity.model.pensioners import Plan
from annuity.features.longevity.model.population import (
    SEXES,
    PopulationData,
    Span,
    arrange,
    why_mismatched,
)
from annuity.features.longevity.request import FitRequest, RiskRequest, Simulation, SpanLike
from annuity.intake.containers.sources import Input, first_bytes, unpacked
from annuity.requests.functions import public
from annuity.results.inputs import open_input
from annuity.results.snapshot import Snapshot, open_snapshot
from annuity.results.study_inputs import StudyInputs, check_report_path
from annuity.warehouse.definitions import codes, squash

_MONEY = ("base_value", *risk.MONEY_INDICATORS, *(f"{n}_error" for n in risk.MONEY_INDICATORS))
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


@public
def fit_longevity(request: FitRequest) -> LongevityFit:
    """Fit the Cairns-Blake-Dowd model to deaths and central exposures.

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
    check_report_path(request.report)
    inputs = StudyInputs(request.options, "deaths", "exposures")
    data = _read(inputs, request)
    fit = _fit(inputs, data, request.open_population)
    walk = random_walk.estimate(fit, _drift_years(request.drift_years, data))
    if request.report is not None:
        from annuity.features.longevity.report import fit_report
        from annuity.reports.document import write_document

        write_document(
            fit_report(fit, walk, sex=data.sex, synthetic=inputs.synthetic),
            request.report,
            inputs.caveats,
        )
    tables = fit.kappa_table(), random_walk.summary_table(fit, walk), fit.residual_table()
    return LongevityFit(*map(inputs.marked, tables))


@public
def longevity_risk(request: RiskRequest) -> LongevityRisk:
    """How far a liability may rise on each of the coming years' mortality.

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
    design = risk.Design(**request.part(Simulation), by_cohort=request.valuation == "cohort")
    check_report_path(request.report)

    inputs = StudyInputs(request.options, "deaths", "exposures", "pensioners")
    inputs.caveats += flag_slips(
        rate_pct=request.rate_pct,
        corridor_pct=design.corridor_pct,
        material_pct=design.material_pct,
    )
    data = _read(inputs, request)
    fit = _fit(inputs, data, request.open_population)
    liability: risk.Liability
    if request.pensioners is None:
        day = request.as_of or date.today()
        with open_snapshot(request.warehouse) as snapshot:
            contracts, synthetic = _loaded_contracts(snapshot, day, request.cpi_pct)
        inputs.inherit(snapshot, synthetic=synthetic)
        liability = Annuities.of(contracts, data, fit, request.rate_pct)
        description = (
            f"The annuity contracts stand as on {day}, and are discounted at "
            f"{request.rate_pct:g}%. {liability.description}"
        )
    else:
        members = _members(inputs, request.pensioners, request.as_of)
        description = (
            f"Pensions are paid yearly in advance, and discounted at {request.rate_pct:g}%."
        )
        if membership.is_plain(members):
            liability = Plan.of(members, fit, request.rate_pct)
        else:
            liability = membership.Membership.of(members, data, fit, request.rate_pct)
            description += f" {membership.DESCRIPTION}"
            for caveat in liability.caveats:
                warn(caveat.sentence)
                inputs.caveats.append(caveat)
    if request.compare_years is None:
        compared = risk.usual_windows(data.years)
    else:
        spans = (
            [request.compare_years]
            if isinstance(request.compare_years, str)
            else request.compare_years
        )
        compared = [_span(span, "--compare-years") for span in spans]
    study = risk.study(fit, liability, design, _drift_years(request.drift_years, data), compared)
    if request.report is not None:
        from annuity.features.longevity.report import risk_report
        from annuity.reports.document import write_document

        document = risk_report(
            fit, study, design, sex=data.sex, description=description, synthetic=inputs.synthetic
        )
        write_document(document, request.report, inputs.caveats)
    tables = with_cents(study.indicators, *_MONEY), with_cents(study.windows, *_MONEY), study.fan
    return LongevityRisk(*map(inputs.marked, tables))


def _members(inputs: StudyInputs, source: Input, as_of: date | None) -> pa.Table:
    """Each row with an age and a count, though the file may list people by their birth dates."""
    rows, day = inputs.read("pensioners", source), as_of or date.today()
    if rows["age"].null_count:
        notice(f"Ages are those last birthday on {day}. --as-of sets that day.")
    elif as_of is not None:
        raise AnnuityError(
            "--as-of applies to birth dates and to the warehouse's contracts, not to pensioners "
            "whose ages are given.",
            "Leave it out.",
        )
    if 0 < rows["count"].null_count < len(rows):
        raise AnnuityError("Some pensioners' rows have no count.", "Give it on every row or none.")
    if rows["count"].null_count and not rows["age"].null_count:
        # A list by age may be one of groups, whose count is under a header that was not known.
        sentence = "The pensioners have no column for count, so each row is taken as one member."
        warn(sentence)
        inputs.caveats.append(Caveat("count_assumed", sentence))
    members = select(
        """SELECT * REPLACE (
            coalesce(age, age_last_birthday(birth_date, $day)) AS age,
            coalesce(spouse_age, age_last_birthday(spouse_birth_date, $day)) AS spouse_age,
            coalesce(count, 1) AS count
        ) FROM members""",
        {"day": day},
        members=rows,
    )
    if any((pc.min(members[name]).as_py() or 0) < 0 for name in ("age", "spouse_age")):
        raise AnnuityError(f"A member or a spouse was born after {day}.", "Check --as-of.")
    return members


def _loaded_contracts(
    snapshot: Snapshot, day: date, cpi_pct: float | None
) -> tuple[Contracts, bool]:
    from annuity.features.income_value.contracts import contracts_in_force

    if not snapshot.rows("SELECT 1 FROM contracts LIMIT 1"):
        raise AnnuityError(
            f"There is nothing to value: no contracts are loaded at {snapshot.location}.",
            "Give --pensioners FILE, or run `annuity load contracts FILE`.",
        )
    contracts, synthetic = contracts_in_force(snapshot, day, cpi_pct)
    notice(f"Valuing {counted(len(contracts), 'loaded contract')} as of {day}.")
    return contracts, synthetic


def _read(inputs: StudyInputs, request: FitRequest) -> PopulationData:
    sex = codes("population_sex").spellings.get(squash(request.sex), request.sex)
    data = PopulationData(
        sex=choice(sex, "--sex", SEXES),
        ages=_span(request.ages, "--ages"),
        years=_span(request.years, "--years"),
        clip_cohorts=request.clip_cohorts,
        deaths=inputs.read("deaths", request.deaths),
        exposures=inputs.read("exposures", request.exposures),
    )
    one, other = (_population_named(given) for given in (request.deaths, request.exposures))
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
