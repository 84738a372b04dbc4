"""The tables of Behan and Clontz's study, from a user's records: every weight, on two bases."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, get_args

import pyarrow as pa

from annuity.common.errors import AnnuityError
from annuity.features.experience.model.days import Floats
from annuity.features.experience.model.design import Grouping
from annuity.features.experience.model.exposure import Expected
from annuity.features.experience.model.select_pattern import SelectLine
from annuity.features.experience.model.study import run_study
from annuity.features.experience.request import Design, Weight

_AGE_GROUPS = (70, 80, 90, 100)
_GROUPINGS = {
    "total": Grouping(),
    "annuitant": Grouping(["annuitant"]),
    "duration": Grouping(["duration"]),
    "sex_duration": Grouping(["sex", "duration"]),
    "sex_duration_group": Grouping(["sex", "duration"], duration_bands=(1, 2, 6, 11)),
    "sex_age_group": Grouping(["sex", "age"], _AGE_GROUPS),
    "sex_age": Grouping(["sex", "age"], range(70, 101)),
    "sex_every_age": Grouping(["sex", "age"], range(31, 111)),
    "organization_type": Grouping(["organization_type"]),
}
_ALSO_ADJUSTED = ("total", "annuitant", "sex_age_group", "sex_age", "organization_type")
# The tables by name, for each weight that the records allow.
Tables = Mapping[str, Mapping[str, pa.Table]]


@dataclass(frozen=True)
class FullStudy:
    """`plain` is against the table alone, and `adjusted` against it times the select factors."""

    plain: Tables
    adjusted: Tables
    lines: Mapping[str, SelectLine]
    # Why a weight is missing.
    omitted: Mapping[str, str]
    warnings: Sequence[str]
    # The total against the table alone, by the weight that leads, at each basis of age.
    totals_by_age_basis: Mapping[str, dict[str, Any]]
    lead: str
    are_lives_estimated: bool


def run_full_study(
    records: pa.Table, design: Design, table: Expected, select_factors: Floats
) -> FullStudy:
    groupings = dict(_GROUPINGS)
    kinds = "organization_type"
    if kinds not in records.column_names or records[kinds].null_count == len(records):
        del groupings[kinds]
    again = {name: each for name, each in groupings.items() if name in _ALSO_ADJUSTED}
    with_select = replace(table, select_factors=select_factors)
    plain, adjusted, lines, omitted = {}, {}, {}, {}
    warnings: list[str] = []
    is_estimated = False
    for weight in get_args(Weight):
        weighted = design.model_copy(update={"weight": weight})
        try:
            study = run_study(records, weighted, table, list(groupings.values()))
        except AnnuityError as refusal:
            omitted[weight] = refusal.cause
            continue
        plain[weight] = dict(zip(groupings, study.tables, strict=True))
        tables = run_study(records, weighted, with_select, list(again.values())).tables
        adjusted[weight] = dict(zip(again, tables, strict=True))
        warnings += [text for text in study.warnings if text not in warnings]
        is_estimated |= study.are_lives_estimated
        if study.line:
            lines[weight] = study.line
    # One person's many contracts distort a study by contracts, so lives lead where they can.
    lead = "lives" if "lives" in plain else "contracts"
    other = "nearest" if design.age_basis == "last" else "last"
    on_other = design.model_copy(update={"weight": lead, "age_basis": other})
    totals = {
        design.age_basis: plain[lead]["total"].to_pylist()[0],
        other: run_study(records, on_other, table, [Grouping()]).tables[0].to_pylist()[0],
    }
    return FullStudy(plain, adjusted, lines, omitted, warnings, totals, lead, is_estimated)
