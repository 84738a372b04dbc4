"""Doubt about a figure, as data that travels with it."""

from collections.abc import Iterable
from dataclasses import dataclass

import pyarrow as pa


@dataclass(frozen=True)
class Caveat:
    """`count` is how many rows, cells or days it concerns.

    The sentence reaches logs and the dashboard, so it holds nothing of a person, and no file name.
    """

    code: str
    sentence: str
    count: int = 1


def caveat_codes(caveats: Iterable[Caveat]) -> pa.Scalar:
    """The value of a `caveats` column: the codes joined by `+`, or null."""
    return pa.scalar("+".join(sorted({caveat.code for caveat in caveats})) or None, pa.string())


def with_caveats(table: pa.Table, caveats: Iterable[Caveat]) -> pa.Table:
    return table.append_column("caveats", pa.repeat(caveat_codes(caveats), table.num_rows))
