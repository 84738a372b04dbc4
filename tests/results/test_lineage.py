"""One test over the register of results: each follows its inputs, and nothing else."""

import logging
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pytest

import annuity
from annuity.common.sql import select
from annuity.features.illustration.model import incomes
from annuity.features.reconciliation import job as reconciliation
from annuity.operations.demo.synthetic_gifts import synthetic_gifts
from annuity.operations.nightly import STEPS
from annuity.results import kinds
from annuity.results.kinds import all_calculations, calculation_named, calculation_names
from annuity.results.lineage import stale_after_load
from annuity.results.loaded import row_hash
from annuity.results.snapshot import open_snapshot
from annuity.warehouse.definitions import Field
from annuity.warehouse.earlier_results import RENAMED_LOOKUPS
from tests.features.market.helpers import index_quotes, panel_of
from tests.features.reconciliation.other_system import System, records
from tests.samples import CENSUS_HEADER, ask, census_text, one, quotes_text, write

MARCH, JUNE, QUOTED = "2026-03-31", "2026-06-30", "2026-06-01"
# June's first quotes are fitted on the yields of the Friday before: the day has only the 10-year.
YIELDS = "Date,1 Yr,5 Yr,10 Yr,30 Yr,3 Mo\n"
TREASURY = (
    YIELDS + "2026-03-02,3.6,3.8,4.05,4.7,\n2026-05-29,3.8,4.2,4.45,5,\n2026-06-01,,,4.47,,\n"
)
CONTRACTS = (
    "contract_id,annuity_type,primary_birth_date,primary_sex,guarantee_type,purchase_date,"
    "income_start_date,premium,income,payment_frequency,index_type,primary_death_date\n"
)
CONTRACT = "{},single_life,1955-01-01,M,life_only,{},{},100000,{},monthly,cpi,{}\n"
GIFTS = synthetic_gifts(60, date(2026, 6, 1), seed=1)
# What tells when and from which load a row was made, and not what it says.
PROVENANCE = "load_id|load_ids|run_id|computed_at|inputs_hash|mortality_status"


def contract(name="C1", bought="2026-01-15", income=600, died=""):
    return CONTRACTS + CONTRACT.format(name, bought, bought, income, died)


def table_of(rows):
    return pa.Table.from_pylist(list(rows))


def mortality(level, **names):
    rates = ({"age": age, "qx": min(1, level * 1.1 ** (age - 120))} for age in range(30, 121))
    return table_of(row | names for row in rates)


def contract_rates(single):
    rate = annuity.template("contract-rates").to_pylist()[0]
    rates = {"single_life_per_1000": single, "joint_survivor_per_1000": 5, "plan_id": None}
    return table_of(rate | rates | {"age": age} for age in (67, 68))


def published_index(day, male_pct):
    rows = annuity.template("published-index").to_pylist()
    return table_of(
        [rows[0] | {"date": day, "yield_pct": male_pct}, *(r | {"date": day} for r in rows[1:])]
    )


def at_the_yield_of_may(*balances):
    """Another system's records, whose rate is that of 29 May."""
    person = {"plan_id": "B", "birth_date": date(1980, 1, 1), "loan_in_default": False}
    person |= {"loan_balance": 0, "deferred_annuity_value": 0}
    people = [person | {"participant_id": f"B{n}", "balance": Decimal(n)} for n in balances]
    return records(people, System({"other_rate"}, rate_pct=4.45))


def loading(kind, records, **arguments):
    def load(warehouse):
        source = write(f"{kind}.csv", records) if isinstance(records, str) else records
        annuity.load(kind, source, max_reject_pct=60, warehouse=warehouse, **arguments)

    load.kind = kind
    return load


def undo_the_last_load(warehouse):
    annuity.undo(
        one("SELECT arg_max(load_id, load_number) FROM loads", warehouse), warehouse=warehouse
    )


FIRST_LOADS = [
    loading("treasury", TREASURY),
    loading("quotes", quotes_text([{}] * 2)),
    loading("carrier-quotes", table_of(index_quotes())),
    loading("published-curve", "date,term_years,rate_pct\n2026-03-02,10,5\n"),
    loading("published-index", published_index("2026-03-02", 8.6)),
    loading("contract-rates", contract_rates(6)),
    loading("mortality", mortality(1, table_name="own")),
    loading("participants", census_text(1000), period_end=MARCH),
    loading("participants", census_text(125_000, 50_000), period_end=JUNE),
    loading(
        "illustration-records", at_the_yield_of_may(*range(50_000, 56_000, 1000)), period_end=MARCH
    ),
    loading("contracts", contract()),
    loading("gifts", GIFTS),
]

