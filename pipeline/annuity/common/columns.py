"""Arrow columns that are cheap to hold and to write."""

from functools import cache

import numpy as np
import pyarrow as pa


def nulls(count: int, kind: pa.DataType) -> pa.Array:
    """An empty column of a flat type. All share memory that is never written, so it is free."""
    zeros = _zeros((16 * (count + 1)).bit_length())
    return pa.Array.from_buffers(kind, count, [zeros] * kind.num_buffers, null_count=count)


@cache
def _zeros(size_bits: int) -> pa.Buffer:
    return pa.py_buffer(bytes(2**size_bits))


def text_layout(text: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """Where each cell starts, with the end of the last; and the cells' bytes, run together."""
    _, starts, data = text.buffers()
    offsets = np.frombuffer(starts, np.int32, len(text) + 1, 4 * text.offset)
    return offsets - offsets[0], np.frombuffer(data or b"", np.uint8)[offsets[0] : offsets[-1]]


def repeated(value: pa.Scalar, count: int) -> pa.Array:
    """A constant column. As a dictionary, it is formatted once and not for every row."""
    zeros = np.zeros(count, np.int8)
    indices = pa.array(zeros, mask=None if value.is_valid else zeros == 0)
    values = pa.repeat(value, int(value.is_valid))
    return pa.DictionaryArray.from_arrays(indices, values, safe=False)
