"""Records a release (`make promise`), or restates the demo's figures (`make restate`)."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.released import ROOT, check_out, python_of
from tests.promises.releases import RECORDS, write_record


def record_here(folder):
    """Runs with the release's code on the path, in an empty working folder."""
    from tests.promises import sample_warehouse, surface

    Path(folder).mkdir(parents=True, exist_ok=True)
    sample_warehouse.record_warehouse(Path(folder, "warehouse.tar.xz"))
    found = surface.python_names(surface.names_offered()) | surface.commands() | surface.settings()
    found |= surface.dags() | surface.views("warehouse")
    write_record(Path(folder, "surface.json"), found)


def restate_here(cause, *subjects):
    from tests.promises.demo_figures import record_figures

    printed = subprocess.check_output([sys.executable, "-m", "annuity", "demo"], text=True)
    record_figures(subjects, printed, "warehouse", inputs_changed=cause == "inputs")


def run_with(commit, function, *arguments):
    clean = {name: value for name, value in os.environ.items() if not name.startswith("ANNUITY_")}
    program = f"import sys, tests.promises.record as r; r.{function.__name__}(*sys.argv[1:])"
    with tempfile.TemporaryDirectory() as scratch:
        work = Path(scratch).resolve() / "work"
        work.mkdir()
        tree = check_out(commit, work.with_name("code")) if commit else ROOT
        command = [*python_of(tree), "-c", program, *arguments]
        sys.exit(subprocess.run(command, cwd=work, env=clean).returncode)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", help="A commit or tag.")
    parser.add_argument("--restate", nargs="+", metavar="SUBJECT")
    parser.add_argument("--cause", choices=["method", "inputs"], default="method")
    given = parser.parse_args()
    if given.restate:
        from tests.promises.demo_figures import SUBJECTS

        if unknown := set(given.restate) - set(SUBJECTS):
            parser.error(f"No subject {', '.join(unknown)}. Choose from: {', '.join(SUBJECTS)}.")
        run_with(None, restate_here, given.cause, *given.restate)
    if not given.release:
        parser.error("Name the release: make promise RELEASE=COMMIT")
    if (RECORDS / given.release / "surface.json").exists():
        parser.error(f"{given.release} is recorded, and a promise is made once.")
    run_with(given.release, record_here, RECORDS / given.release)


if __name__ == "__main__":
    main()
