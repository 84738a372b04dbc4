"""Feeds contracts to the kernel, in blocks that fit the cache, on every core."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from annuity.actuarial import kernel
from annuity.actuarial.arrays import Floats
from annuity.actuarial.contracts import Book, ContractError, require
from annuity.actuarial.curves import Curve
from annuity.actuarial.lives import Tables, prepare_lives
from annuity.common.errors import AnnuityError
from annuity.common.parallel import core_count

# The uncompiled kernel values about this many contracts in the time that numba takes to load.
_uncompiled_allowance = 10_000
# The two differ in the last bit. A table of rates by age must not depend on what ran before it.
_NEVER_COMPILED = 160
# No less than kernel.MOST_DATES, as `extra` has this length for a book's months too.
_BLOCK = 8192
_stays_uncompiled = ContextVar("stays_uncompiled", default=False)


@contextmanager
def uncompiled() -> Iterator[None]:
    """For figures that are stored unrounded, and must not depend on what ran before them."""
    earlier = _stays_uncompiled.set(True)
    try:
        yield
    finally:
        _stays_uncompiled.reset(earlier)


def run_kernel(
    book: Book, mortality: Tables, curve: Curve, wanted: int = kernel.VALUE_ONLY, dates: int = 0
) -> tuple[Floats, Floats]:
    """Each contract's value, and the `extra` rows that the kernel fills for `wanted`.

    EVERY_PAYMENT needs `dates`, the count of all the book's payment dates.
    """
    require(
        ~(book.holds_premium() & np.isnan(book.columns["premium"])),
        "refunds a premium that is not given",
        "Give premium, or solve for it with premium_for_income.",
    )
    lives = prepare_lives(book, mortality)
    columns = book.columns | lives.rows
    fields = {name: columns[name] for name in kernel.CONTRACT.names or ()}
    knots = _knots(curve)
    value_contracts = _kernel_for(book.size)
    values = np.empty(book.size)
    timed = np.empty((3, book.size if wanted == kernel.TIMED else 0))
    block = max(book.size, 1) if wanted == kernel.EVERY_PAYMENT else _BLOCK

    def work(starts: Iterator[int]) -> Floats:
        packed = np.empty(min(block, book.size), kernel.CONTRACT)
        for name, column in fields.items():
            if not column.ndim:
                packed[name] = column
        pool = np.empty(kernel.POOL_SIZE)
        known = np.zeros(kernel.KNOWN_SHAPE, np.int64)
        scratch = _on_cache_lines(5, kernel.MOST_DATES)
        extra = np.zeros((3, dates if wanted == kernel.EVERY_PAYMENT else _BLOCK))
        for start in starts:
            rows = slice(start, start + block)
            contracts = packed[: len(values[rows])]
            for name, column in fields.items():
                if column.ndim:
                    contracts[name] = column[rows]
            failed = value_contracts(
                contracts, lives.survivors, lives.end_ages, knots, pool, known,
                scratch, wanted, values[rows], extra,
            )  # fmt: skip
            if failed >= 0:
                raise ContractError(
                    f"pays for more than {kernel.HORIZON_YEARS} years",
                    "Check its premium, income and periods.",
                    start + failed,
                )
            if wanted == kernel.TIMED:
                timed[:, rows] = extra[:, : len(contracts)]
        return extra

    starts = range(0, book.size, block)
    threads = min(core_count(), len(starts) // 8)
    if threads < 2:
        extra = work(iter(starts))
    else:
        # Threads that live only for this call are safe to fork around, unlike numba's own.
        with ThreadPoolExecutor(threads) as executor:
            shares = [iter(starts[thread::threads]) for thread in range(threads)]
            extra = np.sum(list(executor.map(work, shares)), axis=0)
    return values, timed if wanted == kernel.TIMED else extra


def _on_cache_lines(rows: int, columns: int) -> Floats:
    spare = np.empty(rows * columns + 8)
    return spare[-spare.ctypes.data % 64 // 8 :][: rows * columns].reshape(rows, columns)


def _knots(curve: Curve) -> Floats:
    if not isinstance(curve, Curve):
        raise AnnuityError("The curve is not a Curve.", "For a flat 4.5%, give Curve.flat(4.5).")
    inside = curve.terms_years[curve.terms_years < kernel.HORIZON_YEARS]
    terms = np.array([-1.0, *inside, kernel.HORIZON_YEARS])
    return np.array([terms, curve.rate_pct(terms) / 100])


def _kernel_for(size: int) -> Callable[..., int]:
    global _uncompiled_allowance
    if size <= _NEVER_COMPILED or _stays_uncompiled.get():
        return kernel.value_contracts
    _uncompiled_allowance -= size
    if _uncompiled_allowance >= 0:
        return kernel.value_contracts
    from annuity.actuarial import compiled

    chosen: Callable[..., int] = compiled.value_contracts
    return chosen
