"""The demo, and every example in the README and the manual. tests/doc_pages.py says how."""

import contextlib
import re
import shutil
import subprocess
import traceback
from pathlib import Path

import pytest

from annuity.loading.load import load
from tests.doc_pages import (
    PAGES,
    blocks,
    in_new_folder,
    run_doctest,
    run_page,
    why_it_cannot_run,
)
from tests.product.demo_checks import check_the_demo
from tests.product.page_checks import AFTER, BEFORE
from tests.product.reference import ON_THE_DEMO, PUBLIC, sections
from tests.samples import ANNUITY, TREASURY, census_text, fingerprint, write

# The reference is made of the docstrings, whose examples run below.
WRITTEN = [name for name in PAGES if name != "reference.md"]
RUN = [name for name in WRITTEN if any(not block.excuse for block in blocks(name))]
# A page gets the demo's warehouse and files only if it tells the reader to make them.
AFTER_THE_DEMO = [name for name in RUN if "`annuity demo`" in PAGES[name].read_text()]


@pytest.fixture
def follow(cli, treasury_site):
    treasury_site.replies = [(200, TREASURY)]

    def run(name):
        if name in BEFORE:
            BEFORE[name](cli)
        run_page(name, cli)
        if name in AFTER:
            AFTER[name]()

    return run


def test_every_block_is_run_or_says_why_not():
    assert {*BEFORE, *AFTER} <= set(RUN)
    for name in WRITTEN:
        text, found = PAGES[name].read_text(), blocks(name)
        assert len(re.findall("```|~~~", text)) == 2 * len(found), f"{name} has an odd fence."
        excused = [block for block in found if block.excuse]
        assert text.count("<!-- not run") == len(excused), f"{name} has a stray marker."
        for number, block in enumerate(found, start=1):
            reason = not block.excuse and why_it_cannot_run(block, found[number:])
            assert not reason, f"{block.place}: {reason}. Mend it, or mark it as not run."


@pytest.mark.parametrize(
    ("page", "fault"),
    [
        ("```sh\nannuity status\n```", "line 1: annuity status"),
        ("```console\n$ annuity --version\n0\n```", "prints"),
        ("```console\n$ export A=1\nWarning: Unsaid.\n```", "says"),
        ("```sh\nmake\n```", "do not start `make`"),
        ("Sum:\n\n```pycon\n>>> 1 + 1\n3\n```", "(?s)line 3.*Expected"),
        ("```toml\na = 1\n```", "no file is named"),
        ("`a.csv`:\n\n```csv\na\n```", "no later example uses a.csv"),
        ("`annuity.toml`:\n\n```toml\nwarehuose = 'w'\n```", "no setting"),
    ],
)
def test_a_wrong_example_fails_and_is_named(page, fault, cli, monkeypatch):
    monkeypatch.setitem(PAGES, "wrong.md", write("wrong.md", page))
    with pytest.raises(AssertionError, match=fault) as failure:
        run_page("wrong.md", cli)
    assert str(failure.value).startswith("wrong.md, line ")


@pytest.mark.parametrize("name", [name for name in RUN if name not in AFTER_THE_DEMO])
def test_a_page_in_an_empty_folder(name, follow):
    follow(name)


@contextlib.contextmanager
def noting(failures, skips, name):
    try:
        yield
    except pytest.skip.Exception as skip:
        skips.append(f"{name}: {skip}")
    except Exception:
        failures.append(f"--- {name}\n{traceback.format_exc()}")


# One test, so that the demo is built once however the tests are shared out.
def test_the_demo_and_the_examples_that_need_it(cli, follow):
    demo = subprocess.run([ANNUITY, "demo"], capture_output=True, text=True)
    assert demo.returncode == 0, demo.stderr
    assert len((demo.stdout + demo.stderr).splitlines()) <= 40
    built, failures, skips = Path.cwd(), [], []
    with noting(failures, skips, "the demo"):
        check_the_demo(demo.stdout, cli)
    for name in AFTER_THE_DEMO:
        with noting(failures, skips, name), in_new_folder("pages", name):
            shutil.copytree(built / "warehouse", "warehouse")
            Path("demo").symlink_to(built / "demo")
            follow(name)
    # Last, as some of these change the demo's own warehouse.
    for name, function in PUBLIC.items():
        example = sections(function)["Example"]
        folder = contextlib.nullcontext() if ON_THE_DEMO in example else in_new_folder("api", name)
        with noting(failures, skips, f"reference.md, {name}"), folder:
            run_doctest(example, name, {})
    if failures:
        pytest.fail("\n".join(failures), pytrace=False)
    if skips:
        pytest.skip("; ".join(skips))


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
