"""One declaration gives the flags, the Python arguments and the stored request."""

import inspect
import os
import subprocess
import sys
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from annuity import AnnuityError
from annuity.features.illustration.request import ExplanationRequest, RatesRequest
from annuity.features.income_value.request import ValueRequest
from annuity.features.market.request import ComparisonRequest
from annuity.features.reconciliation.request import ReconciliationRequest
from annuity.features.statements.request import WordingRequest
from annuity.features.survey.request import SurveyRequest
from annuity.requests.base import Option
from annuity.requests.flags import with_request
from annuity.requests.functions import public
from annuity.requests.shared import InWarehouse, Source


class Toy(InWarehouse):
    source: Annotated[Source | None, Option("The records.")] = None
    start: Annotated[date, Option("The first day.", flag="--from")]
    born: Annotated[date | None, Option("A birth date.", is_birth_date=True)] = None
    fee_pct: Annotated[float, Option("The fee.", between=(0, 10))] = 1.5
    lives: Annotated[int, Option("How many.")] = 1
    form: Annotated[Literal["life", "certain"], Option("The form.")] = "life"


@public
def toy(request: Toy) -> Toy:
    """Gives back what was asked.

    Returns:
        The request.
    """
    return request


def run(*words):
    app, seen = typer.Typer(add_completion=False, rich_markup_mode=None), []

    @app.command()
    @with_request
    def command(request: Toy) -> None:
        seen.append(request)

    return CliRunner().invoke(app, words), seen


def test_the_command_and_the_function_make_the_same_request():
    _, [asked] = run("--from", "2026-06-30", "--fee-pct", "2", "--form", "certain")
    assert asked == toy(start="2026-06-30", fee_pct=2, form="certain")
    assert (asked.start, asked.fee_pct, asked.lives) == (date(2026, 6, 30), 2.0, 1)


def test_the_help_and_the_docstring_have_each_option_with_its_unit():
    help = " ".join(run("--help")[0].output.split())
    assert "--fee-pct PCT The fee. [default: 1.5]" in help
    assert "--from DATE The first day." in help
    assert 'form: The form. One of "life", "certain".' in toy.__doc__
    parameters = inspect.signature(toy).parameters
    assert [n for n, p in parameters.items() if p.kind is not p.KEYWORD_ONLY] == ["source"]


def test_the_values_that_analysts_have_at_hand_are_taken():
    asked = toy(start=datetime(2026, 6, 30, 12), fee_pct=Decimal("2.5"), lives=np.int64(2))
    assert (asked.start, asked.fee_pct, asked.lives) == (date(2026, 6, 30), 2.5, 2)


@pytest.mark.parametrize(
    ("wrong", "said"),
    [
        ({"fee_pct": 11}, "--fee-pct is 11. Give a number from 0 to 10."),
        ({"form": "joint"}, "--form is 'joint'. Choose from: life, certain."),
        ({"lives": "two"}, "--lives cannot be used."),
        ({"start": "soon"}, "--from 'soon' is not a date."),
        ({"born": "1950-13-01"}, "A birth date cannot be read (--born)."),
    ],
)
def test_a_wrong_value_is_refused_by_its_flag(wrong, said):
    with pytest.raises(AnnuityError) as refusal:
        toy(**{"start": "2026-06-30"} | wrong)
    assert said in str(refusal.value)
    assert "1950" not in str(refusal.value)


def test_an_unknown_or_missing_argument_is_a_type_error():
    for arguments in ({"start": "2026-06-30", "fee": 1}, {}):
        with pytest.raises(TypeError):
            toy(**arguments)


def test_a_stored_request_comes_back_without_its_places_and_with_newer_defaults():
    stored = toy("a.csv", start="2026-06-30", fee_pct=2, warehouse="w").stored()
    assert stored == {"start": "2026-06-30", "born": None, "fee_pct": 2, "lives": 1, "form": "life"}
    del stored["form"]
    assert Toy.from_stored(stored) == toy(start="2026-06-30", fee_pct=2)


def test_a_number_serves_as_a_name_and_any_path_like_object_as_a_path():
    assert SurveyRequest(against=np.int64(2025)).against == "2025"
    assert ExplanationRequest(participant_id=123, period_end="2026-06-30").participant_id == "123"
    Path("rule.xml").touch()
    [entry] = (each for each in os.scandir() if each.name == "rule.xml")
    assert WordingRequest(from_rule=entry).from_rule == Path("rule.xml")
    for report in ("a.pdf", Path("a.pdf"), ["a.pdf"]):
        asked = ReconciliationRequest(period_end="2026-06-30", report=report)
        assert asked.report == (Path("a.pdf"),)


@pytest.mark.parametrize(
    ("kind", "stored"),
    [
        (ValueRequest, {"as_of": "2026-06-30", "cpi_pct": 2.5}),
        (ComparisonRequest, {"date": "2026-06-30", "corporate_pct": None}),
        (ReconciliationRequest, {"period_end": "2026-06-30"}),
        (
            RatesRequest,
            {
                "period_end": "2026-06-30",
                "basis": "treasury-spread",
                "rate_pct": None,
                "spread_bp": 50,
                "prices_of": "2026-06-01",
                "convention": ["age_nearest"],
            },
        ),
    ],
)
def test_a_request_is_stored_under_the_names_that_released_warehouses_hold(kind, stored):
    assert kind.from_stored(stored).stored() == stored


def test_no_request_imports_a_heavy_library():
    program = """
import sys
from annuity.common.features import feature_modules
assert len(list(feature_modules("request.py"))) >= 12
assert not {"numpy", "pyarrow", "duckdb", "pandas"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], check=True)
