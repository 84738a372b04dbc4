"""Great Expectations itself judges the published tables, once a night."""

from pathlib import Path

import annuity
from annuity.intake.gate import comparisons, suites
from annuity.operations import dashboard
from annuity.results.storing import open_warehouse
from tests.samples import ask, quotes_text, write

VERDICTS = "SELECT suite, success FROM gate_results WHERE load_id IS NULL ORDER BY checked_at"


def test_the_library_judges_each_night_and_a_lost_row_is_a_problem(monkeypatch):
    annuity.load("quotes", write("q.csv", quotes_text([{}] * 3)))
    Path("inbox").mkdir()
    monkeypatch.setattr(dashboard, "draw_nightly_copy", lambda _: None)  # It is tested elsewhere.
    monkeypatch.delattr(comparisons, "verdicts")  # So the shortcut cannot judge in its place.
    suites._stop()
    assert annuity.nightly().problems == []
    assert ask(VERDICTS) == [("published", True)]
    assert not suites._is_started()

    with open_warehouse().transaction() as transaction:
        transaction.remove("quotes", "quote_id = 'Q00001'")
    [problem] = annuity.nightly().problems
    assert "The published tables failed the quality gate" in problem
    assert ask(VERDICTS) == [("published", True), ("published", False)]
