"""The `annuity` process."""

import atexit
import gc
import os
import sys
from contextlib import suppress

from annuity.common import pandas_import


def run() -> None:
    """Run the command line, in a process that it owns and so may tune."""
    # Walking the libraries' long-lived objects, at import and at exit, costs half a second.
    # A small command ends before the first collection. A long one needs them more often.
    gc.set_threshold(400_000, 10, 100)
    gc.callbacks.append(lambda *_: gc.set_threshold(10_000, 10, 100))
    codes: list[object] = []
    atexit.register(_leave, codes)  # Being the first, it runs after all other cleaning up.
    # Our own threads use the cores, while those that NumPy starts on import only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    pandas_import.put_off()
    from annuity.cli import main

    try:
        main()
    except SystemExit as stop:
        codes.append(stop.code or 0)
        raise
    finally:
        gc.freeze()


def _leave(codes: list[object]) -> None:
    """Every file is closed by now, and unloading the libraries would only take time."""
    if codes and isinstance(codes[0], int):
        with suppress(OSError, ValueError, AttributeError):
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(codes[0])


if __name__ == "__main__":
    run()
