"""The rule's own words, read in place."""

import html
import re
import textwrap
import tomllib
from datetime import date
from pathlib import Path

import pytest

from annuity.features.statements.report.wording import read_wording
from annuity.features.statements.wording_job import wording_text
from annuity.loading import fetch
from annuity.loading.load import load
from tests.paths import ROOT
from tests.reports.helpers import PERIOD_END, copy_of, person, table_of, text_for
from tests.treasury_site import RULE, rule_as_xml

COMMAND = ("statements", "--period-end", PERIOD_END, "--output", "out", "--wording", "rule.toml")


@pytest.fixture(scope="module")
def rule():
    if not RULE.is_file():
        pytest.skip("../shared/sources is absent")
    return RULE.read_text(encoding="utf-8")


def test_a_statement_says_each_passage_with_its_blanks_filled(rule, rates_only, cli):
    copy_of(rates_only)
    people = [person("1"), person("2", plan_id="B"), person("3", language="es")]
    load("participants", table_of(people), period_end=PERIOD_END)
    terms = {"effective_date": "2026-01-01", "age": 67, "insurer": "Acme Life", "survivor_pct": 75}
    terms |= {"single_life_per_1000": 6.4, "joint_survivor_per_1000": 6}
    load(
        "contract-rates",
        table_of([terms | {"plan_id": "A"}, terms | {"plan_id": "B", "cola_pct": 2}]),
    )
    Path("rule.toml").write_text(cli("wording", "--from-rule", RULE).out, encoding="utf-8")
    blanks = iter(
        [
            *("June 30, 2026", "67", "4.47%", "June 1, 2026", "June 30, 2026", "67", "75%", "100%"),
            *("Acme Life", "Acme Life", "a fixed increase of 2% each year"),
        ]
    )
    passages = [re.sub(r"\[.*?\]", lambda _: next(blanks), p) for p in re.findall("“(.*?)”", rule)]
    assert len(passages) == 23

    assert "no Spanish to match" in cli(*COMMAND).err
    assert "Esperanza de vida" in text_for("out", "A", "3")
    statutory = text_for("out", "A", "1")
    cli(*COMMAND, "--basis", "contract")
    contract = text_for("out", "A", "1") + text_for("out", "B", "2")
    for number, passage in enumerate(passages):
        assert passage in (statutory if number < 11 else contract).replace("- ", "-")
    assert not re.search(r"[][{}*]", statutory + contract)


def test_other_copies_of_the_rule_read_the_same(rule):
    wrapped = textwrap.fill(rule.replace("*", "").replace("“", "``").replace("”", "''"), 70)
    page = "<p>" + re.sub(r"\*(.*?)\*", r"<em>\1</em>", html.escape(rule)) + "</p>"
    for text, encoding in [(wrapped, "cp1252"), (page, "utf-8"), (rule, "utf-16")]:
        Path("copy").write_text(text, encoding=encoding)
        assert wording_text(from_rule="copy") == wording_text(from_rule=RULE).replace(
            f"from {RULE}.", "from copy."
        )


def test_another_text_is_refused(rule, cli):
    for text in ["Dear participant", rule[: len(rule) // 2], rule.replace("[*insert rate*]", "4%")]:
        Path("other.txt").write_text(text, encoding="utf-8")
        run = cli("wording", "--from-rule", "other.txt", code=1)
        assert "is not the text of the regulation" in run.err
        assert not run.out


def test_altered_words_are_named(rule, cli):
    assert not cli("wording", "--from-rule", RULE).err
    Path("other.txt").write_text(rule.replace("not a guarantee", "a guarantee"), encoding="utf-8")
    assert "paragraph (d)(7) differ" in cli("wording", "--from-rule", "other.txt").err


def test_none_of_its_sentences_is_shipped(rule):
    folders = ("dashboards/statement", "pipeline/annuity/reports/statement")
    paths = [
        ROOT / "docs/guides/statements.md",
        *(p for f in folders for p in (ROOT / f).glob("*.*")),
    ]
    ours = " ".join(" ".join(path.read_text("utf-8").replace("\\\n", "").split()) for path in paths)
    sentences = [s for s in re.split(r"\. |[“”\n]", rule) if len(s) > 50]
    assert len(sentences) > 80
    assert not [sentence for sentence in sentences if sentence in ours]


def test_a_plan_gives_its_own_spanish():
    Path("plan.toml").write_text(
        'default_explanations = true\ncontact = "Call."\n[statutory]\nloans = "Ours."\n'
        '[es]\ncontact = "Llame."\n[es.statutory]\nloans = "Nuestro."'
    )
    wording = read_wording(Path("plan.toml"))
    assert (wording.spanish.contact, wording.spanish.explanations["loans"]) == (
        "Llame.",
        "Nuestro.",
    )
    assert not wording.is_untranslated


@pytest.fixture
def ecfr(treasury_site, monkeypatch, rule):
    monkeypatch.setattr(fetch, "_PAUSES_SECONDS", (0, 0))
    return treasury_site


def test_fetch_takes_the_latest_day_that_the_ecfr_has_and_keeps_a_plans_own_file(ecfr, cli):
    too_late = "The requested date is past the title's most recent issue date of 2026-06-01, see"
    ecfr.rule_replies = [(404, f'{{"error":"{too_late}"}}'), (503, ""), (200, rule_as_xml())]
    assert cli("fetch", "rule").out == "model-wording.toml\n"
    assert ecfr.paths == [f"/ecfr/{date.today()}", "/ecfr/2026-06-01", "/ecfr/2026-06-01"]
    text = Path("model-wording.toml").read_text()
    assert tomllib.loads(text) == tomllib.loads(wording_text(from_rule=RULE))
    assert "the eCFR of 2026-06-01" in text
    assert "Warning" not in cli("fetch", "rule").err
    Path("model-wording.toml").write_text(edited := f'contact = "Ask Jo."\n{text}')
    assert "already there" in cli("fetch", "rule", code=1).err
    assert Path("model-wording.toml").read_text() == edited


@pytest.mark.parametrize(
    ("reply", "cause", "tries"),
    [
        ((200, "<html>Request access</html>"), "not the regulation", 3),
        ((200, ""), "empty", 3),
        ((500, ""), "500", 3),
        ((404, "No matching content"), "rule_url", 1),
        ((200, "2520.105-3 has model language"), "0 model passages", 1),
    ],
)
def test_a_bad_reply_writes_no_wording(ecfr, cli, reply, cause, tries):
    ecfr.rule_replies = [reply]
    assert cause in cli("fetch", "rule", code=1).err
    assert len(ecfr.paths) == tries
    assert not list(Path().iterdir())
