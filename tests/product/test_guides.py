"""The demo, and the guides' commands run on what it built."""

import contextlib
import doctest
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

from annuity.jobs.loading.load import load
from annuity.warehouse.definitions import stored_tables
from tests.paths import ROOT
from tests.product.reference import ON_THE_DEMO, PUBLIC, sections
from tests.promises.demo_figures import assert_the_demo_keeps_the_promises
from tests.samples import ANNUITY, TREASURY, ask, census_text, fingerprint, one, write


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    run = subprocess.run([ANNUITY, "demo"], cwd=folder, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert len((run.stdout + run.stderr).splitlines()) <= 40
    return folder, run.stdout


def follow(page, cli):
    text = (ROOT / "docs" / page).read_text()
    blocks = re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL)
    assert blocks
    for language, code in blocks:
        if language == "python":
            exec(code, {})
        elif language == "sql":
            assert ask(code), code
        else:
            for line in code.splitlines():
                latest = one("SELECT arg_max(load_id, load_number) FROM loads")
                program, *arguments = shlex.split(line.replace("LOAD_ID", latest))
                if program == "annuity":
                    cli(*arguments)
                else:
                    subprocess.run([program, *arguments], check=True)


def run_the_docstrings_examples(demo_folder):
    """Each runs in an empty folder, unless it says that it needs the demo's."""
    failures = []
    for name, function in PUBLIC.items():
        example = sections(function)["Example"]
        folder = demo_folder if ON_THE_DEMO in example else Path("examples", name)
        folder.mkdir(parents=True, exist_ok=True)
        test = doctest.DocTestParser().get_doctest(example, {}, name, None, 0)
        runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
        with contextlib.chdir(folder):
            runner.run(test, out=failures.append)
    assert not failures, "".join(failures)


# One test, so that the demo is built once however the tests are shared out.
def test_the_demo_and_the_guides(demo, cli, treasury_site):
    folder, printed = demo
    shutil.copytree(folder, Path(), dirs_exist_ok=True)
    assert_the_demo_keeps_the_promises(printed, "warehouse")
    treasury_site.replies = [(200, TREASURY)]
    assert re.search(r"synthetic.*100,000 requests: 94%.*97%", printed, re.DOTALL)
    assert Path(printed.split("Open the dashboard: ")[1].splitlines()[0]).exists()
    assert "YOUR-CENSUS" in printed.splitlines()[-1]
    for line in printed.split("Try next:\n")[1].split("\n\n")[0].splitlines():
        assert cli(*shlex.split(line)[1:]).out

    for name, table in stored_tables().items():
        if "synthetic" in table.schema.names and name != "treasury_rates":
            # The one day of published prices, and what is made of them alone, is real.
            days = [f.name for f in table.fields if f.type == "date"]
            is_market = name == "carrier_quotes" or name.startswith("market_")
            other = f"AND {days[0]} <> '2025-06-03'" if is_market else ""
            assert one(f"SELECT count(*) FROM {name} WHERE NOT synthetic {other}") == 0, name
    for page in ("analyst", "python-api", "comment-exhibit", "operator", "recordkeeper"):
        follow(f"{page}.md", cli)
    run_the_docstrings_examples(folder)


def test_the_demo_keeps_out_of_a_warehouse_of_real_records(cli):
    load("participants", write("c.csv", census_text(5)), period_end="2026-06-30")
    before = fingerprint()
    assert "--warehouse" in cli("demo", code=1).err
    assert fingerprint() == before


def test_real_records_in_a_warehouse_of_synthetic_ones_are_warned_of(cli):
    cli("template", "quotes", "--output", "made-up.csv")
    cli("load", "quotes", "made-up.csv")
    real = write("c.csv", census_text(5))
    assert "synthetic" in cli("load", "participants", real, "--period-end", "2026-06-30").err
