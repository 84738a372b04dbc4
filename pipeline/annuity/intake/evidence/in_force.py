"""What registers of gifts and of contracts share: a row for each annuitant, and rows that ended."""

import itertools
import re
import statistics
from datetime import date

from annuity.common.errors import AnnuityError, Choice, Question
from annuity.intake.evidence import cells
from annuity.intake.evidence.annuities import field_of, numbers, record_rows, release, skip_rows
from annuity.intake.evidence.draft import Draft
from annuity.intake.evidence.sample import Column
from annuity.intake.evidence.words import has, known
from annuity.intake.values.parsing import code_of
from annuity.intake.values.phrases import meaning

_ENDS = ("exit_date", "primary_death_date", "joint_death_date")
_OTHER_GIFTS = re.compile(
    r"(?i)\b(\w*cr[au]t|cl[au]t|crt|pif|daf|unitrust|trust|pooled|bequest|life estate|outright)\b"
)
_PAYMENTS_A_YEAR = {"monthly": 12, "quarterly": 4, "semiannual": 2, "annual": 1}
_PERIODS = {"monthly": "month monthly", "quarterly": "quarter", "semiannual": "semiannual"}
_NO_PAYMENT = (
    "pct rate cumulative total net count number id reserve "
    "value frequency year market balance begin age"
)
_LEAST_PAYMENT = 50
_PAID_SO_OFTEN = re.compile(
    r"(?i)\b(?:paid|payable|payments are(?: made)?) (monthly|quarterly|semi-?annually|annually)\b"
)
# What a gift annuity pays in a year, as a share of the donation.
_USUAL_PAYOUT = (0.03, 0.16)


def read(draft: Draft) -> None:
    _identifier(draft)
    _frequency_in_title(draft)
    _annuitants(draft)
    _end_date(draft)
    _ended(draft)
    _whose_death(draft)
    if field_of(draft, "payout_pct"):
        _other_gifts(draft)
        _gift_payment(draft)
    else:
        _risen_income(draft)
        _ages_without_purchase(draft)


def _identifier(draft: Draft) -> None:
    first = draft.sample.columns[0]
    is_free = first in draft.free_columns or first is draft.column_of("gift_type")
    is_persons = first.is_ssn or has(first.concepts, "donor annuitant client owner zip")
    if draft.is_settled("contract_id") or not is_free or is_persons or first.is_dates:
        return
    if first.share(re.compile(r"[A-Za-z]*[-\d]*\d[-/\w]*").fullmatch) > 0.9:
        if first is draft.column_of("gift_type"):
            release(draft, "gift_type")
        draft.use("contract_id", first, "It is the first column, and holds identifiers.")


def _frequency_in_title(draft: Draft) -> None:
    """As in "All annuities are paid quarterly". A "Quarterly report" says nothing of payments."""
    titles = " ".join(text for _, text in draft.table.titles)
    said = {word.lower() for word in _PAID_SO_OFTEN.findall(titles)}
    if len(said) == 1 and not draft.is_settled("payment_frequency"):
        draft.add(mapping={"payment_frequency": {"value": (word := said.pop())}})
        draft.findings.append(f"The title says that payments are made {word}.")


def _annuitants(draft: Draft) -> None:
    if draft.source.options.row_for_each:
        return
    key, number = draft.column_of("contract_id"), draft.column_of("life_number")
    born = draft.column_of("primary_birth_date") or draft.column_of("primary_age")
    dates = map(draft.column_of, ("issue_date", "purchase_date", "income_start_date"))
    issued = next(filter(None, dates), None)
    rows: dict[str, list[int]] = {}
    for at, cell in enumerate(key.cells if key else ()):
        if cell and born and born.cells[at]:
            rows.setdefault(cell, []).append(at)
    pairs = [pair for its in rows.values() for pair in itertools.pairwise(its)]
    has_second_life = any(map(draft.is_settled, ("joint_birth_date", "joint_age")))
    couples = [
        (a, b)
        for a, b in pairs
        if born
        and issued
        and born.cells[a] != born.cells[b]
        and issued.cells[b] in ("", issued.cells[a])
    ]
    has_seconds = number is not None and any(
        meaning(cell, "life_number").facts.get("life_number") == "2" for cell in number.distinct
    )
    lives = draft.column_of("lives")
    says_two = lives is not None and any(
        meaning(cell, "lives").facts.get("lives") == "2" for cell in lives.distinct
    )
    # In our own layout, two rows of one contract are a slip.
    is_ours = born is not None and born.header == "primary_birth_date"
    is_by_annuitant = has_seconds or (2 * len(couples) > len(pairs) and not is_ours)
    if has_second_life or not (is_by_annuitant or (says_two and field_of(draft, "payout_pct"))):
        if not draft.is_users("life_number"):
            draft.drop("life_number", "Each contract has one row.")
        if has_second_life and field_of(draft, "payout_pct") and not draft.is_users("lives"):
            draft.drop("lives", "The second life's own columns say as much.")
        return
    draft.add(row_for_each="annuitant")
    draft.findings.append("A contract has a row for each annuitant. Its money is counted once.")
    if number is None and couples:
        for column in draft.free_columns:
            is_order = not any(meaning(cell, "life_number").rest for cell in column.distinct)
            if is_order and all(column.cells[a] != column.cells[b] for a, b in couples):
                draft.use("life_number", column, "It tells a contract's annuitants apart.")
                return


