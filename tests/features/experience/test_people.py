from datetime import date

import pytest

from annuity.common.errors import AnnuityError
from annuity.features.experience.model.people import people_with_birthdays
from tests.features.experience.helpers import DAY, gifts, rows, study

YEAR = ("2019-01-01", "2019-12-31")
IN_FORCE = {"issue_date": "2019-01-01"}


def born_on_days(count):
    return [IN_FORCE | {"primary_birth_date": date(1930, 1, 1) + DAY * n} for n in range(count)]


@pytest.mark.parametrize(("birth_dates", "people"), [(200, 290), (62, 68)])
def test_the_birthday_weights_of_behan_and_clontz(birth_dates, people):
    assert round(float(people_with_birthdays(birth_dates))) == people
    three_contracts_each = gifts(*born_on_days(birth_dates) * 3)
    [total] = rows(three_contracts_each, *YEAR, weight="lives")
    assert round(total["exposure"]) == people


def test_lives_cannot_be_estimated_once_every_birthday_is_taken():
    with pytest.raises(AnnuityError, match="person_id"):
        rows(gifts(*born_on_days(365)), *YEAR, weight="lives")


def test_the_dead_are_one_person_for_each_sex_birth_and_death_date():
    dead = IN_FORCE | {"primary_death_date": "2019-06-01"}
    records = gifts(
        dead, dead, dead | {"primary_sex": "M"}, dead | {"primary_death_date": "2019-06-02"}
    )
    [total] = rows(records, *YEAR, weight="lives")
    assert total["actual"] == 3
    assert total["standard_error"] == pytest.approx(3**0.5 / total["expected"])


def test_person_id_keeps_twins_apart():
    records = gifts(*(IN_FORCE | {"person_id": person} for person in "AAB"))
    assert rows(records, *YEAR, weight="lives")[0]["exposure"] == pytest.approx(2)


def test_the_error_by_contracts_knows_that_one_persons_contracts_end_together():
    dead = IN_FORCE | {"primary_death_date": "2019-06-01"}
    [total] = rows(gifts(dead, dead, dead, dead | {"primary_sex": "M"}), *YEAR)
    assert total["standard_error"] == pytest.approx((3**2 + 1) ** 0.5 / total["expected"])


def test_income_is_capped_for_the_person_and_shared_pro_rata():
    records = gifts(
        IN_FORCE | {"annual_payment": 45_000, "organization": "A"},
        IN_FORCE | {"annual_payment": 15_000, "organization": "B"},
    )
    found = rows(records, *YEAR, ["organization"], weight="income")
    assert [row["exposure"] for row in found] == pytest.approx([22_500, 7_500])


def test_a_death_recorded_on_only_one_of_a_persons_contracts_is_reported():
    own = IN_FORCE | {"person_id": "A"}
    found = study(gifts(own, own | {"primary_death_date": "2019-06-01"}), *YEAR, weight="lives")
    assert "1 contract stayed in force after a death" in found.warnings[0]
