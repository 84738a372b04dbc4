"""Mortality experience studies."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np
import pyarrow as pa

from annuity.actuarial.coverage import caveat_of, lifetime_gaps
from annuity.assumptions.mortality import (
    ChosenMortality,
    choose_mortality,
    mortality_labelled,
    mortality_of,
    write_basis,
)
from annuity.common.caveats import Caveat, with_caveats
from annuity.common.errors import AnnuityError
from annuity.common.messages import counted, notice, warn
from annuity.common.transfers import output_path
from annuity.common.version import VERSION
from annuity.features.experience.model.design import Grouping
from annuity.features.experience.model.exposure import Expected
from annuity.features.experience.model.flags import describe_flags
from annuity.features.experience.model.full_study import run_full_study
from annuity.features.experience.model.lives import contracts_as_gifts, is_commercial
from annuity.features.experience.model.select_pattern import (
    PUBLISHED_FACTORS,
    SelectLine,
    life_expectancy_table,
    pattern_table,
)
from annuity.features.experience.model.study import Study, run_study
from annuity.features.experience.request import NO_CAP, Design, StudyRequest
from annuity.intake.containers.sources import Input
from annuity.intake.options import ReadOptions
from annuity.requests.functions import public
from annuity.results.inputs import Records, best_fitting_kind, read_records
from annuity.results.kinds import Calculation, Result, StoredRequest, declare
from annuity.results.loaded import loaded_records
from annuity.results.snapshot import Snapshot, open_snapshot
from annuity.results.store import store_results
from annuity.results.storing import now
from annuity.results.study_inputs import check_report_path
from annuity.warehouse.definitions import stored_tables

_KINDS = ("gifts", "contracts")
# Stored beside the table that was asked for, so that the dashboard need not read the records.
_ALWAYS_STORED = {
    "total": Grouping(),
    "duration": Grouping(["duration"]),
    "calendar_year": Grouping(["calendar_year"]),
}
_ONLY_TO_GROUP_BY = {
    "gifts": {"contract_id", "donation", "payment_frequency", "account_balance", "balance_date"}
    | {"first_payment_date", "next_payment_date", "discount_rate_pct"},
    "contracts": {"contract_id", "premium", "guarantee_type", "index_type"}
    | {"paid_to_date", "paid_as_of", "owner_name", "adviser", "fund_type", "qlac"}
    | {"address_1", "address_2", "address_3", "city", "state", "postal_code", "country"},
}
_LOOSE_FIT = 0.1
_AGE_LAST_BIRTHDAY = Caveat(
    "age_last_birthday",
    "The study reads the table at age last birthday, which makes its ratios about 5% higher than "
    "at the exact ages that a valuation uses. To judge a valuation, give --age-basis nearest.",
)


@dataclass(frozen=True)
class ExperienceStudy:
    """The tables of one study. docs/methods/experience.md describes their columns."""

    ratios: pa.Table
    select_pattern: pa.Table
    life_expectancy: pa.Table
    flags: pa.Table
    left_out: pa.Table


@public
def study_experience(request: StudyRequest) -> ExperienceStudy:
    """Actual to expected mortality. docs/methods/experience.md explains each choice.

    Returns:
        The tables `ratios`, `select_pattern`, `life_expectancy`, `flags` and `left_out`.

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> study = annuity.study_experience(
        ...     "demo/inputs/synthetic_gifts.csv", start="2016-01-01", end="2025-12-31", by="sex"
        ... )
        >>> study.ratios.to_pandas()[["sex", "actual", "expected", "ratio"]].round(2)
          sex  actual  expected  ratio
        0   F  1468.0   1322.69   1.11
        1   M   980.0    958.04   1.02
    """
    design = Design(**request.part(Design))
    names = request.by.split(",") if isinstance(request.by, str) else request.by
    fields = [name.strip().lower().replace("-", "_") for name in names if name.strip()]
    grouping = Grouping(fields, tuple(request.age_bands), tuple(request.duration_bands))
    check_report_path(request.report)
    if (
        request.save_basis is not None
        and output_path(request.save_basis, "saved basis").suffix.lower() != ".toml"
    ):
        raise AnnuityError(
            f"Cannot save the fitted mortality as {request.save_basis}.", "End the name in .toml."
        )
    with open_snapshot(request.warehouse) as snapshot:
        chosen = _with_published_factors(
            choose_mortality(snapshot, request.mortality, request.improvement, request.base_year),
            request.select,
        )
        subjects = _subjects(
            snapshot, request.source, request.kind, fields, design, request.options
        )
    if subjects.kind == "contracts" and "income_cap" not in request.model_fields_set:
        design = design.model_copy(update={"income_cap": NO_CAP})  # The cap is the gift study's.
    records, synthetic = _as_gifts(subjects), subjects.synthetic or chosen.synthetic
    groupings = {"requested": grouping} | (_ALWAYS_STORED if request.source is None else {})
    study, table_alone = (
        _run(snapshot, records, design, chosen, groupings),
        Expected.of(chosen.of_year, design),
    )
    line = (
        study.line
        if chosen.select_factors is None
        else run_study(records, design, table_alone, []).line
    )

    tables = {
        "ratios": study.tables[0],
        "select_pattern": pattern_table(line),
        "life_expectancy": _life_expectancy(chosen, study, line),
        "flags": study.flags,
        "left_out": pa.table(
            {"reason": list(study.left_out), "records": list(study.left_out.values())},
            pa.schema({"reason": pa.string(), "records": pa.int64()}),
        ),
    }
    if request.save_basis is not None:
        # The fitted level is that of the study's years, so later improvement starts from them.
        fitted = replace(
            chosen,
            select_factors=_usable_factors(line),
            base_year=chosen.base_year if chosen.scales else study.central_year,
            synthetic=synthetic,
        )
        origin = (
            f"Fitted by {request.weight} to {subjects.kind} from {design.start} to {design.end}"
        )
        write_basis(fitted, origin, output_path(request.save_basis))
        notice(f"Saved the fitted mortality to {request.save_basis}.")
    if request.report is not None:
        from annuity.features.experience.report.document import StudyFacts, experience_report
        from annuity.reports.document import write_document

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
        write_document(experience_report(full, facts), request.report, snapshot.caveats)
        notice(f"Wrote the report to {request.report}.")
    if request.source is None:
        result = _result(snapshot, study, groupings, design, subjects, chosen)
        store_results(result)
        notice(f"Stored as study {result.key} in `experience_studies`.")
    for name, table in tables.items():
        if "synthetic" not in table.column_names:
            table = table.append_column("synthetic", pa.repeat(synthetic, len(table)))
        tables[name] = with_caveats(table, snapshot.caveats)
    return ExperienceStudy(**tables)


def _subjects(
    snapshot: Snapshot,
    source: Input | None,
    kind: str | None,
    by: Sequence[str],
    design: Design,
    options: ReadOptions | None = None,
) -> Records:
    kinds = _KINDS if kind is None else (kind,)
    if source is not None:
        kind = best_fitting_kind(source, kinds, options)
        unused = _ONLY_TO_GROUP_BY[kind] - set(by)
        return read_records(kind, source, options=options, unused=unused, snapshot=snapshot)
    kind = next((k for k in kinds if snapshot.query(f"FROM {k} LIMIT 1").num_rows), kinds[0])
    subjects = loaded_records(snapshot, kind, design.end, sorted(_ONLY_TO_GROUP_BY[kind] - set(by)))
    notice(f"Studying the loaded {kind}; --kind chooses between gifts and contracts.")
    return subjects


def _as_gifts(subjects: Records) -> pa.Table:
    return contracts_as_gifts(subjects.table) if subjects.kind == "contracts" else subjects.table


def _run(
    snapshot: Snapshot,
    records: pa.Table,
    design: Design,
    chosen: ChosenMortality,
    groupings: dict[str, Grouping],
) -> Study:
    expected = Expected.of(chosen.of_year, design)
    if chosen.select_factors is not None:
        expected = replace(expected, select_factors=chosen.select_factors)
    study = run_study(records, design, expected, list(groupings.values()))
    notice(f"Expected deaths: {chosen.label}, at age {design.age_basis} birthday.")
    if design.age_basis == "last":
        notice(_AGE_LAST_BIRTHDAY.sentence)
        snapshot.add_caveat(_AGE_LAST_BIRTHDAY, said=True)
    for reason, count in study.left_out.items():
        notice(f"Left out {counted(count, 'record')}: {reason}.")
    snapshot.add_caveat(*_beyond_the_table(study, chosen))
    if is_commercial(records) and (undated := records["purchase_date"].null_count):
        sentence = (
            f"The purchase_date of {counted(undated, 'contract')} is not known, so their exposure "
            "and duration are counted from the first payment. For any that was deferred, the "
            "study lacks the years of deferral, and the duration is too short."
        )
        snapshot.add_caveat(Caveat("purchase_unknown", sentence, undated))
    snapshot.add_caveat(*(Caveat("doubtful_records", text) for text in study.warnings))
    # A flag names its group, which may be one charity: the stored caveat only counts them.
    for text in describe_flags(study.flags):
        warn(text)
    if flags := study.flags.num_rows:
        sentence = f"The study raised {counted(flags, 'flag')} for implausibly few deaths."
        snapshot.add_caveat(Caveat("few_deaths", sentence, flags), said=True)
    snapshot.announce()
    return study


def _beyond_the_table(study: Study, chosen: ChosenMortality) -> Iterator[Caveat]:
    for sex, table in chosen.tables.items():
        for gap in table._gaps:
            if study.oldest_ages[sex] >= gap.age and gap.is_end:
                sentence = (
                    f"The mortality table '{table.name}' has no real rate from age {gap.age} on, "
                    "and the study has older lives. All of them are expected to die each year, "
                    "so the ratios are too low. Use a whole table, or EMPLOYEE+RETIREE."
                )
                yield Caveat("table_ends_early", sentence)
            elif study.oldest_ages[sex] >= gap.age:
                yield caveat_of(table, gap)
    for reason, count in study.left_out.items():
        if reason.endswith("table starts"):
            sentence = f"The study leaves out {count:,} of its lives as {reason}."
            yield Caveat("table_starts_late", sentence, count)


def _life_expectancy(chosen: ChosenMortality, study: Study, line: SelectLine | None) -> pa.Table:
    """It has no rows on a table that many outlive."""
    tables = chosen.of_year(study.central_year)
    gaps = [c for table in tables.values() for c in lifetime_gaps(table, np.array([65.0]))]
    if any(caveat.code == "table_ends_early" for caveat in gaps):
        notice("The table ends early, so the study gives no life expectancies.")
        line = None
    return life_expectancy_table(tables, line)


def _with_published_factors(chosen: ChosenMortality, select: bool) -> ChosenMortality:
    if select and chosen.select_factors is not None:
        raise AnnuityError(
            "Mortality saved by --save-basis has select factors of its own.", "Leave out --select."
        )
    return replace(chosen, select_factors=PUBLISHED_FACTORS) if select else chosen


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


def _result(
    snapshot: Snapshot,
    study: Study,
    groupings: dict[str, Grouping],
    design: Design,
    subjects: Records,
    chosen: ChosenMortality,
    study_id: str = "",
) -> Result:
    # The usual basis is left out, so that a study keeps the identifier that it has always had.
    chosen_design = {k: v for k, v in design.stored().items() if (k, v) != ("age_basis", "last")}
    choices = json.dumps(chosen_design | asdict(groupings["requested"]), default=str)
    named = f"{subjects.kind} {chosen.label} {choices}"
    study_id = study_id or hashlib.sha256(named.encode()).hexdigest()[:12]
    shared = {
        "study_id": study_id,
        "record_kind": subjects.kind,
        "period_start": design.start,
        "period_end": design.end,
        "weight": design.weight,
        "mortality_table": chosen.label,
        "choices": choices,
        "flags": study.flags.num_rows,
        "synthetic": subjects.synthetic or chosen.synthetic,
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
    request = {
        "study_id": study_id,
        "kind": subjects.kind,
        "choices": json.loads(choices),
        "mortality": chosen.request,
    }
    return Result("experience_studies", request, snapshot, {"experience_studies": stored})


def _recompute(snapshot: Snapshot, request: StoredRequest) -> Result:
    choices = request["choices"]
    grouping = Grouping(choices["fields"], choices["age_bands"], choices["duration_bands"])
    design = Design.from_stored(choices)
    chosen, groupings = (
        mortality_of(snapshot, request["mortality"]),
        {"requested": grouping} | _ALWAYS_STORED,
    )
    subjects = _subjects(snapshot, None, request["kind"], grouping.fields, design)
    study = _run(snapshot, _as_gifts(subjects), design, chosen, groupings)
    return _result(snapshot, study, groupings, design, subjects, chosen, request["study_id"])


def _request_of(snapshot: Snapshot, key: StoredRequest) -> StoredRequest:
    [row] = snapshot.rows("FROM experience_studies WHERE study_id = $study_id LIMIT 1", dict(key))
    chosen = mortality_labelled(snapshot, row["mortality_table"])
    return {
        **key,
        "kind": row["record_kind"],
        "choices": json.loads(row["choices"]),
        "mortality": chosen.request,
    }


STUDIES = declare(
    Calculation(
        name="experience_studies",
        method_version=2,
        title="the ratios of study {study_id}",
        remedy="Run the study again, or `annuity nightly`.",
        key=("study_id",),
        tables={"experience_studies": ("study_id",)},
        step="valuations",
        compute=_recompute,
        request_of=_request_of,
    )
)
