"""A program written against a release keeps working. See docs/reference/releasing.md."""

import importlib
import sys
from pathlib import Path
from typing import Annotated, Literal

import pytest
import typer

from tests.promises import surface
from tests.promises.releases import RELEASES, recorded_surface
from tests.promises.surface import breaks, section


def python_names():
    recorded = {key for release in RELEASES for key in section(recorded_surface(release), "python")}
    offered = (key.split()[1].split(":") for key in recorded)
    return surface.python_names({":".join(parts) for parts in offered if parts[1].isidentifier()})


@pytest.mark.parametrize(
    ("name", "describe"),
    [
        ("python", python_names),
        ("command", surface.commands),
        ("setting", surface.settings),
        ("dag", surface.dags),
    ],
)
def test_what_each_release_offered_is_still_offered(name, describe):
    today = describe()
    assert "f0667b1" in RELEASES
    for release in RELEASES:
        recorded = section(recorded_surface(release), name)
        assert recorded
        assert breaks(recorded, today) == [], release


LIBRARY = """
from dataclasses import dataclass
AGE = 67
@dataclass
class Result:
    income: float
    def scaled(self, by=2): ...
def price(balance: int, sex="U", *, age=AGE) -> Result: ...
"""


def described(source, folder, monkeypatch):
    Path(folder, "toy").mkdir(parents=True)
    Path(folder, "toy", "__init__.py").write_text(source)
    monkeypatch.syspath_prepend(folder)
    try:
        return surface.python_names(["toy:price"], importlib.import_module("toy"))
    finally:
        del sys.modules["toy"]


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("def price", "def cost", "toy:price is gone"),
        ("AGE = 67", "AGE = 65", "age: default was 67, and is 65"),
        ("age=AGE", "age", "age: required was False"),
        ("age=AGE", "years=AGE", "age is gone"),
        ("age=AGE", "age=AGE, state", "state is new, and required"),
        ('sex="U", *', '*, sex="U"', "sex: passed was"),
        ('sex="U"', 'state="OH", sex="U"', "sex: position was 1, and is 2"),
        ("income: float", "monthly: float", "price().income is gone"),
        ("by=2", "by=3", "scaled > by: default was 2"),
        ("age=AGE", "age=AGE, state=None", None),
        ("balance: int", "balance: int | float = 0", None),
        ("*, age", "age", None),
        ("income: float", "income: float\n    caveats: tuple", None),
        ("AGE", "NORMAL_AGE", None),
        ("Result", "Price", None),
    ],
)
def test_the_check_tells_a_break_from_an_addition_in_python(old, new, complaint, monkeypatch):
    before = described(LIBRARY, "before", monkeypatch)
    found = breaks(before, described(LIBRARY.replace(old, new), "after", monkeypatch))
    assert complaint in "\n".join(found) if complaint else found == []


def command(kind=Literal["csv", "pdf"], default="csv", flags=("--format",)):
    app = typer.Typer(add_completion=False)

    @app.command()
    def run(form: Annotated[kind, typer.Option(*flags)] = default): ...

    return surface.commands(typer.main.get_command(app))


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"flags": ["--form"]}, "--format is gone"),
        ({"default": "pdf"}, "default was 'csv'"),
        ({"kind": Literal["csv"]}, "choices was"),
        ({"kind": int}, "takes was 'str'"),
        ({"kind": Literal["csv", "pdf", "html"]}, None),
        ({"kind": str}, None),
        ({"flags": ["--as", "--format"]}, None),
    ],
)
def test_the_check_tells_a_break_from_an_addition_in_a_command(change, complaint):
    found = breaks(command(), command(**change))
    assert complaint in "\n".join(found) if complaint else found == []


def test_the_check_tells_a_changed_column_from_a_new_one():
    before = {"view quotes > premium": {"type": "DECIMAL(18,4)"}}
    assert breaks(before, before | {"view quotes > fee": {"type": "DOUBLE"}}) == []
    assert len(breaks(before, {"view quotes > premium": {"type": "DOUBLE"}})) == 1
