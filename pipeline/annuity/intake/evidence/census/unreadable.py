"""A person whose balance cannot be read is rejected, so they are no evidence against a sum."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from annuity.intake.evidence import cells
from annuity.intake.evidence.census.extract import Extract

# With more, the column may not be the balance at all, and that is for the arithmetic to show.
_LARGEST_SHARE = 0.34


@contextmanager
def without_unreadable_people(extract: Extract) -> Iterator[None]:
    """Within the block, their rows are nobody's."""
    owner, candidates = extract.owner.copy(), extract.of("balance")
    hidden = np.zeros(len(owner), bool)
    if len(candidates) == 1 and (owner >= 0).any():
        written, rows_of = candidates[0].cells, np.bincount(owner[owner >= 0])
        # One empty cell among a person's several rows rejects nothing, so it must be checked.
        people = {
            person
            for person, cell in zip(owner.tolist(), written, strict=True)
            if person >= 0 and cells.amount(cell) is None and (cell or rows_of[person] == 1)
        }
        if len(people) <= _LARGEST_SHARE * np.count_nonzero(rows_of):
            hidden = np.isin(owner, list(people))
    extract.owner[hidden] = -1
    yield
    extract.owner[hidden] = owner[hidden]
