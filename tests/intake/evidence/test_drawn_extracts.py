"""Drawn people in a drawn layout give the right people and dollars, or a question."""

import pytest

from annuity.common.errors import AnnuityError
from annuity.intake import limits
from annuity.intake.evidence import sample
from tests.intake.evidence.drawn import draw_extract
from tests.intake.evidence.reading import figures


def is_read(seed, folder, count=None):
    file, people = draw_extract(seed, folder, count)
    try:
        found = figures(file)
    except AnnuityError as refusal:
        if not refusal.questions:
            raise
        return False
    assert found == {(person.plan, person.number): person.figure for person in people}, seed
    return True


def test_never_another_figure(tmp_path):
    # Some headers are words that nobody knows, so some files must be asked about.
    assert sum(is_read(seed, tmp_path) for seed in range(80)) >= 64


@pytest.mark.long
def test_a_file_longer_than_its_sample_is_read_alike(tmp_path, monkeypatch):
    # The modules that copy the limit must not get the smaller one just when this test runs first.
    assert is_read(100, tmp_path)
    monkeypatch.setattr(sample, "MOST_ROWS", 60)
    monkeypatch.setattr(limits, "PIECE_BYTES", 9_000)
    assert sum(is_read(seed, tmp_path, 110) for seed in range(100, 125)) >= 18
