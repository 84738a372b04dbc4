"""Draws synthetic people, and then writes them out as some recordkeeper might.

The headers are written here, apart from schemas/vocabulary/. Some are words that nobody knows.
"""

import csv
import io
import random
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path

import openpyxl

HEADERS = {
    "plan": ["Plan Nbr", "Contract #", "Plan Ref", "Case Num", "Scheme Code"],
    "id": ["Worker No", "Mbr Ident", "Clock #", "Associate Key", "Saver Ref", "Zork Token"],
    "name": ["Worker Name", "Mbr Full Nm", "Nombre", "Moniker"],
    "born": ["Brth Dte", "Born On", "Fecha Nac", "Mbr DOB", "Natal Day"],
    "balance": ["Closing Worth", "EOQ Mkt Val", "Saldo Final", "Acct Assets", "Pot Size"],
    "total": ["Total Holdings", "Grand Total", "Ttl Acct Val", "Whole Pot"],
    "loan": ["Unpaid Ln Prin", "Promissory Bal", "Loan Still Owed", "Prestamo", "Lent Out"],
    "status": ["Ln Standing", "Loan Condition", "Loan Sts"],
    "source": ["Money Bucket", "Src Descr", "Holding Kind", "Pocket"],
    "vested": ["Vstd Worth", "Nonforfeitable Amt", "Yours To Keep"],
    "opening": ["BOQ Mkt Val", "Worth Brought Fwd", "Prev Qtr Assets"],
    "flow": ["Net Activity", "Qtr Change", "Ups And Downs"],
    "hired": ["Joined", "Dte Hired", "Svc Start"],
    "pay": ["Yearly Wages", "Base Comp", "Hardship Avail", "Max New Loan"],
}
SOURCES = [
    ["Salary Deferral", "Company Match", "Rollover In"],
    ["Total Bond Market", "Bank Loan Fund", "Target 2045"],
    ["Alpha", "Beta", "Gamma"],
]
STYLES = [str, str.upper, lambda h: h.upper().replace(" ", "_"), lambda h: h.replace(" ", "")]
MONEY = [str, "${:,}".format, "{:,}".format]
DAYS = ["%Y-%m-%d", "%m/%d/%Y", "%d/%m/%Y", "%Y%m%d", "%d-%b-%Y"]
SHAPES = ["plain", "across", "across and total", "rows", "banded", "sheets"]


@dataclass
class Person:
    plan: str
    number: str
    name: str
    born: date
    parts: list[Decimal]
    loan: Decimal
    is_in_default: bool

    @property
    def figure(self):
        return sum(self.parts) + (0 if self.is_in_default else self.loan)


