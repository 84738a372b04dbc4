"""What must be true of the demo, in the folder where it has run."""

import re
import shlex
from pathlib import Path

from annuity.features.experience.report import experience_section as experience
from annuity.features.gifts.report import gifts_section as gifts
from annuity.results.snapshot import open_snapshot
from annuity.warehouse.definitions import stored_tables
from tests.promises.demo_figures import assert_the_demo_keeps_the_promises
from tests.reports.helpers import pdf_text
from tests.samples import one


def check_the_demo(printed, cli):
    assert_the_demo_keeps_the_promises(printed, "warehouse")
    _its_advice_works(printed, cli)
    _its_records_are_marked_synthetic()
    _its_reports_give_its_headlines(printed)


def _its_advice_works(printed, cli):
    assert re.search(r"synthetic.*100,000 requests: 94%.*97%", printed, re.DOTALL)
    assert Path(printed.split("Open the dashboard: ")[1].splitlines()[0]).exists()
    assert "YOUR-CENSUS" in printed.splitlines()[-1]
    for line in printed.split("Try next:\n")[1].split("\n\n")[0].splitlines():
        assert cli(*shlex.split(line)[1:]).out


def _its_records_are_marked_synthetic():
    for name, table in stored_tables().items():
        if "synthetic" in table.schema.names and name != "treasury_rates":
            # The one day of published prices, and what is made of them alone, is real.
            days = [f.name for f in table.fields if f.type == "date"]
            is_market = name == "carrier_quotes" or name.startswith("market_")
            other = f"AND {days[0]} <> '2025-06-03'" if is_market else ""
            assert one(f"SELECT count(*) FROM {name} WHERE NOT synthetic {other}") == 0, name


def _its_reports_give_its_headlines(printed):
    reserve = re.search(r"reserve of (\$[\d,]+)", printed)[1]
    at_risk = re.search(r"Longevity.*: \$([\d,]+),", printed)[1]
    ratio = re.search(r"died at (\d+%)", printed)[1]
    liability = re.search(r"liability of (\$[\d,]+)", printed)[1]
    for name, phrases in {
        "gic": [f"{reserve} reserve"],
        "longevity-risk": [at_risk, "first material in", "1986-2025 (used)"],
        "mortality_experience": [ratio],
        "gift_valuation": [liability],
    }.items():
        report = pdf_text(f"demo/reports/{name}.pdf")
        assert [each for each in [*phrases, "Synthetic data"] if each not in report] == [], name
    for module, figure in ((experience, ratio), (gifts, liability)):
        with open_snapshot("warehouse") as snapshot:
            section = module.section(snapshot)
        assert (section.blocks[0].figures[0][0], section.synthetic) == (figure, True)
