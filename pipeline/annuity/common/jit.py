"""Compiles a loop with numba on its first call, and keeps the result for later processes."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

Loop = TypeVar("Loop", bound=Callable[..., Any])


class _QuickCache(FunctionCache):  # type: ignore[misc]
    """numba readies its whole compiler before it looks in its cache, which takes half a second.

    A loop that allocates nothing needs none of it.
    """

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, target_context)


def compiled(loop: Loop, **options: Any) -> Loop:
    """The loop may not allocate, which makes it quicker to compile and to share among threads."""
    options = {"nogil": True, "error_model": "numpy", "_nrt": False} | options
    dispatcher = numba.njit(**options)(loop)
    # With no folder to write to, each process compiles for itself.
    with contextlib.suppress(RuntimeError):
        dispatcher._cache = _QuickCache(loop)
    return cast(Loop, dispatcher)
