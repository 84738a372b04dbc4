"""A drawn census, written in a drawn layout, gives the same people and dollars or is refused."""

import csv
import io
import random
from datetime import date, timedelta
from decimal import Decimal

from annuity.common.errors import AnnuityError
from annuity.intake import limits
from annuity.intake.options import ReadOptions
from annuity.results.inputs import read_records
from tests.samples import write

HEADER = ["Plan ID", "Employee ID", "DOB", "Source", "Ending Balance"]
MONEY = [str, "${:,}".format, lambda a: f"{a:,}".translate(str.maketrans(",.", ".,"))]
DAYS = ["%Y-%m-%d", "%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y", "%Y%m%d", "%d-%b-%Y"]


def extract(draw):
    """The file, its people, whether they are split by source, and whether a row was lost."""
    money, day = draw.choice(MONEY), draw.choice(DAYS)
    by_source, continued, subtotals, pages = (draw.random() < 0.5 for _ in range(4))
    people, rows = {}, []
    for plan in ("P1", "P2"):
        for number in range(draw.randint(2, 5)):
            born = date(1950, 1, 25) + timedelta(draw.randrange(15_000) if number else 0)
            parts = [Decimal(draw.randrange(1, 10**7)).scaleb(-2) for _ in range(3)]
            parts = parts[: draw.randint(1, 3) if by_source else 1]
            people[plan, f"{number:05}"] = (born, sum(parts))
            for at, part in enumerate(parts):
                who = [""] * 3 if at and continued else [plan, f"{number:05}", f"{born:{day}}"]
                rows.append([*who, ["Deferral", "Match", "Roth"][at], money(part)])
                if pages and draw.random() < 0.2:
                    rows += [[], [f"Balances report   Page {len(rows)}"], HEADER]
        if subtotals:
            own = sum(amount for (each, _), (_, amount) in people.items() if each == plan)
            rows.append([f"Total for {plan}", "", "", "", money(own)])
    total = sum(amount for _, amount in people.values())
    foot = draw.choice([[], ["Grand Total", "", "", "", money(total)], ["TRL", money(total)]])
    is_short = bool(foot) and draw.random() < 0.2
    rows = [["Synthetic census"], []] * draw.randint(0, 1) + [HEADER, *rows[is_short:], foot]
    rows += [["For plan sponsor use only."]] * draw.randint(0, 1)
    text = io.StringIO()
    csv.writer(text, delimiter=draw.choice(",;|\t")).writerows(rows)
    saved = text.getvalue().encode(draw.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return saved, people, by_source, is_short


def test_the_same_people_and_dollars_or_a_refusal(monkeypatch):
    for seed in range(40):
        draw = random.Random(seed)
        monkeypatch.setattr(limits, "PIECE_BYTES", draw.choice([250, 2**20, 2**20]))
        saved, people, by_source, is_short = extract(draw)
        combine = by_source and draw.random() < 0.8
        try:
            rows = read_records(
                "participants",
                write("census", saved),
                options=ReadOptions(combine_rows=combine),
                supplied={"period_end": date(2026, 6, 30)},
            ).table.to_pylist()
        except AnnuityError:
            if is_short or by_source != combine:
                continue
            raise
        found = {(r["plan_id"], r["participant_id"]): (r["birth_date"], r["balance"]) for r in rows}
        assert found == people, seed
