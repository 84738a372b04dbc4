"""The report of a mortality experience study, with the tables of Behan and Clontz's."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from annuity.features.experience.model.design import ULTIMATE_DURATION
from annuity.features.experience.model.flags import describe_flags
from annuity.features.experience.model.full_study import FullStudy, Tables
from annuity.features.experience.model.study import Study
from annuity.features.experience.report.charts import ratio_by_duration, ratio_by_group
from annuity.features.experience.request import NO_CAP, Design
from annuity.reports.document import Block, Bullets, Document, Heading, KeyFigures, Paragraph, Table
from annuity.reports.formats import long_date, number, percent

Row = dict[str, Any]
_SEXES = {"F": "Women", "M": "Men"}
_LABELS = _SEXES | {None: "Not given", "primary": "Primary", "second": "Second"}
_EXPOSURE_UNITS = {"lives": "Life years", "contracts": "Contract years", "income": "Income years"}
_RATIO_COLUMNS = ("Actual", "Expected", "Ratio", "Standard error")


@dataclass(frozen=True)
class StudyFacts:
    """What the report says about how the study was made."""

    design: Design
    records: str
    rows_rejected: int
    table: str
    select_adjustment: str
    study: Study
    life_expectancy: pa.Table
    synthetic: bool


def experience_report(full: FullStudy, facts: StudyFacts) -> Document:
    lead = full.lead
    blocks = [
        *_overview(full, facts, lead),
        *_data(full, facts),
        *_select_pattern(full, facts, lead),
        *_groups(full, lead),
        *_appendix(full),
    ]
    period = f"{long_date(facts.design.start)} to {long_date(facts.design.end)}"
    return Document("Mortality experience study", blocks, period, facts.synthetic)


def as_percent(ratio: float | None) -> str:
    return percent(None if ratio is None else 100 * ratio, 0)


def _error(row: Row) -> str:
    return as_percent(row.get("simulated_standard_error") or row["standard_error"])


def _ratio_cells(row: Row, weight: str) -> list[str]:
    decimals = 0 if weight == "income" else 1
    counts = [number(row[name], decimals) for name in ("actual", "expected")]
    return [*counts, as_percent(row["ratio"]), _error(row)]


def _label(value: object, field: str) -> str:
    if field == "duration" and value == ULTIMATE_DURATION:
        return f"{value}+"
    coded = value is None or field in ("sex", "annuitant")
    return _LABELS[value] if coded else str(value)  # type: ignore[index]


def _heading(field: str) -> str:
    return field.replace("_", " ").capitalize()


def _of_sex(table: pa.Table, sex: str) -> list[Row]:
    return [row for row in table.to_pylist() if row["sex"] == sex]


def _overview(full: FullStudy, facts: StudyFacts, lead: str) -> Iterator[Block]:
    design = facts.design
    [total] = full.plain[lead]["total"].to_pylist()
    yield KeyFigures(
        [
            (as_percent(total["ratio"]), f"actual deaths as a share of the table's, by {lead}"),
            (_error(total), "standard error of that share"),
            (number(total["actual"]), "deaths" if lead == "lives" else "contracts ended by death"),
            (number(total["exposure"]), _EXPOSURE_UNITS[lead].lower()),
        ]
    )
    yield Heading("Overall result")
    last, nearest = (full.totals_by_age_basis[basis] for basis in ("last", "nearest"))
    yield Paragraph(
        f"This study reads the table at age {design.age_basis} birthday. The ratio is "
        f"{percent(100 * last['ratio'], 1)} at age last birthday, and "
        f"{percent(100 * nearest['ratio'], 1)} at age nearest birthday. A life is on average half "
        "a year older than its age last birthday, so that basis expects too few deaths. Valuations "
        "read the table at exact ages, which the nearest birthday matches."
        if last["ratio"] is not None and nearest["ratio"] is not None
        else "The table expects no deaths."
    )
    yield Paragraph(_in_words(nearest))
    rows = [
        [
            weight.capitalize(),
            label,
            *_ratio_cells(row, weight),
            f"{as_percent(row['ratio_low'])} to {as_percent(row['ratio_high'])}",
            number(row["credibility"], 2),
        ]
        for weight in full.plain
        for label, tables in (("Table", full.plain), ("Adjusted", full.adjusted))
        for row in tables[weight]["total"].to_pylist()
    ]
    interval = f"{design.confidence_pct:g}% interval"
    columns = ["Weight", "Basis", *_RATIO_COLUMNS, interval, "Credibility"]
    yield Table(columns, rows, "Actual to expected deaths", text_columns=2)
    cut_year = "left out" if design.drop_cut_year else "counted in part"
    capped = f"is capped at ${number(design.income_cap)} a person a year"
    capped = "is not capped" if design.income_cap == NO_CAP else capped
    yield Bullets(
        [
            f"Expected deaths are on {facts.table}, at age {design.age_basis} birthday on the "
            "anniversary.",
            f"Adjusted figures multiply the table by {facts.select_adjustment}.",
            f"Exposure is by {design.exposure.replace('-', ' ')}, and a death is exposed to the "
            f"end of its year. A contract year cut by the study's start is {cut_year}. Annuitants "
            f"studied: {design.annuitants}; a second one only after the first death.",
            f"Income {capped}, and its standard errors are simulated.",
            "Lives without an identifier are estimated from birth dates."
            if full.are_lives_estimated
            else "An annuitant without an identifier counts as a separate person on each contract.",
            f"Full credibility takes {number(design.full_credibility_deaths)} deaths.",
        ]
    )


def _in_words(total: Row) -> str:
    if total["ratio_low"] is None or total["ratio_low"] <= 1 <= total["ratio_high"]:
        return (
            "At age nearest birthday, the deaths differ from the table's by no more than chance "
            "would explain."
        )
    fewer, too = ("fewer", "low") if total["ratio"] < 1 else ("more", "high")
    return (
        f"At age nearest birthday, {fewer} died than the table expects, beyond what chance would "
        f"explain. If that goes on, annuities valued on the table are valued too {too}."
    )


def _data(full: FullStudy, facts: StudyFacts) -> Iterator[Block]:
    yield Heading("The data")
    yield Paragraph(f"The study read {facts.records}.")
    left_out = {"rejected when read": facts.rows_rejected} | facts.study.left_out
    if rows := [[why.capitalize(), number(count)] for why, count in left_out.items() if count]:
        yield Table(["Reason", "Records"], rows, "Records left out")
    flags = describe_flags(facts.study.flags)
    yield Bullets(
        [
            *(flags or ["No organization or year has implausibly few deaths."]),
            *full.warnings,
            *(f"There are no tables by {weight}. {why}" for weight, why in full.omitted.items()),
        ]
    )


def _select_pattern(full: FullStudy, facts: StudyFacts, lead: str) -> Iterator[Block]:
    yield Heading("Mortality by duration", new_page=True)
    tables = full.plain[lead]
    title = f"Actual to expected by duration, by {lead}"
    yield ratio_by_duration(tables["duration"].to_pylist(), title, full.lines.get(lead))
    for sex, label in _SEXES.items():
        if rows := _of_sex(tables["sex_duration"], sex):
            yield ratio_by_duration(rows, f"{label}, by {lead}")
    if full.lines:
        fits = [
            [weight.capitalize()]
            + [
                number(each, 4)
                for pair in zip(line.coefficients, line.standard_errors, strict=True)
                for each in pair
            ]
            for weight, line in full.lines.items()
        ]
        columns = ["Weight", "Intercept", "Standard error", "Slope", "Standard error"]
        caption = f"The fitted ratio: intercept + slope x duration, level from {ULTIMATE_DURATION}"
        yield Table(columns, fits, caption)
    if years := facts.life_expectancy.to_pylist():
        names = ("table_years", "select_years", "added_years")
        yield Table(
            ["Sex", "Age at issue", "On the table", "With the pattern", "Difference"],
            [
                [_SEXES[r["sex"]], str(r["issue_age"]), *(number(r[n], 1) for n in names)]
                for r in years
            ],
            f"Life expectancy at issue in years, with the pattern fitted by {facts.design.weight}",
        )
    for weight in dict.fromkeys([lead, "contracts"]):
        tables = full.plain[weight]
        for name, fields, what in (
            ("duration", ["duration"], "duration"),
            ("sex_duration", ["sex", "duration"], "sex and duration"),
            ("sex_duration_group", ["sex", "duration"], "sex and group of durations"),
        ):
            cells = [
                [*(_label(row[f], f) for f in fields), *_ratio_cells(row, weight)]
                for row in tables[name].to_pylist()
            ]
            columns = [*map(_heading, fields), *_RATIO_COLUMNS]
            yield Table(columns, cells, f"By {what}, weighted by {weight}", len(fields))


def _on_both_bases(
    full: FullStudy, weight: str, name: str, fields: Sequence[str], title: str, sex: str = ""
) -> Iterator[Table]:
    if weight not in full.plain or name not in full.plain[weight]:
        return
    pairs = zip(*(t[weight][name].to_pylist() for t in (full.plain, full.adjusted)), strict=True)
    rows = [
        [
            *(_label(plain[field], field) for field in fields),
            *_ratio_cells(plain, weight),
            *_ratio_cells(adjusted, weight)[1:],
        ]
        for plain, adjusted in pairs
        if not sex or plain["sex"] == sex
    ]
    adjusted_columns = ["Adjusted expected", "Adjusted ratio", "Standard error"]
    columns = [*map(_heading, fields), *_RATIO_COLUMNS, *adjusted_columns]
    if rows:
        yield Table(columns, rows, f"{title}, weighted by {weight}", len(fields))


def _groups(full: FullStudy, lead: str) -> Iterator[Block]:
    yield Heading("Mortality by age")
    yield Paragraph(
        "Groups differ in how recently their contracts were issued, so compare them on the "
        "adjusted ratios."
    )
    by_age = full.adjusted[lead]["sex_age_group"]
    for sex, label in _SEXES.items():
        if rows := _of_sex(by_age, sex):
            yield ratio_by_group(rows, "age", f"{label}: adjusted ratio by age, by {lead}")
    for weight in (lead, "income"):
        yield from _on_both_bases(full, weight, "sex_age_group", ["sex", "age"], "By sex and age")
    for field, heading in (
        ("organization_type", "Mortality by type of organization"),
        ("annuitant", "Primary and second annuitants"),
    ):
        if field in full.plain[lead]:
            yield Heading(heading)
            for weight in (lead, "income"):
                title = f"By {_heading(field).lower()}"
                yield from _on_both_bases(full, weight, field, [field], title)


def _appendix(full: FullStudy) -> Iterator[Block]:
    yield Heading("Appendix: ratios at each age")
    for weight in ("lives" if "lives" in full.plain else "contracts", "income"):
        for sex, label in _SEXES.items():
            yield from _on_both_bases(full, weight, "sex_age", ["age"], f"{label} by age", sex)
    yield Heading("Appendix: exposure")
    yield from _exposure(
        full.plain, "organization_type", ["organization_type"], "type of organization"
    )
    yield from _exposure(full.plain, "sex_duration", ["sex", "duration"], "sex and duration")
    yield from _exposure(full.plain, "sex_every_age", ["sex", "age"], "sex and age")


def _exposure(plain: Tables, name: str, fields: Sequence[str], what: str) -> Iterator[Table]:
    if name not in plain["contracts"]:
        return
    by_weight = {
        weight: {
            tuple(_label(row[field], field) for field in fields): row["exposure"]
            for row in tables[name].to_pylist()
        }
        for weight, tables in plain.items()
    }
    rows = [
        [*group, *(number(exposure.get(group, 0)) for exposure in by_weight.values())]
        for group in by_weight["contracts"]
    ]
    totals = [number(sum(exposure.values())) for exposure in by_weight.values()]
    rows.append(["Total", *[""] * (len(fields) - 1), *totals])
    columns = [*map(_heading, fields), *(_EXPOSURE_UNITS[weight] for weight in by_weight)]
    yield Table(columns, rows, f"Exposure by {what}", len(fields), strong_rows=[-1])
