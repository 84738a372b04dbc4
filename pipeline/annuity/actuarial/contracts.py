"""Annuity contracts as plain data: one, or millions."""

import dataclasses
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from annuity.actuarial.arrays import Array, Floats, as_floats
from annuity.actuarial.curves import HIGHEST_RATE_PCT, LOWEST_RATE_PCT
from annuity.common.errors import AnnuityError

PAYMENTS_PER_YEAR = {"monthly": 12, "quarterly": 4, "semiannual": 2, "annual": 1}
# A code is held as its place in these lists. The kernel relies on their order.
CODES = {
    "annuity_type": ("single_life", "joint_life", "certain_only"),
    "reduces_on": ("none", "first_death", "primary_death", "secondary_death"),
    "guarantee_type": ("life_only", "period_certain", "cash_refund", "installment_refund"),
    "payment_frequency": tuple(PAYMENTS_PER_YEAR),
    "deferral_death_benefit": ("guarantee", "return_of_premium", "none"),
    "sex": ("U", "F", "M"),
    "joint_sex": ("U", "F", "M"),
}
_LONGEST_YEARS = 150
_LARGEST_AMOUNT = 1e15


class ContractError(AnnuityError):
    """One contract cannot be valued. `position` counts from 0."""

    def __init__(self, fault: str, remedy: str, position: int) -> None:
        super().__init__(f"The contract at position {position} {fault}.", remedy)
        self.args = (fault, remedy, position)
        self.fault = fault
        self.position = position


def require(holds: Array | np.bool_, fault: str, remedy: str) -> None:
    """Refuse the first contract for which `holds` is false."""
    if not holds.all():
        raise ContractError(fault, remedy, int(holds.argmin()))


class Book(NamedTuple):
    """Checked contracts, with codes as numbers. A column of no dimensions is shared by all."""

    shape: tuple[int, ...]
    columns: dict[str, Array]

    @property
    def size(self) -> int:
        return self.shape[0] if self.shape else 1

    def has(self, field: str, *codes: str) -> Array:
        """Where `field` holds one of `codes`."""
        found = np.zeros(self.columns[field].shape, bool)
        for code in codes:
            found |= self.columns[field] == CODES[field].index(code)
        return found

    def take(self, rows: Any) -> "Book":
        """The contracts at `rows`: a slice, or an array of positions."""
        size = len(range(self.size)[rows]) if isinstance(rows, slice) else len(rows)
        taken = {name: each[rows] if each.ndim else each for name, each in self.columns.items()}
        return Book((size,), taken)

    def changed(self, **columns: Array) -> "Book":
        return Book(self.shape, self.columns | columns)

    def shaped(self, results: Floats) -> Floats:
        """A result for each contract; a lone number for a lone contract."""
        shaped: Floats = results.reshape(self.shape)[()]
        return shaped

    def holds_premium(self) -> Array:
        """Where a benefit depends on the premium."""
        returned = self.has("deferral_death_benefit", "return_of_premium")
        refunded = self.has("guarantee_type", "cash_refund", "installment_refund")
        return np.asarray(refunded | (returned & (self.columns["payments_made"] == 0)))


@dataclass(frozen=True, kw_only=True, eq=False)
class Contracts:
    """Contracts as they stand on the valuation date.

    Each field is one value for all, or a list, NumPy array, pandas column or Arrow array with a
    value for each. None and NaN mean "does not apply".
    docs/methods/actuarial-core.md defines the fields.
    """

    annuity_type: ArrayLike = "single_life"
    age: ArrayLike | None = None
    sex: ArrayLike | None = None
    joint_age: ArrayLike | None = None
    joint_sex: ArrayLike | None = None
    continuation_pct: ArrayLike = 100.0
    reduces_on: ArrayLike = "none"
    income: ArrayLike = 1.0
    payment_frequency: ArrayLike = "monthly"
    deferral_years: ArrayLike = 0.0
    guarantee_type: ArrayLike = "life_only"
    guarantee_years: ArrayLike | None = None
    temporary_years: ArrayLike | None = None
    premium: ArrayLike | None = None
    cola_pct: ArrayLike = 0.0
    air_pct: ArrayLike | None = None
    deferral_death_benefit: ArrayLike = "guarantee"
    payments_made: ArrayLike = 0
    primary_alive: ArrayLike = True
    joint_alive: ArrayLike = True
    years_since_selection: ArrayLike = 0.0
    _book: Book = dataclasses.field(init=False, repr=False)

    def __post_init__(self) -> None:
        given = {f.name: getattr(self, f.name) for f in dataclasses.fields(self) if f.init}
        columns = {
            name: _encode(values, name) if name in CODES else as_floats(values, name)
            for name, values in given.items()
        }
        shapes = {name: column.shape for name, column in columns.items() if column.ndim}
        if len(set(shapes.values())) > 1 or any(len(shape) > 1 for shape in shapes.values()):
            raise AnnuityError(
                f"The contracts' fields differ in length or are not flat: {shapes}.",
                "Give each field one value, or one value for each contract.",
            )
        book = Book(next(iter(shapes.values()), ()), columns)
        _check_ranges(book)
        _check_terms(book)
        object.__setattr__(self, "_book", book)

    def __len__(self) -> int:
        return self._book.size

    def replace(self, **changes: ArrayLike | None) -> "Contracts":
        """The same contracts, with some fields changed."""
        return dataclasses.replace(self, **changes)  # type: ignore[arg-type]