# How a user asks for each kind of result. The nightly run makes the others unasked.
ASKED_FOR = {
    "survey": None,
    "market_curves": None,
    "market_indexes": None,
    "market_comparisons": None,
    "illustrations": lambda **at: [
        annuity.illustrate(period_end=end, basis=basis, **at)
        for end, basis in [(JUNE, "treasury-spread"), (MARCH, "pay-index"), (MARCH, "contract")]
    ],
    "reconciliations": None,
    "income_values": lambda **at: [
        annuity.value_contracts(as_of=day, **at) for day in ("2026-03-05", "2026-06-03")
    ],
    "gift_valuations": lambda **at: [
        annuity.value_gifts(as_of=QUOTED, mortality="own", **at),
    ],
    "experience_studies": lambda **at: [
        annuity.study_experience(
            start="2016-01-01", end="2026-05-31", kind=kind, mortality=table, **at
        )
        for kind, table in (("gifts", "loaded:own"), ("contracts", "iam-2012"))
    ],
    "statements": None,
}
CURVE, INDEX, COMPARED = (
    f"market_{kind} {QUOTED}" for kind in ("curves", "indexes", "comparisons")
)
DOL, SPREAD = f"illustrations {JUNE} dol", f"illustrations {JUNE} treasury-spread"
EARLY, VALUES = (f"income_values {day} market" for day in ("2026-03-05", "2026-06-03"))
GIFT_VALUES, STUDY = f"gift_valuations {QUOTED}", "experience_studies"
RECONCILED = f"reconciliations {MARCH}"
ON_THE_CURVE = {CURVE, SPREAD, VALUES, GIFT_VALUES}
OF_MARCH = {f"illustrations {MARCH} {basis}" for basis in ("dol", "pay-index", "contract")}


@dataclass
class Change:
    name: str
    # Exactly what must be computed again.
    affects: set
    steps: list = field(default_factory=list)
    settings: dict = field(default_factory=dict)


CHANGES = [
    Change(
        "what no result uses",
        set(),
        [
            loading("treasury", TREASURY.replace("5,\n", "5,3.7\n") + "2026-06-02,4,4,4.5,5,\n"),
            loading("mortality", mortality(0.8, table_name="unused")),
            loading("contracts", contract(name="C2", bought="2026-07-01")),
            loading("participants", census_text(5), period_end="2026-09-30"),
            loading("carrier-quotes", table_of(reversed(index_quotes()))),
            loading("published-index", published_index("2026-08-03", 8)),
        ],
        {"ANNUITY_MARKET_STALE_DAYS": "9", "ANNUITY_RETENTION_DAYS": "9"},
    ),
    Change(
        "an earlier day's yields, and the quotes requested",
        ON_THE_CURVE | {COMPARED, RECONCILED, "survey"},
        [
            loading("treasury", YIELDS + "2026-05-29,3.9,4.3,4.5,5.2,\n"),
            loading("quotes", quotes_text([{"state": "TX"}, {"state": "ZZ"}])),
        ],
    ),
    Change(
        "carriers' quotes, and the rates of a plan's contract",
        ON_THE_CURVE | {COMPARED, INDEX, f"illustrations {MARCH} contract"},
        [
            loading("carrier-quotes", table_of(panel_of(640))),
            loading("contract-rates", contract_rates(7)),
        ],
    ),
    Change(
        "a published index and curve, a census, another system's record and a gift",
        {
            "market_indexes 2026-03-02",
            f"illustrations {MARCH} pay-index",
            "market_curves 2026-03-02",
        }
        | {EARLY, DOL, SPREAD, GIFT_VALUES, STUDY, RECONCILED},
        [
            loading("illustration-records", at_the_yield_of_may(70_000), period_end=MARCH),
            loading("published-index", published_index("2026-03-02", 8.4)),
            loading("published-curve", "date,term_years,rate_pct\n2026-03-02,10,5.5\n"),
            loading(
                "participants", CENSUS_HEADER + "A,001,1950-01-01,9\nA,003,x,1\n", period_end=JUNE
            ),
            loading(
                "gifts",
                table_of(
                    r | {"primary_birth_date": date(1925, 1, 1)} for r in GIFTS.to_pylist()[:9]
                ),
            ),
        ],
    ),
    Change(
        "the statutory table, a user's table, and a death between two valuations",
        OF_MARCH | {DOL, SPREAD, COMPARED, GIFT_VALUES, STUDY, VALUES, RECONCILED},
        [
            loading("mortality", mortality(1, year=2026)),
            loading("mortality", mortality(0.9, table_name="own")),
            loading("contracts", contract(died="2026-04-20")),
        ],
    ),
    Change(
        "an undo, and an erasure",
        {VALUES, STUDY},
        [undo_the_last_load, lambda at: annuity.erase_participant("A", "002", warehouse=at)],
    ),
    Change(
        "settings",
        {EARLY, VALUES, INDEX, f"illustrations {MARCH} pay-index"},
        settings={"ANNUITY_CURRENT_CPI_PCT": "3", "ANNUITY_INDEX_PANEL": "1,2,3,4,5"},
    ),
]


