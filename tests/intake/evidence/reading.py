"""Reads a census for the tests of this folder."""

from datetime import date

import pytest

from annuity.common.errors import AnnuityError
from annuity.intake.options import ReadOptions
from annuity.results.inputs import read_records

PERIOD = date(2026, 6, 30)


def records(file, kind="participants", **options):
    return read_records(kind, file, options=ReadOptions(**options), supplied={"period_end": PERIOD})


def figures(file, **options):
    """Each person's dollars to illustrate, by plan and identifier."""
    return {
        (row["plan_id"], row["participant_id"]): row["balance"]
        + (0 if row["loan_in_default"] else row["loan_balance"] or 0)
        - (row["deferred_annuity_value"] or 0)
        for row in records(file, **options).table.to_pylist()
    }


def questions(file, **options):
    with pytest.raises(AnnuityError) as refusal:
        records(file, **options)
    assert refusal.value.questions, refusal.value
    return {question.key: question for question in refusal.value.questions}
