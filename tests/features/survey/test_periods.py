from datetime import date

import pytest

from annuity.features.survey.report.periods import recent_months

REAL = {date(2019, 10, 1): 50, date(2019, 12, 1): 50}


@pytest.mark.parametrize("mistyped", [1919, 2025, 2062])
def test_a_stray_date_moves_no_month(mistyped):
    quotes = dict(sorted((REAL | {date(mistyped, 3, 1): 1}).items()))
    months = recent_months(quotes, date(2026, 6, 30))
    assert [month.key for month in months] == ["2019-10", "2019-11", "2019-12"]


def test_a_feed_that_starts_again_is_no_stray_and_a_single_quote_has_its_month():
    today = date(2026, 6, 30)
    assert [m.key for m in recent_months(REAL | {date(2026, 3, 1): 9}, today)] == ["2026-03"]
    assert [m.key for m in recent_months({date(2062, 3, 1): 1}, today)] == ["2062-03"]
