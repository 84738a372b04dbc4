"""The command line as a person at a terminal meets it."""

import os
import random
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pytest
import typer

from annuity.cli import build_app
from annuity.requests.output import emit, emit_row
from annuity.requests.screen import format_table
from tests.samples import quotes_text, write

CAVEAT = "The rate of 2026-06-01 is 4.47%, which is far from the day before. " * 3
WIDE = pa.table(
    {
        "plan_id": ["PLAN-001"] * 3,
        "participant_id": ["00000001", "00000002", "00000003"],
        **{f"a_detail_of_the_working_{n}": [n, n + 1, n + 2] for n in range(5)},
        "single_life_monthly": [Decimal("1234567.89"), Decimal("645.00"), None],
        "rate_pct": [4.47] * 3,
        "caveats": [CAVEAT, None, None],
    }
)


@pytest.fixture
def on_terminal(capsys, monkeypatch):
    def printed(show, table):
        monkeypatch.setenv("COLUMNS", "100")
        monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
        show(table, None)
        return capsys.readouterr().out.splitlines()

    return printed


def test_a_wide_table_fits_a_terminal_with_its_main_figures_first(on_terminal):
    lines = on_terminal(emit, WIDE)
    assert max(map(len, lines)) <= 100
    assert lines[:2] == ["The same on every row below:", "  plan_id: PLAN-001; rate_pct: 4.47"]
    assert lines[3].split()[:2] == ["participant_id", "single_life_monthly"]
    assert lines[5].split()[:2] == ["00000001", "1234567.89"]
    assert "".join(lines).count("PLAN-001") == 1


@pytest.mark.parametrize("show", [emit, emit_row])
def test_one_wide_row_runs_down_the_page(on_terminal, show):
    lines = on_terminal(show, WIDE.slice(0, 1))
    assert max(map(len, lines)) <= 100
    assert ["single_life_monthly", "1234567.89"] in [line.split() for line in lines]
    assert CAVEAT.strip() in " ".join(" ".join(lines).split())


def test_the_surveys_buckets_stand_beside_their_figures(cli, monkeypatch):
    file = write("q.csv", quotes_text([{}]))
    monkeypatch.setenv("COLUMNS", "100")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    lines = cli("survey", file).out.splitlines()
    assert max(map(len, lines)) <= 100
    assert ["table_name", "bucket", "total", "percent"] in [line.split()[:4] for line in lines]


def test_a_pipe_gets_one_line_for_each_row_however_wide(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "100")
    emit(WIDE, None)
    header, _, *rows = capsys.readouterr().out.splitlines()
    assert (header.split(), len(rows)) == (WIDE.column_names, 3)


def test_no_value_is_cut_or_lost_in_any_table():
    draw = random.Random(1)
    makers = (
        lambda: draw.randrange(10 ** draw.randrange(1, 16)),
        lambda: draw.choice("ab"),
        lambda: " ".join(f"{draw.random():.4f}" for _ in range(draw.randrange(1, 30))),
        lambda: 7,
    )
    for _ in range(200):
        rows, chosen = draw.randrange(5), draw.choices(makers, k=draw.randrange(1, 20))
        columns = {f"c{n}": [make() for _ in range(rows)] for n, make in enumerate(chosen)}
        text = format_table(pa.table(columns), 100)
        assert max(map(len, text.splitlines())) <= 100
        words = {word for cells in columns.values() for each in cells for word in str(each).split()}
        assert words | set(columns) <= {word.rstrip(":;,") for word in text.split()}


def test_show_chooses_the_table_everywhere_and_table_is_its_other_spelling():
    def spellings(command):
        for each in command.params:
            if "--table" in each.opts:
                yield command.name, each.opts
        for child in getattr(command, "commands", {}).values():
            yield from spellings(child)

    both = ("experience", "project", "value", "quote", "fit", "risk")
    assert dict(spellings(typer.main.get_command(build_app()))) == {
        "survey": ["--table"],
        **{name: ["--show", "--table"] for name in both},
    }


def test_rarely_used_flags_stand_in_groups_of_their_own(cli):
    usual, rare = cli("value", "--help").out.split("\nMortality details:")
    for flag in ("--improvement", "--sheet", "--scheduler"):
        assert (f"\n  {flag} " in usual, f"\n  {flag} " in rare) == (False, True)
    assert "\n  --as-of " in usual


def test_the_quick_list_of_commands_is_the_same_as_the_full_one(cli, capsys):
    quick = cli("--help").out
    with pytest.raises(SystemExit):
        build_app()(["--help"], prog_name="annuity")
    assert capsys.readouterr().out == quick


def test_bash_completes_commands_flags_and_choices(tmp_path):
    script = """
        annuity --install-completion >&2; source ~/.bashrc
        for line in 'annuity illu' 'annuity gifts value --sho' 'annuity roll-call --show pl'; do
            COMP_WORDS=($line); COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
            _annuity_completion annuity; echo "${COMPREPLY[@]}"
        done"""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"HOME": str(tmp_path), "PATH": path}
    out = subprocess.check_output(["bash", "-c", script], env=environment, text=True)
    assert out.splitlines() == ["illustrate", "--show", "plans"]
