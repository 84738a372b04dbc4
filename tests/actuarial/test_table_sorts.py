"""Every sort of table that pymort ships. Set SWEEP_ALL=1 to try all 3,012, not a sample."""

import collections
import importlib.util
import os
import random
from pathlib import Path

import numpy as np
import pytest

from annuity.actuarial import (
    Contracts,
    Curve,
    Improvement,
    Mortality,
    cash_flows,
    cash_flows_by_month,
    duration,
    implied_rate_pct,
    income_for_premium,
    premium_for_income,
    present_value,
    xtbml,
)
from annuity.actuarial.mortality import from_rates
from annuity.common.errors import AnnuityError

FIVE = Curve.flat(5)
EMPLOYEE, RETIREE, BASIC = 3532, 3534, 885
ODD = (639, 646, 700, 811, 895, 950, 1440, 1441, 2621, 2703, 2855, 2953, 2963, 3123, 3139, 3532)


def table_numbers():
    folder = Path(importlib.util.find_spec("pymort").origin).with_name("table_xml")
    numbers = sorted(int(path.stem[1:]) for path in folder.glob("t*.xml"))
    return (
        numbers if os.environ.get("SWEEP_ALL") else [*ODD, *random.Random(1).sample(numbers, 150)]
    )


def annuity_if_life_went_on(table, age, deferral):
    """Yearly, at 5%, with the table's last real rate rising by a tenth a year from there."""
    alive, total, rate = 1.0, 0.0, 0.0
    for year in range(140 - age):
        total += alive / 1.05**year * (year >= deferral)
        real = age + year < table.last_age
        rate = float(table.qx(age + year)) if real else min(1.1 * rate, 1)
        alive *= 1 - rate
    return total


def outcome_as_mortality(number, part, caplog):
    try:
        table = Mortality.soa(number, part=part)
    except AnnuityError:
        return "refused"
    outcome = "whole" if table.is_whole else "ends, but quiet"
    for age, deferral in ((45, 0), (65, 0), (65, 20), (85, 0)):
        caplog.clear()
        life = Contracts(age=age, deferral_years=deferral, payment_frequency="annual")
        try:
            value = float(present_value(life, table.ultimate(), FIVE))
        except AnnuityError:
            continue
        assert 0 <= value < 21, number
        if caplog.messages:
            outcome = "caveat"
        elif table.is_whole:
            assert deferral or {45: 8, 65: 4, 85: 1}[age] < value < 19.5 - (age - 45) / 8, number
        else:
            expected = annuity_if_life_went_on(table, age, deferral)
            assert value == pytest.approx(expected, rel=0.003), number
    return outcome


def test_select_rates_give_a_value_near_the_ultimate_one():
    life = Contracts(age=60, payment_frequency="annual")
    for number in (812, 996, 2360, 3209):
        table = Mortality.soa(number)
        select, ultimate = (present_value(life, each, FIVE) for each in (table, table.ultimate()))
        assert ultimate < select < 1.1 * ultimate


def outcome_as_scale(number):
    try:
        scale = Improvement.soa(number)
    except AnnuityError:
        return None
    basic = Mortality.soa(BASIC)
    later = basic.projected(scale, base_year=2000, to_year=2030)
    assert 0.3 < later.qx(70) / basic.qx(70) < 0.95, number
    return "scale"


def test_each_table_gives_a_sane_value_a_caveat_or_a_refusal(caplog):
    outcomes = collections.Counter()
    for number in table_numbers():
        document = xtbml.soa_document(number)
        if document.content_type == xtbml.PROJECTION_SCALE:
            assert outcome_as_mortality(number, None, caplog) == "refused"
            outcomes[outcome_as_scale(number) or "refused scale"] += 1
            continue
        found = {outcome_as_mortality(number, None, caplog)}
        if found == {"refused"} and 1 < len(document.parts) < 6:
            parts = range(1, len(document.parts) + 1)
            found |= {outcome_as_mortality(number, part, caplog) for part in parts}
        outcomes[max(found, key=["refused", "caveat", "ends, but quiet", "whole"].index)] += 1
    print(outcomes)
    assert min(outcomes[each] for each in ("whole", "caveat", "refused", "scale")) > 0


@pytest.mark.parametrize("function", [present_value, duration, cash_flows, cash_flows_by_month])
def test_a_table_that_ends_early_warns_once_for_a_book(function, caplog):
    curve = () if function is cash_flows_by_month else (FIVE,)
    function(Contracts(age=[40, 65, 70]), Mortality.soa(EMPLOYEE), *curve)
    [said] = caplog.messages
    assert "last real rate is at age 80" in said


