"""The record of an issued statement holds all that it showed."""

import shutil
from pathlib import Path

from annuity.features.statements.job import write_statements
from annuity.features.statements.remaking import IssuedStatements
from annuity.loading.load import load
from annuity.operations.undo import undo
from annuity.results.snapshot import open_snapshot
from annuity.results.storing import open_warehouse
from annuity.warehouse.definitions import stored_tables
from tests.promises.releases import unpack
from tests.reports.helpers import PERIOD_END, copy_of, pdf_text, person, table_of

ASKED = {"period_end": PERIOD_END, "output": "out", "issue": True}
HOME = {"address_1": "1 Elm St", "city": "Salem", "state": "MA", "postal_code": "1970"}
DEFERRED = {
    "deferred_annuity_value": "5000",
    "deferred_start_date": "2051-02-01",
    "deferred_income": "120",
    "deferred_frequency": "monthly",
    "deferred_features": "None",
    "deferred_adjustment": "Fixed",
}
PEOPLE = [
    person("1", loan_balance="900", annual_contribution="4000", **HOME),
    person("900-00-4321", birth_date="1950-03-04", language="Spanish", **DEFERRED, **HOME),
    person("3", plan_id="B", plan_name="Bakers' Plan"),
]
LOGO = '<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"><circle r="7"/></svg>'


def census(*people):
    return load("participants", table_of(people), period_end=PERIOD_END).load_id


def made_again(suffix=None, condition="true"):
    with open_snapshot() as snapshot:
        issued = IssuedStatements(snapshot, condition)
        list(issued.make_files(Path("again"), suffix))
        issued.warn_of_earlier_releases()
        return issued


def texts(folder):
    return {p.relative_to(folder): pdf_text(p) for p in Path(folder).rglob("*.pdf")}


def test_every_version_is_made_again_after_its_inputs_have_gone(rates_only):
    copy_of(rates_only)
    Path("logo.svg").write_text(LOGO)
    first = census(*PEOPLE)
    projection = {"retirement_age": 65, "return_pct": 5, "inflation_pct": 2}
    write_statements(**ASKED, **projection, logo="logo.svg", contact="Ask Jo.", features_note=True)
    second = census(*(each | {"balance": "7000", "name": "Sam Roe"} for each in PEOPLE))
    write_statements(**ASKED, per_plan=True, duplex=True)
    sent = texts("out")
    shutil.rmtree("out")
    Path("logo.svg").unlink()
    undo(second)
    undo(first)

    made_again()
    assert texts("again") == sent
    assert len(sent) == 5
    made_again(".html", "version = 1 AND plan_id = 'B'")
    page = Path("again/B", f"3_{PERIOD_END}.html").read_text()
    assert "Ask Jo." in page
    assert "$125,000.00" in page
    assert "data:image/svg+xml" in page
    # One wording with the contact line and one without, one logo, and each run's choice of them.
    assert len(open_warehouse().query("FROM issued_parts")) == 5


def test_an_earlier_release_is_rebuilt_where_the_census_still_shows_how(rates_only, caplog):
    copy_of(rates_only)
    census(*PEOPLE[:2])
    last = census(PEOPLE[2])
    write_statements(**ASKED)
    added = [c.name for c in stored_tables()["issued_statements"].columns if c.since == 3]
    with open_warehouse().transaction() as transaction:
        transaction.update("issued_statements", "true", **dict.fromkeys(added))
        # As after a restore to a time before the run.
        transaction.update("issued_statements", "participant_id = '1'", run_id="lost")
    census(person("1", balance="1", **HOME | {"city": "Lynn"}))
    undo(last)

    issued = made_again()
    assert texts("again") == {k: text for k, text in texts("out").items() if k.parts[0] == "A"}
    assert (issued.count_rebuilt, [row["participant_id"] for row in issued.lost]) == (2, ["3"])
    assert f"B/3_{PERIOD_END}.pdf" in caplog.text


def test_the_statements_that_the_last_release_issued_are_rebuilt():
    recorded = unpack("24e2561", Path())
    issued = made_again(".html")
    assert (issued.count_rebuilt, issued.lost) == (len(recorded["issued_statements"]), [])
    for row in open_warehouse().query("FROM issued_statements").to_pylist():
        page = Path("again", row["file"]).with_suffix(".html").read_text()
        assert f"${row['single_life_monthly']:,}" in page
