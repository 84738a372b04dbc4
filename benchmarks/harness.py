"""Times commands and functions, and describes a result beside its target."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

ANNUITY = str(Path(sys.executable).with_name("annuity"))


@dataclass(frozen=True)
class Timing:
    seconds: float
    peak_mb: float
    cpu_seconds: float = 0


@dataclass(frozen=True)
class Finding:
    """One row of the report. Each module's `run(scratch: Path)` yields these."""

    work: str
    measured: str
    target: str
    met: bool


def scaled(size: int) -> int:
    """`BENCH_SCALE=0.01` shrinks the work, to try a benchmark out. Its ratios then mean little."""
    return max(1, round(size * float(os.environ.get("BENCH_SCALE", 1))))


def time_command(*command: object, cwd: Path | None = None) -> Timing:
    """Wall time and peak resident memory of one whole process."""
    with tempfile.TemporaryDirectory() as folder:
        # A child's peak starts at its parent's size, so a small launcher stands in between.
        report = Path(folder) / "timing"
        launched = [sys.executable, "-S", __file__, report, *command]
        done = subprocess.run(list(map(str, launched)), cwd=cwd, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"{command} failed:\n{done.stderr}")
        return Timing(*map(float, report.read_text().split()))


def best_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The fastest of a few calls: the others measure the machine's noise."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


@contextmanager
def one_core() -> Iterator[None]:
    """Holds every thread of this process to one core, those that libraries have started too."""
    cores = os.sched_getaffinity(0)

    def allow(allowed: set[int]) -> None:
        for thread in Path("/proc/self/task").iterdir():
            os.sched_setaffinity(int(thread.name), allowed)

    allow({min(cores)})
    try:
        yield
    finally:
        allow(cores)


def _launch(report: str, *command: str) -> int:
    start = time.perf_counter()
    _, status, usage = os.wait4(os.posix_spawnp(command[0], command, os.environ), 0)
    peak_mb = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    cpu_seconds = usage.ru_utime + usage.ru_stime
    Path(report).write_text(f"{time.perf_counter() - start} {peak_mb} {cpu_seconds}")
    return os.waitstatus_to_exitcode(status)


if __name__ == "__main__":
    sys.exit(_launch(*sys.argv[1:]))