def _end_date(draft: Draft) -> None:
    """An "End Date" that only some gifts have, and that is past, is the day that they ended."""
    if not field_of(draft, "exit_date") or draft.is_settled("exit_date"):
        return
    for column in draft.free_columns:
        is_named = known(column.concepts) - {"gift", "contract", "annuity"} == {"end", "date"}
        is_past = column.share(lambda c: (cells.any_day(c) or date.max) <= draft.today) == 1
        if is_named and is_past and len(column.filled) < len(record_rows(draft)):
            draft.use("exit_date", column, "Only some gifts have it, and it is past.")
            return


def _ended(draft: Draft) -> None:
    """A row whose status says that it has ended must not be valued as in force."""
    status = draft.column_of("status")
    if status is None:
        return
    draft.watch.values.add(status.at)
    dates = [column for name in _ENDS if (column := draft.column_of(name))]
    seconds = [c for name in ("joint_birth_date", "joint_age") if (c := draft.column_of(name))]
    values = []
    for value in (v for v in status.distinct if "ended" in meaning(v, "status").facts):
        rows = [at for at, cell in enumerate(status.cells) if cell == value]
        may_have_survivor = re.search(r"(?i)dec|dead|died|death", value) and (
            draft.entries.get("row_for_each") or any(c.cells[at] for c in seconds for at in rows)
        )
        if not may_have_survivor and not any(column.cells[at] for column in dates for at in rows):
            values.append(value)
    options = draft.source.options
    if not values or status.header in {*options.skip, *options.keep}:
        return
    skip_rows(draft, status, values, "Rows that have ended, with no date, are skipped.")
    draft.add_caveat(
        "ended_rows_skipped",
        f"The rows that '{status.header}' marks as ended have no date, so they are left out. A "
        "study of deaths needs those dates, and one that was loaded before stays in force unless "
        "the file is loaded with --replace.",
    )


def _whose_death(draft: Draft) -> None:
    died, second = draft.column_of("primary_death_date"), draft.column_of("joint_birth_date")
    if died is None or second is None or draft.is_settled("joint_death_date"):
        return
    is_named = has(died.concepts, "primary first annuitant") or draft.is_users("primary_death_date")
    if not is_named and any(map(all, zip(died.cells, second.cells, strict=True))):
        draft.add_caveat(
            "whose_death",
            f"'{died.header}' does not say which of two annuitants died. It is taken as the "
            "primary annuitant's, with the other still living. To confirm that, name the "
            "column in mapping.primary_death_date.",
        )


def _other_gifts(draft: Draft) -> None:
    if (column := draft.column_of("gift_type")) is None:
        return
    draft.watch.values.add(column.at)
    others = [
        v
        for v in column.distinct
        if _OTHER_GIFTS.search(v) and not re.search(r"(?i)gift annuity|cga", v)
    ]
    if others and column.header not in {*draft.source.options.skip, *draft.source.options.keep}:
        skip_rows(
            draft, column, others, "Trusts and other gifts that are no annuities are skipped."
        )


