"""What users are promised: commands with examples, one listed API, true docs."""

import doctest
import importlib.metadata
import inspect
import re
import shlex
import subprocess
import sys
import typing

import pytest
import typer

import annuity
from annuity.cli import build_app
from annuity.common.version import VERSION
from tests.doc_pages import FENCE, PAGES
from tests.paths import ROOT
from tests.product import reference, stub
from tests.samples import quotes_text, write

ROOT_COMMAND = typer.main.get_command(build_app())


def commands(command=ROOT_COMMAND, path=("annuity",)):
    yield " ".join(path)
    for name, child in getattr(command, "commands", {}).items():
        yield from commands(child, (*path, name))


def find(words):
    command = ROOT_COMMAND
    while words and words[0] in getattr(command, "commands", {}):
        command, words = command.commands[words[0]], words[1:]
    return command, words


def flags(command):
    return {
        "--help",
        *(flag for each in command.params for flag in each.opts + each.secondary_opts),
    }


def unknown_words(line):
    """The flags that the line's command lacks, and any word that should be a command and is not."""
    command, rest = find(shlex.split(line, comments=True)[1:])
    unknown = {word for word in rest if word.startswith("--")} - flags(command)
    if hasattr(command, "commands") and rest and rest[0][0].islower():
        unknown.add(rest[0])
    return unknown


@pytest.mark.parametrize("path", list(commands()))
def test_each_commands_help_has_a_whole_summary_and_an_example_with_its_own_flags(path):
    command = find(path.split()[1:])[0]
    assert re.search(r"[^.]\.$", command.help.split("\n\n")[0])
    assert [each.name for each in command.params if not each.help] == []
    assert command.epilog.startswith(f"Example: {path}")
    assert unknown_words(command.epilog.removeprefix("Example: ")) == set()


def test_help_imports_no_heavy_library():
    program = "import sys, annuity.cli; annuity.cli.build_app(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not {"duckdb", "numpy", "pyarrow", "pandas", "great_expectations"} & set(loaded)


def test_the_api_page_lists_exactly_the_public_names():
    page = (ROOT / "docs/reference/python-api.md").read_text()
    first, second = page.split("| Command |")[1].split("| Also |")
    cells = [row.split("|")[2] for row in first.splitlines()[2:] if row]
    cells += [row.split("|")[1] for row in second.splitlines()[2:]]
    assert {"actuarial", *re.findall(r"`(\w+)`", "".join(cells))} == set(annuity.__all__)
    assert [name for name in annuity.__all__ if not getattr(annuity, name).__doc__] == []


@pytest.mark.parametrize("name", reference.PUBLIC)
def test_each_function_explains_its_arguments_and_result_and_has_an_example(name):
    function = reference.PUBLIC[name]
    arguments, parts = list(inspect.signature(function).parameters), reference.sections(function)
    assert list(reference.arguments(function)) == arguments
    assert set(arguments) <= set(typing.get_type_hints(function))
    assert parts["Returns"]
    steps = doctest.DocTestParser().get_examples(parts["Example"])
    assert steps[0].source == "import annuity\n"
    assert f"annuity.{name}(" in parts["Example"]
    if any(step.options.get(doctest.SKIP) for step in steps):
        assert re.match(r"Not run.*, as ", parts["Example"]), "Say why it is not run."
    else:
        assert steps[-1].want, "Show a result."


def test_an_input_is_a_real_union_that_needs_no_pandas():
    program = (
        "import sys, typing; from annuity.intake.containers.sources import Input; "
        "assert 'pandas' not in sys.modules; import pandas; "
        "assert isinstance(pandas.DataFrame(), typing.get_args(Input)[2])"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


def test_the_reference_is_current():
    assert reference.PAGE.read_text() == reference.page(), "Run `make docs`."


def test_the_type_stub_is_current():
    assert stub.STUB.read_text() == stub.text(), "Run `make docs`."


def test_the_data_dictionary_is_current():
    assert (ROOT / "docs/reference/data-dictionary.md").read_text() == annuity.data_dictionary()


@pytest.mark.parametrize("name", PAGES)
def test_each_link_in_the_docs_exists(name):
    page = PAGES[name]
    text = page.read_text()
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_index_lists_every_page():
    docs = ROOT / "docs"
    pages = {path.relative_to(docs).as_posix() for path in docs.rglob("*.md")}
    assert len(PAGES) == len(pages) + 1, "Two pages have the same file name."
    assert pages - set(re.findall(r"\]\(([^)#]+)", PAGES["index.md"].read_text())) == {"index.md"}


def test_each_page_that_the_source_names_exists():
    for pattern in ("pipeline/**/*.py", "dags/*.py", "benchmarks/*.py", "schemas/**/*.toml"):
        for path in ROOT.glob(pattern):
            for page in re.findall(r"docs/[\w/-]+\.md", path.read_text()):
                assert (ROOT / page).exists(), f"{path} names {page}"


@pytest.mark.parametrize("name", PAGES)
def test_each_command_and_flag_in_the_prose_exists(name):
    any_flag = set().union(*(flags(find(path.split()[1:])[0]) for path in commands()))
    for quoted in re.findall(r"`([^`]+)`", FENCE.sub("", PAGES[name].read_text())):
        first, *rest = quoted.split()
        if first == "annuity":
            assert unknown_words(quoted) == set(), quoted
        elif first in ROOT_COMMAND.commands and rest:
            assert unknown_words(f"annuity {quoted}") == set(), quoted
        elif re.fullmatch(r"--\w[\w-]*", first):
            assert {word for word in (first, *rest) if word.startswith("--")} <= any_flag, quoted


def test_results_carry_the_distributions_version():
    assert importlib.metadata.version("annuity-pipeline") == VERSION


def test_a_missing_extra_is_named(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.setattr(importlib.metadata, "distributions", lambda name: [])
    file = write("q.csv", quotes_text([{}]))
    assert "'dask' extra" in cli("load", "quotes", file, "--scheduler", "127.0.0.1:1", code=1).err
    assert "'airflow' extra" in cli("airflow", code=1).err


def test_help_groups_the_commands_and_cuts_no_summary_short(cli):
    assert cli("--version").out == f"annuity-pipeline {VERSION}\n"
    listing = cli("--help").out
    assert "For recordkeepers:" in listing
    assert "Commands:" not in listing, "Give the new command its audience, as rich_help_panel."
    for name, command in ROOT_COMMAND.commands.items():
        if hasattr(command, "commands"):
            listing += cli(name, "--help").out
    assert not re.search(r"[a-z,]\.\.\.$", listing, re.MULTILINE)
