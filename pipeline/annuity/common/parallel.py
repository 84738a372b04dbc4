"""Runs one function over the pieces of a job: on this machine's cores, or on a Dask cluster."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any, TypeVar

from annuity.common.errors import PassingError, SetupError
from annuity.common.settings import settings

Piece = TypeVar("Piece")
Result = TypeVar("Result")

_CONNECT_SECONDS = 20


def core_count() -> int:
    """The cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def scheduler_address(scheduler: str | None) -> str:
    """The Dask scheduler asked for, else the one in the settings; empty for this machine."""
    return settings().scheduler if scheduler is None else scheduler


def missing_dask() -> SetupError:
    return SetupError(
        "A scheduler was named, but Dask is not installed.",
        "Install the 'dask' extra, or leave out --scheduler.",
    )


def map_pieces(
    work: Callable[[Piece], Result], pieces: Iterable[Piece], scheduler: str | None = None
) -> Iterator[Result]:
    """Yield `work(piece)` in order, with only a few pieces in hand so that memory stays flat.

    A cluster may run a piece twice, so `work` must be repeatable, and both must pickle.
    """
    if address := scheduler_address(scheduler):
        yield from _on_cluster(work, pieces, address)
        return
    with ThreadPoolExecutor(core_count()) as pool:
        yield from _in_order(lambda piece: pool.submit(work, piece), pieces, core_count() + 1)


def _on_cluster(
    work: Callable[[Piece], Result], pieces: Iterable[Piece], address: str
) -> Iterator[Result]:
    try:
        import distributed
    except ImportError:
        raise missing_dask() from None
    open_client: Any = distributed.Client
    try:
        client = open_client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise SetupError(
            f"{address} is no address of a Dask scheduler: {error}.", "Write it as tcp://HOST:8786."
        ) from None
    except OSError as error:
        raise PassingError(
            f"No Dask scheduler answers at {address}: {error}.",
            "Start the cluster, or leave out --scheduler.",
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
        except TimeoutError:
            raise PassingError(
                f"The Dask scheduler at {address} has no workers.",
                "Start some, as docs/guides/scale-out.md shows.",
            ) from None
        in_hand = 2 * sum(client.nthreads().values())
        try:
            yield from _in_order(lambda p: client.submit(work, p, pure=False), pieces, in_hand)
        except (distributed.KilledWorker, CancelledError) as error:
            raise PassingError(
                f"The Dask cluster at {address} lost the work ({type(error).__name__}).",
                "See its workers' logs, then run this again.",
            ) from None


def _in_order(
    submit: Callable[[Piece], Any], pieces: Iterable[Piece], in_hand: int
) -> Iterator[Any]:
    waiting: deque[Any] = deque()
    for piece in pieces:
        waiting.append(submit(piece))
        if len(waiting) >= in_hand:
            yield waiting.popleft().result()
    while waiting:
        yield waiting.popleft().result()
