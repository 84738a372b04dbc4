"""Compiles a loop with numba on its first call, and keeps the result for later processes."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Loop = TypeVar("Loop", bound=Callable[..., Any])


def compiled(loop: Loop, **options: Any) -> Loop:
    """The loop may not allocate, which makes it quicker to compile and to share among threads."""
    options = {"nogil": True, "error_model": "numpy", "_nrt": False} | options
    try:
        return cast(Loop, numba.njit(cache=True, **options)(loop))
    except RuntimeError:  # With no folder to write to, each process compiles for itself.
        return cast(Loop, numba.njit(**options)(loop))
