"""Synthetic quote requests whose counts, by annuity type, are those of the 2019 survey.

Only each table's own distribution is published. How the tables go together is made up.
"""

import itertools
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from annuity.common.bundled import bundled
from annuity.features.survey.model.tally import TYPES
from annuity.warehouse.definitions import codes

PUBLISHED_REQUESTS = 913_870

# What each published bucket holds, in order: one value, or a range with both ends included.
_AGES = [(35, 45), *((age + 1, age + 5) for age in range(45, 85, 5)), (86, 94)]
_CONTINUATION_PCT = [100, *[40, 50, 60, 66.67, 70, 75, 80] * 3]
_REDUCES_ON = ["none", *np.repeat(["first_death", "primary_death", "secondary_death"], 7)]
_GUARANTEES = ["life_only", *["period_certain"] * 27, "cash_refund", "installment_refund"]
_GUARANTEE_YEARS = [None, *range(1, 21), *range(25, 60, 5), None, None]
_COST_BASIS_PCT = [0, 20, 50, 60, 90, 100, 110, np.nan]
_PREMIUM_THOUSANDS = [5, 25, 50, 75, 100, 200, 300, 400, 500, 750, 1000, 2200]
_INCOME_THOUSANDS = [2, 5, 10, 15, 20, 30, 40, 50, 75, 100, 200, 400]
_COLA_PCT = [None, None, *(step / 4 for step in range(1, 21)), 6]
# The last day of each bucket of time, as (months, days) after its start.
_PURCHASE_ENDS = [*((0, day) for day in range(16)), *((m, 0) for m in (1, 2, 3, 6, 12, 18))]
_INCOME_ENDS = [
    *[(0, 0), (0, 7), (0, 14), (1, -1), *((m, 0) for m in (1, 2, 3, 4, 6, 8)), (12, -1)],
    *((12 * years, 0) for years in (*range(1, 11), 15, 20, 25)),
]


@cache
def _published() -> list[dict[str, Any]]:
    return list(
        pyarrow.csv.read_csv(bundled("schemas", "reference", "survey_2019.csv")).to_pylist()
    )


def _counts(table: str, annuity_type: str) -> np.ndarray:
    return np.array([row[annuity_type] for row in _published() if row["table_name"] == table])


def _shares(weights: np.ndarray, total: int) -> np.ndarray:
    """Whole numbers in proportion to `weights` that add to `total`, by largest remainder."""
    whole, remainder = np.divmod(weights * total, max(1, weights.sum()))
    whole[np.argsort(-remainder, kind="stable")[: total - whole.sum()]] += 1
    return np.asarray(whole)


def synthetic_quotes(requests: int, seed: int, *, id_prefix: str = "SYN") -> pa.Table:
    """`requests` counted quotes of 2019, in date order."""
    random = np.random.default_rng(seed)
    sizes = _shares(np.array([_counts("primary_sex", name).sum() for name in TYPES]), requests)
    parts = [_Maker(name, size, random).quotes() for name, size in zip(TYPES, sizes, strict=True)]
    quotes = pa.concat_tables(parts, promote_options="default").take(random.permutation(requests))
    ids = np.char.add(f"{id_prefix}-", np.char.zfill(np.arange(requests).astype(str), 7))
    return quotes.sort_by("quote_date").add_column(0, "quote_id", pa.array(ids))


