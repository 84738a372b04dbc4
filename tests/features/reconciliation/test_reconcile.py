import shutil
from dataclasses import replace
from datetime import date
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.compute as pc
import pytest

import annuity
from annuity.features.reconciliation.job import reconcile
from annuity.operations.demo import reconciliation
from annuity.operations.demo.context import Demo
from annuity.operations.nightly import STEPS
from annuity.reports.table_files import csv_text
from annuity.warehouse.definitions import record_kind
from tests.features.reconciliation.other_system import PERIOD_END, System, figures, people, records
from tests.samples import TREASURY, ask, fingerprint, one, read_csv, write

JUNE = ("--period-end", "2026-06-30")
KIND = "illustration-records"
INCOMES = ["single_life_monthly", "joint_survivor_monthly"]
EVERYONE = people(np.random.default_rng(3), 250)


def file_of(system, everyone=EVERYONE, printed=None, name="theirs.csv", **kept):
    return write(name, csv_text(records(everyone, system, printed)), **kept)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reconcile")
    at = {"warehouse": folder / "warehouse"}
    yields = TREASURY + "2026-06-12,4.41\n2026-06-30,4.41\n2026-05-14,4.41\n2026-06-16,4.4\n"
    annuity.load("treasury", write(folder / "t.csv", yields), **at)
    annuity.load("participants", pa.Table.from_pylist(EVERYONE), period_end=PERIOD_END, **at)
    return at["warehouse"]


@pytest.fixture
def warehouse(built):
    return shutil.copytree(built, "warehouse")


def test_the_records_are_a_census_with_two_figures_and_a_provider():
    census, kind = record_kind("participants"), record_kind(KIND)
    assert [f for f in kind.fields if f.name not in (*INCOMES, "provider")] == list(census.fields)
    assert (kind.key, kind.rules, kind.file_rules) == (census.key, census.rules, census.file_rules)


def test_our_own_output_reconciles_as_all_matches(cli, warehouse):
    cli("illustrate", *JUNE)
    cli("sql", "FROM illustrations", "--output", "ours.csv")
    before = fingerprint()
    run = cli("reconcile", "ours.csv", *JUNE, "--output", "out.csv")
    assert [(r["verdict"], r["cause"]) for r in read_csv("out.csv")] == [("match", "")] * 250
    assert "follows our conventions" in run.err
    assert "Warning" not in run.err
    assert fingerprint() == before


def test_the_file_that_illustrate_writes_takes_its_inputs_from_the_census(cli, warehouse):
    cli("illustrate", *JUNE, "--output", "ours.csv")
    run = cli("reconcile", "ours.csv", *JUNE, "--output", "out.csv", "--report", "r.md")
    assert [(r["verdict"], r["cause"]) for r in read_csv("out.csv")] == [("match", "")] * 250
    assert "the inputs are those of the loaded census" in run.err
    assert "Warning" not in run.err
    page = Path("r.md").read_text()
    assert "come from the census" in page
    assert "same inputs" not in page

    flags = ("--rate-pct", 4.47, "--warehouse", "none")
    refusal = cli("reconcile", "ours.csv", *JUNE, *flags, code=1).err
    assert "annuity load participants" in refusal
    assert "nearest header" not in refusal


def test_figures_alone_are_explained_and_a_stranger_is_listed_but_not_judged(built):
    def reconciled(table):
        return reconcile(table, period_end=PERIOD_END, warehouse=built)

    system, stranger = System({"loan_left_out"}), EVERYONE[0] | {"participant_id": "X"}
    whole = records([stranger, *EVERYONE[1:]], system)
    alone = whole.select(["plan_id", "participant_id", *INCOMES])
    found = reconciled(alone.rename_columns(["Plan", "Participant", "SLA Income", "J&S Income"]))
    assert found.rows["cause"].to_pylist() == [
        None if figures(p, system) == figures(p, System()) else "loan_left_out"
        for p in EVERYONE[1:]
    ]
    assert [(caveat.code, caveat.count) for caveat in found.caveats] == [("inputs_lacking", 1)]
    assert found.census["participant_id"].to_pylist() == ["X", "00000"]
    assert found.census["finding"].to_pylist() == ["not_in_census", "not_in_records"]
    with pytest.raises(annuity.AnnuityError, match="none of its people"):
        reconciled(alone.slice(0, 1))
    with pytest.raises(annuity.AnnuityError, match="no column for balance"):
        reconciled(whole.drop_columns("balance"))


