"""Every spelling of a table or a curve means the same in every command."""

import pytest

import annuity
from annuity.actuarial import Mortality
from tests.features.market.helpers import DAY, EFFECTIVE, TERMS, load_treasury
from tests.samples import read_csv, write

# One woman of exactly 70, paid 100 at the end of each year that she lives.
GIFT = (
    "contract_id,issue_date,primary_birth_date,primary_sex,annual_payment,payment_frequency,"
    f"account_balance\nG,{DAY},1956-06-01,F,100,annual,1000\n"
)
CONTRACT = (
    "contract_id,annuity_type,primary_birth_date,primary_sex,guarantee_type,purchase_date,"
    "income_start_date,premium,income,payment_frequency\n"
    f"C,single_life,1956-06-01,F,life_only,{DAY},2027-06-01,1000,100,annual\n"
)


def by_hand(table_id, rate_pct):
    alive, total = 1, 0
    for years, qx in enumerate(Mortality.soa(table_id).qx(range(70, 116)), start=1):
        alive *= 1 - qx
        total += 100 * alive / (1 + rate_pct / 100) ** years
    return total


def rates_text(table_id):
    return "age,qx\n" + "".join(f"{a},{Mortality.soa(table_id).qx(a)}\n" for a in range(60, 116))


@pytest.fixture(scope="module")
def loaded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("spellings")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        annuity.load("mortality", write("women, own.csv", rates_text(884)))
        annuity.load(
            "published-curve", write("c.csv", "date,term_years,rate_pct\n2026-05-29,9,3\n")
        )
        load_treasury()
    return folder / "warehouse"


@pytest.fixture
def both(cli, loaded):
    def values(*flags):
        common = ("--as-of", DAY, *flags, "--warehouse", loaded, "--output", "out.csv")
        cli("value", write("contract.csv", CONTRACT), *common)
        contract = float(read_csv("out.csv")[0]["income_value"])
        cli("gifts", "value", write("gift.csv", GIFT), *common)
        return [contract, float(read_csv("out.csv")[0]["annuity_value"])]

    return values


@pytest.mark.parametrize(
    ("names", "table_id"),
    [
        (["iam-2012"], 2586),
        (["887,886"], 886),
        (["887", "886"], 886),
        (["cpm2014, annuity-2000"], 886),
        (["women, own"], 884),
        (["887,loaded:women, own"], 884),
        (["887,file.csv"], 884),
    ],
)
def test_a_spelling_of_mortality(both, names, table_id):
    write("file.csv", rates_text(884))
    flags = [word for name in names for word in ("--mortality", name)]
    assert both("--rate-pct", 4, *flags) == pytest.approx([by_hand(table_id, 4)] * 2, abs=0.011)


def test_a_spelling_of_the_curve(both):
    table = ("--mortality", "886")
    flat = write("flat.csv", "term_years,rate_pct\n1,3\n")
    for flags in ([], ["--curve", flat], ["--curve-date", "2026-05-30"]):
        assert both(*table, *flags) == pytest.approx([by_hand(886, 3)] * 2, abs=0.011)
    points = "".join(f"{term},{rate}\n" for term, rate in zip(TERMS, EFFECTIVE, strict=True))
    same = write("treasury.csv", f"term_years,rate_pct\n{points}")
    assert both(*table, "--treasury-only") == both(*table, "--curve", same)


def test_an_unknown_name_lists_what_there_is(cli, loaded):
    run = cli("value", "--as-of", DAY, "--mortality", "iam", "--warehouse", loaded, code=1)
    assert "iam-2012" in run.err
    assert "'women, own'" in run.err
