"""A reader with a solver tries to work out the counts that `min_count` hides.

It uses nothing of the code that hides them: only what is printed, and what the manual says of
the tables.
"""

import json
import re
from collections import defaultdict
from itertools import product

import numpy as np
import openpyxl
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import lil_array

import annuity
from annuity.operations.demo.synthetic_quotes import synthetic_quotes
from tests.samples import JOINT, quotes_text, write

TYPES = ("single_life", "joint_life", "certain_only")
LEFT_OUT = "not supplied"
INCOME = {"amount_given": "income", "income": 500, "premium": ""}


class Reader:
    """The unknowns are (table, position, type), and ("all", 0, type) for every request."""

    def __init__(self, truth):
        self.truth, self.sums, self.hidden = truth, [], set()

    def know(self, added, taken=(), least=0, most=0):
        self.sums.append(([*added], [*taken], least, most))

    def read(self, cells, printed):
        """One printed figure: a number, or a mark that it is hidden."""
        if printed in (None, "hidden"):
            self.hidden.add(tuple(cells))
        else:
            value = int(str(printed).replace(",", ""))
            assert value == self.true(cells)
            self.know(cells, least=value, most=value)

    def true(self, cells):
        return sum(self.truth[cell] for cell in cells)

    def determined(self, sums):
        """Those of `sums` that have the same value in every solution."""
        place = {cell: at for at, cell in enumerate(self.truth)}
        unique = list(
            {(*a, None, *t, low, high): (a, t, low, high) for a, t, low, high in self.sums}.values()
        )
        matrix = lil_array((len(unique), len(place)))
        for at, (added, taken, _, _) in enumerate(unique):
            for cells, sign in ((added, 1), (taken, -1)):
                matrix[at, [place[cell] for cell in cells]] = sign
        known = LinearConstraint(matrix.tocsc(), [s[2] for s in unique], [s[3] for s in unique])
        true, found, others = np.array(list(self.truth.values())), [], []
        assert np.all((known.lb <= known.A @ true) & (known.A @ true <= known.ub))
        for cells in sums:
            form = np.zeros(len(place))
            form[[place[cell] for cell in cells]] = 1
            if any(form @ other != form @ true for other in others):
                continue
            for low, high in ((form @ true + 1, np.inf), (0, form @ true - 1)):
                rules = [known, LinearConstraint(form, low, high)]
                solved = milp(0 * form, integrality=1, bounds=Bounds(0), constraints=rules)
                if solved.x is not None:
                    others.append(np.rint(solved.x))
                    break
            else:
                found.append(cells)
        return found


def cells_of(table, positions, types=TYPES):
    return [(table, position, kind) for position in positions for kind in types]


def read_line(reader, table, positions, printed):
    for types, figure in zip([TYPES, *([kind] for kind in TYPES)], printed, strict=True):
        reader.read(cells_of(table, positions, types), figure)


def read_sheet(reader, table, positions, lines):
    """A table of the workbook or the exhibit: buckets in order, subtotals, and the total."""
    waiting, groups, last = iter(positions), positions, None
    for label, *printed in lines:
        if label == "Total":
            read_line(reader, table, positions, printed)
        elif label == "Subtotal":
            read_line(reader, table, [p for p in groups if groups[p] == groups[last]], printed)
        elif label.startswith("Not supplied"):
            read_line(reader, table, [LEFT_OUT], printed)
        else:
            read_line(reader, table, [last := next(waiting)], printed)


def know_the_manual(reader, tables):
    for kind, (table, positions) in product(TYPES, tables.items()):
        covered, everyone = cells_of(table, [*positions, LEFT_OUT], [kind]), [("all", 0, kind)]
        if table == "cost_basis":
            reader.know(covered, cells_of("fund_type", [1, LEFT_OUT], [kind]))
        elif table.startswith("joint_") and kind != "joint_life":
            reader.know(covered)
        else:
            reader.know(everyone, covered, most=np.inf if table == "qlac" else 0)
    for kind, (table, some, other, more) in product(
        TYPES,
        [
            ("qlac", [1], "fund_type", [2]),
            ("qlac", [2], "fund_type", [3]),
            ("cost_basis", range(1, 8), "survey_amount", range(1, 12)),
            ("cost_basis", [8], "survey_amount", range(12, 23)),
        ],
    ):
        reader.know(cells_of(other, more, [kind]), cells_of(table, some, [kind]), most=np.inf)
    reader.know(cells_of("guarantee", [1, 29, 30], ["certain_only"]))