class _Maker:
    def __init__(self, annuity_type: str, size: int, random: np.random.Generator) -> None:
        self.type, self.size, self.random = annuity_type, size, random

    def quotes(self) -> pa.Table:
        quoted = np.datetime64("2019-01-01") + self.random.integers(0, 365, self.size)
        purchased = self._date_within(quoted, _PURCHASE_ENDS, self._buckets("purchase_timing"))
        age = self._buckets("primary_age")
        # The young defer the longest.
        deferral = self._buckets("income_start", following=-age, noise=3)
        sex, guarantee, cola = map(self._buckets, ("primary_sex", "guarantee", "cola"))
        frequency = self._buckets("payment_frequency")
        channel = self.random.choice(3, self.size, p=[0.7, 0.2, 0.1])
        columns = {
            "quote_date": quoted,
            "purchase_date": purchased,
            "income_start_date": self._date_within(purchased, _INCOME_ENDS, deferral),
            "annuity_type": pa.repeat(self.type, self.size),
            "primary_birth_date": self._born(purchased, age),
            "primary_sex": _code("sex", sex),
            **(self._joint(purchased, age, sex) if self.type == "joint_life" else {}),
            "guarantee_type": _pick(_GUARANTEES, guarantee),
            "guarantee_years": _pick(_GUARANTEE_YEARS, guarantee),
            "temporary_years": _pick([None, *range(5, 35, 5)], self._buckets("temporary_period")),
            **self._money(deferral, np.array([12, 4, 2, 1])[frequency]),
            "payment_frequency": _code("payment_frequency", frequency),
            "index_type": _pick(["none", "cpi", "cola"], np.minimum(cola, 2)),
            "cola_pct": _pick(_COLA_PCT, cola),
            "rating_agency": _pick([None, *codes("rating_agency").labels], self._buckets("rating")),
            "state": _code("state", self._buckets("state")),
            "channel": _code("channel", channel),
            "carriers_quoted": self.random.integers(1, 19, self.size),
            "request_type": _code("request_type", (channel == 2).astype(int)),
            "synthetic": pa.repeat(True, self.size),
        }
        return pa.table(columns)

    def _spread(self, weights: np.ndarray, size: int) -> np.ndarray:
        return self.random.permutation(np.repeat(np.arange(len(weights)), _shares(weights, size)))

    def _buckets(
        self, table: str, following: np.ndarray | None = None, noise: float = 1
    ) -> np.ndarray:
        """Each request's bucket, from 0: at random, or roughly in the order of `following`."""
        buckets = self._spread(_counts(table, self.type), self.size)
        if following is not None:
            order = np.argsort(following + self.random.normal(0, noise, self.size))
            buckets[order] = np.sort(buckets)
        return buckets

    def _date_within(
        self, start: np.ndarray, ends: list[tuple[int, int]], bucket: np.ndarray
    ) -> np.ndarray:
        months, days = np.array([(0, -1), *ends]).T
        after = _add_months(start, months[bucket]) + days[bucket]
        last = _add_months(start, months[bucket + 1]) + days[bucket + 1]
        return np.asarray(last - self.random.integers(0, (last - after).astype(int)))

    def _born(self, on: np.ndarray, bucket: np.ndarray) -> np.ndarray:
        youngest, oldest = np.array(_AGES)[bucket].T
        age = self.random.integers(youngest, oldest + 1)
        return np.asarray(_add_months(on, -12 * age) - self.random.integers(1, 360, self.size))

    def _joint(self, purchased: np.ndarray, age: np.ndarray, sex: np.ndarray) -> dict[str, Any]:
        continuation = self._buckets("joint_continuation")
        return {
            "joint_birth_date": self._born(purchased, self._buckets("joint_age", age, 0.7)),
            "joint_sex": _code("sex", self._buckets("joint_sex", -sex, 0.2)),
            "continuation_pct": _pick(_CONTINUATION_PCT, continuation),
            "reduces_on": _pick(_REDUCES_ON, continuation),
        }

    def _money(self, deferral: np.ndarray, payments_a_year: np.ndarray) -> dict[str, Any]:
        fund, qlac = self._buckets("fund_type"), np.zeros(self.size, bool)
        scale = self.size / _counts("fund_type", self.type).sum()
        for code, count in enumerate(_counts("qlac", self.type), start=1):
            rows = np.flatnonzero(fund == code)
            qlac[rows[np.argsort(-deferral[rows])[: round(count * scale)]]] = True

        amounts, bases = _counts("survey_amount", self.type), _counts("cost_basis", self.type)
        taxed, basis_pct = fund == 0, np.full(self.size, np.nan)
        basis_pct[taxed] = np.array(_COST_BASIS_PCT)[self._spread(bases, taxed.sum())]
        # A non-qualified request has the default basis exactly when it gives an income.
        by_income = np.isnan(basis_pct)
        others = np.array([amounts[:11].sum() - bases[:-1].sum(), amounts[11:].sum() - bases[-1]])
        by_income[~taxed] = self._spread(others, (~taxed).sum())

        premium, yearly_income = np.full((2, self.size), np.nan)
        premium[~by_income] = self._dollars(_PREMIUM_THOUSANDS, amounts[:11], (~by_income).sum())
        yearly_income[by_income] = self._dollars(_INCOME_THOUSANDS, amounts[11:], by_income.sum())
        return {
            "fund_type": _code("fund_type", fund),
            "qlac": qlac,
            "cost_basis": _amount(premium * basis_pct / 100),
            "amount_given": _code("amount_given", by_income.astype(int)),
            "premium": _amount(premium),
            "income": _amount(np.floor(100 * yearly_income / payments_a_year) / 100),
        }

    def _dollars(self, thousands: list[int], weights: np.ndarray, size: int) -> np.ndarray:
        low, high = np.array(list(itertools.pairwise(thousands)))[self._spread(weights, size)].T
        # People favour round amounts, which lie on the buckets' upper edges.
        anywhere = self.random.integers(10 * low, 10 * high) + 1
        is_round = self.random.random(size) < 0.3
        return np.asarray(np.where(is_round, 1000 * high, 100 * anywhere))


def _add_months(days: np.ndarray, months: np.ndarray) -> np.ndarray:
    month = days.astype("datetime64[M]")
    last_day = (month + months + 1).astype("datetime64[D]") - 1
    return np.asarray(np.minimum(month + months + (days - month), last_day))


def _pick(values: Sequence[Any], bucket: np.ndarray) -> pa.Array:
    return pa.array(values).take(bucket)


def _code(name: str, bucket: np.ndarray) -> pa.Array:
    return _pick(list(codes(name).labels), bucket)


def _amount(dollars: np.ndarray) -> pa.Array:
    return pa.array(dollars, mask=np.isnan(dollars)).cast(pa.decimal128(18, 2))
