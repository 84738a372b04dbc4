"""Synthetic files that can be misread without a sign. Each gives its right value, or a question."""

import csv
import random
import re
from datetime import date, datetime, timedelta
from decimal import Decimal
from pathlib import Path

import openpyxl
import pytest
import xlwt
from openpyxl.styles import Font

import annuity
from annuity.common.errors import AnnuityError
from annuity.intake import limits
from annuity.intake.options import ReadOptions
from annuity.results.inputs import read_records
from tests.paths import ROOT
from tests.samples import CENSUS_HEADER, JOINT, TREASURY, ask, quotes_text, read_csv, write

CASES = ROOT / "tests" / "cases" / "misread"
END = date(2026, 6, 30)
CENSUS = CENSUS_HEADER.strip().split(",")
GIFT = "contract_id,issue_date,primary_birth_date,primary_sex,annual_payment,payment_frequency"


def read(kind, file, **options):
    supplied = {"period_end": END} if kind == "participants" else {}
    return read_records(kind, file, options=ReadOptions(**options), supplied=supplied)


def column(kind, file, name, **options):
    return read(kind, file, **options).table[name].to_pylist()


def question(kind, file, **options):
    with pytest.raises(AnnuityError) as refusal:
        read(kind, file, **options)
    [only] = refusal.value.questions
    return only


def gift_values(file):
    valued = annuity.value_gifts(file, as_of="2025-12-31", rate_pct=4)
    return {row["contract_id"]: str(row["annuity_value"]) for row in valued.contracts.to_pylist()}


def example(kind, *changes):
    """A file with the kind's example record once for each dictionary of changes."""
    first = {name: cell for name, cell in annuity.template(kind).to_pylist()[0].items() if cell}
    key = {"quotes": "quote_id", "participants": "participant_id"}.get(kind, "contract_id")
    rows = [first | {key: f"K{n}"} | each for n, each in enumerate(changes)]
    with Path("example.csv").open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list({name: None for row in rows for name in row}))
        writer.writeheader()
        writer.writerows(rows)
    return Path("example.csv")