def know_that_zeros_are_printed(reader):
    """Where a column prints any count, it prints its zeros, so a hidden count is at least 1."""
    columns = defaultdict(list)
    for cells in reader.hidden:
        if len({position for _, position, _ in cells}) == 1:
            columns[cells[0][0], tuple(kind for *_, kind in cells)].append(cells)
    for hidden in columns.values():
        if all(reader.true(cells) for cells in hidden):
            for cells in hidden:
                reader.know(cells, least=1, most=np.inf)


def audit(min_count, monkeypatch, *, everything=False):
    """Publish the loaded quotes, and return the small counts that follow from the publication."""
    tables, truth = defaultdict(dict), {}
    for row in annuity.survey_quotes().to_pylist():
        table = row["table_name"]
        tables[table][row["position"]] = row["group_name"]
        truth |= {(table, row["position"], kind): row[kind] for kind in TYPES}
    for kind in TYPES:
        truth["all", 0, kind] = sum(
            truth[cell] for cell in cells_of("primary_sex", tables["primary_sex"], [kind])
        )
        truth |= {(table, LEFT_OUT, kind): 0 for table in tables}
    book = openpyxl.load_workbook(annuity.write_survey_workbook(output="whole.xlsx"))
    for table in tables:
        if (last := list(book[table].values)[-1])[0].startswith("Not supplied"):
            truth |= dict(zip(cells_of(table, [LEFT_OUT]), last[2:5], strict=True))

    monkeypatch.setenv("ANNUITY_MIN_COUNT", str(min_count))
    reader = Reader(truth)
    for row in annuity.survey_quotes().to_pylist():
        table = row["table_name"]
        read_line(reader, table, [row["position"]], [row[name] for name in ("total", *TYPES)])
        reader.read(cells_of(table, [LEFT_OUT]), row["not_supplied"])
        if row["percent"] and row["total"]:
            reader.read(cells_of(table, tables[table]), round(100 * row["total"] / row["percent"]))
    book = openpyxl.load_workbook(annuity.write_survey_workbook(output="s.xlsx"))
    [counted] = [line[1:5] for line in book["Summary"].values if line[0] == "Counted"]
    read_line(reader, "all", [0], counted)
    for table, positions in tables.items():
        read_sheet(reader, table, positions, [line[:5] for line in list(book[table].values)[5:]])
    for label, positions in (("Premium", range(1, 12)), ("Yearly income", range(12, 23))):
        [means] = [line[2:5] for line in book["Summary"].values if str(line[0]).startswith(label)]
        # The average of all is the types' averages, weighted by their counts.
        for kind in TYPES if any(means) else ():
            given = cells_of("survey_amount", positions, [kind])
            reader.read(given, reader.true(given))
    if everything:
        page = annuity.write_dashboard(output="site").read_text(encoding="utf-8")
        [period] = json.loads(re.search(r'id="survey-data">(.*?)</script>', page)[1])["periods"]
        appendix = re.split(r"\*\*A\d+\. ", annuity.write_comment(output="c.md").read_text())[1:]
        for (table, positions), text in zip(tables.items(), appendix, strict=False):
            total, *buckets = period["counts"][table]
            read_line(reader, table, positions, total)
            for position in positions:
                read_line(reader, table, [position], buckets[position - 1])
            lines = [
                line.replace("*", "").split(" | ") for line in re.findall(r"(?m)^\| (.*)", text)
            ]
            read_sheet(reader, table, positions, [line[:5] for line in lines[2:]])
    know_the_manual(reader, tables)
    know_that_zeros_are_printed(reader)

    printed = [cells for cells, taken, low, high in reader.sums if not taken and low == high]
    assert not [c for c in printed if len(c) == 1 and 0 < reader.true(c) < min_count]
    single = [cells for cells in reader.hidden if len({cell[1] for cell in cells}) == 1]
    small = sorted((cells for cells in single if 0 < reader.true(cells) < min_count), key=str)
    assert small
    assert len(single) < len(truth) * 4 / 3, "Everything is hidden."
    return reader.determined(small)


