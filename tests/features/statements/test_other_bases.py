"""The contract basis, and what a statement may add beside the required figures."""

import re
from pathlib import Path

import pytest

from annuity.common.errors import AnnuityError
from annuity.features.statements.job import write_statements
from annuity.loading.load import load
from annuity.results.storing import open_warehouse
from tests.reports.helpers import PERIOD_END, copy_of, index_of, pdf_pages, table_of, text_for

ASKED = {"period_end": PERIOD_END, "output": "out"}


def test_additions_stand_apart_from_the_required_figures(with_market, cli):
    copy_of(with_market)
    cli(
        *("statements", "--period-end", PERIOD_END, "--output", "out", "--plan", "A"),
        *("--features-note", "--market-basis", "pay-index"),
        *("--retirement-age", "67", "--return-pct", "3", "--inflation-pct", "3"),
        code=3,
    )
    required, additional = pdf_pages(Path("out", index_of("out")["A", "001"]["file"]))
    assert re.findall(r"\$[\d,.]+", required) == ["$125,000.00", "$833.05", "$711.18"]
    assert "does not replace the required estimates" in additional
    assert "Adding one would lower your monthly payment" in additional
    # The carriers are made up, though the participant is not.
    assert "Synthetic data" in additional

    query = "FROM illustrations WHERE basis = 'pay-index' AND participant_id = '001'"
    [market] = open_warehouse().query(query).to_pylist()
    assert f"Single life annuity ${market['single_life_monthly']} a month" in additional
    assert f"100% survivor annuity ${market['joint_survivor_monthly']} a month" in additional

    # No real return, so $6,000 a year for the 26.54 years to age 67 simply adds up.
    assert "contributions of $6,000.00 a year" in additional
    balance, income = re.search(
        r"balance \$([\d,.]+) Single life annuity \$([\d,.]+)", additional
    ).groups()
    assert float(balance.replace(",", "")) == pytest.approx(125_000 + 6_000 * 26.54, abs=20)
    assert float(income.replace(",", "")) == pytest.approx(284_240 * 833.05 / 125_000, abs=0.2)
    assert "A projection" not in text_for("out", "A", "old")


def test_the_contract_basis_uses_each_plans_rates_and_the_explanations_of_e1(with_census):
    def contract(plan_id, **terms):
        rates = {
            "effective_date": "2026-01-01",
            "single_life_per_1000": 6.4,
            "joint_survivor_per_1000": 6,
        }
        return [rates | {"plan_id": plan_id, "age": age} | terms for age in range(67, 76)]

    copy_of(with_census)
    rates = contract("A", insurer="Acme Life", survivor_pct=75, cola_pct=2.5)
    load("contract-rates", table_of(rates + contract("B", insurer="Beta Life")))
    with pytest.raises(AnnuityError, match=re.escape("plan '../..' has no contract rates")):
        write_statements(**ASKED, basis="contract")

    write_statements(**ASKED, basis="contract", plan_id="A")
    text = text_for("out", "A", "001")
    for expected in [
        "Single life annuity $800.00",
        "Qualified joint and 75% survivor annuity $750.00",
        "your spouse gets 75% of the monthly payment",
        "If your spouse dies first, you get 100%",
        "interest rate that Acme Life offers",
        "mortality assumptions that Acme Life has adopted",
        "a fixed increase of 2.5% each year",
    ]:
        assert expected in text
    assert not re.search("Treasury|Internal Revenue|stay fixed", text)

    write_statements(**ASKED, basis="contract", plan_id="B")
    assert "Beta Life" in text_for("out", "B", "n0")
    assert "stay fixed" in text_for("out", "B", "n0")
