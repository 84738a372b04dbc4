"""One study: records in, tables of actual to expected out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from annuity.common.errors import AnnuityError
from annuity.features.experience.model.cells import Cells, number_cells
from annuity.features.experience.model.days import Floats
from annuity.features.experience.model.design import Grouping
from annuity.features.experience.model.exposure import Expected, Tally, tally
from annuity.features.experience.model.flags import find_flags, flag_fields
from annuity.features.experience.model.lives import Lives, deaths_just_after_exit, observe
from annuity.features.experience.model.people import identify, weigh
from annuity.features.experience.model.ratios import Deaths, ratio_table, sum_by
from annuity.features.experience.model.select_pattern import SelectLine, fit_line
from annuity.features.experience.model.simulation import simulate_deviations
from annuity.features.experience.request import Design


@dataclass(frozen=True)
class Study:
    """A table for each grouping asked for, and what a reader must know to trust them."""

    tables: list[pa.Table]
    left_out: dict[str, int]
    flags: pa.Table
    warnings: tuple[str, ...]
    # The oldest age exposed, by sex.
    oldest_ages: dict[str, float]
    # The mean calendar year of the expected deaths.
    central_year: int
    # Fitted against the expected deaths as they stand, so with any select factors in them.
    line: SelectLine | None
    # Whether people with no `person_id` were estimated from birth dates.
    are_lives_estimated: bool


def run_study(
    records: pa.Table, design: Design, expected: Expected, groupings: Sequence[Grouping]
) -> Study:
    """`records` have the columns of `gifts`."""
    lives, left_out = observe(records, design, expected.youngest_age)
    if not len(lives):
        reasons = "; ".join(f"{count:,} {reason}" for reason, count in left_out.items())
        raise AnnuityError(
            f"Nobody was exposed from {design.start} to {design.end} ({reasons or 'no records'}).",
            "Check the study's dates and the records.",
        )
    weights = weigh(lives, records, design)
    internal = [Grouping(["duration"]), Grouping(flag_fields(records))]
    cells = [number_cells(each, lives, records, design) for each in [*groupings, *internal]]
    *tallies, by_duration, for_flags = tally(lives, weights, cells, expected, design)

    dead = np.flatnonzero(lives.died)
    # One person's contracts end together, which widens the errors however they are weighted.
    if weights.person is not None and weights.is_estimated:
        dead_person = weights.person[dead]
    else:
        dead_person = identify(lives.take(dead), records).person

    def deaths_in(sums: Tally, weight: Floats) -> Deaths:
        return Deaths.by_person(dead_person, sums.last_cell[dead], weight)

    death_weight = by_duration.last_weight[dead]
    asked = cells[: len(groupings)]
    deaths = [deaths_in(sums, death_weight) for sums in tallies]
    simulated: Sequence[Floats | None] = [None] * len(asked)
    if asked and design.weight == "income" and weights.person is not None:
        actuals = [sum_by(d.cell, d.weight, c.count) for d, c in zip(deaths, asked, strict=True)]
        simulated = simulate_deviations(
            lives, weights, weights.person, asked, actuals, expected, design
        )
    return Study(
        tables=[
            ratio_table(table, sums, died, design, deviations)
            for table, sums, died, deviations in zip(asked, tallies, deaths, simulated, strict=True)
        ],
        left_out=left_out,
        are_lives_estimated=weights.is_estimated,
        warnings=(*weights.warnings, *deaths_just_after_exit(records, design)),
        oldest_ages=_oldest_ages(lives),
        central_year=_central_year(cells[-1], for_flags),
        flags=find_flags(cells[-1], for_flags, deaths_in(for_flags, np.ones(len(dead)))),
        line=fit_line(by_duration.expected, deaths_in(by_duration, death_weight)),
    )


def _oldest_ages(lives: Lives) -> dict[str, float]:
    days = lives.last_day - lives.birth_day
    return {
        sex: float(days.max(where=lives.is_male == male, initial=0)) / 365.25
        for male, sex in enumerate("FM")
    }


def _central_year(cells: Cells, sums: Tally) -> int:
    shown, labels = cells.labels(np.flatnonzero(sums.exposure > 0))
    weights = sums.expected[shown] if sums.expected.any() else None
    return round(float(np.average(labels["calendar_year"].to_numpy(), weights=weights)))
