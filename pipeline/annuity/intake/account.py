"""What became of every line and every dollar of a file."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal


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
    """Two lines for the screen. They hold sums of money, so they do not belong in a log."""
    sorts = " + ".join(f"{count:,} {sort.replace('_', ' ')}" for sort, count in lines.items())
    text = f"Lines: {sum(lines.values()):,} = {sorts}"
    if dollars is None:
        return text
    return (
        f"{text}\nDollars ({dollars.field}): {dollars.read:,.2f} read = {dollars.stored:,.2f} "
        f"{kept} + {dollars.rejected:,.2f} rejected + {dollars.skipped:,.2f} skipped"
    )
