"""The kernel, compiled by numba. Its first call loads it from the cache, or fills that."""

import inspect
from typing import Any

import numba
from numba.extending import overload, register_jitable

from annuity.actuarial import kernel
from annuity.common.jit import compiled

# Sums may be reordered, so that they vectorise; NaN keeps its meaning. The kernel allocates
# nothing, and without `_nrt=False` its threads would fight over the arrays' reference counts.
_OPTIONS = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy", "_nrt": False}


def _each(start: Any, stop: Any) -> Any:
    # An unsigned index needs no test for a negative one, which would stop vectorisation.
    return lambda start, stop: range(numba.uint64(start), numba.uint64(max(start, stop)))


def _total(terms: Any) -> Any:
    return lambda terms: terms


overload(kernel.each, jit_options=_OPTIONS, strict=False)(_each)
overload(kernel.total, jit_options=_OPTIONS, strict=False)(_total)
for _name, _function in inspect.getmembers(kernel, inspect.isfunction):
    if _name.startswith("_"):
        register_jitable(**_OPTIONS)(_function)

value_contracts = compiled(kernel.value_contracts, **_OPTIONS)