def test_another_rate_is_named_with_its_likeliest_day(built):
    system = System({"other_rate", "semiannual_rate"}, rate_pct=4.41)
    found = reconcile(file_of(system), period_end=PERIOD_END, warehouse=built)
    [account] = found.accounts.to_pylist()
    assert (account["rate_pct"], account["rate_date"]) == (4.41, date(2026, 6, 30))
    assert found.sentences == [
        "The other system compounds the yield twice a year.",
        "Against the rule, it uses a rate of 4.41%, the 10-year Treasury yield of 2026-06-30 among "
        "other days, in place of 4.47% (250 people).",
    ]
    unquoted = file_of(replace(system, rate_pct=4.3))
    found = reconcile(unquoted, period_end=PERIOD_END, warehouse=built)
    assert "a rate of 4.3% in place" in found.sentences[1]


def test_the_page_says_causes_in_words_and_leaves_no_error_out(built):
    def page(everyone):
        theirs = [dict(person) for person in everyone]
        theirs[0]["balance"] += 1000
        file = file_of(System({"other_rate"}, rate_pct=4.3), theirs)
        found = reconcile(file, period_end=PERIOD_END, warehouse=built, report="r.html")
        wrong = found.rows.filter(pc.field("verdict") == "error")["participant_id"].to_pylist()
        return Path("r.html").read_text(), wrong

    text, wrong = page(EVERYONE[:150])
    assert len(wrong) > 100
    assert all(f" / {each}<" in text for each in wrong)
    assert "Uses another interest rate" in text
    assert "other_rate" not in text
    ours = EVERYONE[0]["balance"]
    assert f">Balance</td><td>${ours + 1000:,.2f}</td><td>${ours:,.2f}<" in text
    assert not list(Path().glob("r-*"))
    text, wrong = page(EVERYONE)
    assert '<a href="r-errors.csv">' in text
    assert sorted(row["participant_id"] for row in read_csv("r-errors.csv")) == sorted(wrong)


@pytest.mark.parametrize("is_loaded", [False, True])
def test_someone_whose_row_was_rejected_is_not_called_missing(rates_only, is_loaded):
    shutil.copytree(rates_only, "warehouse")
    text = csv_text(records(EVERYONE, System(), None))
    first, second = (str(EVERYONE[at]["birth_date"]) for at in (0, 1))
    census = write(
        "census.csv", csv_text(pa.Table.from_pylist(EVERYONE)).replace(second, "soon", 1)
    )
    annuity.load("participants", census, period_end=PERIOD_END)
    file = write("theirs.csv", text.replace(first, "soon", 1))
    if is_loaded:
        annuity.load(KIND, file, period_end=PERIOD_END)
    found = reconcile(None if is_loaded else file, period_end=PERIOD_END, report="r.md")
    assert [(r["participant_id"], r["finding"], r["field"]) for r in found.census.to_pylist()] == [
        ("00001", "rejected_in_census", None),
        ("00000", "rejected_in_records", "birth_date"),
    ]
    assert "00000 | Their record was rejected | Birth date" in Path("r.md").read_text()


def test_the_census_is_compared_person_by_person_and_an_ssn_is_masked(cli, built):
    theirs = [dict(person) for person in EVERYONE[1:]]
    theirs[0]["birth_date"] = date(1950, 2, 3)
    theirs[0]["balance"] = Decimal("500000.50")
    theirs.append(EVERYONE[0] | {"participant_id": "900-12-3456", "plan_id": "<b>=P"})
    file = file_of(System(), theirs, {249: (Decimal(9999), Decimal(1))})
    reports = ("--report", "r.html", "--report", "r.xlsx")
    flags = ("--show", "census", "--output", "c.csv", "--warehouse", built)
    run = cli("reconcile", file, *JUNE, *flags, *reports)
    assert [tuple(row.values())[1:6] for row in read_csv("c.csv")] == [
        ("00001", "inputs_differ", "balance", "500000.50", f"{EVERYONE[1]['balance']:.2f}"),
        ("00001", "inputs_differ", "birth_date", "1950-02-03", str(EVERYONE[1]["birth_date"])),
        ("900-12-3456", "not_in_census", "", "", ""),
        ("00000", "not_in_records", "", "", ""),
    ]
    page = Path("r.html").read_text()
    for text in (run.err, page):
        assert "***-**-3456" in text
        assert "900-12" not in text
    assert "<b>=P" not in page
    workbook = openpyxl.load_workbook("r.xlsx")
    assert workbook.sheetnames == ["Summary", "Rows", "Accounts", "Census", "Plot"]
    assert [cell.value for cell in workbook["Rows"][2][:3]] == [
        "<b>=P",
        "900-12-3456",
        "unexplained",
    ]
    assert workbook["Rows"].max_row == 251