def workbook(*rows, formats=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell, number_format in dict(formats).items():
        book.active[cell].number_format = number_format
    book.save("book.xlsx")
    return Path("book.xlsx")


def test_fixed_width_padded_by_bytes():
    options = ReadOptions.from_file(CASES / "fixed-width-bytes.toml")
    rows = read("participants", CASES / "fixed-width-bytes.txt", mapping=options.mapping).table
    assert rows["balance"].to_pylist() == [125000, 61250, 310400]
    assert rows["name"][1].as_py() == "José Fenn"


@pytest.mark.parametrize("by_bytes", [True, False])
@pytest.mark.parametrize("is_trimmed", [True, False])
def test_fixed_width_is_read_by_bytes_or_characters_as_it_was_written(by_bytes, is_trimmed):
    # The first accent comes after the lines that are sampled for the usual length.
    names = ["Ann Lee"] * 1100 + ["José Peña", "李 Wong", "𠮷田 Kō"]
    lines = []
    for n, name in enumerate(names):
        padding = " " * (16 - len(name.encode() if by_bytes else name))
        line = f"P{n:04}19580325{name}{padding}{n + 100:07}{'x' * (n % 4):4}"
        lines.append(line.rstrip() if is_trimmed else line)
    mapping = {
        "plan_id": {"positions": [1, 1]},
        "participant_id": {"positions": [2, 5]},
        "birth_date": {"positions": [6, 13], "format": "YYYYMMDD"},
        "name": {"positions": [14, 29]},
        "balance": {"positions": [30, 36], "implied_decimals": 0},
    }
    found = read("participants", write("f.txt", "\n".join(lines) + "\n"), mapping=mapping)
    assert found.table["name"].to_pylist() == names
    assert found.table["balance"].to_pylist() == list(range(100, 100 + len(names)))
    assert not found.caveats


def test_half_swapped_dates_are_asked_about_and_swapped_back():
    file = CASES / "half-swapped-dates.xlsx"
    asked = question("participants", file)
    assert asked.key == "swapped_dates"
    assert "reads 4 of them differently" in asked.choices["no"].effect
    options = ReadOptions(answers={"swapped_dates": "yes"})
    figures = annuity.illustrate(file, period_end=END, rate_pct=4.47, options=options)
    assert figures["single_life_monthly"][0].as_py() == Decimal("729.05")


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y"])
@pytest.mark.parametrize("kind", ["participants", "gifts", "contracts", "quotes"])
def test_half_swapped_dates_in_either_order_even_after_saving_as_text(kind, form):
    days = [date(1940 + n, n % 12 + 1, (7 * n) % 28 + 1) for n in range(16)]
    name = "birth_date" if kind == "participants" else "primary_birth_date"
    expected = read(kind, example(kind, *({name: day} for day in days))).table

    def through_a_spreadsheet(found):
        day = date.fromisoformat(found[0])
        return f"{day:{form}}" if day.day > 12 else f"{day:%Y-%d-%m}"

    text = re.sub(r"\d{4}-\d\d-\d\d", through_a_spreadsheet, Path("example.csv").read_text())
    file = write("swapped.csv", text)
    assert question(kind, file).key == "swapped_dates"
    assert read(kind, file, answers={"swapped_dates": "yes"}).table == expected


def test_dates_in_two_forms_are_not_taken_for_swapped_ones():
    cells = [datetime(1950, 3, 4), datetime(1951, 3, 24), "25/03/1952", datetime(1953, 5, 6)]
    file = workbook(CENSUS, *(["P", f"A{n}", cell, 5] for n, cell in enumerate(cells)))
    assert not read("participants", file).caveats


def test_a_euro_cell_is_not_read_as_dollars():
    file = CASES / "mixed-currency.xlsx"
    asked = question("participants", file)
    assert list(asked.choices) == ["usd", "same"]
    assert "$125,000.00" in asked.choices["usd"].effect
    assert column("participants", file, "balance", answers={"currency": "usd"}) == [125000]


def test_gifts_in_two_currencies_are_not_added():
    file = CASES / "mixed-currency-gifts.csv"
    assert list(question("gifts", file).choices) == ["usd", "cad", "same"]
    assert column("gifts", file, "contract_id", answers={"currency": "cad"}) == ["G1"]


@pytest.mark.parametrize(
    ("kind", "money"),
    [
        ("participants", "balance"),
        ("gifts", "annual_payment"),
        ("contracts", "premium"),
        ("quotes", "premium"),
    ],
)
def test_each_kind_asks_about_a_currency_in_a_column_or_a_cell(kind, money):
    in_column = [{"Ccy": "USD"}, {"Ccy": "Euro"}, {"Ccy": ""}]
    in_cells = [{money: "US$90,000.00"}, {money: "C$90,000.00"}, {money: "90000"}]
    for changes in (in_column, in_cells):
        file = example(kind, *changes)
        assert question(kind, file).key == "currency"
        assert column(kind, file, "line", answers={"currency": "usd"}) == [2, 4]


def test_one_currency_throughout_is_asked_about_only_for_statements():
    assert not read("gifts", example("gifts", {"Currency": "CAD"}, {"Currency": "CAD"})).caveats
    assert not read("participants", example("participants", {"Currency": "US$"})).caveats
    assert list(question("participants", example("participants", {"Ccy": "CAD"})).choices) == [
        "same"
    ]


@pytest.mark.parametrize(
    "shown", ['"£"#,##0', "#,##0.00\\ [$€-407]", "[$CHF] 0.00", "[$$-1009]0.00"]
)
def test_a_cell_format_states_a_currency(shown):
    rows = [CENSUS, ["P", "1", "1958-03-25", 5.5], ["P", "2", "1958-03-25", 7]]
    file = workbook(*rows, formats={"D2": "[$$-409]#,##0.00", "D3": shown})
    assert column("participants", file, "balance", answers={"currency": "usd"}) == [5.5]
    assert column("participants", file, "balance", answers={"currency": "same"}) == [5.5, 7]


def test_a_placeholder_birth_date_is_asked_about_and_its_people_stand_in_the_roll_call():
    file = CASES / "placeholder-birth-date.csv"
    asked = question("participants", file)
    assert "15 of 40" in asked.text
    assert "1960" not in asked.text
    options = ReadOptions(answers={asked.key: "placeholder"})
    assert annuity.load("participants", file, period_end=END, options=options).rows_stored == 25
    assert ask("SELECT count(*) FROM roll_call WHERE reason LIKE '%real birth date%'") == [(15,)]


@pytest.mark.parametrize("kind", ["gifts", "contracts", "quotes"])
def test_a_placeholder_birth_date_in_other_kinds(kind):
    days = ["1940-01-01"] * 8 + [f"19{n}-05-17" for n in range(30, 45)]
    file = example(kind, *({"primary_birth_date": day} for day in days))
    answers = {"shared_primary_birth_date": "placeholder"}
    assert read(kind, file, answers=answers).rows_rejected == 8
    if kind == "quotes":
        assert [c.code for c in read(kind, file).caveats] == ["assumed_shared_primary_birth_date"]
    else:
        assert question(kind, file).key in answers


def test_birthdays_that_are_shared_by_chance_raise_nothing():
    draw = random.Random(1)
    days = (date(1955, 1, 1) + timedelta(draw.randrange(4000)) for _ in range(30_000))
    file = write("c.csv", CENSUS_HEADER + "".join(f"P,{n},{d},5\n" for n, d in enumerate(days)))
    assert not read("participants", file).caveats


def test_a_struck_out_row_warns(caplog):
    assert len(read("gifts", CASES / "struck-out-row.xlsx").table) == 2
    assert "1 struck-out row like any other, from line 3" in caplog.text


def test_a_struck_out_row_warns_in_xls_and_an_empty_struck_cell_does_not(caplog):
    book = openpyxl.load_workbook(workbook(CENSUS, ["P", "1", "1958-03-25", 5]))
    book.active["F2"].font = Font(strike=True)
    book.save("book.xlsx")
    read("participants", "book.xlsx")
    assert "struck" not in caplog.text
    old = xlwt.Workbook()
    sheet = old.add_sheet("One")
    for row, cells in enumerate([CENSUS, ["P", "1", "1958-03-25", 5], ["P", "2", "1958-03-25", 5]]):
        for at, cell in enumerate(cells):
            sheet.write(row, at, cell, xlwt.easyxf("font: struck_out on" if row == 2 else ""))
    old.save("book.xls")
    read("participants", "book.xls")
    assert "1 struck-out row like any other, from line 3" in caplog.text


def test_the_last_day_of_time_means_no_date():
    assert gift_values(CASES / "high-date-means-none.csv")["G1"] == "19812.39"
    deaths = column("gifts", CASES / "high-date-study.csv", "primary_death_date")
    assert (len(deaths), deaths.count(None)) == (20, 16)


def test_every_spelling_of_no_date_in_every_kind():
    cells = ["9999-12-31", "12/31/9999", "31.12.9999", "99991231", "99999999", "31-DEC-9999"]
    cells += ["9999-12-31 23:59:59", "2999-12-31", "2099-12-31", "0000-00-00", "00/00/0000", "0"]
    cells += ["0001-01-01", "1900-01-01", "1/0/1900", "1899-12-30", "1/1/1753", "9999-99-99"]
    for kind, name in [
        ("gifts", "exit_date"),
        ("gifts", "joint_birth_date"),
        ("contracts", "primary_death_date"),
        ("quotes", "joint_birth_date"),
        ("participants", "deferred_start_date"),
    ]:
        single = {"joint_sex": "", "annuity_type": "single_life"} if "joint" in name else {}
        file = example(kind, *({name: cell} | single for cell in cells))
        assert column(kind, file, name) == [None] * len(cells), (kind, name)


def test_a_required_date_cannot_be_none():
    file = example("gifts", {}, {"issue_date": "9999-12-31"})
    assert read("gifts", file).rows_rejected == 1


def test_a_one_off_run_keeps_the_limit_on_rejects(cli, monkeypatch):
    text = (CASES / "high-date-study.csv").read_text().replace("9999-12-31", "someday")
    command = ("experience", write("study.csv", text), "--from", "2015-01-01", "--to", "2024-12-31")
    assert "16 rows of 20 would be rejected, and the limit is 5%" in cli(*command, code=1).err
    monkeypatch.setenv("ANNUITY_MAX_REJECT_PCT", "100")
    assert "rejected and left out" in cli(*command).err


def test_a_two_digit_birth_year_comes_before_the_records_other_dates():
    assert gift_values(CASES / "two-digit-centenarian.csv")["G1"] == "7485.39"
    born = {"primary_birth_date": "3/14/25"}
    assert column("contracts", example("contracts", born), "primary_birth_date")[0].year == 1925
    file = write("q.csv", quotes_text([born | JOINT | {"joint_birth_date": "14-Mar-26"}]))
    assert column("quotes", file, "joint_birth_date") == [date(1926, 3, 14)]
    packed = write("g.csv", f"{GIFT}\nG1,1999-06-30,031425,F,3000,annual\n")
    mapping = {"primary_birth_date": {"format": "MMDDYY"}}
    assert column("gifts", packed, "primary_birth_date", mapping=mapping) == [date(1925, 3, 14)]


def test_a_four_digit_birth_year_is_never_moved():
    late = [{"primary_birth_date": day} for day in ("3/14/2025", "2025-03-14")]
    file = example("gifts", {}, *(each | {"issue_date": "1999-06-30"} for each in late))
    assert read("gifts", file).rows_rejected == 2


def statements_of(cli, census):
    annuity.load("treasury", write("rates.csv", TREASURY))
    annuity.load("participants", census, period_end=END)
    annuity.illustrate(period_end=END)
    cli("statements", "--period-end", END, "--output", "out", "--format", "html")
    return read_csv("out/index.csv")


def test_the_third_line_of_an_address_reaches_the_envelope(cli):
    first = statements_of(cli, CASES / "address-line-3.csv")[0]
    lines = ["c/o Owen Quill", "Larch Court Care Home", "418 Sorrel Ave", "Dayton, OH 45402"]
    assert "<br>".join(lines) in Path("out", first["file"]).read_text()


def test_an_address_abroad_keeps_to_the_windows_five_lines_and_email_reaches_the_index(cli):
    header = (
        f"{CENSUS_HEADER.strip()},name,address_1,address_2,address_3,city,country,E-mail,delivery"
    )
    abroad = "P,1,1958-03-25,5,Ann Lee,Flat 2,Oak House,1 High St,Leeds,UK,,paper"
    online = "P,2,1958-03-25,5,Bo Lee,,,,,,bo@example.com,email"
    index = statements_of(cli, write("c.csv", f"{header}\n{abroad}\n{online}\n"))
    window = "Ann Lee<br>Flat 2, Oak House<br>1 High St<br>Leeds<br>UK"
    assert window in Path("out", index[0]["file"]).read_text()
    assert [row["email"] for row in index] == ["", "bo@example.com"]


def test_mac_roman_names():
    rows = read("participants", CASES / "mac-roman-names.csv").table
    assert rows["name"].to_pylist() == ["José Peña", "Renée Müller"]
    assert rows["address_1"][0].as_py() == "12 Cañada Rd"


def names_file(names, encoding="utf-8"):
    rows = "".join(f"P,{n},1958-03-25,5,{name}\n" for n, name in enumerate(names))
    return write("names.csv", f"{CENSUS_HEADER.strip()},name\n{rows}".encode(encoding))


@pytest.mark.parametrize("encoding", ["cp1252", "mac-roman", "cp850"])
@pytest.mark.parametrize(
    "names", [["José Muñoz"], ["Zoë Müller", "André Côté"], ["MARÍA PEÑA", "RENÉ GARÇON"]]
)
def test_each_western_code_page_is_told_from_the_others(names, encoding):
    assert column("participants", names_file(names, encoding), "name") == names


def test_windows_punctuation_is_not_taken_for_another_code_page():
    names = ["Pat O\u2019Brien", "Smith\u2013Jones", "Ka\u2019iulani Lee", "Žofia Šimek", "A\xa0Li"]
    for name in names:
        assert column("participants", names_file([name], "cp1252"), "name") == [name]


@pytest.mark.parametrize("misread_as", ["cp1252", "latin-1"])
def test_text_that_was_encoded_twice_is_mended(misread_as, caplog, monkeypatch):
    monkeypatch.setattr(limits, "PIECE_BYTES", 60)
    names = ["Inés Peña", "Pat O\u2019Brien", "Łucja Nguyễn", "Voilà"]
    garbled = [name.encode().decode(misread_as, "ignore") for name in names]
    garbled[2] = names[2].encode().decode("latin-1")
    sound = ["JOÃO SÃO", "Åsa Ängel", "Ângela"]
    assert column("participants", names_file(garbled + sound), "name") == names + sound
    assert "garbled accents in 4 cells" in caplog.text


def test_a_whole_number_written_with_a_point_may_be_an_identifier():
    header = GIFT.replace("contract_id", "Gift Key")
    file = write("g.csv", f"{header}\n1042.0,2018-06-30,1942-05-17,F,3000,annual\n")
    assert len(read("gifts", file).table) == 1


@pytest.mark.parametrize("cell", ["", "#REF!", "see note", "N/A"])
def test_one_unreadable_balance_rejects_its_row_and_raises_no_question(cell):
    rows = [f"P,{n},1958-03-25,{n}00.50,{n}00.25,{n}50.00,{2 * n}00.75\n" for n in range(1, 7)]
    rows[1] = rows[1].replace("400.75", cell)
    header = "plan_id,participant_id,birth_date,Pre-Tax,Match,Vested Balance,Account Balance\n"
    found = read("participants", write("c.csv", header + "".join(rows)))
    assert (len(found.table), found.rows_rejected, found.caveats) == (5, 1, ())


def test_a_few_people_born_on_one_new_years_day_are_asked_about():
    days = ["1970-01-01"] * 3 + [f"19{n}-05-17" for n in range(60, 68)]
    file = example("participants", *({"birth_date": day} for day in days))
    assert question("participants", file).key == "shared_birth_date"
