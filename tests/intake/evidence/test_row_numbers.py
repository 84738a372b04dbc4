"""A column of whole numbers is read the same way in every load, and replaces no other record."""

import sqlite3
from contextlib import closing

import pytest

import annuity
from annuity import AnnuityError, ReadOptions
from annuity.loading.arrivals import Stored, gated, read_arrival
from annuity.loading.corrections import Correction
from annuity.results.inputs import open_input, read_records
from annuity.results.storing import open_warehouse
from annuity.warehouse.definitions import record_kind
from tests.samples import ask, one, write

REQUESTS = [f"2026-03-0{n},6{n},M,{n}00000,Life only" for n in range(1, 7)]


def log(header, first, requests, name="log.csv"):
    rows = "".join(f"{n},{row}\n" for n, row in enumerate(requests, first))
    return write(name, f"{header},date,age,gender,premium,product\n{rows}")


def load(file, kind="quotes", **options):
    return annuity.load(kind, file, options=ReadOptions(**options))


def stored():
    return ask("SELECT count(*), sum(premium) / 100000 FROM quotes")[0]


def last_caveats():
    return one("SELECT coalesce(caveats, '') FROM loads ORDER BY load_number DESC LIMIT 1")


def test_a_databases_id_identifies_its_quotes_in_every_query():
    with closing(sqlite3.connect("q.db", isolation_level=None)) as db:
        db.execute("CREATE TABLE q (id INTEGER PRIMARY KEY, date, age, gender, premium, product)")
        db.executemany("INSERT INTO q VALUES (NULL,?,?,?,?,?)", [r.split(",") for r in REQUESTS])
        annuity.load("quotes", "sqlite:///q.db", query="SELECT * FROM q WHERE id < 4")
        db.execute("UPDATE q SET premium = 900000 WHERE id = 2")
        annuity.load("quotes", "sqlite:///q.db", query="SELECT * FROM q WHERE id IN (2, 3)")
    assert stored() == (3, 1 + 9 + 3)
    assert not last_caveats()
    # Another system that counts from 1 holds other requests.
    other = log("id", 1, REQUESTS[3:])
    with pytest.raises(AnnuityError, match="id_column=identifier"):
        load(other)
    with pytest.raises(AnnuityError, match="3 rows would replace stored quotes"):
        load(other, answers={"id_column": "identifier"})


@pytest.mark.parametrize("header", ["Row", "#", "Seq", ""])
def test_a_row_counter_is_no_part_of_a_requests_identifier(header):
    def identifiers(requests):
        return read_records("quotes", log(header, 1, requests)).table["quote_id"].to_pylist()

    assert identifiers(REQUESTS[:3])[1:] == identifiers(REQUESTS[1:3])


def in_turn(*files, kind="quotes", **options):
    """The last of some files that are read one after another, as in a night. None is stored."""
    with closing(Stored(open_warehouse(), record_kind(kind))) as known:
        for file in files:
            with open_input(file, ReadOptions(**options) if file == files[-1] else None) as opened:
                arrival = gated(known, read_arrival(known, opened, {}, Correction(), ""))
                known.note(arrival)
    return arrival.batch.headers.get("quote_id"), [each.code for each in arrival.batch.caveats]


def test_the_files_of_one_night_are_read_alike_or_asked_about():
    whole, part = log("ID", 1, REQUESTS[:3], "whole.csv"), log("ID", 2, REQUESTS[1:3], "part.csv")
    answered = {"answers": {"id_column": "identifier"}}
    assert in_turn(whole, part) == (None, ["assumed_id_column"])
    assert in_turn(whole, part, **answered) == ("ID", ["identifiers_changed"])
    with pytest.raises(AnnuityError, match="id_column=identifier"):
        in_turn(part, whole)
    assert in_turn(part, whole, **answered) == ("ID", [])


@pytest.mark.parametrize(
    ("kind", "header", "row"),
    [
        (
            "gifts",
            "issue_date,primary_birth_date,primary_sex,annual_payment,payment_frequency",
            "2018-06-0{0},194{0}-05-17,F,3{0}00,quarterly",
        ),
        (
            "participants",
            "plan_id,period_end,birth_date,balance",
            "A,2026-06-30,197{0}-05-17,{0}000.50",
        ),
    ],
)
def test_row_numbers_do_not_replace_other_peoples_records(kind, header, row):
    def numbered(*people):
        rows = "".join(f"{n},{row.format(who)}\n" for n, who in enumerate(people, 1))
        return write("in.csv", f"No,{header}\n{rows}")

    load(numbered(1, 2), kind)
    with pytest.raises(AnnuityError, match="by the numbers in 'No', 2 rows would replace"):
        load(numbered(3, 4), kind)
    if kind == "gifts":
        assert in_turn("in.csv", kind=kind, mapping={"contract_id": "No"}) == (None, [])
