"""What earlier releases recorded of their results. These tables are history, and never change."""

# Format 2 named each lookup after the Python module that held it.
RENAMED_LOOKUPS = {
    "shared.loaded.content": "records",
    "shared.loaded.loads_of": "standing_loads",
    "shared.loaded.rows_left_out": "rejected_rows",
    "shared.loaded.refused_since": "refused_files",
    "shared.snapshot.setting": "setting",
    "illustration.bases.contract.contract_rates": "contract_rates",
    "illustration.bases._quoted.latest_priced_day": "latest_priced_day",
    "illustration.reconcile.yields": "ten_year_yields",
    "illustration.reconcile.days_yielding": "days_with_yield",
    "gifts.stored.are_a_later_extract": "gifts_are_later",
    "publishing.statement_runs.figures": "statement_figures",
    "publishing.statement_runs.addressees": "statement_addressees",
    "publishing.statement_runs.set_wording": "statement_wording",
    "assumptions.statutory.rate_date": "rate_date",
    "assumptions.statutory.ten_year_rate": "ten_year_rate",
    "assumptions.statutory.statutory_table": "statutory_table",
    "assumptions.own_tables.loaded_table": "loaded_mortality",
    "assumptions.market_model.well_quoted_before": "well_quoted_day",
    "assumptions.prices.published_index": "published_index",
    "assumptions.prices.is_too_old": "prices_too_old",
    "assumptions.curves.latest_treasury": "treasury_curve",
    "assumptions.curves.bootstrapped_treasury": "bootstrapped_treasury_curve",
    "assumptions.curves.latest_curve": "market_curve",
    "assumptions.curves.published_curve": "published_curve",
}

# This release stored no lineage, so these are the kinds of record that each of its results read.
RELEASE_WITHOUT_LINEAGE = "0.1.0"
_PRICES = ("treasury", "carrier-quotes", "published-curve")
READ_WITHOUT_LINEAGE = {
    "market_curves": _PRICES,
    "market_indexes": ("carrier-quotes", "published-index"),
    "market_comparisons": ("treasury", "carrier-quotes", "mortality"),
    "illustrations": (*_PRICES, "published-index", "participants", "mortality", "contract-rates"),
    "income_values": (*_PRICES, "contracts"),
    "gift_valuations": (*_PRICES, "gifts", "mortality"),
    "experience_studies": ("gifts", "contracts", "mortality"),
}