def _gift_payment(draft: Draft) -> None:
    """A bare "Payment" may be a year's or one of several. The donation and the rate tell which."""
    _doubtful_rate(draft)
    if draft.is_settled("annual_payment") and not draft.is_users("payment"):
        draft.drop("payment", "The annual payment is used instead.")
    if each := draft.column_of("payment"):
        for period in (name for name, words in _PERIODS.items() if has(each.concepts, words)):
            draft.add(mapping={"payment_period": {"value": period}})
    if each or draft.is_settled("annual_payment"):
        return
    bare = [
        column
        for column in draft.free_columns
        if has(column.concepts, "payment annuity income paid")
        and not (column.is_dates or has(column.concepts, _NO_PAYMENT))
        and max(numbers(column), default=0) > _LEAST_PAYMENT
    ]
    if not bare:
        return
    column = min(bare, key=lambda c: len(c.concepts - {"amount", "usd"}))
    fitting = [
        name
        for name in ("annual_payment", "payment")
        if _share_fitting(draft, column, name) >= 0.85
    ]
    if _times_a_year(draft, column) == {1}:
        fitting = ["annual_payment"]
    if len(fitting) == 1:
        draft.use(fitting[0], column, "That reading fits the donations and their rates.")
        return
    question = Question(
        "payment",
        f"Is '{column.header}' the payments of a whole year, or one payment?",
        {
            "annual": Choice("It is the payments of a year."),
            "each": Choice("It is one payment, made as often as the frequency says."),
        },
    )
    name = "annual_payment" if draft.source.ask(question) == "annual" else "payment"
    draft.use(name, column, "You answered so.")


def _doubtful_rate(draft: Draft) -> None:
    """A bare "Rate" that does not fit the annual payments is some other rate."""
    rate, annual = draft.column_of("payout_pct"), draft.column_of("annual_payment")
    is_bare = (
        rate and not has(rate.concepts, "payment annuity") and not draft.is_users("payout_pct")
    )
    if is_bare and annual and _share_fitting(draft, annual, "annual_payment") < 0.5:
        draft.drop("payout_pct", "It is not the annual payment's share of the donation.")


def _frequencies(draft: Draft) -> list[int | None]:
    column, field = draft.column_of("payment_frequency"), field_of(draft, "payment_frequency")
    value = draft.options.values_set().get("payment_frequency", "")
    written = column.cells if column else [value] * len(draft.sample.lines)
    return [
        _PAYMENTS_A_YEAR.get(
            (field and code_of(cell, field))
            or meaning(cell, "payment_frequency").facts.get("payment_frequency", "")
        )
        for cell in written
    ]


def _times_a_year(draft: Draft, column: Column) -> set[int | None]:
    return {
        times for times, cell in zip(_frequencies(draft), column.cells, strict=True) if cell
    } - {None}


def _share_fitting(draft: Draft, column: Column, name: str) -> float:
    """The share of rows on which that reading gives the stated rate, or else a usual one."""
    donation, rate = draft.column_of("donation"), draft.column_of("payout_pct")
    fits = []
    for at, times in enumerate(_frequencies(draft)):
        paid, given = (
            cells.amount(c.cells[at]) if c and c.cells[at] else None for c in (column, donation)
        )
        if not (paid and given) or times == 1 or (name == "payment" and times is None):
            continue
        share = paid / given * (times or 1 if name == "payment" else 1)
        stated = cells.amount(rate.cells[at].rstrip("% ")) if rate and rate.cells[at] else None
        if stated:
            fits.append(abs(share / (stated / 100 if stated > 0.5 else stated) - 1) < 0.05)
        else:
            fits.append(_USUAL_PAYOUT[0] <= share <= _USUAL_PAYOUT[1])
    return statistics.fmean(fits or [0])


def _risen_income(draft: Draft) -> None:
    """A contract's `income` is its first payment, which a COLA has raised since."""
    names = [n for n in ("income", "monthly_income", "annual_income") if n in draft.fields]
    for name in names[1:]:
        if not draft.is_users(name):
            draft.drop(name, "Another column gives the income.")
    if names and "current" in draft.fields[names[0]][0].concepts and not draft.is_users(names[0]):
        if draft.column_of("current_income") is draft.fields[names[0]][0]:
            release(draft, "current_income")
        draft.add(mapping={"income_is_current": {"value": True}})


def _ages_without_purchase(draft: Draft) -> None:
    if draft.is_settled("purchase_date"):
        return
    for age in filter(None, map(draft.column_of, ("primary_age", "joint_age"))):
        raise AnnuityError(
            f"{draft.source.name}: '{age.header}' is read as an age at issue, but no column gives "
            "the day of issue, so today's age is not known.",
            "Add each annuitant's birth date, or each contract's purchase_date.",
        )
