"""The order of day and month, and the decimal mark: each decided once for a whole file."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

from annuity.intake.doubts import Doubt, unsettled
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
    spellings: int = 1

    def __str__(self) -> str:
        return f"line {self.line} ({self.field})"


Evidence = dict[str, Sighting]


def merge(into: Evidence, more: Mapping[str, Sighting]) -> None:
    for proof, seen in more.items():
        known = into.get(proof)
        first = seen if known is None or seen.line < known.line else known
        cells, spellings = (known.cells, known.spellings) if known else (0, 0)
        into[proof] = replace(
            first, cells=seen.cells + cells, spellings=max(seen.spellings, spellings)
        )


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


def assumptions(source: Source, decided: Conventions, evidence: Evidence) -> list[str]:
    if source.options.date_order:
        return []
    if decided.date_order is None:
        return [
            f"No date proves the order of day and month, so those from {evidence[proof]} on were "
            f"read {usual} first. --date-order {flag} reads them {other} first."
            for proof, usual, other, flag in (
                ("open_slashes", "month", "day", "dmy"),
                ("open_dots", "day", "month", "mdy"),
            )
            if proof in evidence
        ]
    proof, turned = _turned(decided.date_order, evidence)
    if proof and turned and (proof.cells == 1 or turned.cells > 3 * proof.cells):
        return [
            f"Little but the date on {proof} shows that the order is {decided.date_order}. If it "
            "is a slip, other dates were misread: --date-order settles it."
        ]
    return []


def _turned(order: DateOrder, evidence: Evidence) -> tuple[Sighting | None, Sighting | None]:
    """The proof of an order, and the dates that it reads against their usual one."""
    if order == "dmy":
        return evidence.get("dmy"), evidence.get("open_slashes")
    return evidence.get("mdy") or evidence.get("mdy_dots"), evidence.get("open_dots")


def _date_order(name: str, evidence: Evidence) -> DateOrder | None:
    month_first = evidence.get("mdy") or evidence.get("mdy_dots")
    order: DateOrder | None = "mdy" if month_first else "dmy" if "dmy" in evidence else None
    proof, turned = _turned(order, evidence) if order else (None, None)
    if month_first and "dmy" in evidence:
        cause = (
            f"the date on {month_first} is month first, but that on {evidence['dmy']} is day first."
        )
    # Three real dates in five prove their order. One date many times over proves nothing.
    elif proof and turned and turned.spellings >= 5 and turned.cells >= 10 * proof.cells:
        cause = (
            f"the date on {proof} is {'day' if order == 'dmy' else 'month'} first, but may be a "
            f"slip: it would turn {turned.cells:,} other dates round."
        )
    else:
        return order
    choices = {"If 3/4 is 4 March": {"date_order": "mdy"}, "If 3 April": {"date_order": "dmy"}}
    raise unsettled(
        name,
        [Doubt(cause, choices)],
        "Correct it, or say which is right with --date-order mdy or dmy (rows of the other order "
        "are then rejected), or:",
    )


def _decimal(name: str, table: RawTable, evidence: Evidence) -> DecimalMark | None:
    points, commas, money_points, money_commas = (
        evidence[proof].cells if proof in evidence else 0
        for proof in ("point", "comma", "open_money", "open_money_comma")
    )
    open_kinds = ("open_point", "open_comma", "open_money", "open_money_comma")
    open_cells = [evidence[key] for key in open_kinds if key in evidence]
    if not open_cells:
        return None if points == commas == 0 else "comma" if commas > points else "point"

    # 125.000 is an odd way to write dollars, so it takes as many cells again to prove it. A
    # JSON number can have no other mark.
    odd_dollars = money_points > points and table.format != "json"
    # A few strays against a clear majority are slips, and are rejected row by row.
    if points > 20 * commas and not odd_dollars:
        return "point"
    if commas > max(20 * points, money_commas) and (
        table.delimiter != "," or commas >= sum(seen.cells for seen in open_cells)
    ):
        return "comma"
    if not (points or commas or odd_dollars or table.delimiter == ";"):
        return "point"
    cause = (
        f"the number on {min(open_cells, key=lambda seen: seen.line)} has three digits after its "
        "mark, and the file does not show whether that mark is for decimals or thousands."
    )
    choices = {"For 1,234.50": {"decimal": "point"}, "For 1.234,50": {"decimal": "comma"}}
    advice = "Say which mark is decimal, with --decimal point or --decimal comma, or:"
    raise unsettled(name, [Doubt(cause, choices)], advice)
