"""The quality gate: runs the suites of expectations/ on small profiles, and a team's on rows.

Great Expectations takes seconds to import, so it lives in a child process that starts while a
file is still being read, and serves this process until it ends. Small work does not wait for it
to compare a few numbers.
"""

import atexit
import json
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from annuity.common.bundled import bundled
from annuity.common.errors import SetupError
from annuity.intake.gate import comparisons

ROWS_PER_PIECE = 250_000
_EXIT_SECONDS = 5
_lock = threading.Lock()
_workers: dict[int, subprocess.Popen[str]] = {}


@dataclass(frozen=True)
class GateResult:
    suite: str
    expectation: str
    severity: str
    success: bool
    observed: str

    @property
    def blocks(self) -> bool:
        return not self.success and self.severity == "critical"


def warm_up() -> None:
    """Start the import now, so that it overlaps other work. It then judges every suite."""
    with _lock:
        _worker()


@contextmanager
def library_as_judge() -> Iterator[None]:
    """Inside, Great Expectations itself judges every suite. It then ends, if it began for this."""
    was_started = _is_started()
    warm_up()
    try:
        yield
    finally:
        if not was_started:
            _stop()


def run_suite(name: str, profile: list[dict[str, Any]], **parameters: float) -> list[GateResult]:
    """Check the rows of a profile against expectations/NAME.json."""
    suite = bundled("expectations", f"{name}.json")
    if not _is_started() and (found := comparisons.verdicts(suite, profile, parameters)):
        return [GateResult(suite=name, **result) for result in found]
    return _ask(name, {"suite": str(suite), "rows": profile, "parameters": parameters})


def run_on_rows(name: str, suite: Path, files: list[Path], fields: list[str]) -> list[GateResult]:
    """Check every row of some Parquet files against a team's own suite."""
    paths = [str(file.resolve()) for file in files]
    request = {"suite": str(suite.resolve()), "files": paths, "fields": fields}
    return _ask(name, request | {"piece_rows": ROWS_PER_PIECE})


def _ask(name: str, request: dict[str, Any]) -> list[GateResult]:
    with _lock:
        worker = _worker()
        assert worker.stdout
        try:
            print(json.dumps(request), file=worker.stdin, flush=True)
            reply = json.loads(worker.stdout.readline())
        except (OSError, ValueError):
            with suppress(subprocess.TimeoutExpired):
                worker.wait(_EXIT_SECONDS)
            _stop()
            # It exits by itself only if it cannot start. A signal may not come again.
            if worker.returncode > 0:
                raise SetupError(
                    "The quality gate could not start Great Expectations.",
                    f"`{sys.executable} -m annuity.intake.gate.worker` shows why.",
                ) from None
            raise OSError("The Great Expectations process stopped unexpectedly") from None
        except BaseException:
            _stop()  # Its reply must not be taken for the answer to the next request.
            raise
    if "crash" in reply:
        raise SetupError(
            f"The quality gate '{name}' could not run: {reply['crash']}.",
            f"Check {request['suite']} and the installation. Nothing was published.",
        )
    return [GateResult(suite=name, **result) for result in reply["results"]]


def _is_started() -> bool:
    # Keyed by process, since a forked task must not share its parent's pipes.
    worker = _workers.get(os.getpid())
    return worker is not None and worker.poll() is None


def _worker() -> subprocess.Popen[str]:
    if not _is_started():
        _workers[os.getpid()] = subprocess.Popen(
            [sys.executable, "-P", "-m", "annuity.intake.gate.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
            env=os.environ | {"GX_ANALYTICS_ENABLED": "false"},
        )
    return _workers[os.getpid()]


@atexit.register
def _stop() -> None:
    if worker := _workers.pop(os.getpid(), None):
        worker.kill()
        worker.communicate()