def night(warehouse):
    assert annuity.nightly(run_date="2026-07-01", warehouse=warehouse).problems == []


def asked_for(warehouse):
    night(warehouse)
    for request in filter(None, ASKED_FOR.values()):
        request(warehouse=warehouse)
    return warehouse


def results_in(warehouse):
    tables = ["caveats", "survey", *(t for kind in all_calculations() for t in kind.tables)]
    only = {"caveats": "WHERE result <> 'statements'"}
    kept = f"COLUMNS(lambda name: NOT regexp_full_match(name, '{PROVENANCE}'))"
    return {
        table: ask(f"SELECT {kept} FROM {table} {only.get(table, '')} ORDER BY ALL", warehouse)
        for table in tables
    }


def named(result, key):
    return result if result in ("survey", STUDY) else f"{result} {key}"


def computed_at():
    query = "SELECT result, result_key, epoch_us(computed_at) FROM lineage"
    return set(ask(query, "kept"))


def warned_of(record_kinds):
    with open_snapshot("kept") as snapshot:
        found = [entry for kind in record_kinds for entry, _ in stale_after_load(snapshot, kind)]
    return {named(entry.kind, kinds.key_of(entry.kind, entry.request)) for entry in found}


def test_the_changes_reach_every_calculation():
    assert ASKED_FOR.keys() == set(calculation_names())
    affected = {result.split()[0] for change in CHANGES for result in change.affects}
    assert affected == {each.name for each in all_calculations() if each.compute}


def raise_method_version(monkeypatch, name):
    calculation = calculation_named(name)
    newer = replace(calculation, method_version=calculation.method_version + 1)
    monkeypatch.setitem(kinds._declared, name, newer)


def stale_results(warehouse="warehouse"):
    listed = annuity.status(warehouse=warehouse)["results"].to_pylist()
    return {f"{row['result']} {row['result_key']}".strip(): row["cause"] for row in listed}


def test_a_new_method_version_makes_just_its_results_and_their_dependants_stale(monkeypatch):
    monkeypatch.delitem(STEPS, "dashboard")
    monkeypatch.setenv("ANNUITY_CURRENT_CPI_PCT", "2")
    Path("inbox").mkdir()
    for load in FIRST_LOADS:
        load("kept")
    asked_for("kept")
    annuity.write_statements(period_end=JUNE, output="sent", warehouse="kept")
    dependants = {
        "market_curves": {VALUES, GIFT_VALUES},
        "illustrations": {f"statements {JUNE} dol written out all plans"},
    }
    for calculation in all_calculations():
        name, version = calculation.name, calculation.method_version
        query = f"SELECT trim(result || ' ' || result_key) FROM lineage WHERE result = '{name}'"
        its_own = {key for (key,) in ask(f"{query} AND refusal IS NULL", "kept")}
        with monkeypatch.context() as patch:
            raise_method_version(patch, name)
            stale = stale_results("kept")
        assert its_own
        assert stale.keys() == its_own | dependants.get(name, set()), name
        assert {stale[key] for key in its_own} == {
            f"the method of calculation changed, from version {version} to {version + 1}"
        }

    # The night computes them again. A run whose figures come out the same keeps its identifier.
    runs, before = ask("FROM illustration_runs ORDER BY ALL", "kept"), computed_at()
    digest = "SELECT digest FROM lineage WHERE result = 'illustrations'"
    digests = set(ask(digest, "kept"))
    raise_method_version(monkeypatch, "illustrations")
    night("kept")
    assert {row[0] for row in computed_at() - before} == {"illustrations"}
    assert stale_results("kept") == {}
    assert ask("FROM illustration_runs ORDER BY ALL", "kept") == runs
    assert digests.isdisjoint(ask(digest, "kept"))


