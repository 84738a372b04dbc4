"""The demo's gift annuities: an experience study, and a valuation on the basis that it fits."""

from datetime import date

import pyarrow as pa
import pyarrow.compute as pc

from annuity.features.experience.job import study_experience
from annuity.features.gifts.job import value_gifts
from annuity.features.gifts.pricing_job import quote_gift
from annuity.loading.load import load
from annuity.operations.demo.context import Demo
from annuity.operations.demo.synthetic_gifts import synthetic_gifts
from annuity.reports.formats import dollars
from annuity.reports.table_files import write_table

_DONORS = 4_000
_STUDY_YEARS = 10
_ASSETS_TO_BALANCES = 1.09


def run(demo: Demo) -> list[str]:
    gifts = synthetic_gifts(_DONORS, demo.period_end, demo.seed)
    gifts_file, curve_file = (demo.inputs / f"synthetic_{n}.csv" for n in ("gifts", "spot_curve"))
    basis_file = demo.reports / "synthetic_mortality_basis.toml"
    spot_rates = {"term_years": [1, 5, 10, 30], "rate_pct": [3.2, 3.5, 3.9, 4.2]}
    write_table(gifts, gifts_file)
    write_table(pa.table(spot_rates | {"synthetic": [True] * 4}), curve_file)
    load("gifts", gifts_file, warehouse=demo.warehouse)

    last_year = demo.period_end.year - 1
    study = study_experience(
        start=date(last_year - _STUDY_YEARS + 1, 1, 1),
        end=date(last_year, 12, 31),
        weight="lives",
        kind="gifts",
        save_basis=basis_file,
        report=demo.reports / "mortality_experience.pdf",
        warehouse=demo.warehouse,
    )
    valuation = value_gifts(
        as_of=demo.period_end,
        curve=curve_file,
        illiquidity_premium_pct=0.5,
        spread_pct=0.5,
        mortality=basis_file,
        improvement="cpm-b",
        annual_expense=60,
        expense_inflation_pct=2,
        mortality_margin_pct=10,
        improvement_margin_pct=0.5,
        expense_margin_pct=10,
        assets=round(_ASSETS_TO_BALANCES * float(pc.sum(gifts["account_balance"]).as_py()), -4),
        equity_pct=30,
        bond_duration_years=6,
        report=demo.reports / "gift_valuation.pdf",
        charity="Synthetic Charities",
        warehouse=demo.warehouse,
    )
    quote_gift(
        country="us",
        donation=50_000,
        issue_date="2026-06-30",
        birth_date="1950-03-25",
        donor="a synthetic donor",
        report=demo.reports / "us_gift_illustration.pdf",
        warehouse=demo.warehouse,
    )
    [total], [fund] = study.ratios.to_pylist(), valuation.summary.to_pylist()
    intercept, slope = study.select_pattern["estimate"].to_pylist()[:2]
    return [
        f"Gift annuitants died at {total['ratio']:.0%} of Annuity 2000 Basic, in a pattern of "
        f"{intercept:.2f} + {slope:.3f} x duration (simulated from 0.54 + 0.050).",
        f"{fund['in_force']:,} gift annuities have a liability of {dollars(fund['liability'], 0)} "
        f"against assets of {dollars(fund['assets'], 0)}.",
    ]
