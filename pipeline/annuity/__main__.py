"""The `annuity` process."""

import gc
import os
import sys


class _WithoutPandas:
    """Arrow imports pandas if it can, only to ask whether a list is a Series.

    That is a third of a small command's time, and no command holds a frame.
    """

    @staticmethod
    def find_spec(name: str, *_: object) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("The annuity command runs without pandas", name=name)


def run() -> None:
    """Run the command line, in a process that it owns and so may tune."""
    # Walking the libraries' long-lived objects, at import and at exit, costs half a second.
    gc.set_threshold(200_000, 10, 100)
    # Our own threads use the cores, while those that NumPy starts on import only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.meta_path.insert(0, _WithoutPandas)
    from annuity.cli import main

    try:
        main()
    finally:
        gc.freeze()


if __name__ == "__main__":
    run()
