"""The `annuity` process."""

import os


def run() -> None:
    # Our own threads use the cores, while those that NumPy starts on import only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from annuity.cli import main

    main()


if __name__ == "__main__":
    run()
