"""Runs a command in a process of its own, and sends it SIGKILL as it reaches a function."""

import importlib
import itertools
import json
import os
import pkgutil
import signal
import subprocess
import sys
import traceback
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def _killer():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-P", __file__], **pipes) as server:
        yield server


@pytest.fixture
def kill(_killer):
    """`kill("operations.undo:refresh", "undo", load_id)` dies at the first call of `refresh`."""

    def run(function, *arguments, call=1):
        temporary = Path("tmp").resolve()
        temporary.mkdir(exist_ok=True)
        order = [str(Path.cwd()), str(temporary), function, call, list(map(str, arguments))]
        order.append(dict(os.environ))
        print(json.dumps(order), file=_killer.stdin, flush=True)
        assert int(_killer.stdout.readline()) == -signal.SIGKILL

    return run


def _run(folder, temporary, function, call, arguments, environment):
    from annuity.cli import main

    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    os.dup2(2, 1)
    sys.modules["tempfile"].tempdir = temporary
    module, _, name = function.partition(":")
    *owners, name = name.split(".")
    owner = pkgutil.resolve_name(f"annuity.{module}:{'.'.join(owners)}")
    original, calls = getattr(owner, name), itertools.count(1)

    def dying(*given, **named):
        if next(calls) == call:
            os.kill(os.getpid(), signal.SIGKILL)
        return original(*given, **named)

    setattr(owner, name, dying)
    main(arguments)


if __name__ == "__main__":
    # Each process is forked before any library has started work.
    for needed in ("loading.load", "operations.restore", "features.statements.job"):
        importlib.import_module(f"annuity.{needed}")
    importlib.import_module("pandas")
    importlib.import_module("boto3")
    for line in sys.stdin:
        if (child := os.fork()) == 0:
            try:
                _run(*json.loads(line))
            except Exception:
                traceback.print_exc()
            finally:
                os._exit(1)
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
