"""Finds organizations and periods with too few deaths to believe: usually unreported ones."""

from typing import Any

import numpy as np
import pyarrow as pa
from scipy.special import betainc, gammaincc

from annuity.features.experience.model.cells import Cells
from annuity.features.experience.model.days import Floats
from annuity.features.experience.model.design import ULTIMATE_DURATION
from annuity.features.experience.model.exposure import Tally
from annuity.features.experience.model.ratios import Deaths, divide, sum_by
from annuity.features.experience.model.select_pattern import fit_line

# The chance of a false flag, among all organizations, all years, or all their pairs.
_FALSE_FLAG_CHANCE = 0.01
# Large studies prove small, real differences. Those are findings, not faults.
_SHARE_OF_THE_REST = 0.75
_SHARE_OF_THE_TABLE = 0.25
_SCHEMA = pa.schema(
    {
        "organization": pa.string(),
        "calendar_year": pa.int32(),
        "actual": pa.float64(),
        "plausible": pa.float64(),
        "probability": pa.float64(),
    }
)


def flag_fields(records: pa.Table) -> tuple[str, ...]:
    """The grouping that `find_flags` reads."""
    organization = ("organization",) if "organization" in records.column_names else ()
    return (*organization, "calendar_year", "duration")


def find_flags(cells: Cells, sums: Tally, deaths: Deaths) -> pa.Table:
    """Deaths are counted by contract. An empty organization or year stands for all of them."""
    actual, expected = deaths.weight.sum(), sums.expected_contracts.sum()
    by_person = np.bincount(deaths.person, deaths.weight)
    per_death = (by_person**2).sum() / actual if actual else 1.0
    chance = gammaincc(actual / per_death + 1, expected / per_death)
    if actual < _SHARE_OF_THE_TABLE * expected and chance < _FALSE_FLAG_CHANCE:
        whole_study = {"actual": actual, "plausible": expected, "probability": chance}
        return pa.Table.from_pylist([whole_study], _SCHEMA)
    if not actual:
        return _SCHEMA.empty_table()

    shown, labels = cells.labels(np.flatnonzero(sums.expected_contracts > 0))
    died = sum_by(deaths.cell, deaths.weight, cells.count)[shown]
    plausible = _plausible(labels["duration"].to_numpy() - 1, died, sums.expected_contracts[shown])
    counts = pa.table(labels | {"actual": died, "plausible": plausible})
    searches = [["calendar_year"]]
    if "organization" in labels:
        named = counts["organization"].fill_null("(not given)")
        counts = counts.set_column(0, "organization", named)
        searches = [["organization"], ["organization", "calendar_year"], *searches]
    flags = []
    for fields in searches:
        found = _too_few(counts, fields, per_death)
        flags += found.to_pylist()
        # What one flag explains must not raise another.
        counts = counts.join(found.select(fields), fields, join_type="left anti")
    return pa.Table.from_pylist(flags, _SCHEMA)


def describe_flags(flags: pa.Table) -> list[str]:
    """Each flag as a sentence."""
    sentences = []
    for flag in flags.to_pylist():
        name, year = flag["organization"], flag["calendar_year"]
        who = "The study" if name is None else f"The organization {name!r}"
        sentences.append(
            f"{who} has implausibly few deaths{f' in {year}' if year else ''}: "
            f"{flag['actual']:,.0f} contracts ended by death, where about {flag['plausible']:,.0f} "
            "would be plausible. Check that all were reported."
        )
    return sentences


def _plausible(duration: Any, died: Floats, expected: Floats) -> Floats:
    """Expected deaths on the study's own select pattern, so a young block is not suspected."""
    line = fit_line(sum_by(duration, expected, ULTIMATE_DURATION), Deaths(duration, duration, died))
    level = died.sum() / expected.sum()
    plausible = expected * (np.maximum(line.factors, level / 10)[duration] if line else level)
    return np.asarray(plausible * died.sum() / plausible.sum())


def _too_few(counts: pa.Table, fields: list[str], per_death: float) -> pa.Table:
    """Each group against the rest; an organization's year against the others in that year."""
    groups = counts.group_by(fields).aggregate([("actual", "sum"), ("plausible", "sum")])
    groups = groups.rename_columns([*fields, "actual", "plausible"])
    groups = groups.sort_by([(field, "ascending") for field in fields])
    actual, plausible = groups["actual"].to_numpy(), groups["plausible"].to_numpy()
    peers = groups["calendar_year"].to_numpy() if len(fields) > 1 else np.zeros(len(groups), int)
    rest_actual = np.bincount(peers, actual)[peers] - actual
    rest_plausible = np.bincount(peers, plausible)[peers] - plausible
    # Given the peers' total, the chance that so few of their deaths fall in this group.
    chance = betainc(
        np.maximum(rest_actual / per_death, 1e-9),
        actual / per_death + 1,
        rest_plausible / (rest_plausible + plausible),
    )
    far_below = actual / plausible < _SHARE_OF_THE_REST * divide(rest_actual, rest_plausible, 0)
    unlikely = chance * len(groups) < _FALSE_FLAG_CHANCE
    return groups.append_column("probability", pa.array(chance)).filter(far_below & unlikely)
