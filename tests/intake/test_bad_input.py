"""Bad rows are kept and counted; bad files are refused clearly, and quickly."""

import gzip
import io
import resource
import subprocess
import zipfile
from contextlib import suppress
from pathlib import Path

import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from annuity.common.errors import AnnuityError
from annuity.loading.checking import check, template
from annuity.reports.table_files import write_table
from annuity.warehouse.definitions import record_kinds
from tests.samples import ANNUITY, CENSUS_HEADER, JOINT, TREASURY, census_text, quotes_text, write


@pytest.mark.parametrize(
    ("change", "field", "rule"),
    [
        ({"quote_date": "2019-02-30"}, "quote_date", "unreadable_date"),
        ({"premium": "lots"}, "premium", "unreadable_money"),
        ({"premium": "-5"}, "premium", "out_of_range"),
        ({"premium": "inf"}, "premium", "unreadable_money"),
        ({"premium": ""}, "premium", "amount_missing"),
        ({"carriers_quoted": "1.5"}, "carriers_quoted", "unreadable_integer"),
        ({"state": "Narnia"}, "state", "unknown_code"),
        ({"annuity_type": ""}, "annuity_type", "required"),
        ({"quote_id": "1.2E+11"}, "quote_id", "unreadable_text"),
        ({"purchase_date": "2019-03-03"}, "purchase_date", "purchase_before_quote"),
        (JOINT | {"joint_birth_date": ""}, "joint_birth_date", "joint_annuitant_missing"),
        (
            JOINT | {"continuation_pct": 50, "reduces_on": ""},
            "reduces_on",
            "reduction_without_death",
        ),
        (
            {"guarantee_type": "period_certain", "guarantee_years": ""},
            "guarantee_years",
            "guarantee_years_missing",
        ),
        ({"index_type": "cola", "cola_pct": ""}, "cola_pct", "cola_rate_missing"),
        ({"premium": "1,234.50"}, "", "unreadable_row"),
    ],
)
def test_a_bad_row_is_rejected_with_its_line_field_and_rule(change, field, rule):
    found = check("quotes", write("q.csv", quotes_text([{}, change, {}])))
    [reject] = found.rejects.to_pylist()
    assert (found.rows_read, found.rows_good) == (3, 2)
    assert [reject[f"rejected_{name}"] for name in ("line", "field", "rule")] == [3, field, rule]


def test_unusual_rows_are_not_rejected():
    unusual = [
        {"primary_birth_date": "1905-01-01", "premium": "0.01", "carriers_quoted": "15.0"},
        {"qlac": "yes", "fund_type": "roth_ira", "premium": "9000000"},
        {"guarantee_type": "period_certain", "guarantee_years": "7.3", "cost_basis": "900000"},
    ]
    assert check("quotes", write("q.csv", quotes_text(unusual))).rows_rejected == 0


def test_rows_that_share_a_key():
    rows = ["A,1,1980-01-01,5", "A,1,1980-01-01,6", "A,2,1980-01-01,5", "A,2,1/1/1980,5.00"]
    rows += ["A,3,1980-01-01,5", "A,3,1980-01-01,bad", "B,3,1980-01-01,5"]
    found = check(
        "participants", write("c", CENSUS_HEADER + "\n".join(rows)), period_end="2026-06-30"
    )
    assert [(r["rejected_line"], r["rejected_rule"]) for r in found.rejects.to_pylist()] == [
        (2, "duplicate_key"),
        (3, "duplicate_key"),
        (5, "repeated_row"),
        (6, "duplicate_key"),
        (7, "unreadable_money"),
    ]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"\n \n", "is empty"),
        (CENSUS_HEADER.encode(), "header but no rows"),
        (b"plan_id,participant_id,birth_date\nA,1,1980-01-01\n", "no column for balance"),
        (b"SSN,Deferral,Match,Total\n123-45-6789,10.00,5.00,15.00\n", "for birth_date, and an"),
        (b"\x00\x01\x02" * 50, "zero bytes"),
        (b"PAR1 cut short", "damaged"),
        (gzip.compress(census_text(*range(99)).encode())[:-20], "unfinished gzip"),
        (b"PK\x03\x04 cut short", "not a readable .xlsx"),
        (b"<html>Sign in</html>", "web page"),
        (
            (census_text(1) + 'A,"2,1980-01-01,5\n' + "A,3,1980-01-01,5\n").encode(),
            "line 3: a quote",
        ),
    ],
)
def test_a_bad_file_exits_1_and_makes_no_warehouse(cli, content, cause):
    file = write("bad.csv", content)
    refusal = cli("load", "participants", file, "--period-end", "2026-06-30", code=1).err
    assert "bad.csv" in refusal
    assert cause in refusal
    assert not Path("warehouse").exists()


def test_messages_hold_no_personal_values(cli):
    rows = "plan_id,participant_id,name,birth_date,balance\nA,1,Zed Synthetic,1931-13-44,-98765\n"
    for content in (rows, rows.split("\n", 1)[1]):
        run = cli("load", "participants", write("c", content), "--period-end", "2026-06-30", code=1)
        assert not any(value in run.err for value in ("Zed", "1931", "98765"))


