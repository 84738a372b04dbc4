"""An exposure study of a million contracts beside actxps, and 200,000 gift annuities valued.

Each side of the study is a process of its own, which reads a CSV file and writes its table. In
another, each repeats the study alone on records already in memory, so that both are warm.
"""

import json
import sys
from collections.abc import Callable, Iterator
from datetime import date
from pathlib import Path

from benchmarks.harness import ANNUITY, Finding, best_seconds, time_command

CONTRACTS, GIFTS = 1_000_000, 200_000
START, END = date(2005, 1, 1), date(2019, 12, 31)
AS_OF = date(2025, 12, 31)


def run(scratch: Path) -> Iterator[Finding]:
    yield from _study(scratch)
    yield from _valuation(scratch)


def _study(scratch: Path) -> Iterator[Finding]:
    import numpy as np
    import pyarrow.csv

    from benchmarks.inputs import side_by_side

    _write_censuses(scratch)
    ours_file, module = scratch / "ours.csv", [sys.executable, "-m", __spec__.name]
    period = ["--from", START, "--to", END, "--by", "duration", "--duration-bands", "1,2,3,4,5,10"]
    command = [ANNUITY, "experience", scratch / "gifts.csv", *period, "--output", ours_file]

    def warm(name: str) -> dict:
        time_command(*module, name, scratch, "warm")
        return json.loads((scratch / f"{name}.json").read_text())

    alone, peer = warm("ours"), warm("actxps")
    ours, theirs = side_by_side(
        lambda: time_command(*command),
        lambda: time_command(*module, "actxps", scratch, "once"),
        rounds=5,
    )
    table = pyarrow.csv.read_csv(ours_file)
    for name in ("actual", "exposure"):
        in_bands = np.add.reduceat(peer[name], [0, 1, 2, 3, 4, 9])
        np.testing.assert_allclose(table[name], in_bands, rtol=1e-9)
        np.testing.assert_allclose(alone[name], peer[name], rtol=1e-9)

    for work, our_seconds, their_seconds in (
        ("in memory, both warm", alone["seconds"], peer["seconds"]),
        ("CSV to table, whole process", ours.seconds, theirs.seconds),
    ):
        yield Finding(
            f"Exposure study of {CONTRACTS:,} contracts, {work}",
            f"{their_seconds / our_seconds:.1f} times as fast as actxps "
            f"({our_seconds:.2f} s against {their_seconds:.2f} s)",
            "3 times as fast",
            their_seconds >= 3 * our_seconds,
        )
    yield Finding(
        "The same process's peak memory",
        f"{ours.peak_mb:,.0f} MB against {theirs.peak_mb:,.0f} MB",
        "less than actxps",
        ours.peak_mb < theirs.peak_mb,
    )


def _write_censuses(scratch: Path) -> None:
    """One census in both layouts, shaped like the one that ships with actxps.

    Nothing is issued on the first or last day, where the two programs' conventions differ.
    """
    import numpy as np
    import pyarrow as pa

    from annuity.reports.table_files import write_table

    random, end = np.random.default_rng(1), np.datetime64(END)
    issued = end - random.integers(1, (END - START).days, CONTRACTS)
    born = issued - random.integers(55 * 365, 85 * 365, CONTRACTS)
    ends = issued + (365 * random.exponential(28, CONTRACTS)).astype(int)
    ended, by_death = ends <= end, random.random(CONTRACTS) < 0.4
    sex = random.choice(["F", "M"], CONTRACTS)
    gifts = {
        "contract_id": np.arange(CONTRACTS),
        "issue_date": issued,
        "primary_birth_date": born,
        "primary_sex": sex,
        "primary_death_date": pa.array(ends, mask=~(ended & by_death)),
        "exit_date": pa.array(ends, mask=~(ended & ~by_death)),
    }
    census = {
        "pol_num": np.arange(CONTRACTS),
        "issue_date": issued,
        "birth_date": born,
        "sex": sex,
        "status": np.where(ended, np.where(by_death, "Death", "Surrender"), "Active"),
        "term_date": pa.array(ends, mask=~ended),
    }
    write_table(pa.table(gifts), scratch / "gifts.csv")
    write_table(pa.table(census), scratch / "census.csv")


def _actxps_study(scratch: Path) -> Callable[[], dict]:
    import actxps
    import polars

    census = polars.read_csv(scratch / "census.csv", try_parse_dates=True)

    def study():
        exposed = actxps.ExposedDF(census, END, start_date=START, target_status="Death")
        table = exposed.group_by("pol_yr").exp_stats().data.sort("pol_yr")
        return {"actual": table["claims"].to_list(), "exposure": table["exposure"].to_list()}

    return study


def _our_study(scratch: Path) -> Callable[[], dict]:
    from annuity.assumptions.mortality import choose_mortality
    from annuity.features.experience.model.design import Grouping
    from annuity.features.experience.model.exposure import Expected
    from annuity.features.experience.model.study import run_study
    from annuity.features.experience.request import Design
    from annuity.results.inputs import read_records
    from annuity.results.snapshot import open_snapshot

    records, design = (
        read_records("gifts", scratch / "gifts.csv").table,
        Design(start=START, end=END),
    )
    with open_snapshot() as snapshot:
        expected = Expected.of(choose_mortality(snapshot, "annuity-2000-basic").of_year, design)

    def study():
        return run_study(records, design, expected, [Grouping(["duration"])]).tables[0].to_pydict()

    return study


def _valuation(scratch: Path) -> Iterator[Finding]:
    import numpy as np
    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.csv

    from annuity.operations.demo.synthetic_gifts import synthetic_gifts
    from annuity.reports.table_files import write_table

    gifts = synthetic_gifts(3 * GIFTS // 2, AS_OF, seed=1)
    in_force = gifts.filter(pc.is_valid(gifts["account_balance"])).slice(0, GIFTS)
    source, curve, output = (scratch / f"{name}.csv" for name in ("book", "curve", "values"))
    write_table(in_force, source)
    write_table(pa.table({"term_years": [1, 10, 30], "rate_pct": [3.0, 4.0, 4.4]}), curve)
    command = [ANNUITY, "gifts", "value", source, "--as-of", AS_OF, "--curve", curve]
    command += ["--mortality", "cpm2014", "--improvement", "cpm-b", "--annual-expense", 60]
    command += ["--mortality-margin-pct", 10, "--output", output]
    timing = min((time_command(*command) for _ in range(3)), key=lambda each: each.seconds)

    values = pyarrow.csv.read_csv(output).to_pandas()
    assert (values["status"] == "in_force").sum() == GIFTS
    owed = values["annuity_value"] + values["gift_value"] - values["account_balance"]
    np.testing.assert_allclose(owed, values["longevity_loss"], atol=0.016, rtol=0)
    yield Finding(
        f"Value {GIFTS:,} gift annuities on a curve, with margins, CSV to CSV",
        f"{timing.seconds:.2f} s, {timing.peak_mb:,.0f} MB",
        "under 5 s",
        timing.seconds < 5,
    )


if __name__ == "__main__":
    side, folder, how = sys.argv[1], Path(sys.argv[2]), sys.argv[3]
    study = {"actxps": _actxps_study, "ours": _our_study}[side](folder)
    result = study()
    if how == "warm":
        result["seconds"] = best_seconds(study)
    (folder / f"{side}.json").write_text(json.dumps(result))
