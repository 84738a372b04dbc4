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
        return self.annuity_type == "single_life" and self.guarantee_type == "life_only"

    @property
    def in_words(self) -> str:
        words = [f"{_LIVES[self.primary_sex]} of {self.primary_age:g}"]
        if self.joint_sex:
            words[0] += f" and {_LIVES[self.joint_sex]} of {self.joint_age:g}"
        if self.guarantee_years:
            words.append(f"{self.guarantee_years:g} years certain")
        elif self.guarantee_type != "life_only":
            words.append(self.guarantee_type.replace("_", " "))
        if self.deferral_months > 1:
            words.append(f"deferred {self.deferral_months:g} months")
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
    if not given.guarantee_years:
        is_period = given.guarantee_type == "period_certain"
        given = given._replace(
            guarantee_type="life_only" if is_period else given.guarantee_type, guarantee_years=0.0
        )
    if not given.is_joint or given.joint_sex is None or given.joint_age is None:
        return given._replace(joint_age=None, joint_sex=None)
    # Survivors get 100%, so it does not matter which life is the primary.
    lives = [(given.primary_sex, given.primary_age), (given.joint_sex, given.joint_age)]
    (joint_sex, joint_age), (sex, age) = sorted(lives)
    return given._replace(
        primary_sex=sex, primary_age=age, joint_sex=joint_sex, joint_age=joint_age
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
