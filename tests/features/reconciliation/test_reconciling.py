"""The reasoning, against files from the slow illustrator of `other_system`."""

from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest

from annuity.actuarial.statutory import whole_table
from annuity.common.sql import connect
from annuity.features.illustration.model.conventions import CONVENTIONS
from annuity.features.illustration.model.statutory import flat_rate_basis
from annuity.features.reconciliation.model.comparison import compare
from annuity.features.reconciliation.model.systems import ERRORS, Formula
from tests.features.reconciliation.other_system import (
    PERIOD_END,
    RATE_PCT,
    System,
    age_of,
    figures,
    people,
    records,
    table,
)

TABLES = {year: whole_table(year, table(year), "", "") for year in range(2024, 2028)}
OF_THE_AGE = {"age_nearest", "age_not_raised", "age_capped"}


@pytest.fixture(scope="module")
def reconciled():
    basis = flat_rate_basis("dol", PERIOD_END, RATE_PCT, None, TABLES[2026])
    with connect() as connection:

        def run(rows, providers=None):
            names = pa.array(providers or [None] * rows.num_rows, pa.string())
            connection.register("given", rows.append_column("provider", names))
            relation = "(SELECT *, false AS id_is_ssn, true AS synthetic FROM given)"
            formula = Formula(RATE_PCT, 2026, TABLES)
            return compare(connection, relation, basis, formula, lambda _: [])

        yield run


def crowd(count=60, seed=1):
    return people(np.random.default_rng(seed), count)


def verdicts(found):
    rows = found.rows.to_pylist()
    return [(row["verdict"], set(filter(None, (row["cause"] or "").split("+")))) for row in rows]


def moved_by(person, system):
    """The causes without which the figure would be another."""
    printed, causes = figures(person, system), system.causes
    if printed == figures(person, System()):
        return set()
    if age_of(person["birth_date"], causes) == age_of(person["birth_date"], set()):
        causes = causes - OF_THE_AGE
    return {cause for cause in causes if figures(person, system.but(less=[cause])) != printed}


def scaled(person, system, by):
    return tuple((x * Decimal(by)).quantize(x) for x in figures(person, system))


def assert_explained(person, system, verdict, named):
    assert moved_by(person, system) <= named <= system.causes
    assert figures(person, system.but(less=system.causes - named)) == figures(person, system)
    for cause in named:
        fewer = system.but(less=system.causes - named | {cause})
        assert cause in moved_by(person, system) or figures(person, fewer) != figures(
            person, system
        )
    assert verdict == ("error" if named & set(ERRORS) else "convention" if named else "match")


@pytest.mark.parametrize("seed", range(60))
def test_every_planted_cause_that_moved_a_figure_is_found_and_no_other(reconciled, seed):
    random = np.random.default_rng(seed)
    everyone = people(random, int(random.choice([30, 30, 45, 120])))
    system = System(
        {name for name in CONVENTIONS if random.random() < 0.4}
        | {name for name in ERRORS if random.random() < 0.22},
        rate_pct=round(RATE_PCT + int(random.choice([-1, 1]) * random.integers(1, 90)) / 100, 2),
        year=int(random.choice([2024, 2025, 2027])),
        share=float(random.choice([0.5, 0.75, 2 / 3])),
    )
    wild = int(random.integers(len(everyone)))
    printed = {wild: scaled(everyone[wild], system, random.uniform(1.2, 3))}
    found = reconciled(records(everyone, system, printed))
    for at, (person, judged) in enumerate(zip(everyone, verdicts(found), strict=True)):
        if at == wild:
            assert judged == ("unexplained", set())
        else:
            assert_explained(person, system, *judged)
    [account] = found.accounts.to_pylist()
    if "other_rate" in system.causes:
        assert account["rate_pct"] == system.rate_pct


@pytest.mark.parametrize(
    "error", [name for name in ERRORS if name != "other_rate"], ids=lambda name: name
)
def test_one_row_may_depart_from_its_file_and_keeps_the_files_convention(reconciled, error):
    everyone, system = crowd(), System({"eleven_24ths"})
    slipped = system.but(more=[error])
    at = max(
        (n for n, person in enumerate(everyone) if error in moved_by(person, slipped)),
        key=lambda n: everyone[n]["balance"],
    )
    judged = verdicts(reconciled(records(everyone, system, {at: figures(everyone[at], slipped)})))
    assert judged.pop(at) == ("error", {"eleven_24ths", error})
    assert {verdict for verdict, _ in judged} == {"convention"}


