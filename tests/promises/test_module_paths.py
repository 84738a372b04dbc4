"""A function can still be imported from the module in which a release defined it."""

import importlib
import pkgutil

import pytest

import annuity
from annuity.common.forwards import _FORWARDS


@pytest.mark.parametrize(
    "released",
    [
        "annuity.jobs.gifts.valuation:value_gifts",
        "annuity.jobs.gifts.pricing:quote_gift",
        "annuity.jobs.illustration.illustrate:illustrate",
        "annuity.jobs.illustration.replay:replay",
        "annuity.jobs.loading.load:load",
        "annuity.jobs.market.income_value:value_contracts",
        "annuity.jobs.operations.backup:backup",
        "annuity.jobs.publishing.dashboard:write_dashboard",
        "annuity.jobs.publishing.statements:write_statements",
        "annuity.jobs.survey:survey_quotes",
    ],
)
def test_a_released_path_gives_the_public_function(released):
    assert pkgutil.resolve_name(released) is getattr(annuity, released.partition(":")[2])


def test_a_submodule_is_found_under_its_released_name():
    from annuity.jobs.gifts import valuation

    assert valuation.value_gifts is annuity.value_gifts


def test_every_forward_leads_to_a_module():
    for released in _FORWARDS:
        assert importlib.import_module(f"annuity.{released}").__name__ == f"annuity.{released}"


@pytest.mark.parametrize("name", ["annuity.jobs.gifts.nothing", "annuity.nothing"])
def test_a_path_that_never_was_is_not_found(name):
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module(name)
