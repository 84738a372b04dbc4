import re
from dataclasses import asdict
from pathlib import Path

import pytest

from annuity.common.errors import AnnuityError
from annuity.features.statements.job import write_statements
from annuity.features.statements.report.wording import DEFAULT_WORDING, EXPLANATIONS, read_wording
from tests.reports.helpers import NO_FONT_NAME, PERIOD_END, index_of, text_for

COMMAND = ("statements", "--period-end", PERIOD_END, "--output", "out")
LOGO = '<svg xmlns="http://www.w3.org/2000/svg" width="90" height="30"><circle r="20"/></svg>'


def wording_file(text, name="plan.toml"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(f"default_explanations = true\n{text}\n", encoding="utf-8")
    return Path(name)


def test_a_plan_edits_the_printed_default(with_census, cli):
    text = cli("wording").out.replace("# contact =", "contact =").replace("# logo =", "logo =")
    text = text.replace("logo.png", "logo.svg").replace(
        "They \\\nare not guaranteed.", "*No* #vow."
    )
    Path("plan").mkdir()
    Path("plan/logo.svg").write_text(LOGO)
    Path("plan/words.toml").write_text(text)
    cli(*COMMAND, "--plan", "B", "--wording", "plan/words.toml", "--warehouse", with_census)
    assert "as an illustration. *No* #vow." in text_for("out", "B", "n0")
    assert "Questions? Call the plan office." in text_for("out", "B", "n0")
    assert b"/Alt(Plan logo)" in Path("out", index_of("out")["B", "n0"]["file"]).read_bytes()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(encoding):
    text = DEFAULT_WORDING.read_text(encoding="utf-8")
    Path("plan.toml").write_text(text, encoding=encoding, newline="\r\n")
    assert asdict(read_wording(Path("plan.toml"))) == asdict(read_wording(None))


def test_each_plan_gets_its_own_file_from_a_folder(with_census):
    asked = {"period_end": PERIOD_END, "output": "out", "warehouse": with_census}
    wording_file('contact = "Ask Acme."', "words/A.toml")
    with pytest.raises(AnnuityError, match="has no wording for the plan"):
        write_statements(**asked, wording="words")
    wording_file('contact = "Ask anyone."', "words/default.toml")
    write_statements(**asked, wording="words")
    assert "Ask Acme." in text_for("out", "A", "001")
    assert "Ask anyone." in text_for("out", "B", "n0")


@pytest.mark.parametrize(("position", "name"), list(enumerate(EXPLANATIONS)))
def test_a_file_that_lacks_an_explanation_is_refused(position, name):
    text = re.sub(rf'(?ms)^{name} = """.*?"""', "", DEFAULT_WORDING.read_text(encoding="utf-8"))
    Path("plan.toml").write_text(text, encoding="utf-8")
    with pytest.raises(AnnuityError, match=re.escape(f"{name} (paragraph (d)({position + 1}))")):
        read_wording(Path("plan.toml"))
    with pytest.raises(AnnuityError, match=re.escape(f"(e)(1)(iii)({'ABCDEFGHIJK'[position]})")):
        read_wording(Path("plan.toml"), contract=True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[statutory]\ninterest = "We used 4% on {rate_date}."', "does not state {rate}"),
        ('[statutory]\nloans = "{age.__class__}"', "placeholder that is not known"),
        ('[statutory]\nloans = "a { b"', "brace without its pair"),
        ('[statutory]\nloans = "On [insert date]"', "blank in square brackets"),
        ('[statutory]\nloan = "x"', "Is it 'loans'?"),
        ("[statutory]\nloans = 3", "must be text"),
        ("not toml", "cannot be read"),
        ('logo = "plan.toml"', "is not a PNG, JPEG or SVG image"),
        ('logo = "broken.png"', "cannot be drawn"),
        (f'contact = "{NO_FONT_NAME}"', "No font at hand can show the wording"),
    ],
)
def test_a_faulty_file_is_refused_before_any_statement(with_census, cli, text, message):
    Path("broken.png").write_bytes(b"\x89PNG but no picture")
    run = cli(*COMMAND, "--wording", wording_file(text), "--warehouse", with_census, code=1)
    assert message in run.err
    assert not Path("out").exists()
