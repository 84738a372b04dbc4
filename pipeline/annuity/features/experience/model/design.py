"""How a study's tables are grouped."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

from annuity.common.errors import AnnuityError

ULTIMATE_DURATION = 15
OLDEST_AGE = 130


@dataclass(frozen=True)
class Grouping:
    """The fields of one table. A band is named by its lowest value."""

    fields: Sequence[str] = ()
    age_bands: Sequence[int] = ()
    duration_bands: Sequence[int] = ()

    def __post_init__(self) -> None:
        if len(set(self.fields)) < len(self.fields):
            raise AnnuityError("--by names a field twice.", "Name each field once.")
        _check_bands(self.age_bands, "--age-bands", "70,80,90,100")
        _check_bands(self.duration_bands, "--duration-bands", "1,2,6,11")
        if self.age_bands and not {"age", "issue_age"} & set(self.fields):
            raise AnnuityError("--age-bands is given, but no age.", "Add age or issue_age to --by.")
        if self.duration_bands and "duration" not in self.fields:
            raise AnnuityError("--duration-bands is given, but no duration.", "Add it to --by.")


def _check_bands(bands: Sequence[int], flag: str, example: str) -> None:
    in_range = all(band in range(OLDEST_AGE + 1) for band in bands)
    if not in_range or any(a >= b for a, b in itertools.pairwise(bands)):
        raise AnnuityError(
            f"{flag} must be whole numbers from 0 to {OLDEST_AGE}, in rising order.",
            f"Give the lowest value of each band, such as {example}.",
        )