@pytest.mark.parametrize("is_version_raised", [False, True])
def test_illustrate_shows_the_stored_figures_after_a_change_of_formula(
    monkeypatch, is_version_raised
):
    loading("treasury", TREASURY)("warehouse")
    loading("participants", census_text(125_000), period_end=JUNE)("warehouse")
    [first] = annuity.illustrate(period_end=JUNE)["single_life_monthly"].to_pylist()
    doubled = incomes._INCOMES.replace("/ 1000 AS thousands", "/ 500 AS thousands")
    monkeypatch.setattr(incomes, "_INCOMES", doubled)
    if is_version_raised:
        raise_method_version(monkeypatch, "illustrations")
    [shown] = annuity.illustrate(period_end=JUNE)["single_life_monthly"].to_pylist()
    assert shown == one("SELECT single_life_monthly FROM illustrations")
    assert abs(shown - first * (1 + is_version_raised)) <= Decimal("0.01") * is_version_raised
    assert one("SELECT count(*) FROM illustration_runs") == 1 + is_version_raised


def test_reconcile_stores_what_it_shows_after_a_change_of_formula(monkeypatch):
    loading("treasury", TREASURY)("warehouse")
    loading("illustration-records", at_the_yield_of_may(50_000), period_end=MARCH)("warehouse")
    annuity.reconcile(period_end=MARCH)
    stored_at = ask("SELECT computed_at::VARCHAR FROM lineage")
    annuity.reconcile(period_end=MARCH)
    assert ask("SELECT computed_at::VARCHAR FROM lineage") == stored_at

    def other_verdicts(*arguments):
        found = reconciled(*arguments)
        at = found.rows.column_names.index("verdict")
        return replace(found, rows=found.rows.set_column(at, "verdict", [["another"]]))

    reconciled = reconciliation._reconciled
    monkeypatch.setattr(reconciliation, "_reconciled", other_verdicts)
    annuity.reconcile(period_end=MARCH)
    assert one("SELECT verdict FROM reconciliations") == "another"


def test_a_new_field_changes_a_rows_hash_only_where_it_is_filled_in():
    old = [Field("id", "integer", "")]
    new = [Field("note", "text", "", since=3), Field("n", "integer", "", default=7, since=3)]
    rows = "(VALUES (1, NULL, 7), (1, NULL, NULL), (1, 'x', 7), (1, NULL, 8)) AS t(id, note, n)"
    same = select(f"SELECT {row_hash(old)} = {row_hash([*new, *old])} FROM {rows}")
    assert same[0].to_pylist() == [True, True, False, False]


def test_every_lookup_has_a_plain_name_and_comes_with_the_calculations():
    sources = "".join(file.read_text() for file in Path(annuity.__file__).parent.rglob("*.py"))
    declared = re.findall(r'@lookup\(\s*"([^"]*)"', sources)
    program = """from annuity.results import kinds, snapshot
kinds.all_calculations()
print(*snapshot.LOOKUPS)"""
    known = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert sorted(known) == sorted(declared)
    assert set(RENAMED_LOOKUPS.values()) <= set(known)
    assert all(re.fullmatch("[a-z_]+", name) for name in [*known, *calculation_names()])


