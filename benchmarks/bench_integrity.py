"""What the checks cost, how fast `verify` is, and how little a second backup copies."""

import hashlib
import shutil
import sys
from pathlib import Path

import annuity
from annuity.operations.backup import backup
from annuity.operations.demo.synthetic_census import synthetic_census
from annuity.operations.demo.synthetic_quotes import synthetic_quotes
from annuity.operations.verify import verify
from benchmarks.harness import Finding, Timing, best_seconds, scaled, time_command
from benchmarks.inputs import PERIOD_END, repeated, side_by_side

ROWS, ROUNDS, COPIES = scaled(1_000_000), 3, 10
CHECKED = "from annuity.__main__ import run; run()"
# The same code, with no block summed and no read watched.
UNCHECKED = f"""
from annuity.warehouse import checked_reads, checksums
checksums._block = lambda *arguments: "0" * 8
checked_reads.ReadCheck._damage_in = lambda self, table: []
checked_reads.ReadCheck.guarding = lambda self, connection: connection
from annuity.warehouse.ledger import TableRecord
TableRecord.log_damage = lambda *arguments, **named: []
{CHECKED}"""


def run(scratch: Path):
    census, store = scratch / "census.csv", scratch / "warehouse"
    repeated(synthetic_census(min(ROWS, 100_000), PERIOD_END, 1), "participant_id", ROWS, census)
    (scratch / "treasury.csv").write_text("Date,10 Yr\n2026-06-01,4.47\n")
    annuity.load("treasury", scratch / "treasury.csv", warehouse=store)
    yield cost_of_checks(store, "load", "participants", census)
    annuity.load("participants", census, period_end=PERIOD_END, warehouse=store)
    yield cost_of_checks(store, "illustrate")
    for year in range(2010, 2010 + COPIES):
        annuity.load("participants", census, period_end=f"{year}-12-31", warehouse=store)
    yield speed_of_verify(store)
    yield second_backup(store, scratch / "backup")


def cost_of_checks(store: Path, *command: object) -> Finding:
    kept = store.rename(store.with_name("kept"))

    def timed(program: str) -> Timing:
        shutil.copytree(kept, store)
        arguments = (*command, "--period-end", PERIOD_END, "--warehouse", store)
        timing = time_command(sys.executable, "-c", program, *arguments)
        shutil.rmtree(store)
        return timing

    checked, bare = side_by_side(lambda: timed(CHECKED), lambda: timed(UNCHECKED), rounds=ROUNDS)
    kept.rename(store)
    times = checked.seconds / bare.seconds
    return Finding(
        f"`annuity {command[0]}` of {ROWS:,} people, beside the same with no checksums",
        f"{times:.2f} times its time ({checked.seconds:.1f} s and {bare.seconds:.1f} s)",
        "at most 1.1 times",
        times <= 1.1,
    )


def speed_of_verify(store: Path) -> Finding:
    files = [path for path in store.rglob("*") if path.is_file()]

    def plain() -> None:
        for path in files:
            with path.open("rb") as file:
                hashlib.file_digest(file, "sha256")

    found = verify(warehouse=store)
    assert not found.damage
    ours, theirs = best_seconds(lambda: verify(warehouse=store)), best_seconds(plain)
    return Finding(
        f"`verify` of {found.size_bytes / 1e6:,.0f} MB, beside SHA-256 of its files, in process",
        f"{ours / theirs:.2f} times its time ({ours:.2f} s and {theirs:.2f} s)",
        "at most 2 times",
        ours <= 2 * theirs,
    )


def second_backup(store: Path, place: Path) -> Finding:
    def table_files() -> dict[tuple[Path, int], int]:
        found = {path: path.stat() for path in (store / "delta").rglob("*") if path.is_file()}
        return {(path, each.st_mtime_ns): each.st_size for path, each in found.items()}

    first, before = backup(place, warehouse=store), table_files()
    annuity.load("quotes", synthetic_quotes(2_500, seed=1), warehouse=store)
    new_bytes = sum(size for file, size in table_files().items() if file not in before)
    second = backup(place, warehouse=store)
    return Finding(
        f"A second backup of {first.bytes_copied / 1e6:,.0f} MB, after loading 2,500 quotes",
        f"copied {second.bytes_copied / 1e3:,.0f} KB, of {new_bytes / 1e3:,.0f} KB that are new",
        "only what is new",
        second.bytes_copied <= new_bytes,
    )
