"""A released commit's code, run with this interpreter and these libraries."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def check_out(commit: str, folder: Path) -> Path:
    """Put the commit's files in a new `folder`. It needs a clone with its history."""
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
    if archive.returncode:
        sys.exit(f"Commit {commit} is not in this clone. `git fetch --unshallow` may bring it.")
    folder.mkdir(parents=True)
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


def python_of(tree: Path) -> list[str]:
    """The start of a command line whose `import annuity` finds the code in `tree`."""
    path = os.pathsep.join([str(tree / "pipeline"), str(ROOT)])
    python = ["env", f"PYTHONPATH={path}", sys.executable, "-P"]
    subprocess.run([*python, "-m", "compileall", "-q", tree / "pipeline"], check=True)
    found = subprocess.check_output([*python, "-c", "import annuity; print(annuity.__file__)"])
    assert Path(found.decode().strip()).is_relative_to(tree), found
    return python
