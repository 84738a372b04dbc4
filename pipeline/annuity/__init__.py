"""Annuity quote analytics, lifetime income illustrations and annuity valuation.

The names below, and those of `annuity.actuarial`, are the public API. Each is imported when it is
first used, so that the command starts at once. `make docs` writes their types to `__init__.pyi`.
"""

import sys

import lazy_loader

from annuity.common.forwards import Forwarder

sys.meta_path.append(Forwarder())

_NAMES_BY_MODULE = {
    "assumptions.own_tables": ["loaded_mortality", "read_mortality"],
    "common.errors": ["AnnuityError"],
    "operations.dashboard": ["write_dashboard"],
    "features.exhibit.job": ["write_comment"],
    "features.experience.job": ["study_experience"],
    "features.gic.job": [
        "gic_allocate",
        "gic_match",
        "gic_penalty",
        "gic_price",
        "gic_project",
        "gic_schedule",
        "gic_share",
        "gic_value",
    ],
    "features.gifts.job": ["interim_gift_liability", "value_gifts"],
    "features.gifts.pricing_job": ["gift_rates", "quote_gift"],
    "features.illustration.job": ["explain_illustration", "illustrate", "project_income", "rates"],
    "features.illustration.replay": ["replay"],
    "features.income_value.job": ["explain_value", "value_contracts"],
    "features.longevity.job": ["fit_longevity", "longevity_risk"],
    "features.market.carriers": ["market_carriers"],
    "features.market.history": ["market_history"],
    "features.market.price": ["explain_price", "price"],
    "features.market.fit": ["market_fit"],
    "features.market.job": ["market_compare", "market_curve", "market_index", "market_sample"],
    "features.reconciliation.job": ["reconcile"],
    "features.statements.job": ["write_statements"],
    "features.statements.sponsor": ["write_sponsor_report"],
    "features.statements.wording_job": ["fetch_rule", "wording_text"],
    "features.survey.job": ["survey_quotes"],
    "features.survey.workbook_job": ["write_survey_workbook"],
    "intake.options": ["ReadOptions"],
    "loading.checking": ["check", "rejects", "template"],
    "loading.fetch": ["fetch_credit_spread", "fetch_treasury"],
    "loading.load": ["load"],
    "loading.roll_call": ["roll_call"],
    "operations.backup": ["backup"],
    "operations.demo": ["demo"],
    "operations.dictionary": ["data_dictionary"],
    "operations.erase": ["erase_again", "erase_participant", "lift_erasure"],
    "operations.nightly": ["nightly"],
    "operations.query": ["catalog", "sql"],
    "operations.restore": ["restore", "take_over"],
    "operations.rolled_back": ["dismiss"],
    "operations.status": ["status"],
    "operations.undo": ["undo"],
    "operations.upkeep": ["upkeep"],
    "operations.verify": ["verify"],
    "operations.withdraw": ["withdraw"],
}

__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, ["actuarial"], _NAMES_BY_MODULE)