def draw_people(draw, count, plans, *, loans, defaults):
    def cents(most):
        return Decimal(draw.randrange(10_000, most * 100)).scaleb(-2)

    people = []
    for n in range(count):
        # In a long file, loans may begin only after the rows that are sampled.
        has_loan = loans and (n == count - 2 or (count < 100 and draw.random() < 0.3))
        people.append(
            Person(
                plans[n * len(plans) // count],
                f"{41000 + 7 * n}",
                f"Synthetic, Person {chr(65 + n % 26)}",
                date(1950, 1, 25) + timedelta(draw.randrange(17_000) if n else 0),
                [cents(90_000) for _ in range(3)],
                cents(20_000) if has_loan else Decimal("0.00"),
                has_loan and defaults and draw.random() < 0.4,
            )
        )
    return people


def draw_extract(seed, folder, count=None):
    """The file, and the people who are in it."""
    draw = random.Random(seed)
    shape, style = draw.choice(SHAPES), draw.choice(STYLES)
    container = "xlsx" if shape == "sheets" else draw.choice([*",,|\t;", "aligned", "xlsx"])
    header = {role: style(draw.choice(words)) for role, words in HEADERS.items()}
    sources, day = draw.choice(SOURCES), draw.choice(DAYS)
    money = float if container == "xlsx" else draw.choice(MONEY)
    loans, defaults, inside, loan_rows = (draw.random() < p for p in (0.7, 0.4, 0.5, 0.3))
    loan_rows &= loans and shape in ("rows", "banded")
    has_plan_column = draw.random() < 0.6
    plans = ["K-100", "K-200"][: draw.randint(1, 2) if has_plan_column or shape != "sheets" else 1]
    people = draw_people(draw, count or draw.randint(5, 12), plans, loans=loans, defaults=defaults)
    decoys = [role for role in ("hired", "pay", "vested", "opening") if draw.random() < 0.4]
    has_subtotals, has_forfeitures, has_total = (draw.random() < 0.35 for _ in range(3))

    def who(person):
        cells = {"plan": person.plan} if has_plan_column else {}
        cells |= {"id": person.number, "name": person.name, "born": f"{person.born:{day}}"}
        if "hired" in decoys:
            cells["hired"] = f"{person.born + timedelta(draw.randrange(7_000, 9_500)):{day}}"
        return cells | ({"pay": money(Decimal("52000.00"))} if "pay" in decoys else {})

    def measures(amount, role="balance"):
        cells = {}
        if "opening" in decoys:
            change = round(amount * Decimal("0.07"), 2)
            cells = {"opening": money(amount - change), "flow": money(change)}
        cells[role] = money(amount)
        vested = round(amount * draw.choice([1, 1, Decimal("0.6")]), 2)
        return cells | ({"vested": money(vested)} if "vested" in decoys else {})

    def owed(person):
        if not loans or loan_rows:
            return {}
        status = "Deemed" if person.is_in_default else draw.choice(["Current", "Delinquent"])
        return {"loan": money(person.loan)} | (
            {"status": status if person.loan else ""} if defaults else {}
        )

    def rows_of(person):
        whole, identity, loan = sum(person.parts), who(person), owed(person)
        across = dict(zip(map(style, sources), map(money, person.parts), strict=True))
        if shape == "plain":
            return [identity | measures(whole) | loan]
        if shape == "across":
            return [identity | across | loan]
        if shape == "across and total":
            return [identity | across | loan | {"total": money(whole + person.loan * inside)}]
        if shape == "sheets":
            identity, loan = (
                {role: identity[role] for role in ("plan", "id") if role in identity},
                {},
            )
        amounts = list(zip(sources, person.parts, strict=True))
        if loan_rows and person.loan:
            amounts.append(
                ("Loan - Defaulted" if person.is_in_default else "Participant Loan", person.loan)
            )
        rows = [identity | {"source": label} | measures(amount) | loan for label, amount in amounts]
        if has_subtotals:
            rows.append(
                identity | {"source": "Total", "balance": money(sum(a for _, a in amounts))}
            )
        if shape == "banded":
            rows[1:] = [
                {k: v for k, v in row.items() if k not in (*identity, *loan)} for row in rows[1:]
            ]
        return rows

    def table(rows):
        roles = list(dict.fromkeys(role for row in rows for role in row))
        return [
            [header.get(r, r) for r in roles],
            *([row.get(r, "") for r in roles] for row in rows),
        ]

    grid = [["Synthetic valuation as of 06/30/2026"], []] * draw.randint(0, 1)
    for plan in [None] if has_plan_column else plans:
        own = [person for person in people if plan in (None, person.plan)]
        rows = [row for person in own for row in rows_of(person)]
        if has_forfeitures and shape == "plain":
            rows.append(
                rows[-1]
                | {"id": "99999", "name": "Forfeiture Account", "born": ""}
                | measures(Decimal("812.50"))
                | dict.fromkeys(owed(own[0]), "")
            )
        if has_total and shape == "plain":
            added = sum(sum(person.parts) for person in own) + Decimal("812.50") * has_forfeitures
            rows.append({"id": "Total", "balance": money(added)})
        grid += [*([[f"Plan: {plan}"]] if plan else []), *table(rows), []]
    sheets = {"Holdings": grid}
    if shape == "sheets":
        sheets["People"] = table([who(person) for person in people])
        if loans:
            sheets["Loans"] = table([{"id": p.number} | owed(p) for p in people if p.loan])
    return _write(Path(folder) / f"extract-{seed}", container, sheets), people


def _write(path, container, sheets):
    if container == "xlsx":
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append([None if cell == "" else cell for cell in row])
        book.save(path)
        return path
    [rows] = sheets.values()
    text = io.StringIO()
    if container == "aligned":
        wide = [row for row in rows if len(row) > 1]
        widths = [max(map(len, column)) for column in zip(*wide, strict=True)]
        is_money = [any("." in cell for cell in column) for column in zip(*wide, strict=True)]
        for row in rows:
            cells = zip(row, widths, is_money, strict=False)
            print(
                *(c.rjust(w) if right else c.ljust(w) for c, w, right in cells), sep="  ", file=text
            )
    else:
        csv.writer(text, delimiter=container).writerows(rows)
    path.write_text(text.getvalue())
    return path
