"""A function can still be imported from the module in which a release defined it."""

import importlib
import pkgutil

import pytest

import annuity
from annuity.common.forwards import _FORWARDS


@pytest.mark.parametrize(
    "released",
    [
        "annuity.features.gifts.job:value_gifts",
        "annuity.features.gifts.pricing_job:quote_gift",
        "annuity.features.illustration.job:illustrate",
        "annuity.features.illustration.replay:replay",
        "annuity.loading.load:load",
        "annuity.features.income_value.job:value_contracts",
        "annuity.operations.backup:backup",
        "annuity.features.dashboard.job:write_dashboard",
        "annuity.features.statements.job:write_statements",
        "annuity.features.survey.job:survey_quotes",
    ],
)
def test_a_released_path_gives_the_public_function(released):
    assert pkgutil.resolve_name(released) is getattr(annuity, released.partition(":")[2])


def test_a_submodule_is_found_under_its_released_name():
    from annuity.features.gifts import job as valuation

    assert valuation.value_gifts is annuity.value_gifts


def test_every_forward_leads_to_a_module():
    for released in _FORWARDS:
        assert importlib.import_module(f"annuity.{released}").__name__ == f"annuity.{released}"


@pytest.mark.parametrize("name", ["annuity.features.gifts.nothing", "annuity.nothing"])
def test_a_path_that_never_was_is_not_found(name):
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module(name)
