"""The parts of a report, as plain data. Every string in them is text, never markup."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from annuity.common.caveats import Caveat

if TYPE_CHECKING:  # Altair is slow to import, and statements draw no chart.
    from annuity.reports.charts import Chart

SYNTHETIC_BANNER = "Synthetic data. These figures describe no real person, plan or market."
DISCLAIMER = "Computed by annuity-pipeline. This is not a legal or actuarial opinion."
TAX_DISCLAIMER = "Computed by annuity-pipeline. This is not a tax, legal or actuarial opinion."


@dataclass(frozen=True)
class Heading:
    """A heading of level 1 or 2. The first in a report must be of level 1."""

    text: str
    level: int = 1
    new_page: bool = False


@dataclass(frozen=True)
class Paragraph:
    """Running text. A `note` is small and grey, for sources; a `caveat` stands out.

    On a web page, the text links to the file `link`, which lies beside the page.
    """

    text: str
    note: bool = False
    caveat: bool = False
    link: str = ""


@dataclass(frozen=True)
class Bullets:
    """A list of points."""

    points: Sequence[str]


@dataclass(frozen=True)
class KeyFigures:
    """A row of large figures, each `(value, label)`, such as `("94%", "continue in full")`."""

    figures: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Table:
    """Cells already written as text. The first `text_columns` align left, the others right.

    `strong_rows` are the positions of totals; -1 is the last row.
    """

    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""
    text_columns: int = 1
    strong_rows: Sequence[int] = ()

    def __post_init__(self) -> None:
        if any(len(row) != len(self.columns) for row in self.rows):
            raise ValueError(f"A row of '{self.caption}' does not match its columns.")

    @property
    def strong(self) -> list[int]:
        """`strong_rows`, counted from the top."""
        return [position % len(self.rows) for position in self.strong_rows if self.rows]


@dataclass(frozen=True)
class Figure:
    """An Altair chart. `description` is read out to someone who cannot see it."""

    chart: "Chart"
    caption: str
    description: str = ""


Block = Heading | Paragraph | Bullets | KeyFigures | Table | Figure


def block_data(block: Block) -> dict[str, Any]:
    """The block as templates read it. A figure's chart is left to the caller."""
    kind = {"kind": type(block).__name__}
    if isinstance(block, Figure):
        return kind | {"caption": block.caption, "alt": block.description or block.caption}
    return kind | asdict(block) | ({"strong": block.strong} if isinstance(block, Table) else {})


def caveat_blocks(caveats: Iterable[Caveat]) -> list[Paragraph]:
    return [Paragraph(f"Caveat: {each.sentence}", caveat=True) for each in dict.fromkeys(caveats)]
