"""The demo's figures move only together with a method version."""

from dataclasses import replace
from pathlib import Path

import pytest

import annuity
from annuity.results import kinds
from tests.promises import demo_figures
from tests.promises.demo_figures import CALCULATIONS, changed_figures, record_figures
from tests.promises.releases import unpack


def test_every_calculation_is_behind_some_of_the_figures():
    watched = {name for names in CALCULATIONS.values() for name in names}
    assert watched == set(kinds.calculation_names())


def test_moved_figures_cannot_be_restated_until_the_version_is_raised(monkeypatch):
    unpack("24e2561", Path())
    monkeypatch.setattr(demo_figures, "FIGURES", Path("figures"))
    subjects, printed = ["income-value"], "\n- Income Value"
    record_figures(subjects, printed, "warehouse")
    assert changed_figures(printed, "warehouse", subjects) == []

    annuity.value_contracts(as_of="2026-06-02")
    assert "method_version of income_values" in changed_figures(printed, "warehouse", subjects)[-1]
    with pytest.raises(AssertionError, match="Raise the method_version"):
        record_figures(subjects, printed, "warehouse")

    values = kinds.calculation_named("income_values")
    newer = replace(values, method_version=values.method_version + 1)
    monkeypatch.setitem(kinds._declared, "income_values", newer)
    record_figures(subjects, printed, "warehouse")
    assert changed_figures(printed, "warehouse", subjects) == []
