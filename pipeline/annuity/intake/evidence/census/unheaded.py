"""A census with no header. Its values suggest the read options, which the user must confirm."""

import re
from dataclasses import replace
from typing import Any

from annuity.intake.containers.sources import open_table
from annuity.intake.evidence.census.sections import is_figure
from annuity.intake.evidence.draft import Draft
from annuity.intake.evidence.sample import take_sample
from annuity.intake.pasted import needs_options

_CODE = re.compile(r"(?=.*\d)[\w-]{3,12}")


def has_no_header(draft: Draft) -> bool:
    """Whether the row that was taken for the header is a record, which must not be quoted."""
    header = draft.table.header
    is_one_field = len(header) == 1 and re.search(r"\d{6}", header[0])
    return not draft.fields and bool(is_one_field or any(is_figure(c.strip()) for c in header))


def refuse_with_a_draft(draft: Draft) -> None:
    """If the values suggest nothing, the reader's own refusal follows."""
    if draft.source.options.mapping or len(draft.table.header) < 3:
        return
    source = replace(draft.source, options=replace(draft.source.options, header=False))
    columns = take_sample(open_table(source, lambda cells: 0), draft.words).columns
    births = [column for column in columns if column.gives_ages(draft.today, 17, 100)]
    amounts = [column for column in columns if column.is_money]
    codes = [c for c in columns if c.share(_CODE.fullmatch) > 0.8 and not c.is_dates]
    if not (births and amounts and codes):
        return
    person = max(codes, key=lambda column: (len(column.distinct), column.is_ssn))
    plans = [c for c in codes if len(c.distinct) * 2 <= len(person.distinct)]
    mapping: dict[str, Any] = {
        "plan_id": plans[-1].header if plans else {"value": "VALUE"},
        "participant_id": person.header,
        "birth_date": births[0].header,
        "balance": amounts[0].header,
    }
    advice = "The lines below are only guessed from the values, so check each against its layout."
    drafts: dict[str, dict[str, Any]] = {
        "With each field's own column number": {"header": False, "mapping": mapping}
    }
    for column in amounts[1:2]:
        loan = {"mapping": {"loan_balance": column.header}}
        drafts[f"If column {column.header} is the outstanding loan"] = loan
    raise needs_options(f"{source.name} has no header.", advice, drafts)
