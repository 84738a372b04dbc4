"""The `annuity` process."""

import gc
import os


def run() -> None:
    # Our own threads use the cores, while those that NumPy starts on import only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from annuity.cli import main

    try:
        main()
    finally:
        # A last search for garbage among numba's objects would add a tenth to a large valuation.
        gc.freeze()


if __name__ == "__main__":
    run()
