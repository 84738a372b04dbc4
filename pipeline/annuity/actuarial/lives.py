"""Turns mortality tables into the rows of survivors that the kernel reads."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from annuity.actuarial.arrays import AGE_COUNT, Array, Floats, Integers
from annuity.actuarial.contracts import CODES, Book, ContractError, require
from annuity.actuarial.kernel import NO_LIFE, PER_YEAR, SLACK
from annuity.actuarial.mortality import Mortality
from annuity.common.errors import AnnuityError

# One table for all, or one for each of the sexes F, M and U. None suits certain payments.
Tables = Mortality | Mapping[str, Mortality] | None


class Lives(NamedTuple):
    """`survivors` is by frequency, row and period of age; `rows` has each annuitant's row."""

    survivors: Floats
    end_ages: Floats
    rows: dict[str, Array]


def prepare_lives(book: Book, mortality: Tables) -> Lives:
    """Lives that face the same rates from now on share a row. Ages are checked here."""
    tables = tables_by_sex(mortality)
    known = [table for table in tables if table is not None]
    durations = max((table._rates.shape[1] for table in known), default=1)
    by_age = durations > 1 or any(len(table._rates) > 1 for table in known)
    shape = (len(tables), AGE_COUNT if by_age else 1, durations)

    column = book.columns
    keys = {who: _keys(book, who, needed, shape) for who, needed in lives_needed(book).items()}
    # The last place stands for NO_LIFE, which is -1.
    used = np.zeros(np.prod(shape) + 1, bool)
    for key in keys.values():
        used[key] = True
    sexes, ages, since = np.unravel_index(np.flatnonzero(used[:-1]), shape)
    row_of_key = np.append(np.cumsum(used[:-1]) - 1, NO_LIFE).astype(np.int32)

    rates = np.full((len(sexes) + 1, AGE_COUNT), np.nan)
    limit_ages = np.full(len(rates), np.inf)
    for sex, table in enumerate(tables):
        if table is not None:
            chosen = np.flatnonzero(sexes == sex)
            rates[chosen] = _future_rates(table, ages[chosen], since[chosen])
            limit_ages[chosen] = table._limit_age
    gaps = np.isnan(rates)
    first_ages = (gaps * np.arange(1, AGE_COUNT + 1)).max(axis=1).astype(float)
    closing_ages = (rates == 1).argmax(axis=1) + 1.0
    oldest_ages = np.minimum(closing_ages - SLACK, limit_ages)

    rows = {}
    for who, key in keys.items():
        row, age = row_of_key.take(key), column[f"{who}age"]
        # Most books lie well inside every table, which is quicker to see.
        if len(sexes) and ((age < first_ages[:-1].max()) | (age > oldest_ages[:-1].min())).any():
            fits = (row == NO_LIFE) | ((age >= first_ages[row]) & (age <= oldest_ages[row]))
            if not fits.all():
                raise _misfit(book, who, int(fits.argmin()), tables)
        rows[f"{who}life"] = np.asarray(row)
    counts = np.bincount(column["payment_frequency"].ravel(), minlength=1)
    # A premium is returned at the end of the month of death, whatever the payments' frequency.
    counts[0] += book.has("deferral_death_benefit", "return_of_premium").any()
    frequencies = np.flatnonzero(counts)
    survivors = _survivors(np.where(gaps, 0, rates), frequencies)
    return Lives(survivors, np.minimum(closing_ages, limit_ages), rows)


def lives_needed(book: Book) -> dict[str, Array]:
    """Where each annuitant's survival counts, by the prefix of their fields."""
    column = book.columns
    may_lapse = ~book.has("deferral_death_benefit", "guarantee") & (column["payments_made"] == 0)
    return {
        "": (~book.has("annuity_type", "certain_only") | may_lapse) & (column["primary_alive"] > 0),
        "joint_": book.has("annuity_type", "joint_life") & (column["joint_alive"] > 0),
    }


def tables_by_sex(mortality: Tables) -> list[Mortality | None]:
    sexes = CODES["sex"]
    if mortality is None or isinstance(mortality, Mortality):
        return [mortality]
    if not isinstance(mortality, Mapping) or not all(
        sex in sexes and isinstance(table, Mortality) for sex, table in mortality.items()
    ):
        raise AnnuityError(
            "The mortality is not a table.", "Give a Mortality, or {'F': table, 'M': table}."
        )
    return [mortality.get(sex) for sex in sexes]


def _keys(book: Book, who: str, needed: Array, shape: tuple[int, int, int]) -> Array:
    """Each life's place among all the (sex, whole age, years since selection) there can be."""
    age = book.columns[f"{who}age"]
    require(~(needed & np.isnan(age)), f"has no {who}age", "Give the age of each living annuitant.")
    key = book.columns[f"{who}sex"].astype(np.intp) if shape[0] > 1 else np.zeros((), np.intp)
    if shape[1] > 1:
        age = np.nan_to_num(age)
        selected_at = np.floor(age - book.columns["years_since_selection"] + SLACK)
        since = np.clip(np.floor(age) - selected_at, 0, shape[2] - 1)
        key = (key * shape[1] + age.astype(np.intp)) * shape[2] + since.astype(np.intp)
    return key if needed.all() else np.where(needed, key, NO_LIFE)


def _future_rates(table: Mortality, ages_now: Integers, since: Integers) -> Floats:
    """For each life, the rate that it will meet at every age."""
    ages = np.arange(AGE_COUNT)
    ahead = ages - ages_now[:, None]
    rates = table._look_up(ages, np.maximum(ahead, 0), since[:, None] + np.maximum(ahead, 0))
    return np.where(ahead < 0, np.nan, rates)


def _survivors(rates: Floats, frequencies: Integers) -> Floats:
    """Survivors at every period of age. Uniform deaths make them linear within each year."""
    yearly = np.cumprod(np.hstack([np.ones((len(rates), 1)), 1 - rates[:, :-1]]), axis=1)
    survivors = np.zeros((len(PER_YEAR), len(rates), 12 * AGE_COUNT + 8))
    for frequency in frequencies:
        parts = np.arange(PER_YEAR[frequency]) / PER_YEAR[frequency]
        periods = (yearly[..., None] * (1 - rates[..., None] * parts)).reshape(len(rates), -1)
        survivors[frequency, :, : periods.shape[1]] = periods
    return survivors


def _misfit(book: Book, who: str, position: int, tables: list[Mortality | None]) -> ContractError:
    one = book.take(np.array([position])).columns
    sex = one[f"{who}sex"].item()
    table = tables[sex if len(tables) > 1 else 0]
    if table is None:
        return ContractError(
            f"has no mortality table for {who}sex {CODES['sex'][sex]} (a missing sex is U)",
            "Give the sex, and a table for it.",
            position,
        )
    or_selection = ", or an age at selection," if table.is_select else ""
    return ContractError(
        f"has its {who}age{or_selection} outside {table._coverage()}",
        "Check the age, or use a table that covers it.",
        position,
    )
