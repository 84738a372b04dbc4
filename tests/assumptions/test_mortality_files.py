"""Mortality tables other than 417(e), from XTbML and CSV."""

from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest

from annuity.actuarial import Mortality
from annuity.assumptions.own_tables import loaded_mortality, read_mortality
from annuity.common.errors import AnnuityError
from annuity.features.income_value.job import value_contracts
from annuity.results.storing import open_warehouse
from tests.features.income_value.test_income_value import book
from tests.features.market.helpers import column


def soa_file(table_id):
    return Path(str(files("pymort") / "table_xml" / f"t{table_id}.xml"))


def test_a_select_table_comes_back_from_its_file_and_from_the_warehouse(cli):
    cli("load", "mortality", soa_file(1002))
    ages, durations, expected = np.arange(30, 91)[:, None], np.arange(27), Mortality.soa(1002)
    for table in (read_mortality(soa_file(1002)), loaded_mortality(expected.name)):
        assert (table.qx(ages, duration=durations) == expected.qx(ages, duration=durations)).all()
    with pytest.raises(AnnuityError, match="holds these mortality tables: '2008 VBT"):
        loaded_mortality("another")


def test_a_file_of_several_tables_needs_a_name():
    with pytest.raises(AnnuityError, match="part 3"):
        read_mortality(soa_file(3123))
    expected = Mortality.soa(3123, part=2)
    assert read_mortality(soa_file(3123), name=expected.name).qx(70) == expected.qx(70)


def test_a_csv_with_no_year_is_named_after_its_file_and_values_a_what_if(cli):
    Path("plan.csv").write_text("Age,qx\n70,0.2\n,\n71,0.5\n72,1\n\n \n")
    assert "no 417(e) table" in cli("load", "mortality", "plan.csv").err
    day = "2025-03-15"
    contract = book({"income_start_date": day, "payment_frequency": "annual", "income": 100})
    values = value_contracts(contract, as_of=day, rate_pct=0, mortality=["plan"])
    assert column(values, "income_value") == [220]
    assert values["mortality_table"].to_pylist() == ["plan"]
    assert open_warehouse().query("FROM mortality WHERE year IS NOT NULL").num_rows == 0


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("gap.csv", "age,qx\n70,0.2\n72,1\n", "at age 71"),
        ("per_mille.csv", "age,qx\n70,20\n71,22\n", "out_of_range"),
        ("other.xml", "<a><b/></a>", "no XTbML table"),
        ("scale.xml", soa_file(909).read_text(encoding="utf-8"), "Projection Scale"),
        (
            "word.xml",
            soa_file(887).read_text(encoding="utf-8").replace("0.000291", "x"),
            "not a number",
        ),
    ],
    ids=lambda value: value[:12],
)
def test_a_bad_table_is_refused(name, content, message):
    Path(name).write_text(content, encoding="utf-8")
    with pytest.raises(AnnuityError, match=message):
        read_mortality(name)
