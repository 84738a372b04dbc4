"""The dashboard's gift annuities: the stored valuation with the latest date."""

from annuity.features.gifts.report.figures import (
    cash_flow_figure,
    key_figures,
    liability_table,
    position_table,
)
from annuity.reports.blocks import Block, Paragraph
from annuity.reports.dashboard import Section
from annuity.reports.formats import long_date, number
from annuity.results.lineage import caveats_of
from annuity.results.snapshot import Snapshot

_TITLE, _ORDER = "Gift annuities", 75
_LATEST = "valuation_date = (SELECT max(valuation_date) FROM gift_funds)"


def section(snapshot: Snapshot) -> Section:
    catalog = snapshot.catalog
    funds = catalog.sql(f"FROM gift_funds WHERE {_LATEST}").to_arrow_table().to_pylist()
    flows = catalog.sql(f"FROM gift_cash_flows WHERE {_LATEST} ORDER BY year").to_arrow_table()
    if not funds:
        advice = (
            "Run `annuity load gifts FILE`, then "
            "`annuity gifts value --as-of DATE --rate-pct RATE --store`."
        )
        return Section(_TITLE, _ORDER, to_load=advice)
    [fund] = funds
    snapshot.add_caveat(*caveats_of(snapshot, "gift_valuations", {"as_of": fund["valuation_date"]}))
    about = (
        f"As at {long_date(fund['valuation_date'])}, on {fund['discount_basis']}. Mortality is "
        f"{fund['mortality_table']}."
    )
    if fund["account_balances"] is not None:
        about += (
            f" Balances already run out: {number(fund['already_run_out'])}; expected in all: "
            f"{number(fund['expected_to_run_out'])}."
        )
    blocks: list[Block] = [key_figures(fund), Paragraph(about)]
    blocks.append(liability_table(fund))
    if fund["assets"] is not None:
        blocks.append(position_table(fund))
    if flows.num_rows:
        blocks.append(cash_flow_figure(flows))
    return Section(
        _TITLE,
        _ORDER,
        blocks,
        synthetic=fund["synthetic"],
        period=long_date(fund["valuation_date"]),
    )
