"""What the inbox passes over, how long it keeps things, and an inbox in object storage."""

import os
import re
import socket
import tomllib
from datetime import date
from pathlib import Path

import pytest

from annuity.common import objects
from annuity.common.errors import PassingError, SetupError
from annuity.loading.inbox import waiting_files
from annuity.loading.inbox_batches import take_files
from annuity.loading.inbox_contents import prune_archive
from annuity.loading.inbox_places import open_inbox
from annuity.operations import nightly
from annuity.results.storing import open_warehouse
from tests.object_store import point_at
from tests.samples import TREASURY, ask, write


def test_everything_that_is_passed_over_is_named(caplog):
    passed = ["loose.csv", "qoutes/a.csv", "quotes/b.part", "quotes/.c.csv.Xy1", "quotes/~d/e.csv"]
    for name in [*passed, "quotes/.DS_Store", "read-options.toml", "quotes/deep/ready.csv"]:
        write(f"inbox/{name}", "", minutes_old=9)
    Path("inbox/empty").mkdir()
    Path("inbox/quotes/dangling.csv").symlink_to("nowhere")
    Path("inbox/quotes/linked").symlink_to(Path.cwd())
    os.mkfifo("inbox/quotes/pipe")
    assert [Path(file.path).name for file in waiting_files("inbox")] == ["ready.csv"]
    named = [line.split()[0].partition("/inbox/")[2] for line in caplog.messages]
    odd = ["empty", "quotes/dangling.csv", "quotes/linked", "quotes/pipe"]
    assert sorted(named) == sorted(passed + odd)


def test_a_refusal_names_the_inboxs_options_file_and_its_lines_can_be_pasted(cli):
    census = "A,1,1970-03-25,5\nA,2,1971-03-25,6\n"
    write("inbox/participants/2026-06-30/c.csv", census, minutes_old=9)
    said = cli("nightly", "--date", "2026-07-01", code=1).err
    assert "--read-options" not in said
    assert "inbox/participants/read-options.toml" in said
    lines = [line for line in said.splitlines() if line.startswith("  ")]
    # One block is for a file with a header, and the other for a file without.
    _, with_header, without = (tomllib.loads(each) for each in re.split(r"# .*", "\n".join(lines)))
    assert "balance" in with_header["mapping"]
    assert (without["header"], without["mapping"]["balance"]) == (False, "4")


def test_the_archive_is_kept_unless_a_period_is_set(monkeypatch):
    old, new, refused = (
        write(f"inbox/{name}/a.csv", "")
        for name in (
            "archive/quotes/2026-05-31",
            "archive/quotes/2026-06-01",
            "refused/q/2020-01-01",
        )
    )
    assert prune_archive(open_inbox(), date(2026, 7, 1)) == 0
    monkeypatch.setenv("ANNUITY_ARCHIVE_DAYS", "30")
    assert prune_archive(open_inbox(), date(2026, 7, 1)) == 1
    assert (old.parent.exists(), new.exists(), refused.exists()) == (False, True, True)


def put(url, text):
    objects.upload(write("upload", text), url)


def names(url):
    return [each.name for each in objects.list_objects(url)]


def text_of(url):
    objects.download(url, Path("download"))
    return Path("download").read_text()


def test_an_inbox_in_object_storage(bucket, cli, monkeypatch):
    monkeypatch.delitem(nightly.STEPS, "dashboard")  # Slow, and tested elsewhere.
    inbox, header, kept = f"{bucket}/in", "plan_id,id,dob,balance\n", "A,1,1970-01-01,5\n"
    put(f"{inbox}/participants/read-options.toml", '[mapping]\nparticipant_id = "id"')
    put(f"{inbox}/participants/2026-06-30/c.csv", f"{header}A,2,1961-02-03,9\n{kept}")
    put(f"{inbox}/treasury/t.csv", TREASURY)
    put(f"{inbox}/treasury/bad.csv", "nothing\n")
    put(f"{inbox}/loose.csv", "")
    said = cli("nightly", "--inbox", inbox, "--date", "2026-07-01", code=3).err
    assert f"{inbox}/loose.csv is not read" in said
    assert names(inbox) == [
        "archive/participants/2026-07-01/2026-06-30/c.csv",
        "archive/treasury/2026-07-01/t.csv",
        "loose.csv",
        "participants/read-options.toml",
        "refused/treasury/2026-07-01/bad.csv",
        "refused/treasury/2026-07-01/bad.csv.reason.txt",
    ]
    assert "bad.csv" in cli("status", "--check", code=1).out
    cli("erase", "--plan", "A", "--participant", "2")
    assert text_of(f"{inbox}/{names(inbox)[0]}") == header + kept

    put(f"{inbox}/participants/2026-06-30/d.csv", f"{header}{kept}A,2,1961-02-03,8\n")
    monkeypatch.setenv("ANNUITY_INBOX", inbox)
    monkeypatch.setenv("ANNUITY_ARCHIVE_DAYS", "7")
    cli("nightly", "--date", "2026-08-01")
    [archived] = names(f"{inbox}/archive")
    assert text_of(f"{inbox}/archive/{archived}") == header + kept
    assert ask("SELECT participant_id FROM illustrations") == [("1",)]
    assert not list(Path().glob("s3*"))


def test_a_fault_of_the_storage_moves_no_file(bucket, s3_endpoint, monkeypatch):
    from moto import settings as moto_settings

    put(f"{bucket}/treasury/t.csv", TREASURY)
    [file] = waiting_files(bucket)
    with pytest.raises(SetupError, match="no bucket"):
        waiting_files(f"{bucket}-absent")
    with monkeypatch.context() as patch:
        patch.setattr(moto_settings, "INITIAL_NO_AUTH_ACTION_COUNT", 0)
        with pytest.raises(SetupError, match="refused"):
            take_files(open_warehouse(), bucket, [file], date(2026, 7, 1)).raise_problems()

    # The connection drops after the listing, as the object is fetched.
    download = objects.download
    with socket.socket() as closed, monkeypatch.context() as patch:
        closed.bind(("127.0.0.1", 0))

        def drop_then_download(*arguments):
            point_at(patch, f"http://127.0.0.1:{closed.getsockname()[1]}")
            patch.setenv("AWS_MAX_ATTEMPTS", "1")
            download(*arguments)

        patch.setattr(objects, "download", drop_then_download)
        with pytest.raises(PassingError):
            take_files(open_warehouse(), bucket, [file], date(2026, 7, 1)).raise_problems()
    assert names(bucket) == ["treasury/t.csv"]