@pytest.mark.long
def test_after_each_change_a_night_gives_what_a_fresh_warehouse_would(monkeypatch, cli, caplog):
    monkeypatch.delitem(STEPS, "dashboard")  # It stores nothing, and takes most of a night.
    monkeypatch.setenv("ANNUITY_CURRENT_CPI_PCT", "2")
    caplog.set_level(logging.ERROR, "annuity")
    Path("inbox").mkdir()
    for load in FIRST_LOADS:
        load("inputs")
    asked_for(shutil.copytree("inputs", "kept"))
    annuity.write_statements(period_end=JUNE, output="sent", warehouse="kept")

    def files_sent():
        return {file: file.read_bytes() for file in Path("sent").rglob("*") if file.is_file()}

    sent = files_sent()
    assert {result for result, *_ in computed_at()} == set(calculation_names())

    figures_changed = False
    for number, change in enumerate(CHANGES):
        before = computed_at()
        for name, value in change.settings.items():
            monkeypatch.setenv(name, value)
        for step in change.steps:
            step("inputs")
            step("kept")
        listed = annuity.status(warehouse="kept")["results"].to_pylist()
        stale = {
            named(row["result"], row["result_key"])
            for row in listed
            if row["result"] != "statements"
        }
        assert stale == change.affects - {"survey"}, change.name
        assert all(row["state"] == "stale" and "changed" in row["cause"] for row in listed)

        if change.steps and all(hasattr(step, "kind") for step in change.steps):
            assert warned_of(step.kind for step in change.steps) == stale, change.name

        night("kept")
        assert {named(*row[:2]) for row in computed_at() - before} == change.affects, change.name
        fresh = asked_for(shutil.copytree("inputs", f"fresh-{number}"))
        assert results_in("kept") == results_in(fresh), change.name

        # Statements are reported, and only an erasure touches them.
        figures_changed |= DOL in change.affects
        left = annuity.status(warehouse="kept")["results"]["result"].to_pylist()
        assert left == ["statements"] * figures_changed, change.name
        if "erasure" in change.name:
            [erased] = sent.keys() - files_sent().keys()
            assert "002" in erased.name
            del sent[erased]
            sent[Path("sent/index.csv")] = Path("sent/index.csv").read_bytes()
        assert files_sent() == sent, change.name

    assert "stale" in cli("status", "--warehouse", "kept").out
    annuity.write_statements(period_end=JUNE, output="again", warehouse="kept")
    assert "stale" not in cli("status", "--warehouse", "kept").out.lower()


def test_a_result_goes_with_its_inputs_and_comes_back_with_them(monkeypatch):
    monkeypatch.delitem(STEPS, "dashboard")
    monkeypatch.setenv("ANNUITY_CURRENT_CPI_PCT", "2")
    Path("inbox").mkdir()
    loading("treasury", TREASURY)("warehouse")
    loading("contracts", contract())("warehouse")
    [value] = annuity.value_contracts(as_of=QUOTED, treasury_only=True)["income_value"].to_pylist()

    # A value that cannot be made again for another reason stays, and is called stale.
    monkeypatch.delenv("ANNUITY_CURRENT_CPI_PCT")
    night("warehouse")
    assert annuity.status()["results"]["cause"].to_pylist() == [
        "the setting current_cpi_pct changed"
    ]
    monkeypatch.setenv("ANNUITY_CURRENT_CPI_PCT", "2")

    undo_the_last_load("warehouse")
    night("warehouse")
    assert ask("FROM income_values") == []
    assert annuity.status()["results"].num_rows == 0
    loading("contracts", contract())("warehouse")
    night("warehouse")
    assert one("SELECT income_value FROM income_values") == value


def test_a_caveat_is_stored_inherited_and_shown(cli):
    loading("treasury", TREASURY)("warehouse")
    loading("carrier-quotes", table_of(index_quotes()[:5]))("warehouse")
    loading("participants", census_text(125_000, "much"), period_end=JUNE)("warehouse")
    assert "Warning: 2026-06-01: fewer than twelve" in cli("market", "curve", "--date", QUOTED).err
    run = cli(
        "statements",
        "--period-end",
        JUNE,
        "--market-basis",
        "treasury-spread",
        "--output",
        "s",
        code=3,
    )
    assert "fewer than twelve" in run.err
    assert ask("SELECT result, count FROM caveats WHERE code = 'few_carriers' ORDER BY 1") == [
        ("illustrations", 1),
        ("market_curves", 1),
        ("statements", 1),
    ]
    assert ask("SELECT basis, caveats FROM illustrations ORDER BY 1") == [
        ("dol", "rows_rejected"),
        ("treasury-spread", "extrapolated+few_carriers+few_cells+rows_rejected"),
    ]
    assert "few_carriers" in cli("rates", "--period-end", JUNE, "--basis", "treasury-spread").out
    page = annuity.write_dashboard(output="site").read_text()
    assert page.count("Caveat: 2026-06-01: fewer than twelve") == 3

    loading("participants", census_text(7, first_id=2), period_end=JUNE)("warehouse")
    assert annuity.illustrate(period_end=JUNE)["caveats"].to_pylist() == [None, None]
