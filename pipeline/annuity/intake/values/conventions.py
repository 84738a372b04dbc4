"""The order of day and month, and the decimal mark: each decided once for a whole file."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

from annuity.common.errors import AnnuityError
from annuity.intake.options import DateOrder, DecimalMark
from annuity.intake.raw import EXCEL_EPOCH, RawTable, Source


@dataclass(frozen=True)
class Conventions:
    # With no order, 3/4/1960 is month first and 3.4.1960 is day first.
    date_order: DateOrder | None
    decimal: DecimalMark
    serial_epoch: date | None
    today: date


@dataclass(frozen=True)
class Sighting:
    """How many cells showed one kind of proof, and where the first was."""

    line: int
    field: str
    cells: int

    def __str__(self) -> str:
        return f"line {self.line} ({self.field})"


Evidence = dict[str, Sighting]


def merge(into: Evidence, more: Mapping[str, Sighting]) -> None:
    for proof, seen in more.items():
        known = into.get(proof)
        first = seen if known is None or seen.line < known.line else known
        into[proof] = replace(first, cells=seen.cells + (known.cells if known else 0))


def first_guess(source: Source, table: RawTable, today: date) -> Conventions:
    options = source.options
    decimal: DecimalMark = options.decimal or ("comma" if table.delimiter == ";" else "point")
    epoch = table.serial_epoch or (EXCEL_EPOCH if options.serial_dates else None)
    return Conventions(options.date_order, decimal, epoch, today)


def decide(source: Source, table: RawTable, guess: Conventions, evidence: Evidence) -> Conventions:
    return replace(
        guess,
        date_order=source.options.date_order or _date_order(source.name, evidence),
        decimal=source.options.decimal or _decimal(source.name, table, evidence) or guess.decimal,
    )


def reads_differently(guess: Conventions, decided: Conventions, evidence: Evidence) -> bool:
    """Whether any cell that was read under `guess` must be read again."""
    if guess.decimal != decided.decimal:
        return True
    if guess.date_order == decided.date_order:
        return False
    return decided.date_order == "dmy" or bool({"open_dots", "mdy_dots"} & evidence.keys())


def assumptions(decided: Conventions, evidence: Evidence) -> list[str]:
    if decided.date_order is None and (seen := evidence.get("open_slashes")):
        return [
            f"No date proves the order of day and month, so those from {seen} on were read "
            "month first. --date-order dmy reads them day first."
        ]
    return []


def _date_order(name: str, evidence: Evidence) -> DateOrder | None:
    month_first = evidence.get("mdy") or evidence.get("mdy_dots")
    if month_first and "dmy" in evidence:
        raise AnnuityError(
            f"{name}: the date on {month_first} is month first, but that on {evidence['dmy']} "
            "is day first.",
            "Correct one, or say which is right with --date-order mdy or dmy; rows of the "
            "other order are then rejected.",
        )
    return "mdy" if month_first else "dmy" if "dmy" in evidence else None


def _decimal(name: str, table: RawTable, evidence: Evidence) -> DecimalMark | None:
    points, commas = (
        evidence[mark].cells if mark in evidence else 0 for mark in ("point", "comma")
    )
    open_cells = [
        evidence[key] for key in ("open_point", "open_comma", "open_money") if key in evidence
    ]
    if not open_cells:
        return None if points == commas == 0 else "comma" if commas > points else "point"

    # A few strays against a clear majority are slips, and are rejected row by row.
    if points > 20 * commas:
        return "point"
    european = table.delimiter == ";"
    if commas > 20 * points and (
        table.delimiter != "," or commas >= sum(seen.cells for seen in open_cells)
    ):
        return "comma"
    # 125.000 is an odd way to write dollars, except in a file that has to use a point.
    doubtful = european or ("open_money" in evidence and table.delimiter in ("\t", "|"))
    if not (points or commas or doubtful):
        return "point"
    raise AnnuityError(
        f"{name}: the number on {min(open_cells, key=lambda seen: seen.line)} has three digits "
        "after "
        "its mark, and the file does not show whether that mark is for decimals or thousands.",
        "Say which mark is decimal: --decimal point (1,234.50) or --decimal comma (1.234,50).",
    )
