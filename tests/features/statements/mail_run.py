"""A census of two plans with every sort of addressee, and readers of what a run leaves."""

import csv
from pathlib import Path

from annuity.features.statements.job import write_statements
from annuity.loading.load import load
from tests.reports.fixtures import DEFERRED
from tests.reports.helpers import PERIOD_END, person, table_of

SSN = "900-00-4321"


def at(postal_code, participant_id, **fields):
    home = {"address_1": "1 Elm St", "city": "Salem", "state": "MA", "postal_code": postal_code}
    return person(participant_id) | home | fields


PEOPLE = [
    at("60601", "a1", loan_balance="5000", annual_contribution="6000", name="Ann Ames"),
    at("1970", "a2", language="es", loan_balance="900", loan_in_default="yes", name="=1+1"),
    at("94105-1234", SSN, birth_date="1951-06-30", balance="987654.32", **DEFERRED),
    at("30301", "mail", delivery="electronic", email="pat@example.com"),
    at("10001", "bounce", delivery="electronic", email="none@none.com"),
    at(None, "lost", address_1=None, city=None),
    at("2000", "b1", plan_id="B", city="Sydney", state="NSW", country="Australia", name="Дарья"),
    at("20500", "zero", plan_id="B", balance="0"),
    *(at(f"5000{n}", f"b{n}", plan_id="B", balance=f"{n}000") for n in range(2, 8)),
]


def run(output="out", **asked):
    return write_statements(period_end=PERIOD_END, output=output, **asked)


def send(*people, period_end=PERIOD_END):
    return load("participants", table_of(people), period_end=period_end)


def rows_of(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