@pytest.mark.parametrize("year", [2025, 2027])
@pytest.mark.parametrize("every", [2, 3])
@pytest.mark.parametrize(
    "more", [{"eleven_24ths"}, {"semiannual_rate", "age_nearest", "loan_left_out"}], ids=len
)
def test_a_whole_dollar_file_may_mix_two_tables(reconciled, more, every, year):
    everyone, usual = crowd(120), System({"whole_dollars", *more}, year=year)
    stale = usual.but(more=["other_table_year"])
    systems = [usual if n % every else stale for n in range(120)]
    found = reconciled(records(everyone, usual, dict(enumerate(map(figures, everyone, systems)))))
    for person, system, (verdict, named) in zip(everyone, systems, verdicts(found), strict=True):
        assert verdict != "unexplained"
        assert named <= stale.causes
        assert figures(person, System(named, year=year)) == figures(person, system)
    assert set(found.accounts["table_year"].to_pylist()) == {None, year}


@pytest.mark.parametrize("rows", [1, 8])
def test_some_rows_may_be_in_whole_dollars(reconciled, rows):
    everyone, whole = crowd(30), System({"whole_dollars"})
    printed = {n: figures(everyone[n], whole) for n in range(rows)}
    judged = verdicts(reconciled(records(everyone, System(), printed)))
    assert judged == [("convention", whole.causes)] * rows + [("match", set())] * (30 - rows)


def test_a_chance_cent_among_unexplained_rows_is_no_match(reconciled):
    everyone = crowd()
    printed = {n: scaled(person, System(), "1.2") for n, person in enumerate(everyone)}
    cut = System(factor_decimals=3)
    at = next(
        n
        for n, person in enumerate(everyone)
        if not set(figures(person, cut)) & set(figures(person, System()))
    )
    found = reconciled(records(everyone, System(), printed | {at: figures(everyone[at], cut)}))
    assert verdicts(found)[at] == ("unexplained", set())