def test_the_summary_adds_up_the_differences_and_needs_no_warehouse():
    system = System({"loan_left_out"})
    found = reconcile(file_of(system), period_end=PERIOD_END, rate_pct=4.47)
    short = [figures(p, System())[0] - figures(p, system)[0] for p in EVERYONE]
    matches, errors = found.summary.to_pylist()
    assert (matches["people"], errors["cause"]) == (short.count(0), "loan_left_out")
    assert (errors["single_life_over"], errors["single_life_under"]) == (0, sum(short))
    assert found.census is None
    assert not Path("warehouse").exists()


def test_bad_input_is_named_with_its_remedy(cli):
    def refusal(table, *flags):
        file = write("bad.csv", csv_text(table))
        return cli("reconcile", file, *JUNE, "--rate-pct", 4.47, *flags, code=1).err

    good = records(EVERYONE[:40], System())
    assert all(name in refusal(good.drop_columns(INCOMES)) for name in INCOMES)
    assert INCOMES[1] in refusal(good.drop_columns(INCOMES[1]))
    periods = pa.array([PERIOD_END, date(2026, 3, 31)] * 20)
    assert "one file a period" in refusal(good.append_column("period_end", periods))
    assert ".xlsx" in refusal(good, "--report", "r.docx")
    assert "annuity load participants" in refusal(good, "--show", "census")
    assert f"annuity load {KIND}" in cli("reconcile", *JUNE, "--rate-pct", 4.47, code=1).err

    swapped = write("s.csv", csv_text(good.rename_columns(dict([INCOMES, INCOMES[::-1]]))))
    warned = cli("reconcile", swapped, *JUNE, "--rate-pct", 4.47).err
    assert "Warning: The joint income of 40 people is above the single" in warned


def test_records_go_from_the_inbox_to_a_stored_result_and_out_again(cli, warehouse, monkeypatch):
    def night():
        assert annuity.nightly(run_date="2026-07-01").problems == []
        return dict(ask("SELECT verdict, count(*) FROM reconciliations GROUP BY 1"))

    monkeypatch.delitem(STEPS, "dashboard")
    printed = {0: (Decimal(9999), Decimal(1)), 1: (Decimal(-5), Decimal(1))}
    name = f"inbox/{KIND}/2026-06-30/theirs.csv"
    file_of(System(), printed=printed, name=name, minutes_old=5)
    assert night() == {"match": 248, "unexplained": 1}
    assert one("SELECT DISTINCT caveats FROM reconciliations") == "rows_rejected"
    assert ask("SELECT participant_id, finding FROM reconciliation_census") == [
        ("00001", "rejected_in_records")
    ]
    assert one(
        f"SELECT count(*) FROM gate_results JOIN loads USING (load_id) WHERE kind = '{KIND}'"
    )

    before = fingerprint()
    cli("reconcile", *JUNE)
    cli("reconcile", *JUNE, "--rate-pct", 3)
    assert fingerprint() == before

    correction = cli("load", KIND, file_of(System(), EVERYONE[:2]), *JUNE)
    assert "reconciled records of 2026-06-30 are stale" in correction.err
    assert night() == {"match": 250}
    assert one("SELECT DISTINCT caveats FROM reconciliations") is None

    cli("undo", one("SELECT arg_max(load_id, load_number) FROM loads"))
    assert night() == {"match": 248, "unexplained": 1}

    for person in ("00000", "00001"):
        annuity.erase_participant("SYN", person)
    for table in ("illustration_records", "reconciliations", "reconciliation_census"):
        assert ask(f"FROM {table} WHERE participant_id IN ('00000', '00001')") == []
    assert ask("FROM rejected_rows") == []
    [archived] = Path("inbox").rglob("*.csv")
    assert len(read_csv(archived)) == 248


def test_the_demo_finds_what_it_planted(warehouse):
    [headline] = reconciliation.run(Demo(Path(warehouse), Path(), Path(), PERIOD_END))
    loans = sum(p["loan_balance"] > 0 and not p["loan_in_default"] for p in EVERYONE[:249])
    loans -= EVERYONE[76]["loan_balance"] > 0 and not EVERYONE[76]["loan_in_default"]
    assert headline == (
        "Synthetic Recordkeeper applies the 11/24 rule and takes the age at the nearest birthday. "
        f"Against the rule, it leaves out loans ({loans} people); nothing explains the figures of "
        "1 person."
    )
    assert "Synthetic data" in Path("reconciliation.html").read_text()
