"""Mortality experience studies."""

import hashlib
import json
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from annuity.common.checks import choice
from annuity.common.dates import DateLike, as_date
from annuity.common.errors import AnnuityError
from annuity.common.messages import counted, notice, warn
from annuity.common.version import VERSION
from annuity.experience.design import Design, Grouping
from annuity.experience.exposure import Expected
from annuity.experience.flags import describe_flags
from annuity.experience.full_study import run_full_study
from annuity.experience.lives import contracts_as_gifts
from annuity.experience.select_pattern import (
    PUBLISHED_FACTORS,
    SelectLine,
    life_expectancy_table,
    pattern_table,
)
from annuity.experience.study import Study, run_study
from annuity.intake.options import ReadOptions
from annuity.jobs.assumptions.mortality import (
    DEFAULT_TABLE,
    ChosenMortality,
    TableName,
    choose_mortality,
    write_basis,
)
from annuity.jobs.shared.gift_records import Subjects, given_records, loaded_records
from annuity.jobs.shared.inputs import Input, best_fitting_kind
from annuity.jobs.shared.storing import Location, now, open_warehouse, store_results
from annuity.jobs.shared.study_inputs import check_report_path
from annuity.warehouse.definitions import stored_tables

_KINDS = ("gifts", "contracts")
# Stored beside the table that was asked for, so that the dashboard need not read the records.
_ALWAYS_STORED = {
    "total": Grouping(),
    "duration": Grouping(["duration"]),
    "calendar_year": Grouping(["calendar_year"]),
}
_ONLY_TO_GROUP_BY = {
    "gifts": {"contract_id", "donation", "payment_frequency", "account_balance", "balance_date"},
    "contracts": {"contract_id", "premium", "guarantee_type", "index_type"},
}
_LOOSE_FIT = 0.1


@dataclass(frozen=True)
class ExperienceStudy:
    """The tables of one study. docs/experience.md describes their columns."""

    ratios: pa.Table
    select_pattern: pa.Table
    life_expectancy: pa.Table
    flags: pa.Table
    left_out: pa.Table


def study_experience(
    source: "Input | None" = None,
    *,
    start: DateLike,
    end: DateLike,
    by: str | Sequence[str] = (),
    weight: str = "contracts",
    kind: str | None = None,
    exposure: str = "contract-year",
    annuitants: str = "all",
    age_bands: Sequence[int] = (),
    duration_bands: Sequence[int] = (),
    mortality: TableName = DEFAULT_TABLE,
    improvement: str | None = None,
    base_year: int | None = None,
    select: bool = False,
    drop_cut_year: bool = False,
    income_cap: float = 30_000.0,
    confidence_pct: float = 95.0,
    full_credibility_deaths: float = 1082.0,
    save_basis: str | os.PathLike[str] | None = None,
    report: str | os.PathLike[str] | None = None,
    options: ReadOptions | None = None,
    warehouse: Location = None,
) -> ExperienceStudy:
    """Actual to expected mortality from `start` to `end`, both included.

    `source` holds gifts or contracts; without it the loaded ones are studied and the result is
    stored. `save_basis` writes the fitted select pattern for `value_gifts(mortality=...)`, and
    `report` writes every table and chart. docs/experience.md explains each choice.
    """
    design = Design(
        as_date(start, "start"),
        as_date(end, "end"),
        weight=weight,
        exposure=exposure,
        annuitants=annuitants,
        drop_cut_year=drop_cut_year,
        income_cap=income_cap,
        confidence_pct=confidence_pct,
        full_credibility_deaths=full_credibility_deaths,
    )
    names = by.split(",") if isinstance(by, str) else by
    fields = [name.strip().lower().replace("-", "_") for name in names if name.strip()]
    grouping = Grouping(fields, tuple(age_bands), tuple(duration_bands))
    check_report_path(report)
    if save_basis is not None and Path(save_basis).suffix.lower() != ".toml":
        raise AnnuityError(f"Cannot save a basis as {save_basis}.", "End the name in .toml.")
    chosen = _with_published_factors(
        choose_mortality(mortality, improvement, base_year, warehouse), select
    )
    subjects = _subjects(source, kind, fields, options, warehouse)
    records = contracts_as_gifts(subjects.table) if subjects.kind == "contracts" else subjects.table
    synthetic = subjects.synthetic or chosen.synthetic

    table_alone = Expected.of(chosen.of_year, design)
    groupings = {"requested": grouping} | (_ALWAYS_STORED if source is None else {})
    if chosen.select_factors is None:
        study = run_study(records, design, table_alone, list(groupings.values()))
        line = study.line
    else:
        adjusted = replace(table_alone, select_factors=chosen.select_factors)
        study = run_study(records, design, adjusted, list(groupings.values()))
        line = run_study(records, design, table_alone, []).line
    notice(f"Expected deaths: {chosen.label}.")
    _announce(study)

    tables = {
        "ratios": study.tables[0],
        "select_pattern": pattern_table(line),
        "life_expectancy": life_expectancy_table(chosen.of_year(study.central_year), line),
        "flags": study.flags,
        "left_out": pa.table(
            {"reason": list(study.left_out), "records": list(study.left_out.values())},
            pa.schema({"reason": pa.string(), "records": pa.int64()}),
        ),
    }
    if save_basis is not None:
        # The fitted level is that of the study's years, so later improvement starts from them.
        fitted = replace(
            chosen,
            select_factors=_usable_factors(line),
            base_year=chosen.base_year if chosen.scales else study.central_year,
            synthetic=synthetic,
        )
        origin = f"Fitted by {weight} to {subjects.kind} from {design.start} to {design.end}"
        write_basis(fitted, origin, Path(save_basis))
        notice(f"Saved the basis to {save_basis}.")
    if report is not None:
        from annuity.reports.document import write_document
        from annuity.reports.experience import StudyFacts, experience_report

        factors, factors_label = _report_factors(chosen, line)
        facts = StudyFacts(
            design=design,
            records=f"{len(records):,} records of {subjects.kind}",
            rows_rejected=subjects.rows_rejected,
            table=replace(chosen, select_factors=None).label,
            select_adjustment=factors_label,
            study=study,
            life_expectancy=tables["life_expectancy"],
            synthetic=synthetic,
        )
        full = run_full_study(records, design, table_alone, factors)
        write_document(experience_report(full, facts), Path(report))
        notice(f"Wrote the report to {report}.")
    if source is None:
        _store(study, groupings, design, subjects, chosen.label, synthetic, warehouse)
    return ExperienceStudy(
        **{
            name: table.append_column("synthetic", pa.repeat(synthetic, len(table)))
            if "synthetic" not in table.column_names
            else table
            for name, table in tables.items()
        }
    )


