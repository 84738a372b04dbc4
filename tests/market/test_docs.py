"""The commands in the docs run on the demo's market, and give what the docs say."""

import re
import shlex
from pathlib import Path

import numpy as np

from annuity.common.bundled import bundled
from annuity.jobs.demo import market
from annuity.jobs.demo.context import Demo
from annuity.jobs.demo.synthetic_census import synthetic_census
from annuity.jobs.loading.load import REAL_RECORDS, load
from annuity.jobs.publishing.comment import write_comment
from annuity.jobs.shared.storing import open_warehouse
from tests.paths import ROOT


def commands(page):
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
    return [shlex.split(line)[1:] for block in blocks for line in block.splitlines()]


def test_the_income_value_example(cli):
    printed = [cli(*command).out for command in commands("income-value.md")]
    [stated] = re.findall(
        r"Income Value of (\d+\.\d\d)", (ROOT / "docs/income-value.md").read_text()
    )
    assert stated in printed[1]
    payments = np.genfromtxt("payments.csv", delimiter=",", names=True)
    assert f"{payments['present_value'].sum():.2f}" == stated


def test_the_market_and_basis_examples(cli, monkeypatch):
    monkeypatch.setattr(market, "_QUARTERS", 2)
    demo = Demo(Path("warehouse"), Path(), Path())
    load("treasury", bundled("schemas", "reference", "treasury_quarter_rates.csv"))
    load("participants", synthetic_census(20, demo.period_end, 1), period_end=demo.period_end)
    market.run(demo)
    for command in commands("market-benchmarks.md") + commands("illustration-bases.md"):
        cli(*command)
    for table in ("market_curves", "market_indexes", "income_values", "illustrations"):
        real = open_warehouse().query(f"FROM {table} WHERE NOT synthetic").to_pylist()
        assert {str(row["curve_date"]) for row in real} <= {"2025-06-03"}
    assert open_warehouse().query(f"FROM loads WHERE {REAL_RECORDS}").num_rows == 0
    exhibit = write_comment(output="exhibit.md").read_text().replace("\\", "")
    assert "The prices of June 3, 2025 are real" in exhibit
    assert "CANNEX figures as annuity.org printed them" in exhibit
