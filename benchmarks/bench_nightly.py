"""A night must not cost more as the history grows."""

import itertools
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pyarrow as pa

import annuity
from annuity.operations.demo.synthetic_census import synthetic_census
from annuity.operations.demo.synthetic_market import synthetic_contracts
from annuity.operations.demo.synthetic_quotes import synthetic_quotes
from annuity.reports.table_files import write_table
from benchmarks.harness import ANNUITY, Finding, Timing, scaled, time_command
from benchmarks.inputs import carrier_quotes, quotes_file, ready_in_inbox, side_by_side

TIMES = max(2, scaled(100))
NIGHT, ROUNDS = 2_500, 3
LAST_DAY = date(2026, 6, 1)
HISTORIES = (90_000 * TIMES, 90_000)


@dataclass(frozen=True)
class History:
    """For each of `times`: 20,000 quotes, two market days, a census period, a valuation date."""

    folder: Path
    times: int

    @property
    def warehouse(self) -> Path:
        return self.folder / "warehouse"

    def build(self) -> None:
        self.folder.mkdir()
        where = {"warehouse": self.warehouse}
        days = np.busday_offset(LAST_DAY, -np.arange(2 * self.times)).tolist()
        # Weekly periods keep a hundred of them within the years of the bundled 417(e) tables.
        period_ends = [LAST_DAY - timedelta(weeks=n, days=1) for n in range(self.times)]
        first = min(*days, period_ends[-1]).replace(day=1)
        annuity.load("quotes", quotes_file(20_000 * self.times, self.folder / "q.csv"), **where)
        every_day = np.arange(first, LAST_DAY + timedelta(days=1))
        annuity.load("treasury", treasury(every_day[np.is_busday(every_day)].tolist()), **where)
        annuity.load("carrier-quotes", pa.concat_tables(map(carrier_quotes, days)), **where)
        annuity.load("contracts", synthetic_contracts(400, first, seed=1), **where)
        for end in period_ends:
            annuity.load("participants", synthetic_census(500, end, 1), period_end=end, **where)
        (self.folder / "inbox").mkdir()
        self.nightly(LAST_DAY)
        for day in days[::2]:
            annuity.value_contracts(as_of=day, **where)

    def nightly(self, day: date) -> Timing:
        return time_command(ANNUITY, "nightly", "--date", day, cwd=self.folder)

    def one_more_night(self) -> Timing:
        day = self.answer("SELECT max(quote_date) + 1 FROM carrier_quotes")
        arrivals = {
            "quotes": synthetic_quotes(NIGHT, seed=day.day, id_prefix=f"N{day.day}"),
            "carrier-quotes": carrier_quotes(day),
            "treasury": treasury([day]),
        }
        for kind, table in arrivals.items():
            write_table(table, self.folder / f"{day}.csv")
            ready_in_inbox(self.folder / f"{day}.csv", self.folder / "inbox" / kind)
        return self.nightly(day)

    def answer(self, query: str):
        return annuity.sql(query, warehouse=self.warehouse)[0][0].as_py()

    def check(self, nights: int) -> None:
        for counted, expected in {
            "count(*) FROM quotes": 20_000 * self.times + nights * NIGHT,
            "count(DISTINCT curve_date) FROM market_curves": 2 * self.times + nights,
            "count(DISTINCT period_end) FROM illustrations": self.times,
            "count(DISTINCT valuation_date) FROM income_values": self.times,
        }.items():
            assert self.answer(f"SELECT {counted}") == expected, counted


def treasury(days: list[date]) -> pa.Table:
    yields_pct = {12: 3.8, 60: 4.2, 120: 4.5, 360: 5.0}
    return pa.Table.from_pylist(
        [
            {
                "date": day,
                "tenor_months": months,
                "rate_pct": pct + day.day / 100,
                "synthetic": True,
            }
            for day in days
            for months, pct in yields_pct.items()
        ]
    )


def run(scratch: Path):
    yield from whole_night(scratch)
    yield from one_load(scratch)


def whole_night(scratch: Path):
    histories = [History(scratch / "long", TIMES), History(scratch / "short", 1)]
    for history in histories:
        history.build()
        history.one_more_night()  # Not timed: it tidies up after the building.
    long, short = side_by_side(*(each.one_more_night for each in histories), rounds=ROUNDS)
    for history in histories:
        history.check(nights=1 + ROUNDS)
    times = long.seconds / short.seconds
    yield Finding(
        f"`annuity nightly` on {TIMES} times the history, beside a short one",
        f"{times:.2f} times its time ({long.seconds:.1f} s and {short.seconds:.1f} s)",
        "at most 1.15 times",
        times <= 1.15,
    )


def one_load(scratch: Path):
    for rows in HISTORIES:
        annuity.load(
            "quotes", quotes_file(rows, scratch / "history.csv"), warehouse=scratch / str(rows)
        )
    nights = itertools.count()

    def add_a_night(rows: int) -> Timing:
        night = next(nights)
        file = scratch / "night.csv"
        write_table(synthetic_quotes(NIGHT, seed=night, id_prefix=f"N{night}"), file)
        return time_command(ANNUITY, "load", "quotes", file, "--warehouse", scratch / str(rows))

    large, small = side_by_side(
        *(lambda rows=rows: add_a_night(rows) for rows in HISTORIES), rounds=ROUNDS
    )
    for rows in HISTORIES:
        counts = annuity.survey_quotes(table="primary_sex", warehouse=scratch / str(rows))["total"]
        assert sum(counts.to_pylist()) == rows + ROUNDS * NIGHT
    times = large.seconds / small.seconds
    yield Finding(
        f"Add 2,500 quotes to {HISTORIES[0]:,}, beside adding them to {HISTORIES[1]:,}",
        f"{times:.2f} times its time ({large.seconds:.1f} s and {small.seconds:.1f} s)",
        "at most 1.5 times",
        times <= 1.5,
    )
