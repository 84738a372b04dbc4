"""The order of day and month, and the decimal mark: each decided once for a whole file."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

from annuity.common.errors import Choice, Question
from annuity.intake.options import DateOrder, DecimalMark
from annuity.intake.raw import EXCEL_EPOCH, RawTable, Source


@dataclass(frozen=True)
class Conventions:
    # With no order, 3/4/1960 is month first and 3.4.1960 is day first.
    date_order: DateOrder | None
    decimal: DecimalMark
    serial_epoch: date | None
    today: date
    # Whether a spreadsheet swapped the day and month of the dates that it could convert.
    swap_back: bool = False
    # The only currency whose rows are read, in a file that has several.
    currency: str | None = None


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
        date_order=source.options.date_order or _date_order(source, evidence),
        swap_back=_were_dates_swapped(source, table, evidence),
        decimal=source.options.decimal or _decimal(source, table, evidence) or guess.decimal,
    )


def reads_differently(guess: Conventions, decided: Conventions, evidence: Evidence) -> bool:
    """Whether any cell that was read under `guess` must be read again."""
    if guess.decimal != decided.decimal or decided.swap_back or decided.currency:
        return True
    if guess.date_order == decided.date_order:
        return False
    return decided.date_order == "dmy" or bool({"open_dots", "mdy_dots"} & evidence.keys())


def assumptions(source: Source, decided: Conventions, evidence: Evidence) -> list[str]:
    if source.options.date_order or decided.date_order is None:
        return []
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


def _date_order(source: Source, evidence: Evidence) -> DateOrder | None:
    month_first = evidence.get("mdy") or evidence.get("mdy_dots")
    order: DateOrder | None = "mdy" if month_first else "dmy" if "dmy" in evidence else None
    proof, turned = _turned(order, evidence) if order else (None, None)
    if month_first and "dmy" in evidence:
        text = (
            f"The date on {month_first} is month first, but that on {evidence['dmy']} is day first."
        )
    # Three real dates in five prove their order. One date many times over proves nothing.
    elif proof and turned and turned.spellings >= 5 and turned.cells >= 10 * proof.cells:
        text = (
            f"The date on {proof} is {'day' if order == 'dmy' else 'month'} first, but may be a "
            f"slip: it would turn {turned.cells:,} other dates round."
        )
    else:
        return order or _unproven_order(source, evidence)
    text += (
        " Correct it, or choose an order here or with --date-order. Rows with dates in the other "
        "order are then rejected."
    )
    return ask_order(source, text)


def _unproven_order(source: Source, evidence: Evidence) -> DateOrder | None:
    """None leaves slash dates month first, and dotted dates day first."""
    if not (seen := evidence.get("open_slashes") or evidence.get("open_dots")):
        return None
    usual: DateOrder = "mdy" if "open_slashes" in evidence else "dmy"
    first, other = ("month", "dmy") if usual == "mdy" else ("day", "mdy")
    text = (
        f"No date proves the order of day and month, so those from {seen} on are read {first} "
        f"first unless you say otherwise, as with --date-order {other}."
    )
    if {"open_slashes", "open_dots"} <= evidence.keys():
        text += " Those written with dots are read day first."
    order = ask_order(source, text, usual)
    return None if order == usual else order


def ask_order(source: Source, text: str, assumed: DateOrder | None = None) -> DateOrder:
    choices = {
        "mdy": Choice("The month comes first, so 3/4 is 4 March."),
        "dmy": Choice("The day comes first, so 3/4 is 3 April."),
    }
    return "mdy" if source.ask(Question("date_order", text, choices, assumed)) == "mdy" else "dmy"


def _were_dates_swapped(source: Source, table: RawTable, evidence: Evidence) -> bool:
    """A spreadsheet set to the other order converts 3/11 wrongly, and leaves 25/3 as text.

    The sign is a column whose converted dates all have a day up to 12, and whose text has none.
    """
    chance, first = 1.0, None
    for proof, converted in evidence.items():
        if not proof.startswith("swappable:"):
            continue
        seen = {
            each: evidence[key]
            for each in ("dmy", "mdy", "mdy_dots", "unswappable", "open_slashes", "open_dots")
            if (key := f"{each}:{converted.field}") in evidence
        }
        if seen and seen.keys() <= {"dmy", "mdy", "mdy_dots"}:
            # Two dates in five have a day up to 12.
            chance *= 0.4**converted.spellings * 0.6 ** sum(s.spellings for s in seen.values())
            first = first or converted
    is_unlikely = chance < 0.03
    if not first or not (is_unlikely or table.sheet):
        return False
    question = Question(
        "swapped_dates",
        f"The dates that a spreadsheet converted, from {first} on, all have a day up to 12, and "
        "the rest were left as text. It may have swapped day and month wherever it could.",
        {
            "yes": Choice("Swap the day and month of the converted dates back, in every column."),
            "no": Choice("The converted dates are right as they stand."),
        },
        assumed=None if is_unlikely else "no",
    )
    return source.ask(question) == "yes"


def _decimal(source: Source, table: RawTable, evidence: Evidence) -> DecimalMark | None:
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
    text = (
        f"The number on {min(open_cells, key=lambda seen: seen.line)} has three digits after its "
        "mark, and the file does not show whether that mark is for decimals or thousands. The flag "
        "--decimal settles it too."
    )
    choices = {
        "point": Choice("Numbers are written like 1,234.50."),
        "comma": Choice("Numbers are written like 1.234,50."),
    }
    return "point" if source.ask(Question("decimal", text, choices)) == "point" else "comma"
