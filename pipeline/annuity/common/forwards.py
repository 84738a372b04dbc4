"""Keeps the module paths of earlier releases importable."""

import importlib
import importlib.util
from importlib.machinery import ModuleSpec
from types import ModuleType

# Under `annuity`, the released path and today's. The longest match decides.
_FORWARDS = {
    "cli.assumptions": "requests.shared",
    "cli.experience": "features.experience.commands",
    "cli.gic": "features.gic.commands",
    "cli.gifts": "features.gifts.commands",
    "cli.illustrate": "features.illustration.commands",
    "cli.longevity": "features.longevity.commands",
    "cli.market": "features.market.commands",
    "cli.options": "requests.options",
    "cli.output": "requests.output",
    "cli.reconcile": "features.reconciliation.commands",
    "cli.reports": "features.statements.commands",
    "cli.survey": "features.survey.commands",
    "cli.value": "features.income_value.commands",
    "experience": "features.experience.model",
    "gic": "features.gic.model",
    "gifts": "features.gifts.model",
    "gifts.basis": "features.gifts.model.assumptions",
    "gifts.doubts": "features.gifts.model.caveats",
    "illustration": "features.illustration.model",
    "illustration.reconciling": "features.reconciliation.model",
    "jobs.assumptions": "assumptions",
    "jobs.assumptions.market_model": "features.market.fitted_model",
    "jobs.demo": "operations.demo",
    "jobs.experience": "features.experience.job",
    "jobs.gic": "features.gic.job",
    "jobs.gic_inputs": "features.gic.inputs",
    "jobs.gifts": "features.gifts",
    "jobs.gifts.pricing": "features.gifts.pricing_job",
    "jobs.gifts.valuation": "features.gifts.job",
    "jobs.illustration": "features.illustration",
    "jobs.illustration.illustrate": "features.illustration.job",
    "jobs.illustration.reconcile": "features.reconciliation.job",
    "jobs.illustration.their_records": "features.reconciliation.their_records",
    "jobs.loading": "loading",
    "jobs.loading.ledger": "loading.history",
    "jobs.longevity": "features.longevity.job",
    "jobs.market": "features.market",
    "jobs.market.benchmarks": "features.market.job",
    "jobs.market.income_value": "features.income_value.job",
    "jobs.operations": "operations",
    "jobs.publishing": "features",
    "jobs.publishing.comment": "features.exhibit.job",
    "jobs.publishing.dashboard": "operations.dashboard",
    "jobs.publishing.dashboard.experience": "features.experience.report.experience_section",
    "jobs.publishing.dashboard.gifts": "features.gifts.report.gifts_section",
    "jobs.publishing.dashboard.headlines": "features.survey.report.headlines_section",
    "jobs.publishing.dashboard.incomes": "features.dashboard.report.incomes_section",
    "jobs.publishing.dashboard.quality": "features.dashboard.report.quality_section",
    "jobs.publishing.dashboard.rates": "features.dashboard.report.rates_section",
    "jobs.publishing.dashboard.roll_call": "features.dashboard.report.roll_call_section",
    "jobs.publishing.dashboard.survey": "features.survey.report.survey_section",
    "jobs.publishing.dashboard.trends": "features.survey.report.trends_section",
    "jobs.publishing.dictionary": "operations.dictionary",
    "jobs.publishing.market_figures": "features.exhibit.market_figures",
    "jobs.publishing.statement_erasure": "features.statements.erasure",
    "jobs.publishing.statement_issues": "features.statements.issues",
    "jobs.publishing.statement_roster": "features.statements.roster",
    "jobs.publishing.statement_rows": "features.statements.rows",
    "jobs.publishing.statement_runs": "features.statements.runs",
    "jobs.publishing.statements": "features.statements.job",
    "jobs.publishing.survey_workbook": "features.survey.workbook_job",
    "jobs.shared": "results",
    "jobs.shared.erased": "loading.erased",
    "jobs.shared.gating": "loading.gating",
    "jobs.shared.result_kinds": "results.kinds",
    "jobs.shared.results": "results.store",
    "jobs.shared.setup": "loading.setup",
    "jobs.shared.survey_catalog": "features.survey.catalog",
    "jobs.survey": "features.survey.job",
    "longevity": "features.longevity.model",
    "market": "features.market.model",
    "market.in_force": "features.income_value.model.in_force",
    "market.income_value": "features.income_value.model.valuation",
    "market.standard": "assumptions.income_value_standard",
    "reports.exhibit": "features.exhibit.report",
    "reports.experience": "features.experience.report.document",
    "reports.experience_charts": "features.experience.report.charts",
    "reports.gic": "features.gic.report",
    "reports.gift_figures": "features.gifts.report.figures",
    "reports.gift_valuation": "features.gifts.report.document",
    "reports.incomes": "features.exhibit.report.incomes",
    "reports.longevity": "features.longevity.report",
    "reports.market_fit": "features.exhibit.report.market_fit",
    "reports.reconciliation": "features.reconciliation.report",
    "reports.statement": "features.statements.report",
    "reports.statement.print_file": "reports.print_file",
    "reports.statement.stencil": "reports.stencil",
    "reports.survey": "features.survey.report",
    "survey": "features.survey.model",
}


def _path_today(released: str) -> str | None:
    package, *parts = released.split(".")
    for length in range(len(parts), 0, -1) if package == "annuity" else ():
        if today := _FORWARDS.get(".".join(parts[:length])):
            return ".".join([package, today, *parts[length:]])
    return None


class Forwarder:
    """An import hook. It stands last, so it is asked only for a module that has no file."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        today = _path_today(name)
        try:
            if not (today and importlib.util.find_spec(today)):
                return None
        except ModuleNotFoundError:
            return None
        return ModuleSpec(name, self, loader_state=today, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__
        names = vars(importlib.import_module(module.__spec__.loader_state))
        # A submodule is left out, as its released name may be another's today.
        vars(module).update(
            (name, value)
            for name, value in names.items()
            if not name.startswith("__") and not isinstance(value, ModuleType)
        )
