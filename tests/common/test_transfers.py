"""Commands read from `s3://` and write to it as they do with a disk."""

import io
import json
from pathlib import Path

import openpyxl
import pyarrow.parquet as pq
import pytest
from pypdf import PdfReader

from annuity.common import objects, transfers
from tests.samples import TREASURY, census_text, one, quotes_text, write

JUNE = ("--period-end", "2026-06-30")
WHAT_IF = (*JUNE, "--rate-pct", "4")


@pytest.fixture
def sent(bucket):
    def send(name, text):
        objects.upload(write("sent", text), url := f"{bucket}/in/{name}")
        return url

    return send


def saved(url):
    return io.BytesIO(transfers.read_bytes(url))


def test_a_one_off_run_gives_what_it_gives_on_disk(cli, bucket, sent):
    cli("illustrate", write("c.csv", census_text(5000)), *WHAT_IF, "--output", "income.csv")
    census = sent("c 1#é.csv", census_text(5000).replace("balance", "EOP"))
    options = sent("read.toml", '[mapping]\nbalance = "EOP"\n')
    for name in ("i.csv", "i.parquet", "i.xlsx", "i.json"):
        cli(
            "illustrate",
            census,
            "--read-options",
            options,
            *WHAT_IF,
            "--output",
            f"{bucket}/{name}",
        )
    assert saved(f"{bucket}/i.csv").read() == Path("income.csv").read_bytes()
    assert pq.read_table(saved(f"{bucket}/i.parquet"))["participant_id"].to_pylist() == ["001"]
    assert "001" in list(openpyxl.load_workbook(saved(f"{bucket}/i.xlsx")).active.values)[1]
    assert "001" in json.dumps(json.load(saved(f"{bucket}/i.json")))
    assert not list(Path().glob("s3*"))


def test_loads_and_each_sort_of_document(cli, bucket, sent):
    cli("load", "treasury", sent("t.csv", TREASURY))
    cli("load", "quotes", sent("q.csv", quotes_text([{}])))
    cli("load", "participants", census := sent("c.csv", census_text(5000)), *JUNE)
    assert one("SELECT source_file FROM loads WHERE kind = 'participants'") == census
    for command, output in {
        ("survey",): "survey.xlsx",
        ("dashboard",): "page",
        ("comment",): "comment.pdf",
        ("statements", *JUNE): "statements",
    }.items():
        run = cli(*command, "--output", f"{bucket}/{output}")
        assert f"{bucket}/{output}" in run.out + run.err
    assert openpyxl.load_workbook(saved(f"{bucket}/survey.xlsx")).sheetnames
    assert b"<html" in saved(f"{bucket}/page/index.html").read()
    assert PdfReader(saved(f"{bucket}/comment.pdf")).pages
    statement = PdfReader(saved(f"{bucket}/statements/A/001_2026-06-30.pdf"))
    assert "$5,000" in statement.pages[0].extract_text()
    assert not list(Path().glob("s3*"))


def test_a_refusal_names_the_place_once_and_as_it_was_given(cli, bucket):
    said = cli("load", "participants", f"{bucket}/none.csv", *JUNE, code=1).err
    assert said.count("none.csv") == said.count(f"{bucket}/none.csv") == 1
    said = cli("rates", *WHAT_IF, "--output", f"{bucket}-absent/r.csv", code=1).err
    assert "There is no bucket" in said
    assert f"no warehouse at {bucket}." in cli("status", "--warehouse", bucket, code=1).err
    assert "mounted disk" in cli("status", "--warehouse", "gs://a/b", code=1).err
