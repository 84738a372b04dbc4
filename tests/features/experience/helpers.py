"""Small records for studies, and a slow day-by-day version of the exposure rules."""

import calendar
from collections import defaultdict
from datetime import date, timedelta

import numpy as np
import pyarrow as pa

from annuity.features.experience.model.design import OLDEST_AGE, Grouping
from annuity.features.experience.model.exposure import Expected
from annuity.features.experience.model.study import run_study
from annuity.features.experience.request import Design
from annuity.warehouse.definitions import record_kind

DAY = timedelta(days=1)


def gifts(*rows):
    """Typed records from dictionaries, with ISO dates and a default annuitant."""
    schema = record_kind("gifts").schema
    full = [
        {"contract_id": f"G{n}", "primary_birth_date": "1940-01-01", "primary_sex": "F"} | row
        for n, row in enumerate(rows)
    ]
    text = {f: [None if r.get(f) is None else str(r[f]) for r in full] for f in schema.names}
    return pa.table({f.name: pa.array(text[f.name], pa.string()).cast(f.type) for f in schema})


def rate(is_male, age):
    """A table that differs at every age and sex, so a wrong look-up shows."""
    return (age + 7 * is_male) / 1000


def expected_for(design, factors=(1.0,)):
    years = design.end.year - design.start.year + 2
    rates = rate(np.arange(2)[:, None, None], np.arange(OLDEST_AGE + 1)) + np.zeros((years, 1))
    return Expected(rates, np.array(factors))


def study(records, start, end, by=(), factors=(1.0,), **choices):
    design = Design(start=str(start), end=str(end), **choices)
    grouping = by if isinstance(by, Grouping) else Grouping(by)
    return run_study(records, design, expected_for(design, factors), [grouping])


def rows(records, start, end, by=(), **choices):
    return study(records, start, end, by, **choices).tables[0].to_pylist()


def anniversary(issue, years):
    year = issue.year + years
    return date(year, issue.month, min(issue.day, calendar.monthrange(year, issue.month)[1]))


def day_by_day(records, start, end, weight, exposure, cap):
    """{(duration, age, calendar year): [exposure, actual, expected]}; all need `person_id`."""
    totals = defaultdict(lambda: np.zeros(3))
    contracts = records.to_pylist()
    for day in (start + DAY * n for n in range((end - start).days + 1)):
        in_force = [
            c
            for c in contracts
            if c["issue_date"] <= day <= min(c["primary_death_date"] or end, c["exit_date"] or end)
        ]
        for contract in in_force:
            own = [c for c in in_force if c["person_id"] == contract["person_id"]]
            income = float(sum(c["annual_payment"] for c in own))
            share = {
                "contracts": 1,
                "lives": 1 / len(own),
                "income": float(contract["annual_payment"]) * min(1, cap / income),
            }[weight]
            issue, birth = contract["issue_date"], contract["primary_birth_date"]
            duration = next(n for n in range(1, 200) if anniversary(issue, n) > day)
            first, after = anniversary(issue, duration - 1), anniversary(issue, duration)
            age = first.year - birth.year - ((first.month, first.day) < (birth.month, birth.day))
            if exposure == "calendar-year":
                first, after = date(day.year, 1, 1), date(day.year + 1, 1, 1)
            died = contract["primary_death_date"] == day
            years = ((after - day).days if died else 1) / (after - first).days
            expected = years * rate(contract["primary_sex"] == "M", age)
            totals[min(duration, 15), age, day.year] += share * np.array([years, died, expected])
    return dict(totals)


def simulated_gifts(seed, people, factor=lambda duration: 1.0):
    """People with one to four contracts each, who die by `rate` times `factor(duration)`.

    A person's contracts share an issue date, so each of them has the known pattern exactly.
    """
    random = np.random.default_rng(seed)
    issue_year = random.integers(1996, 2020, people)
    day_of_year = random.integers(60, 360, people)
    issue_age = random.integers(45, 85, people)
    is_male = random.random(people) < 0.4

    def day(year, offset):
        march = ((year - 1970) * 12 + 2).astype("datetime64[M]").astype("datetime64[D]")
        return march + (offset - 60)

    durations = np.arange(1, 41)
    rates = rate(is_male[:, None], issue_age[:, None] + durations - 1) * factor(durations)
    dies = random.random(rates.shape) < rates
    death = day(issue_year + dies.argmax(axis=1), day_of_year) + random.integers(0, 365, people)
    person = np.repeat(np.arange(people), random.integers(1, 5, people))
    columns = {
        "contract_id": np.arange(len(person)),
        "person_id": person,
        "issue_date": day(issue_year, day_of_year)[person],
        "primary_birth_date": (
            day(issue_year - issue_age, day_of_year) - random.integers(0, 365, people)
        )[person],
        "primary_sex": np.where(is_male, "M", "F")[person],
        "primary_death_date": pa.array(death[person], mask=~dies.any(axis=1)[person]),
        "annual_payment": random.lognormal(7, 1, len(person)).round(),
        "organization": random.choice(list("ABCDE"), people)[person],
    }
    schema = record_kind("gifts").schema
    return pa.table(
        {f.name: pa.array(columns.get(f.name, pa.nulls(len(person)))).cast(f.type) for f in schema}
    )


def with_column(records, name, values):
    position = records.schema.get_field_index(name)
    return records.set_column(position, name, pa.array(values, records[name].type))
