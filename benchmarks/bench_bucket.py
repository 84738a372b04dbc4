"""A warehouse on object storage: its requests, and the cost of a night beside a local one."""

import shutil
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import httpx
import pytest

import annuity
from annuity.operations.demo.synthetic_quotes import synthetic_quotes
from benchmarks.bench_nightly import History
from benchmarks.harness import ANNUITY, Finding, Timing, scaled, time_command
from benchmarks.inputs import side_by_side
from tests.object_store import Store, point_at, running_store

BUCKET = "s3://bench"
TIMES, LOADS, ROUNDS = max(1, scaled(10)), max(3, scaled(60)), 3


@dataclass(frozen=True)
class OnBucket(History):
    """The inbox stays on the disk, so that the two sides differ only in their warehouse."""

    is_cold: bool = False

    @property
    def warehouse(self) -> str:
        return f"{BUCKET}/{self.folder.name}"

    def nightly(self, day: date) -> Timing:
        if self.is_cold:
            shutil.rmtree(cache_of(self.warehouse))
        flags = ("--date", day, "--warehouse", self.warehouse)
        return time_command(ANNUITY, "nightly", *flags, cwd=self.folder)


def cache_of(warehouse: str) -> Path:
    return annuity.catalog(warehouse=warehouse).parent


def run(scratch: Path):
    with running_store() as store, pytest.MonkeyPatch.context() as patch:
        point_at(patch, store.endpoint)
        patch.setenv("ANNUITY_CACHE_FOLDER", str(scratch / "cache"))
        httpx.put(f"{store.endpoint}/{BUCKET[5:]}", trust_env=False).raise_for_status()
        yield from requests(store)
        yield from nights(scratch, store)


def requests(store: Store):
    where, counts = {"warehouse": f"{BUCKET}/requests"}, []

    def counted(work, *arguments) -> int:
        store.requests.clear()
        work(*arguments, **where)
        return len(store.requests)

    for number in range(LOADS):
        quotes = synthetic_quotes(2_500, seed=1, id_prefix=f"N{number}-")
        counts.append(
            (counted(annuity.load, "quotes", quotes), counted(annuity.sql, "FROM survey"))
        )
    for place, work in enumerate(("load of 2,500 quotes", "warm query")):
        early, late = counts[1][place], counts[-1][place]
        yield Finding(
            f"Requests for a {work}, after {LOADS - 1} loads and after 1",
            f"{late} and {early}",
            "no more",
            late <= early,
        )


def nights(scratch: Path, store: Store):
    local = History(scratch / "local", TIMES)
    local.build()
    local.one_more_night()  # Not timed: it tidies up after the building.
    annuity.backup(scratch / "moving", warehouse=local.warehouse)
    sides = [OnBucket(scratch / name, TIMES, name == "cold") for name in ("warm", "cold")]
    for side in sides:
        (side.folder / "inbox").mkdir(parents=True)
        annuity.restore(scratch / "moving", warehouse=side.warehouse)
    requests_made = {}

    def night_of(side: History) -> Timing:
        store.requests.clear()
        timing = side.one_more_night()
        requests_made[side] = len(store.requests)
        return timing

    on_disk, *on_bucket = side_by_side(
        *(lambda side=side: night_of(side) for side in (local, *sides)), rounds=ROUNDS
    )
    for side, timing in zip(sides, on_bucket, strict=True):
        side.check(nights=1 + ROUNDS)
        times = timing.seconds / on_disk.seconds
        yield Finding(
            f"`annuity nightly` on a bucket, with a {side.folder.name} cache, beside a disk",
            f"{times:.2f} times its time ({timing.seconds:.1f} s and {on_disk.seconds:.1f} s); "
            f"{requests_made[side]} requests",
            "at most 2 times",
            times <= 2,
        )
