"""What a user can say about how a file is to be read."""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

from annuity.common.errors import AnnuityError
from annuity.common.files import read_toml

DateOrder = Literal["mdy", "dmy"]
DecimalMark = Literal["point", "comma"]


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Settles what a file leaves open. Whatever is not given is worked out from the file.

    `mapping` gives the file's header for a field (`{"balance": "EOP_AMT"}`), or is the path of a
    TOML file of such lines. `serial_dates` reads whole numbers as Excel's day counts outside a
    workbook too.
    """

    sheet: str | None = None
    mapping: Mapping[str, str] | Path | str = field(default_factory=dict)
    encoding: str | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    serial_dates: bool = False

    def __post_init__(self) -> None:
        if self.date_order not in (None, "mdy", "dmy"):
            raise AnnuityError(f"'{self.date_order}' is no date order.", "Choose mdy or dmy.")
        if self.decimal not in (None, "point", "comma"):
            raise AnnuityError(f"'{self.decimal}' is no decimal mark.", "Choose point or comma.")
        try:
            "a".encode(codecs.lookup(self.encoding or "utf-8").name)
        except (LookupError, ValueError):
            raise AnnuityError(
                f"'{self.encoding}' is no known encoding.", "Try utf-8, utf-16, cp1252 or cp037."
            ) from None

    def for_another_file(self) -> "ReadOptions":
        """For a curve beside the main input, whose sheet and columns these do not describe."""
        return replace(self, sheet=None, mapping={})

    def headers_by_field(self) -> dict[str, str]:
        if isinstance(self.mapping, Mapping):
            return dict(self.mapping)
        remedy = 'Write one line a field, such as: balance = "EOP_AMT"'
        try:
            entries = read_toml(Path(self.mapping))
        except (OSError, ValueError) as error:
            raise AnnuityError(
                f"The mapping file {self.mapping} cannot be read: {error}.", remedy
            ) from None
        if not all(isinstance(header, str) for header in entries.values()):
            raise AnnuityError(f"The mapping file {self.mapping} holds more than headers.", remedy)
        return entries
