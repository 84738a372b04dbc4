"""Questions about a synthetic file: how they are put, answered and remembered."""

import json
import os
import pty
import subprocess
from datetime import date
from pathlib import Path

import openpyxl
import pytest

import annuity
from annuity.common.errors import AnnuityError
from annuity.intake.memory import layout_of
from annuity.intake.options import ReadOptions
from tests.samples import ANNUITY, ask, fingerprint, one, quotes_text, write

JUNE, SEPTEMBER = "2026-06-30", "2026-09-30"


def census(name="census.csv", plans="A", balance="1.250", more=""):
    """With semicolons, 1.250 is either 1.25 or 1,250."""
    rows = "".join(f"{plan};1;1958-03-25;{balance}\n" for plan in plans)
    return write(name, f"plan_id;participant_id;birth_date;balance{more}\n{rows}", minutes_old=9)


def load(cli, file, *flags, period_end=JUNE, code=0):
    return cli("load", "participants", file, "--period-end", period_end, *flags, code=code)


def balances(period_end):
    query = f"SELECT balance FROM participants WHERE period_end = '{period_end}' ORDER BY plan_id"
    return [balance for (balance,) in ask(query)]


def test_all_the_questions_come_at_once_with_what_each_answer_gives(cli):
    rows = "A;1;3/25/1958;1.250;USD\nA;2;25/3/1958;2.500;USD\nA;3;1958-03-25;4.000;EUR\n"
    file = write("c.csv", f"plan_id;participant_id;birth_date;balance;Currency\n{rows}")
    with pytest.raises(AnnuityError) as refusal:
        annuity.load("participants", file, period_end=JUNE)
    questions = {each.key: each for each in refusal.value.questions}
    assert list(questions) == ["date_order", "decimal", "currency"]
    assert "1 record with $1,250.00" in questions["decimal"].choices["comma"].effect
    said = load(cli, file, code=1).err
    assert all(
        f"--answer {key}={name}" in said for key in questions for name in questions[key].choices
    )
    assert not Path("warehouse", "delta", "participants").exists()
    answers = ["--answer=date_order=dmy", "--answer=decimal=comma", "--answer=currency=same"]
    load(cli, file, *answers, "--max-reject-pct", 50)
    assert one("SELECT sum(balance) FROM participants") == 6500


@pytest.mark.parametrize("answer", ["decimal=dot", "decimals=point", "decimal="])
def test_an_unknown_answer_lists_the_right_ones_and_stores_nothing(cli, answer):
    load(cli, census("plain.csv", balance="5"))
    before = fingerprint()
    said = load(cli, census(), "--answer", answer, code=1).err
    assert "--answer decimal=point" in said
    assert "--answer decimal=comma" in said
    assert fingerprint() == before


def test_an_answer_to_a_file_with_no_question_is_refused_and_a_malformed_one_is_wrong_usage(cli):
    file = census(balance="5")
    assert "no question 'loan'" in load(cli, file, "--answer", "loan=inside", code=1).err
    assert "KEY=CHOICE" in load(cli, file, "--answer", "inside", code=2).err


def test_answers_in_an_options_file_and_on_a_one_off_run(cli):
    options = write("options.toml", '[answers]\ndecimal = "point"\n')
    command = (
        "illustrate",
        census(),
        "--period-end",
        JUNE,
        "--rate-pct",
        4,
        "--read-options",
        options,
    )
    assert " 1.25 " in cli(*command).out
    assert " 1250.00 " in cli(*command, "--answer", "decimal=comma").out


def test_a_loaded_answer_is_remembered_until_it_is_replaced_or_undone(cli):
    load(cli, census(), "--answer", "decimal=comma")
    first = one("SELECT load_id FROM loads")
    assert ask("SELECT kind, plan_id, key, choice, load_id FROM layouts") == [
        ("participants", "A", "decimal", "comma", first)
    ]
    assert "already loaded" in load(cli, census()).err

    later = census("later.csv", balance="2.500")
    assert "remembered from load" in cli("check", "participants", later).out
    said = load(cli, later, period_end=SEPTEMBER).err
    assert f"--answer decimal=comma, remembered from load {first}" in said
    assert balances(SEPTEMBER) == [2500]
    [used] = json.loads(one("SELECT answers FROM loads ORDER BY load_number DESC"))
    assert (used["choice"], used["remembered_from"]) == ("comma", first)

    load(cli, later, "--answer", "decimal=point", period_end=SEPTEMBER)
    assert balances(SEPTEMBER) == [2.5]
    [(choice, second)] = ask("SELECT choice, load_id FROM layouts")
    assert choice == "point"
    annuity.undo(second)
    assert ask("SELECT choice FROM layouts") == [("comma",)]


