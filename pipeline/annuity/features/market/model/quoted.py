"""One day's quotes by contract form, and the two ways of making one price of a form's quotes."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache
from statistics import fmean
from typing import NamedTuple

import pyarrow as pa

FULL_PANEL = 12
INDEX_PANEL = 10
# A or better on any agency's scale, which leaves out A- and A3; or unrated.
_STRONG = re.compile(r"(AA.*|A ?([+]{1,2}|[12])?|[NU].*)( *[(].*[)])?", re.IGNORECASE)
_LIVES = {"M": "a man", "F": "a woman", "U": "a unisex life"}
_DEATHS = {
    "first_death": "either death",
    "primary_death": "the death of the first named",
    "secondary_death": "the death of the second named",
}
_OTHER_DEATH = {"primary_death": "secondary_death", "secondary_death": "primary_death"}
# Where a share is reduced and nothing says when, it is the survivor's share.
USUAL_REDUCTION = "primary_death"


class Cell(NamedTuple):
    """A contract form. Of two lives the man goes first, or else the elder."""

    annuity_type: str
    primary_age: float
    primary_sex: str
    joint_age: float | None = None
    joint_sex: str | None = None
    guarantee_type: str = "life_only"
    guarantee_years: float = 0.0
    deferral_months: float = 0.0
    cola_pct: float = 0.0
    continuation_pct: float = 100.0
    reduces_on: str = "none"
    qlac: bool = False

    @property
    def features(self) -> tuple[object, ...]:
        """Its terms, apart from whose lives it is on and when it starts."""
        rest = self.cola_pct, self.continuation_pct, self.reduces_on, self.qlac
        return self.guarantee_type, self.guarantee_years, *rest

    @property
    def is_plain(self) -> bool:
        """Life only and level, with all of it left to any survivor."""
        return self.features == ("life_only", 0, 0, 100, "none", False)

    @property
    def is_joint(self) -> bool:
        return self.annuity_type == "joint_life"

    @property
    def is_immediate(self) -> bool:
        """A life annuity that starts within a year."""
        return self.annuity_type != "certain_only" and self.deferral_months <= 12

    @property
    def is_standard(self) -> bool:
        """Whether the Income Value standard's curve is fitted to it."""
        return self.annuity_type == "single_life" and self.is_plain

    @property
    def in_words(self) -> str:
        words = [f"{_LIVES.get(self.primary_sex)} of {self.primary_age or 0:g}"]
        if self.joint_sex:
            words[0] += f" and {_LIVES[self.joint_sex]} of {self.joint_age:g}"
        if self.annuity_type == "certain_only":
            words = [f"{self.guarantee_years:g} years certain only"]
        elif self.guarantee_years:
            words.append(f"{self.guarantee_years:g} years certain")
        elif self.guarantee_type != "life_only":
            words.append(self.guarantee_type.replace("_", " "))
        if self.continuation_pct < 100:
            words.append(f"{self.continuation_pct:g}% after {_DEATHS[self.reduces_on]}")
        if self.cola_pct:
            words.append(f"rising {self.cola_pct:g}% a year")
        if self.deferral_months > 1:
            words.append(f"deferred {self.deferral_months:g} months")
        if self.qlac:
            words.append("a QLAC")
        return ", ".join(words)


class Quote(NamedTuple):
    """`price` is the premium for $1 a month. A published average has no carrier."""

    row: int
    cell: Cell
    carrier: str | None
    price: float
    is_strong: bool


class Price(NamedTuple):
    """The market's premium for $1 a month in one cell."""

    premium: float
    carriers: int
    # A published average stands for a panel that we cannot count.
    is_published: bool = False


def quotes_of(table: pa.Table) -> list[Quote]:
    """From rows of `carrier_quotes`, in the order of their cells."""
    forms = zip(*(table[name].to_pylist() for name in Cell._fields), strict=True)
    premiums, incomes = (
        table[name].cast(pa.float64()).to_numpy() for name in ("premium", "monthly_income")
    )
    cell_of, is_strong = cache(_cell), cache(lambda rating: bool(_STRONG.fullmatch(rating or "NR")))
    quotes = map(
        Quote,
        range(table.num_rows),
        (cell_of(Cell(*form)) for form in forms),
        table["carrier"].to_pylist(),
        (premiums / incomes).tolist(),
        map(is_strong, table["carrier_rating"].to_pylist()),
    )
    return sorted(quotes, key=lambda quote: (quote.cell, quote.price, quote.carrier or ""))


def _cell(given: Cell) -> Cell:
    """One spelling for each contract form."""
    if not given.guarantee_years:
        is_period = given.guarantee_type == "period_certain"
        given = given._replace(
            guarantee_type="life_only" if is_period else given.guarantee_type, guarantee_years=0.0
        )
    if not given.is_joint or given.joint_sex is None or given.joint_age is None:
        return given._replace(
            joint_age=None, joint_sex=None, continuation_pct=100.0, reduces_on="none"
        )
    death = USUAL_REDUCTION if given.reduces_on == "none" else given.reduces_on
    given = given._replace(reduces_on=death if given.continuation_pct < 100 else "none")
    return max(given, swapped(given), key=lambda cell: (cell.primary_sex, cell.primary_age))


def swapped(cell: Cell) -> Cell:
    """The same contract, with its two lives named the other way round."""
    if cell.joint_sex is None or cell.joint_age is None:
        return cell
    return cell._replace(
        primary_sex=cell.joint_sex,
        primary_age=cell.joint_age,
        joint_sex=cell.primary_sex,
        joint_age=cell.primary_age,
        reduces_on=_OTHER_DEATH.get(cell.reduces_on, cell.reduces_on),
    )


def by_cell(quotes: Iterable[Quote]) -> dict[Cell, list[Quote]]:
    cells = defaultdict(list)
    for quote in quotes:
        cells[quote.cell].append(quote)
    return dict(cells)


def standard_prices(quotes: Iterable[Quote]) -> dict[Cell, Price]:
    """Among carriers rated A or better: the best two are dropped, and the next ten averaged."""
    prices = {}
    for cell, its in by_cell(quote for quote in quotes if quote.is_strong).items():
        premiums = _by_carrier(its)
        # With one or two carriers, dropping the best two would leave nothing.
        mean = fmean(premiums[2:FULL_PANEL] or premiums)
        prices[cell] = Price(mean, len(premiums), _is_published(its))
    return prices


def payout_prices(quotes: Iterable[Quote], panel: Sequence[str] = ()) -> dict[Cell, Price]:
    """Of the panel, else of the ten best payouts: the mean without the highest and the lowest."""
    names = {name.lower() for name in panel}
    counted = (q for q in quotes if not names or q.carrier is None or q.carrier.lower() in names)
    prices = {}
    for cell, its in by_cell(counted).items():
        premiums = _by_carrier(its)[: None if names else INDEX_PANEL]
        mean = 1 / fmean(1 / premium for premium in premiums[1:-1] or premiums)
        prices[cell] = Price(mean, len(premiums), _is_published(its))
    return prices


def _by_carrier(quotes: Iterable[Quote]) -> list[float]:
    """The cheapest first. A carrier that quotes several premiums counts once."""
    carriers = defaultdict(list)
    for quote in quotes:
        carriers[(quote.carrier or "").lower()].append(quote.price)
    return sorted(sum(prices) / len(prices) for prices in carriers.values())


def _is_published(quotes: Iterable[Quote]) -> bool:
    return all(quote.carrier is None for quote in quotes)