@pytest.mark.parametrize("kind", record_kinds())
@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_every_template_passes_its_own_checks(cli, kind, suffix):
    cli("template", kind, "--output", f"example{suffix}")
    assert " 0 rejected" in cli("check", kind, f"example{suffix}").out


def test_check_says_how_it_read_the_file_and_stores_nothing(cli):
    file = write("c.csv", "Plan;Employee ID;DOB;Balance\nA;1;25.03.1949;1.234,50\nA;2;;5\n")
    report = cli("check", "participants", file, code=1).out
    for expected in (
        "';'",
        "dmy",
        "comma",
        "birth_date <- 'DOB'",
        "1 good, 1 rejected",
        "required",
    ):
        assert expected in report
    assert [path.name for path in Path().iterdir()] == ["c.csv"]


def _seeds():
    buffer = io.BytesIO()
    pq.write_table(pyarrow.csv.read_csv(io.BytesIO(census_text(1, 2).encode())), buffer)
    lines = '{"plan_id": "A", "participant_id": 1, "birth_date": "1980-01-01", "balance": 5}\n'
    entry = "<NEW_DATE>2026-06-01</NEW_DATE><BC_10YEAR>4.47</BC_10YEAR>"
    feed = f"<feed><properties>{entry}</properties></feed>"
    texts = [census_text(1, 2, 3), lines * 2, TREASURY, feed]
    return [buffer.getvalue(), *(text.encode() for text in texts)]


edits = st.lists(
    st.tuples(
        st.integers(0, 10**4),
        st.integers(0, 3),
        st.binary(max_size=3) | st.sampled_from([b'"', b"\n", b",", b"\r", b"-"]),
    ),
    max_size=4,
)


@settings(max_examples=200)
@given(seed=st.sampled_from(_seeds()) | st.binary(max_size=60), edits=edits, data=st.data())
def test_any_bytes_give_rows_or_a_refusal(seed, edits, data):
    for place, removed, inserted in edits:
        at = place % (len(seed) + 1)
        seed = seed[:at] + inserted + seed[at + removed :]
    kind = (
        "treasury"
        if b"10" in seed[:70]
        else data.draw(st.sampled_from(["participants", "treasury"]))
    )
    with suppress(AnnuityError):
        found = check(kind, write("any", seed))
        assert found.rows_read == found.rows_good + found.rejects.num_rows


cells = st.sampled_from(["", "1", "2", "x", "-1", "1980-01-01", "1980-13-01", "1.5"])


@given(st.lists(st.lists(cells, min_size=2, max_size=5), min_size=1, max_size=12))
def test_rows_read_are_rows_stored_plus_rows_rejected(rows):
    lines = [",".join(["A", *row]) for row in rows] + ["A,last,1980-01-01,1"]
    file = write("c", CENSUS_HEADER + "\n".join(lines))
    found = check("participants", file, period_end="2026-06-30")
    assert found.rows_good + found.rejects.num_rows == found.rows_read == len(lines)


def _gzip_bomb():
    return gzip.compress(CENSUS_HEADER.encode()) + gzip.compress(b"A,1,1980-01-01,5\n" * 2**20) * 10


def _xlsx_bomb():
    write_table(template("participants"), Path("small.xlsx"))
    with zipfile.ZipFile("small.xlsx", "a", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/sharedStrings.xml", b" " * 2**27)
    return Path("small.xlsx").read_bytes()


def _entity_bomb():
    entities = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(10))
    return f'<?xml version="1.0"?><!DOCTYPE feed [<!ENTITY e0 "x">{entities}]><feed>&e10;</feed>'


@pytest.mark.parametrize(
    ("kind", "make", "cause"),
    [
        ("participants", _gzip_bomb, "unpacked, is over the limit"),
        ("participants", _xlsx_bomb, "unpacked, is over the limit"),
        ("participants", lambda: census_text(1) + "A," + "x" * 2**26, "line 3: the line is over"),
        ("participants", lambda: "plan_id" + ",x" * 5000 + "\n1", "5,001 columns"),
        ("participants", None, "over the limit of 65,536 MB"),
        ("treasury", _entity_bomb, "XML entities"),
    ],
)
def test_past_a_limit_the_refusal_is_clear_under_a_memory_cap(kind, make, cause):
    file = write("large", make() if make else "")
    if make is None:
        with file.open("wb") as sparse:
            sparse.truncate(65 * 2**30)

    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))

    run = subprocess.run(
        [ANNUITY, "check", kind, file], preexec_fn=cap, capture_output=True, text=True
    )
    assert run.returncode == 1
    assert cause in run.stderr
    assert "Traceback" not in run.stderr


@pytest.mark.parametrize(
    ("kind", "field"),
    [(k.name, f.name) for k in record_kinds().values() for f in k.fields if f.fractions_up_to],
)
def test_percents_written_as_fractions_are_refused(kind, field):
    rows = [row | {field: 0.04} for row in template(kind).to_pylist()]
    if field == "air_pct":
        rows = [row | {"index_type": None, "cola_pct": None} for row in rows]
    with pytest.raises(AnnuityError, match=f"{field} .*fractions"):
        check(kind, pyarrow.Table.from_pylist(rows))