def test_an_answer_holds_only_for_its_layout_and_its_plans(cli):
    load(cli, census(plans="AB"), "--answer", "decimal=comma")
    load(cli, census(plans="C"), "--answer", "decimal=point")
    for other in ({"plans": "D"}, {"plans": "AD"}, {"plans": "AC"}, {"more": ";notes"}):
        file = census("other.csv", **other)
        if "more" in other:
            file.write_text(file.read_text().replace("1.250", "1.250;x"))
        assert "--answer decimal=" in load(cli, file, period_end=SEPTEMBER, code=1).err
    load(cli, census(plans="B", balance="3.000"), period_end=SEPTEMBER)
    load(cli, census(plans="C", balance="3.000"), period_end=SEPTEMBER)
    assert balances(SEPTEMBER) == [3000, 3]


def test_a_layout_is_known_whatever_its_order_and_its_dates():
    known = layout_of(["SSN", "Balance 06/30/2026", "Q2 2026 Fees", "Value at June 30, 2026"])
    assert layout_of(["Balance 9/30/26", "ssn", "Value at Sep 30, 2026", "Q3 2026 Fees"]) == known
    assert layout_of(["Loan 1", "Market"]) != layout_of(["Loan 2", "Market"])


def test_an_answer_that_chooses_the_layout_is_remembered_too():
    def book(quarter, first_id):
        made = openpyxl.Workbook()
        for title, changes in (("Tests", {"state": "NY"}), (f"Live {quarter}", {"qlac": "no"})):
            sheet = made.create_sheet(title)
            for line in quotes_text([changes], first_id).splitlines():
                sheet.append(line.split(","))
        made.save("quotes.xlsx")
        return "quotes.xlsx"

    annuity.load("quotes", book("Q1", 1), options=ReadOptions(answers={"sheet": "live"}))
    annuity.load("quotes", book("Q2", 2))
    assert ask("SELECT state FROM quotes") == [("OH",), ("OH",)]


def test_a_remembered_answer_takes_the_caveat_off_an_assumption():
    def caveats(period_end, **answers):
        file = write("c.csv", "plan_id,participant_id,birth_date,balance\nA,1,3/4/1958,5\n")
        done = annuity.load(
            "participants", file, period_end=period_end, options=ReadOptions(answers=answers)
        )
        return one(f"SELECT caveats FROM loads WHERE load_id = '{done.load_id}'")

    assert "--answer date_order=dmy" in caveats("2026-03-31")
    assert caveats(JUNE, date_order="dmy") is None
    assert caveats(SEPTEMBER) is None
    assert one("SELECT birth_date FROM participants ORDER BY period_end DESC") == date(1958, 4, 3)


def test_the_inbox_asks_once_without_dollars_and_then_asks_nothing(cli):
    census(f"inbox/participants/{JUNE}/c.csv")
    said = cli("nightly", "--date", "2026-07-01", code=1).err
    assert "--answer decimal=comma" in said
    assert "[answers]" in said
    assert "1,250" not in said + one("SELECT reason FROM loads")
    load(cli, next(Path("inbox/refused").rglob("c.csv")), "--answer", "decimal=comma")
    annuity.load("treasury", write("t.csv", "Date,10 Yr\n2026-06-01,4.47\n2026-09-01,4.2\n"))
    census(f"inbox/participants/{SEPTEMBER}/c.csv", balance="2.500")
    write("inbox/participants/read-options.toml", '[answers]\ncurrency = "usd"\n')
    assert "remembered from load" in cli("nightly", "--date", "2026-10-01").err
    assert balances(SEPTEMBER) == [2500]


@pytest.mark.parametrize(("typed", "code"), [("7\n2\n", 0), ("\n", 1)])
def test_a_terminal_asks_and_goes_on(typed, code):
    ours, theirs = pty.openpty()
    os.write(ours, typed.encode())
    command = [ANNUITY, "load", "participants", census(), "--period-end", JUNE]
    done = subprocess.run(command, stdin=theirs, stderr=theirs, timeout=120, check=False)
    shown = os.read(ours, 2**16).decode()
    os.close(ours)
    os.close(theirs)
    assert done.returncode == code, shown
    assert "2. comma: Numbers are written like 1.234,50. That gives 1 record" in shown
    if not code:
        assert balances(JUNE) == [1250]
        assert ask("SELECT choice FROM layouts") == [("comma",)]


def test_check_shows_the_reading_and_a_load_tells_and_stores_it(cli):
    rows = "P1,900-00-0001,Ann Lee,1958-03-25,125000.00,Blue\n"
    rows += "P1,900-00-0002,Bo Li,1971-07-14,500.5,Red\n"
    file = write("c.csv", f"Plan,Member ID,Name,DOB,Ending Balance,Team\n{rows}")
    shown = cli("check", "participants", file).out
    found = annuity.check("participants", file)
    roles = {each["header"]: each for each in found.columns.to_pylist()}
    assert (roles["Ending Balance"]["role"], roles["Team"]["role"]) == ("balance", "not used")
    assert all(each["why"] in shown for each in roles.values())
    assert "***-**-0001" in shown
    assert "900-00-0001" not in shown
    assert "Totals: balance 125,500.50" in shown
    assert "'Ending Balance' as balance" in load(cli, file).err
    stored = one("SELECT reading FROM loads")
    assert json.loads(stored)["columns"] == list(roles.values())
    assert not any(text in stored for text in ("Ann", "0001", "1958", "125000"))
