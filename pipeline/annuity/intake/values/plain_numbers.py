"""Columns in which every cell is a bare number, as most are. Arrow and NumPy read them alone."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from annuity.common.columns import text_layout

# No two decimals of this many digits share a double.
_EXACT_DIGITS = 15
_POINT = ord(".")


def plain_values(text: pa.Array, kind: pa.DataType) -> pa.Array | None:
    """None if any cell is spelled another way."""
    try:
        if pa.types.is_decimal(kind):
            quick = _through_doubles(text, kind)
            return text.cast(kind) if quick is None else quick
        values = text.cast(pa.float64())
        return None if pc.is_finite(values).false_count else values.cast(kind)
    except pa.ArrowInvalid:
        return None


def points(text: pa.Array) -> tuple[tuple[int, int], tuple[int, int]]:
    """The first row and the count of cells whose point must be decimal, and of those like 1.234."""
    offsets, content = text_layout(text)
    lengths = np.diff(offsets)
    if text.null_count and lengths[np.asarray(text.is_null())].any():
        return points(text.fill_null(""))
    is_point = content == _POINT
    if not is_point.any():
        return (0, 0), (0, 0)
    is_near = is_point.take(offsets[1:] - 4, mode="clip") & (lengths >= 5) & (lengths <= 8)
    open_rows = np.flatnonzero(is_near)
    if open_rows.size:
        is_open = pc.match_substring_regex(text.take(open_rows), r"^[-+]?[1-9]\d{0,2}\.\d{3}$")
        open_rows = open_rows[np.asarray(is_open)]
        is_point[offsets[open_rows + 1] - 4] = False
    first_row = int(offsets.searchsorted(is_point.argmax(), "right")) - 1
    first_open = int(open_rows[0]) if open_rows.size else 0
    return (first_row, int(np.count_nonzero(is_point))), (first_open, open_rows.size)


def _through_doubles(text: pa.Array, kind: pa.DataType) -> pa.Array | None:
    """Twice as quick as Arrow's own cast. None unless each amount is sure to be exact."""
    if 2 * text.null_count >= len(text):
        return None
    offsets, content = text_layout(text)
    if content.max(initial=0) > ord("9") or np.diff(offsets).max() > _EXACT_DIGITS:
        return None
    doubles = text.cast(pa.float64())
    validity, data = doubles.buffers()
    amounts, unit = np.frombuffer(data, np.float64, len(text)), 10**kind.scale
    if doubles.offset or not np.abs(amounts).max() < 10**_EXACT_DIGITS / unit:
        return None
    units = np.rint(amounts * unit)
    if not (units / unit == amounts).all():
        return None
    halves = np.empty((len(text), 2), np.int64)
    halves[:, 0] = units
    halves[:, 1] = halves[:, 0] >> 63
    return pa.Array.from_buffers(kind, len(text), [validity, pa.py_buffer(halves)])
