"""The main job on a released warehouse, for `annuity nightly` and for the DAGs alike."""

from decimal import Decimal
from pathlib import Path

from pypdf import PdfReader

from annuity.common.bases import BASES
from tests.samples import ask, census_text, one, quotes_text, read_csv, write


def fill_the_inbox(outside, monkeypatch):
    for age, name in enumerate(("treasury_2026_resaved.csv", "treasury_feed_2022.xml")):
        real = (outside / "treasury" / name).read_bytes()
        write(f"inbox/treasury/{name}", real, minutes_old=20 + age)
    write("inbox/quotes/good.csv", quotes_text([{"state": "GU"}] * 3), minutes_old=8)
    write("inbox/participants/2026-06-30/c.csv", census_text(125_000), minutes_old=8)
    monkeypatch.setenv("ANNUITY_ILLUSTRATION_BASES", ",".join(BASES))


def check_the_main_job():
    assert one("SELECT sum(total) FROM survey WHERE table_name = 'state'") == one(
        "SELECT count(*) FROM counted_quotes"
    )
    assert one("SELECT count(*) FROM counted_quotes WHERE quote_id LIKE 'Q0000%'") == 3
    incomes = dict(ask("SELECT basis, single_life_monthly FROM illustrations WHERE plan_id = 'A'"))
    assert incomes.keys() == BASES.keys()
    # $125,000 at the real 4.47% of 1 June 2026.
    assert incomes["dol"] == Decimal("833.05")
    folder = Path("warehouse/statements/2026-06-30")
    [listed] = [row for row in read_csv(folder / "index.csv") if row["plan_id"] == "A"]
    assert "$833.05" in PdfReader(folder / listed["file"]).pages[0].extract_text()
