"""The `annuity` process."""

import gc
import os

from annuity.common import pandas_import


def run() -> None:
    """Run the command line, in a process that it owns and so may tune."""
    # Walking the libraries' long-lived objects, at import and at exit, costs half a second.
    gc.set_threshold(200_000, 10, 100)
    # Our own threads use the cores, while those that NumPy starts on import only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    pandas_import.put_off()
    from annuity.cli import main

    try:
        main()
    finally:
        gc.freeze()


if __name__ == "__main__":
    run()