@pytest.fixture(scope="module")
def population():
    return synthetic_quotes(20_000, 2019)


@pytest.mark.parametrize(("size", "min_count"), [(25, 3), (60, 5), (200, 5), (1000, 10)])
def test_no_small_count_of_a_sample_follows(population, size, min_count, monkeypatch):
    chosen = np.random.default_rng(size).permutation(len(population))[:size]
    annuity.load("quotes", population.take(chosen))
    assert audit(min_count, monkeypatch, everything=size == 200) == []


def certain(years):
    return {"guarantee_type": "period_certain", "guarantee_years": years}


@pytest.mark.parametrize(
    "changes",
    [
        pytest.param([{}] * 30 + [JOINT] * 30 + [certain(n) for n in range(1, 10)], id="nine ones"),
        pytest.param([{"state": s} for s in ("OH", "TX", "VT", "WY", "CA", "NY")], id="only ones"),
        pytest.param(
            [{"fund_type": "ira", "qlac": "yes"}] * 6
            + [{"fund_type": "roth_ira", "qlac": "no"}]
            + [{"qlac": "no"}] * 30,
            id="a table bounds another",
        ),
        pytest.param(
            [{}] * 40 + [INCOME] * 2 + [JOINT | {"premium": 5000}] * 30 + [JOINT | INCOME] * 10,
            id="averages weigh the types",
        ),
    ],
)
def test_no_small_count_of_an_awkward_table_follows(changes, monkeypatch):
    annuity.load("quotes", write("q.csv", quotes_text(changes)))
    assert audit(5, monkeypatch) == []


def test_the_reader_does_find_a_leak():
    cells = cells_of("t", range(3), ["k"])
    reader = Reader(dict(zip(cells, (1, 1, 9), strict=True)))
    reader.read(cells, 11)
    for cell, printed in zip(cells, (None, None, 9), strict=True):
        reader.read([cell], printed)
    assert reader.determined([cells[:1]]) == []
    know_that_zeros_are_printed(reader)
    assert reader.determined([cells[:1]]) == [cells[:1]]


@pytest.mark.parametrize("seed", range(2))
def test_no_small_count_of_a_crossing_follows(population, seed, monkeypatch):
    quotes = population.take(np.random.default_rng(seed).permutation(len(population))[:150])

    def crossing():
        rows = annuity.survey_quotes(quotes, table="primary_age", by="quarter").to_pylist()
        return {("t", r["position"], r["crossed_value"]): r["total"] for r in rows}

    reader = Reader(crossing())
    monkeypatch.setenv("ANNUITY_MIN_COUNT", "5")
    for cell, printed in crossing().items():
        reader.read([cell], printed)
    for quarter in {cell[2] for cell in reader.truth}:
        column = [cell for cell in reader.truth if cell[2] == quarter]
        reader.read(column, reader.true(column))
    know_that_zeros_are_printed(reader)
    small = [[cell] for cell, count in reader.truth.items() if 0 < count < 5]
    assert small
    assert reader.determined(small) == []


def test_two_periods_that_overlap_are_not_set_side_by_side(monkeypatch):
    later = dict.fromkeys(("quote_date", "purchase_date", "income_start_date"), "2020-03-04")
    annuity.load("quotes", write("q.csv", quotes_text([{}] * 30 + [later] * 2)))
    monkeypatch.setenv("ANNUITY_MIN_COUNT", "5")
    with pytest.raises(annuity.AnnuityError, match="overlap"):
        annuity.survey_quotes(against=2019)
    [first, *_] = annuity.survey_quotes(
        from_date="2020-01-01", against=2019, table="payment_frequency"
    ).to_pylist()
    assert (first["total"], first["against_total"]) == (None, 30)


def test_the_exhibit_does_not_say_how_few_were_left_out(monkeypatch):
    annuity.load("quotes", write("q.csv", quotes_text([{}] * 30 + [{"carriers_quoted": 0}] * 2)))
    monkeypatch.setenv("ANNUITY_MIN_COUNT", "5")
    assert "That leaves out a hidden number" in annuity.write_comment(output="c.md").read_text()
