"""Holds a file to the counts and totals that it states."""

import bisect
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal

from annuity.common.errors import AnnuityError, Choice, Question
from annuity.intake.lines.sifting import UNITS_PER_DOLLAR
from annuity.intake.lines.sorts import Mark
from annuity.intake.plan import Plan
from annuity.intake.questions import choice_name, unanswered
from annuity.intake.raw import FIXED_WIDTH

_HALF_CENT = UNITS_PER_DOLLAR // 200
_PUNCHED = {char: n % 10 for n, char in enumerate("{ABCDEFGHI}JKLMNOPQR")}


@dataclass
class Verdicts:
    """Lines of totals: those that hold, that hold but for rounding, and that prove nothing."""

    checked: list[int] = field(default_factory=list)
    rounded: list[int] = field(default_factory=list)
    unchecked: list[int] = field(default_factory=list)
    # Right only if the header and the line itself are counted as records.
    counting_lines: list[int] = field(default_factory=list)
    not_totals: set[int] = field(default_factory=set)


@dataclass
class Ledger:
    """`whole` is the tally of the file. `other_counts` are other fair counts of its rows."""

    plan: Plan
    whole: dict[str, int]
    other_counts: set[int]
    # The sums and counts of each plan, or like group, for a summary at the foot.
    group_sums: Callable[[str], Iterable[int]]
    amounts_have_marks: bool
    # The running sums at each line where a run of rows may have started.
    _starts: dict[str, list[int]] = field(default_factory=dict)
    _fair_counts: set[int] = field(default_factory=set)

    def check(self, marks: Sequence[Mark]) -> Verdicts:
        verdicts, waiting = Verdicts(), [dict.fromkeys(self.whole, 0)]
        failed: list[Mark] = []
        rows_at_last_total, long_runs, single_runs = -1, 0, []
        for mark in marks:
            rows = mark.before["rows+"]
            if waiting and waiting[-1]["rows+"] < rows:
                for before in waiting:
                    for name, amount in before.items():
                        bisect.insort(self._starts.setdefault(name, []), amount)
                waiting = []
            if mark.sort in ("total", "trailer"):
                gap = self._gap(mark, marks)
                if gap != 0 and mark.may_count_lines and rows == self.whole["rows+"]:
                    gap = self._gap_counting_lines(mark, marks, verdicts, gap)
                run = rows - max(rows_at_last_total, 0)
                if gap is None:
                    verdicts.unchecked.append(mark.line)
                elif gap < _HALF_CENT:
                    verdicts.checked.append(mark.line)
                    if not mark.is_labelled:
                        long_runs += run > 1
                        is_last = rows == self.whole["rows+"] and rows == run
                        single_runs += [mark] if run == 1 and not is_last else []
                elif gap < _rounding(mark, rows):
                    verdicts.rounded.append(mark.line)
                elif not run and mark.is_labelled and not mark.is_bare:
                    # Further down a summary, it may be the total of one source or division.
                    verdicts.unchecked.append(mark.line)
                else:
                    failed.append(mark)
                rows_at_last_total = rows
            waiting.append(mark.before)
        # An amount that only repeats the one above it may as well be a second part of it.
        failed += [] if long_runs else single_runs
        rows_too = (m for m in failed if not (m.is_labelled or self.plan.combine_rows))
        verdicts.not_totals = {mark.line for mark in rows_too if self._has_key_cell(mark)}
        # Those will be read again as rows, and a total may then hold.
        is_final = self.plan.not_totals or not verdicts.not_totals
        for mark in failed:
            if is_final and mark.line not in verdicts.not_totals:
                raise self._refusal(mark)
        return verdicts

    def _gap_counting_lines(
        self, mark: Mark, marks: Sequence[Mark], verdicts: Verdicts, strict_gap: int | None
    ) -> int | None:
        """Such a count is also that of a file that has lost rows, so a sum must bear it out."""
        gap = replace(self, _fair_counts=self.other_counts)._gap(mark, marks)
        if gap == strict_gap:
            return gap
        if gap is None:
            return strict_gap
        if (
            not mark.amounts
            and len(mark.numbers) < 2
            and not re.fullmatch(r"\d{11,}\D?", "".join(mark.numbers))
        ):
            verdicts.counting_lines.append(mark.line)
        return gap

    def _has_key_cell(self, mark: Mark) -> bool:
        columns = self.plan.columns
        key = [name for name in columns.definition.key if name in columns.places]
        return any(mark.cells[columns.positions[name]] for name in key)

    def _gap(self, mark: Mark, marks: Sequence[Mark]) -> int | None:
        """How far off the line is, in units; None if there is no telling."""
        if not mark.before["rows+"]:
            # A total that stands first speaks of the rows under it.
            later = [*[m.before for m in marks if m.before["rows+"]][:1], self.whole]
            gaps = [self._gap_at(mark, before) for before in later]
            return None if None in gaps else min(gap or 0 for gap in gaps)
        gap = self._gap_at(mark, mark.before)
        stated = (each for each in marks if each.sort == "total")
        if gap and mark.sort == "total" and not next(stated).before["rows+"]:
            # So then may the others.
            ends = (m.before for m in stated if m.before["rows+"] > mark.before["rows+"])
            end = next(ends, self.whole)
            under = self._gap_at(mark, {k: end[k] - v for k, v in mark.before.items()})
            return gap if under is None or end["rows+"] == mark.before["rows+"] else min(gap, under)
        return gap

    def _gap_at(self, mark: Mark, before: dict[str, int]) -> int | None:
        far = UNITS_PER_DOLLAR * 10**18
        if mark.count is not None and not self._is_count(mark.count, before):
            return far
        gaps = [self._off(name, amount, before) for name, amount in mark.amounts.items()]
        if mark.numbers:
            gaps.append(self._numbers_gap(mark, before, far))
        if not gaps:
            return 0 if mark.is_one_records or mark.count is not None else None
        known = [gap for gap in gaps if gap is not None]
        return max(known) if known else None

    def _off(self, name: str, amount: Decimal, before: dict[str, int]) -> int | None:
        stated = int(amount * UNITS_PER_DOLLAR)
        gap = min(self._nearest(key, stated, before) for key in (name, name + "+"))
        if gap >= _HALF_CENT and before["rows+"] == self.whole["rows+"]:
            gap = min([gap, *(abs(each - stated) for each in self.group_sums(name))])
        return None if gap >= _HALF_CENT and before[name + "?"] else gap

    def _nearest(self, key: str, stated: int, before: dict[str, int]) -> int:
        starts, wanted = self._starts.get(key, [0]), before[key] - stated
        at = bisect.bisect(starts, wanted)
        return min(abs(start - wanted) for start in starts[max(0, at - 1) : at + 1])

    def _is_count(self, count: int, before: dict[str, int]) -> bool:
        if any(not self._nearest(key, count, before) for key in ("rows", "rows+")):
            return True
        is_foot = before["rows+"] == self.whole["rows+"]
        return is_foot and (count in self._fair_counts or count in self.group_sums(""))

    def _numbers_gap(self, mark: Mark, before: dict[str, int], far: int) -> int | None:
        """Numbers in no known place: there must be no sum, and no lone count, that is wrong."""
        numbers = [part for number in mark.numbers for part in self._parts(number, before)]
        sums = {number: self._as_sum(number, before) for number in numbers}
        rest = [n for n, gap in sums.items() if gap is None or gap >= _HALF_CENT]
        counts = [n for n in numbers if _digits(n) and self._is_count(int(_digits(n)), before)]
        rest = [n for n in rest if n not in counts]
        has_sum = any(gap is not None and gap < _HALF_CENT for gap in sums.values())
        wrong_sums = [sums[n] for n in rest if not _digits(n) and not has_sum]
        wholes = [n for n in rest if _digits(n)]
        if wholes and not counts and mark.is_bare:
            return far
        if wholes and not has_sum and not self.amounts_have_marks and self.plan.amounts:
            wrong_sums += [sums[numbers[-1]]] if numbers[-1] in wholes else []
        if wrong_sums:
            return None if None in wrong_sums else min(gap or 0 for gap in wrong_sums)
        return None if wholes and not has_sum else 0

    def _parts(self, number: str, before: dict[str, int]) -> list[str]:
        """A fixed-width trailer runs its count and its total together."""
        if self.plan.table.format != FIXED_WIDTH or not re.fullmatch(r"\d{11,60}\D?", number):
            return [number]
        halves = [(number[:at], number[at:]) for at in range(3, len(number) - 3)]
        counted = [pair for pair in halves if self._is_count(int(pair[0]), before)]
        summed = [pair for pair in halves if self._as_sum(pair[1], before) == 0 and int(pair[0])]
        both = [pair for pair in counted if pair in summed]
        best = both or counted or summed
        return list(best[0]) if best else [number]

    def _as_sum(self, number: str, before: dict[str, int]) -> int | None:
        gaps = [
            self._off(name, amount, before)
            for name in self.plan.amounts
            for amount in self._readings(number, name)
        ]
        known = [gap for gap in gaps if gap is not None]
        return min(known) if known and (min(known) < _HALF_CENT or None not in gaps) else None

    def _readings(self, number: str, name: str) -> list[Decimal]:
        if number[-1] in _PUNCHED:
            number = number[:-1] + str(_PUNCHED[number[-1]])
        if number.isdecimal():
            source = self.plan.columns.sources.get(name)
            implied = source.implied_decimals if source else None
            places = {0, 2} if implied is None else {0, implied}
            return [Decimal(number).scaleb(-each) for each in places]
        marks = ("", ".") if self.plan.conventions.decimal == "point" else (".", "")
        plain = number.translate({ord(","): marks[0], ord("."): marks[1]})
        return [Decimal(plain)] if plain.count(".") < 2 else []

    def _refusal(self, mark: Mark) -> AnnuityError:
        plan, where = self.plan, f"{self.plan.source_name}, line {mark.line}"
        if not mark.is_labelled:
            return continued_refusal(plan, mark.line)
        at, label = next((at, cell) for at, cell in enumerate(mark.cells) if cell)
        column = plan.table.header[at] if at < len(plan.table.header) else ""
        if plan.table.format == FIXED_WIDTH:
            label = re.sub(r"(?<=\D)\d.*", "", label)
            column = f"1-{len(label)}"
        cause = (
            f"the count or total on this {mark.sort} line is not that of the rows that it covers, "
            "so rows may be missing, added or changed."
        )
        advice = "If people were erased from this copy, take the trailer out. Else export it again"
        if not column or mark.is_one_records or re.search(r"\d[.,]\d|\d{5}", label):
            return AnnuityError(f"{where}: {cause}", f"{advice}, or delete the line.")
        skip = {"skip": {column: [label[:80]]}}
        question = Question(
            f"line_{choice_name(label[:40])}",
            f"Look at line {mark.line}: {cause} {advice}, unless the line is about other things.",
            {"skip": Choice("It counts or adds up something else, so leave it unchecked.", skip)},
            # Another file's total may be wrong because rows really are missing.
            is_remembered=False,
        )
        return unanswered(plan.source_name, [question])