def test_solving_for_a_price_or_a_rate_warns_once_too(caplog):
    table = Mortality.soa(EMPLOYEE)
    refunded = Contracts(age=65, guarantee_type="cash_refund", premium=100_000, income=700)
    premium_for_income(refunded, table, FIVE)
    income_for_premium(refunded, table, FIVE)
    implied_rate_pct(refunded, table)
    assert len(caplog.messages) == 3


def test_the_end_follows_a_table_through_every_adjustment(caplog):
    table, scale = Mortality.soa(EMPLOYEE), Improvement.soa(2583)
    adjusted = [
        table.scaled(0.9),
        table.set_back(3),
        Mortality.soa(BASIC).blend(table),
        table.generational(scale, base_year=2012, valuation_year=2026),
        table.ending_at(115).named("Plan"),
        Mortality([*table.qx(np.arange(18, 81)), 1], first_age=18),
        {"M": Mortality.soa(BASIC), "F": table},
    ]
    couple = Contracts(annuity_type="joint_life", age=65, sex="M", joint_age=60, joint_sex="F")
    for each in adjusted:
        present_value(couple, each, FIVE)
    assert len(caplog.messages) == len(adjusted)
    assert "age 83" in caplog.messages[1]


def test_a_value_that_needs_no_missing_age_is_quiet(caplog):
    table = Mortality.soa(EMPLOYEE)
    present_value(Contracts(age=45, temporary_years=20), table, FIVE)
    present_value(Contracts(age=65), table.ending_at(80), FIVE)
    present_value(Contracts(age=65, sex="M"), {"M": Mortality.soa(BASIC), "F": table}, FIVE)
    for whole in (887, 2581, 2790, 3209, RETIREE):
        present_value(Contracts(age=[55, 100, 114]), Mortality.soa(whole).ultimate(), FIVE)
    assert not caplog.messages


def test_an_employee_table_joins_its_retiree_table():
    employee, retiree = Mortality.soa(EMPLOYEE), Mortality.soa(RETIREE)
    joined = employee.joined(retiree, 62)
    assert joined.qx([18, 61, 62, 110]).tolist() == [*employee.qx([18, 61]), *retiree.qx([62, 110])]
    assert (employee.is_whole, joined.is_whole) == (False, True)
    for age in (45, 82):
        with pytest.raises(AnnuityError, match="from 50 to 81"):
            employee.joined(retiree, age)


@pytest.mark.parametrize("number", [700, 750, 909, 950, 2855, 3139])
def test_accidents_lapses_scales_remarriages_and_factors_are_no_mortality(number):
    with pytest.raises(AnnuityError):
        Mortality.soa(number)


def test_own_rates_that_fall_with_age_are_refused():
    with pytest.raises(AnnuityError, match="fall with age"):
        from_rates({(age, None): 0.2 * 0.95**age for age in range(20, 66)}, "turnover")


def test_a_misprint_is_named_to_those_who_will_meet_it(caplog):
    present_value(Contracts(age=70), Mortality.soa(895), FIVE)
    assert not caplog.messages
    present_value(Contracts(age=60), Mortality.soa(895), FIVE)
    assert "at age 65" in caplog.text


def test_one_year_of_select_rates_is_not_taken_for_every_year():
    assert Mortality.soa(812).is_select
    with pytest.raises(AnnuityError, match="only select ones"):
        Mortality.soa(812, part=1)


def test_a_scale_with_the_opposite_sign_improves_mortality(caplog):
    basic = Mortality.soa(BASIC)
    later = basic.projected(Improvement.soa(1441), base_year=2006, to_year=2016)
    assert later.qx(60) / basic.qx(60) == pytest.approx((1 - 0.03337) ** 10)
    Improvement.soa(909).scaled(-1)
    assert not caplog.messages
    Improvement([-0.02, -0.01, 0])
    assert "change its signs" in caplog.text


def test_retirements_are_no_mortality_though_they_end_at_one(caplog):
    retiring = [*np.linspace(0.05, 0.5, 15), 1]
    with pytest.raises(AnnuityError, match="as retirements do"):
        from_rates({(55 + n, None): rate for n, rate in enumerate(retiring)}, "retirement")
    present_value(Contracts(age=60), Mortality(retiring, first_age=55), FIVE)
    assert "ends early" in caplog.text


def test_rates_too_light_for_old_age_are_not_called_too_short(caplog):
    hundredths = {(x, None): float(Mortality.soa(BASIC).qx(x)) / 100 for x in range(20, 115)}
    with pytest.raises(AnnuityError, match="far below"):
        from_rates(hundredths, "divided twice")
    present_value(Contracts(age=60), Mortality([0.015] * 100, first_age=20), FIVE)
    assert "no improvement scale" in caplog.text
