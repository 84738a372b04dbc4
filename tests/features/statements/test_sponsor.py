"""The sponsor's report, and the one meaning of `illustrated_balance`."""

from decimal import Decimal
from pathlib import Path

from annuity.features.illustration.job import illustrate
from annuity.loading.roll_call import roll_call
from tests.features.statements.mail_run import run, send
from tests.reports.fixtures import DEFERRED
from tests.reports.helpers import PERIOD_END, copy_of, pdf_text, person


def test_the_report_ties_to_the_census_and_the_illustrations(rates_only, cli):
    copy_of(rates_only)
    send(person("1", balance="100000"), person("gone"), period_end="2026-03-31")
    illustrate(period_end="2026-03-31")
    send(
        person("1", balance="100000", loan_balance="10000"),
        person("2", balance="60000", birth_date="1951-06-30", **DEFERRED),
        person("3", balance="0", loan_balance="700", loan_in_default="yes"),
        person("900-00-4321", balance="30000", deferred_annuity_value="5"),
        person("other", plan_id="B", balance="999999"),
    )
    command = ("roll-call", "--period-end", PERIOD_END, "--output")
    assert "for one plan" in cli(*command, "a.pdf", code=1).err
    cli(*command, "a.html", "--plan", "A")
    assert "No statement has been recorded" in Path("a.html").read_text()
    run(issue=True, skip_zero_balances=True, file_format="merge")
    cli(*command, "a.pdf", "--plan", "A")
    text = pdf_text("a.pdf")
    for expected in (
        "3 of 4",
        "issued to 2 of the people covered",
        "including 1 with a zero balance",
        "Account balances in the census $190,000.00",
        "not covered -$30,000.00",
        "not in default $10,000.00",
        "shown apart -$25,000.00",
        "Balances illustrated $145,000.00",
        "4.47%, the 10-year Treasury yield of June 1, 2026",
        "70 and over 1 $35,000",
        "People who came: 3. People who went: 1.",
        "+10.0% from their balances",
        "***-**-4321 Held",
    ):
        assert expected in text
    assert "999,999" not in text
    [plan] = roll_call(period_end=PERIOD_END, show="plans", plan_id="A").to_pylist()
    assert plan["illustrated_balance"] == Decimal(110_000 + 35_000)
    assert "still owed" not in text
    send(person("1", balance="5"), person("new"))
    cli(*command, "a.md", "--plan", "A")
    for expected in ("owed to 2", "| 1 | The figures changed", "| new | No statement has been"):
        assert expected in Path("a.md").read_text()