def test_dollars_that_are_cut_off_are_not_put_down_to_a_rounded_factor(reconciled):
    everyone = crowd(400)
    printed = {n: [x // 1 for x in figures(p, System())] for n, p in enumerate(everyone)}
    assert "on the way" not in reconciled(records(everyone, System(), printed)).sentences[0]


@pytest.mark.parametrize(
    ("rows", "verdict"), [(1, "unexplained"), (4, "unexplained"), (9, "error")]
)
def test_another_rate_needs_many_rows(reconciled, rows, verdict):
    everyone, stale = crowd(), System({"other_rate"})
    found = reconciled(
        records(everyone, System(), {n: figures(everyone[n], stale) for n in range(rows)})
    )
    assert [each for each, _ in verdicts(found)] == [verdict] * rows + ["match"] * (60 - rows)
    assert ("4.21%" in found.sentences[1]) == (verdict == "error")


@pytest.mark.parametrize("causes", [set(), {"whole_dollars"}])
@pytest.mark.parametrize("by", ["0.9", "0.98", "1.005", "1.03"])
def test_no_rate_or_table_is_fitted_to_a_method_that_we_do_not_know(reconciled, causes, by):
    everyone, system = crowd(150), System(causes)
    printed = {n: scaled(person, system, by) for n, person in enumerate(everyone)}
    found = reconciled(records(everyone, system, printed))
    assert set().union(*(named for _, named in verdicts(found))) <= causes
    unexplained = [verdict for verdict, _ in verdicts(found)].count("unexplained")
    assert unexplained > len(everyone) / 2
    # Half a percent can vanish in the rounding of a small income, which then counts as explained.
    is_rounding_seen = (by, causes) == ("1.005", {"whole_dollars"})
    says = "rounds to whole dollars" if is_rounding_seen else "mostly follows no method known to us"
    assert list(found.sentences[:2]) == [
        f"The other system {says}.",
        f"No known error was found; nothing explains the figures of {unexplained} people.",
    ]


def test_a_rate_with_many_decimals_and_an_unusual_share_are_named(reconciled):
    average = reconciled(records(crowd(), System({"other_rate"}, rate_pct=4.3817)))
    assert verdicts(average) == [("error", {"other_rate"})] * 60
    assert average.accounts["rate_pct"].to_pylist() == [4.3817]
    share = reconciled(records(crowd(), System({"other_survivor_share"}, share=0.6)))
    assert verdicts(share) == [("error", {"other_survivor_share"})] * 60
    assert "gives the survivor 60% in place of 100% (60 people)" in share.sentences[1]


def test_rounded_factors_are_forgiven_in_a_file_but_a_lone_cent_is_not(reconciled):
    everyone = crowd()
    rough = reconciled(records(everyone, System(factor_decimals=3)))
    assert verdicts(rough) == [("match", set())] * 60
    assert "within rounding" in rough.rows["note"].to_pylist()

    single, joint = figures(everyone[0], System())
    lone = reconciled(records(everyone, System(), {0: (single + Decimal("0.01"), joint)}))
    assert verdicts(lone) == [("unexplained", set())] + [("match", set())] * 59


@pytest.mark.parametrize("providers", [None, ["A"] * 40 + ["B"] * 20])
def test_two_systems_in_one_file_get_an_account_each(reconciled, providers):
    everyone = crowd()
    systems = [System({"semiannual_rate"})] * 40 + [System({"eleven_24ths", "whole_dollars"})] * 20
    printed = dict(enumerate(map(figures, everyone, systems)))
    found = reconciled(records(everyone, System(), printed), providers)
    for person, system, judged in zip(everyone, systems, verdicts(found), strict=True):
        assert_explained(person, system, *judged)
    assert found.rows["account"].to_pylist() == [1] * 40 + [2] * 20
    assert len(found.sentences) == (4 if providers else 2)


def test_a_large_file_is_sampled_but_its_rarest_rows_are_still_explained(reconciled):
    system = System({"eleven_24ths", "age_nearest", "defaulted_loan_counted"})
    young = [p for p in crowd(3000) if age_of(p["birth_date"], {"age_nearest"}) == 67]
    rare = [p for p in crowd(300, seed=2) if len(moved_by(p, system)) == 3][:1]
    everyone = [p | {"loan_in_default": False} for p in young]
    everyone[1001:1001] = rare
    judged = verdicts(reconciled(records(everyone, system)))
    assert judged.pop(1001) == ("error", system.causes)
    assert all(named <= {"eleven_24ths"} and verdict != "unexplained" for verdict, named in judged)


def test_an_account_that_few_rounded_rows_cannot_settle_is_doubted(reconciled):
    system = System({"other_table_year", "whole_dollars"}, year=2027)
    doubted = 0
    for seed in range(12):
        found = reconciled(records(crowd(2, seed), system))
        doubted += "account_uncertain" in [caveat.code for caveat in found.caveats]
    assert doubted
    assert reconciled(records(crowd(), system)).caveats == ()


@pytest.mark.parametrize(
    ("change", "codes"),
    [
        (lambda single, joint: (12 * single, 12 * joint), ["yearly_figures"]),
        (lambda single, joint: (joint, single), ["columns_swapped"]),
        (lambda single, joint: (12 * joint, 12 * single), ["yearly_figures", "columns_swapped"]),
    ],
)
def test_yearly_or_swapped_figures_are_named_and_given_no_cause(reconciled, change, codes):
    everyone, system = crowd(), System({"semiannual_rate", "whole_dollars"})
    printed = {n: change(*figures(person, system)) for n, person in enumerate(everyone)}
    found = reconciled(records(everyone, system, printed))
    assert [(caveat.code, caveat.count) for caveat in found.caveats] == [(c, 60) for c in codes]
    assert verdicts(found) == [("unexplained", set())] * 60


def test_a_large_defaulted_loan_on_a_small_account_is_not_taken_for_a_yearly_figure(reconciled):
    everyone = crowd()
    everyone[0] |= {"balance": Decimal(1000), "deferred_annuity_value": Decimal(0)}
    everyone[0] |= {"loan_balance": Decimal(11_000), "loan_in_default": True}
    found = reconciled(records(everyone, System({"defaulted_loan_counted"})))
    assert (verdicts(found)[0], found.caveats) == (("error", {"defaulted_loan_counted"}), ())


def test_empty_accounts_match(reconciled):
    nothing = dict.fromkeys(("balance", "loan_balance", "deferred_annuity_value"), Decimal(0))
    everyone = [person | nothing for person in crowd(8)]
    assert verdicts(reconciled(records(everyone, System()))) == [("match", set())] * 8
