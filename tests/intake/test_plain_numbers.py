"""The quick reading of bare numbers, beside Python's own decimals and patterns."""

import re
from decimal import Decimal

import pyarrow as pa
import pyarrow.compute as pc
from hypothesis import example, given, settings
from hypothesis import strategies as st

from annuity.intake.values.plain_numbers import plain_values, points

MONEY = pa.decimal128(18, 4)
bare = st.from_regex(r"-?[0-9]{1,14}(\.[0-9]{1,4})?|-?[0-9]{1,3}\.[0-9]{3}", fullmatch=True)


@settings(max_examples=300)
@given(st.lists(st.tuples(bare, st.integers(0, 3)), min_size=2, max_size=6))
@example([("1", 1), ("99999999999.999", 1), ("0.0001", 1), ("-0.00", 1)])
def test_amounts_are_exact_and_each_point_is_sorted(rows):
    # The cells are sliced, and the empty ones keep their bytes.
    whole = pa.array([cell for cell, _ in rows])
    shown = pa.array([bool(keep) for _, keep in rows]).buffers()[1]
    text = pa.Array.from_buffers(pa.string(), len(rows), [shown, *whole.buffers()[1:]]).slice(1)
    cells = text.to_pylist()
    assert plain_values(text, MONEY).to_pylist() == [cell and Decimal(cell) for cell in cells]

    pointed = [at for at, cell in enumerate(cells) if "." in (cell or "")]
    doubtful = [at for at in pointed if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", cells[at])]
    sure = [at for at in pointed if at not in doubtful]
    assert [(first if count else None, count) for first, count in points(text)] == [
        (min(found, default=None), len(found)) for found in (sure, doubtful)
    ]


@settings(max_examples=500)
@given(
    st.text("0159.-+ e,/", min_size=1, max_size=8) | st.sampled_from(["nan", "1.00001", "1e-400"])
)
def test_no_other_spelling_is_taken_than_by_arrows_own_cast(cell):
    text = pa.array([cell])
    try:
        expected = pc.cast(text, MONEY)
    except pa.ArrowInvalid:
        expected = None
    assert plain_values(text, MONEY) == expected