def _rounding(mark: Mark, rows: int) -> int:
    """How far off a total may be: its rows were rounded to cents, or itself to dollars."""
    in_dollars = mark.is_labelled and mark.amounts and not any(a % 1 for a in mark.amounts.values())
    return min(_HALF_CENT * (rows + (100 if in_dollars else 0)), UNITS_PER_DOLLAR)


def _digits(number: str) -> str:
    """The number, if it could be a count."""
    plain = number.replace(",", "") if re.fullmatch(r"\d{1,3}(,\d{3})+", number) else number
    return plain if plain.isdecimal() and len(plain) < 100 else ""


def continued_refusal(plan: Plan, line: int) -> AnnuityError:
    where = f"{plan.source_name}, line {line}"
    cause = (
        f"the row has an amount but no {plan.identifier or 'date'}. It is not the total of the "
        "rows above it, and may be more of the last record's money."
    )
    if plan.combine_rows or not plan.identifier:
        return AnnuityError(f"{where}: {cause}", "Complete the row, or correct the total.")
    choice = Choice("Such rows belong to the record above them.", {"combine_rows": True})
    text = f"Look at line {line}: {cause} If it is not, complete the row or correct the total."
    return unanswered(plan.source_name, [Question("unnamed_rows", text, {"add": choice})])


def in_file_order(
    pieces: Iterable[tuple[list[Mark], dict[str, int]]],
) -> tuple[list[Mark], dict[str, int]]:
    """Each piece's marks with running sums from the top of the file, and the file's tally."""
    so_far: Counter[str] = Counter({"rows": 0, "rows+": 0})
    every = []
    for marks, tally in pieces:
        every += [
            replace(mark, before={k: v + so_far[k] for k, v in mark.before.items()})
            for mark in marks
        ]
        so_far.update(tally)
    return every, dict(so_far)