def _subjects(
    source: "Input | None",
    kind: str | None,
    by: Sequence[str],
    options: ReadOptions | None,
    warehouse: Location,
) -> Subjects:
    kinds = _KINDS if kind is None else (choice(kind, "--kind", _KINDS),)
    if source is not None:
        found = best_fitting_kind(source, kinds, options)
        return given_records(found, source, options, _ONLY_TO_GROUP_BY[found] - set(by))
    subjects = loaded_records(kinds, warehouse)
    notice(f"Studying the loaded {subjects.kind}; --kind chooses between gifts and contracts.")
    return subjects


def _with_published_factors(chosen: ChosenMortality, select: bool) -> ChosenMortality:
    if select and chosen.select_factors is not None:
        raise AnnuityError("A saved basis has select factors of its own.", "Leave out --select.")
    return replace(chosen, select_factors=PUBLISHED_FACTORS) if select else chosen


def _announce(study: Study) -> None:
    for reason, count in study.left_out.items():
        notice(f"Left out {counted(count, 'record')}: {reason}.")
    for text in [*study.warnings, *describe_flags(study.flags)]:
        warn(text)


def _usable_factors(line: SelectLine | None) -> np.ndarray:
    if line is None or line.factors.min() <= 0:
        raise AnnuityError(
            "The study has too few deaths, or too few durations, to give a select pattern.",
            "Study more years or more records, or leave out --save-basis.",
        )
    if (error := (line.factor_errors / line.factors).max()) > _LOOSE_FIT:
        warn(
            f"The saved basis rests on few deaths: a factor's standard error is {error:.0%} of it."
        )
    return line.factors


def _report_factors(chosen: ChosenMortality, line: SelectLine | None) -> tuple[np.ndarray, str]:
    """Those asked for; else the study's own; else, where no line fits, the published ones."""
    factors, whose = PUBLISHED_FACTORS, "Behan and Clontz's factors"
    if chosen.select_factors is not None:
        factors, whose = chosen.select_factors, "the factors asked for"
    elif line and line.factors.min() > 0:
        factors, whose = line.factors, "this study's fitted line"
    return (
        factors,
        f"{whose}, {factors[0]:.2f} in year 1 to {factors[-1]:.2f} in year {len(factors)}",
    )


def _store(
    study: Study,
    groupings: dict[str, Grouping],
    design: Design,
    subjects: Subjects,
    mortality: str,
    synthetic: bool,
    warehouse: Location,
) -> None:
    choices = json.dumps(asdict(design) | asdict(groupings["requested"]), default=str)
    study_id = hashlib.sha256(f"{subjects.kind} {mortality} {choices}".encode()).hexdigest()[:12]
    shared = {
        "study_id": study_id,
        "record_kind": subjects.kind,
        "period_start": design.start,
        "period_end": design.end,
        "weight": design.weight,
        "mortality_table": mortality,
        "choices": choices,
        "flags": study.flags.num_rows,
        "synthetic": synthetic,
        "load_ids": subjects.load_ids,
        "computed_at": now(),
        "product_version": VERSION,
    }
    rows = [
        row
        | shared
        | {
            "table_name": name,
            "position": position,
            "grouped_by": ", ".join(grouping.fields),
            "group_name": ", ".join("" if row[f] is None else str(row[f]) for f in grouping.fields),
        }
        for (name, grouping), table in zip(groupings.items(), study.tables, strict=True)
        for position, row in enumerate(table.to_pylist(), start=1)
    ]
    stored = pa.Table.from_pylist(rows, stored_tables()["experience_studies"].schema)
    store = open_warehouse(warehouse)
    store_results(store, "experience_studies", stored, replacing={"study_id": study_id})
    notice(f"Stored as study {study_id} in `experience_studies`.")