def _encode(values: Any, name: str) -> Array:
    codes = CODES[name]
    if hasattr(values, "to_pylist") or hasattr(values, "factorize"):
        labels, places = _distinct(values)
        return _encode(np.array(labels, dtype=object), name).take(places) if labels else places
    texts = np.asarray(values)
    if texts.dtype.kind != "U":
        # A missing sex is no fault until a table by sex needs it.
        missing = "U" if name.endswith("sex") else ""
        blanks = ("None", "nan", "<NA>")
        texts = np.where(np.isin(texts := texts.astype(str), blanks), missing, texts)
    encoded = np.zeros(texts.shape, np.int8)
    for place, code in enumerate(codes, 1):
        encoded += _equals(texts, code) * np.int8(place)
    if not encoded.all():
        unknown = texts.flat[int(encoded.argmin())]
        raise AnnuityError(f"{name} is '{unknown}'.", f"Choose from: {', '.join(codes)}.")
    return np.asarray(encoded - np.int8(1))


def _equals(texts: Array, code: str) -> Array:
    # Single letters compare ten times as fast as numbers.
    if texts.dtype == "U1" and len(code) == 1:
        return np.asarray(texts.view(np.uint32) == ord(code))
    return np.asarray(texts == code)


def _distinct(column: Any) -> tuple[list[Any], Array]:
    """An Arrow or pandas column's distinct values, and each row's place among them."""
    if hasattr(column, "factorize"):
        places, labels = column.factorize(use_na_sentinel=False)
        return list(labels), places
    if hasattr(column, "chunks"):
        column = column.combine_chunks()
    coded = column.dictionary_encode()
    labels = coded.dictionary.to_pylist()
    places = np.asarray(coded.indices.cast("int64").fill_null(len(labels)))
    # A dictionary may list values that no row holds any more.
    used = np.bincount(places, minlength=len(labels) + 1) > 0
    held = [label for label, is_used in zip([*labels, None], used, strict=True) if is_used]
    return held, (np.cumsum(used) - 1)[places]


def _check_ranges(book: Book) -> None:
    optional = ("age", "joint_age", "guarantee_years", "temporary_years", "premium", "air_pct")
    ranges = {
        "age": (0, _LONGEST_YEARS),
        "joint_age": (0, _LONGEST_YEARS),
        "continuation_pct": (0, 100),
        "income": (0, _LARGEST_AMOUNT),
        "premium": (0, _LARGEST_AMOUNT),
        "deferral_years": (0, _LONGEST_YEARS),
        "guarantee_years": (0, _LONGEST_YEARS),
        "temporary_years": (0, _LONGEST_YEARS),
        "years_since_selection": (0, _LONGEST_YEARS),
        "cola_pct": (-50, 100),
        "air_pct": (LOWEST_RATE_PCT, HIGHEST_RATE_PCT),
        "payments_made": (0, 12 * _LONGEST_YEARS),
        "primary_alive": (0, 1),
        "joint_alive": (0, 1),
    }
    for name, (low, high) in ranges.items():
        column = book.columns[name]
        require(
            ~((column < low) | (column > high))
            if name in optional
            else (column >= low) & (column <= high),
            f"has {name} missing or out of range",
            f"Give a number from {low:g} to {high:g}.",
        )
    for name in ("payments_made", "primary_alive", "joint_alive"):
        column = book.columns[name]
        require(column == np.floor(column), f"has a fraction in {name}", "Give a whole number.")


def _check_terms(book: Book) -> None:
    column = book.columns
    joint, certain = (
        book.has("annuity_type", "joint_life"),
        book.has("annuity_type", "certain_only"),
    )
    period = book.has("guarantee_type", "period_certain")
    reduced = column["continuation_pct"] < 100
    require(
        joint | (np.isnan(column["joint_age"]) & ~reduced),
        "has a joint age or a survivor's share, but is not joint",
        "Set annuity_type to joint_life.",
    )
    require(
        ~reduced | ~book.has("reduces_on", "none"),
        "continues at less than 100%, but does not say on whose death",
        "Set reduces_on to first_death, primary_death or secondary_death.",
    )
    require(
        np.where(period, column["guarantee_years"] >= 0, ~(column["guarantee_years"] > 0)),
        "has only one of guarantee_type period_certain and guarantee_years",
        "Give both, or neither.",
    )
    require(
        ~certain | period,
        "is certain_only without a period",
        "Set guarantee_type to period_certain, and give guarantee_years.",
    )
    require(
        ~(column["guarantee_years"] > column["temporary_years"]),
        "is guaranteed for longer than its temporary period",
        "Shorten guarantee_years, or leave out temporary_years.",
    )
