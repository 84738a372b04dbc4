"""What became of every line and every dollar of a file."""

from collections.abc import Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from decimal import Decimal

from annuity.common.caveats import Caveat
from annuity.common.messages import counted

# A warning, and the caveat that goes on with the figures, if any.
Oddity = tuple[str, Caveat | None]
# True while a command that someone typed is reading the file that they named.
is_on_screen = ContextVar("is_on_screen", default=False)
# The sort of the records, where a line holds several. They then add up to no count of lines.
SHARING = "record_sharing_a_line"
_NOUNS = {"record": "record", SHARING: "record", "page_heading": "page heading"}


@dataclass(frozen=True)
class Dollars:
    """The sums of a kind's main money `field`. A total that the file states is in none of them."""

    field: str
    stored: Decimal
    rejected: Decimal
    skipped: Decimal

    @property
    def read(self) -> Decimal:
        return self.stored + self.rejected + self.skipped


def account_text(lines: Mapping[str, int], dollars: Dollars | None, kept: str = "stored") -> str:
    """With `dollars` it is for the screen: a sum of one row is a balance, which no log holds."""
    sorts = [
        counted(count, _NOUNS.get(sort, f"{sort.replace('_', ' ')} line"))
        for sort, count in lines.items()
        if count
    ]
    listed = " and ".join(filter(None, [", ".join(sorts[:-1]), *sorts[-1:]]))
    if SHARING in lines:
        text = f"Read {listed}. The input has several records side by side."
    elif sum(lines.values()) == lines.get("record"):
        text = f"Read {listed}."
    else:
        unit = "line" if lines.get("header") else "row"
        text = f"Read {counted(sum(lines.values()), unit)}: {listed}."
    if dollars is None:
        return text
    return (
        f"{text}\nDollars ({dollars.field}): {dollars.read:,.2f} read = {dollars.stored:,.2f} "
        f"{kept} + {dollars.rejected:,.2f} rejected + {dollars.skipped:,.2f} skipped"
    )
