"""`python -m benchmarks [NAME...]` runs the modules `bench_NAME.py` and prints one table."""

import importlib
import logging
import sys
import tempfile
from pathlib import Path

known = sorted(
    path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py")
)
chosen = sys.argv[1:] or known
if unknown := set(chosen) - set(known):
    sys.exit(f"No benchmark {', '.join(unknown)}. Choose from: {', '.join(known)}.")

logging.getLogger("annuity").setLevel(logging.ERROR)  # The synthetic inputs earn warnings.
print("| Work | Measured | Target | Met |\n| --- | --- | --- | --- |")
for name in chosen:
    with tempfile.TemporaryDirectory(prefix="annuity-bench-") as scratch:
        for row in importlib.import_module(f"benchmarks.bench_{name}").run(Path(scratch)):
            verdict = "yes" if row.met else "**no**"
            print(f"| {row.work} | {row.measured} | {row.target} | {verdict} |", flush=True)
