"""Runs every fenced block of a page of the manual, in order, in the working folder.

| Block | What is done |
| --- | --- |
| `sh`, `bash` | Each line must exit 0, or as a comment `# exits N` says. |
| `console` | The same, after `$ `. What follows must be the whole of stdout, but lines that start
  `Warning:` or `Error:` are sought on stderr. |
| `python`, `pycon` | It runs; with `>>>`, as a doctest. |
| `sql` | It must give rows from the catalog. |
| Any other | It is written to the file named just above it, as in "`gifts.csv`:". A later example
  must name that file or its folder, or else the product's reader of such files must accept it. |

A line `<!-- not run: REASON -->` directly above a block excuses it.
"""

import contextlib
import doctest
import os
import re
import shlex
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import annuity
from annuity.common.settings import settings
from annuity.features.statements.report.wording import read_wording
from tests.paths import ROOT
from tests.samples import ask, one, write

PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]}
FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.DOTALL | re.MULTILINE)
SHELL, PYTHON = ("sh", "bash", "console"), ("python", "pycon")
# No other program is started, so that no example can reach a network or leave a server running.
PLAIN_PROGRAMS = ("cat", "echo", "mkdir", "touch")
ACTIVATE = "source .venv/bin/activate"  # The tests are in that environment already.
READERS = {
    "annuity.toml": lambda path: settings(),
    "options.toml": annuity.ReadOptions.from_file,
    "read-options.toml": annuity.ReadOptions.from_file,
    "wording.toml": read_wording,
}


@dataclass(frozen=True)
class Block:
    place: str
    language: str
    text: str
    excuse: str | None
    file: str | None

    @property
    def is_code(self):
        return self.language in (*SHELL, *PYTHON, "sql")

    def commands(self):
        """Each command, with the output that is shown under it, if the block shows output."""
        text = self.text.replace("\\\n", "")
        if self.language == "console":
            return [part.split("\n", 1) for part in re.split(r"(?m)^\$ ", text)[1:]]
        return [(line, None) for line in text.splitlines() if shlex.split(line, comments=True)]


def blocks(name):
    text, found = PAGES[name].read_text(encoding="utf-8"), []
    for fence in FENCE.finditer(text):
        above = text[: fence.start()]
        excuse = re.search(r"<!-- not run: (.+) -->\n\Z", above)
        file = re.search(r"`([\w./-]+\.\w+)`:\n\n\Z", above)
        place = f"{name}, line {len(above.splitlines()) + 1}"
        found.append(Block(place, fence[2], fence[3], excuse and excuse[1], file and file[1]))
    return found


def is_used(block, later):
    code = " ".join(each.text for each in later if each.is_code and not each.excuse)
    words = set(re.split(r"[\s=\"']", code))
    return block.file in words or block.file.split("/")[0] in words


def why_it_cannot_run(block, later):
    if not block.is_code:
        if not block.file:
            return "no file is named above it"
        if not (is_used(block, later) or block.file in READERS):
            return f"no later example uses {block.file}"
    elif block.language in SHELL:
        if not block.commands():
            return "it has no command"
        for line, _ in block.commands():
            if line != ACTIVATE and line.split()[0] not in ("annuity", "export", *PLAIN_PROGRAMS):
                return f"the tests do not start `{line.split()[0]}`"
    elif "doctest: +SKIP" in block.text:
        return "it skips a step"
    return None


def run_page(name, cli):
    """Later blocks rest on earlier ones, so the first failure ends the page."""
    found, names = blocks(name), {}
    with mock.patch.dict(os.environ):
        for number, block in enumerate(found, start=1):
            if block.excuse:
                continue
            try:
                assert not (reason := why_it_cannot_run(block, found[number:])), reason
                _run(block, found[number:], cli, names)
            except Exception as fault:
                raise AssertionError(f"{block.place}: {fault}") from fault


def run_doctest(text, place, names):
    test = doctest.DocTestParser().get_doctest(text, {}, place, None, 0)
    test.globs, report = names, []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    runner.run(test, out=report.append, clear_globs=False)
    assert not report, "".join(report)


def _run(block, later, cli, names):
    if block.language in SHELL:
        for line, shown in block.commands():
            _run_command(line, shown, cli)
    elif block.language == "sql":
        assert ask(block.text), "It gives no rows."
    elif block.language not in PYTHON:
        path = write(block.file, block.text)
        if block.file == "annuity.toml" or not is_used(block, later):
            READERS[block.file](path)
            path.unlink()  # Settings name made-up hosts and folders, which no command may use.
    elif block.text.startswith(">>>"):
        run_doctest(block.text, block.place, names)
    elif "airflow" in block.text:
        # Importing Airflow takes over a process's logging, and writes to its home folder.
        environment = os.environ | {"AIRFLOW_HOME": str(Path("airflow-home").resolve())}
        subprocess.run([sys.executable, "-c", block.text], env=environment, check=True)
    else:
        exec(block.text, names)


def _run_command(line, shown, cli):
    if "LOAD_ID" in line:
        line = line.replace("LOAD_ID", one("SELECT arg_max(load_id, load_number) FROM loads"))
    program, *arguments = shlex.split(line, comments=True)
    out = err = ""
    if program == "export":
        os.environ.update(argument.split("=", 1) for argument in arguments)
    elif program == "annuity":
        exits = re.search(r"# exits (\d)", line)
        is_saved = arguments[-2:-1] == [">"]
        try:
            run = cli(*arguments[: -2 if is_saved else None], code=int(exits[1]) if exits else 0)
        except AssertionError as fault:
            raise AssertionError(f"{line}\n{fault}") from None
        out, err = run.out, run.err
        if is_saved:
            write(arguments[-1], out)
    elif line != ACTIVATE:
        out = subprocess.check_output(line, shell=True, text=True)
    if shown is not None:
        messages = re.compile(r"^(?:Warning|Error): .*\n", re.MULTILINE)
        assert out == messages.sub("", shown), f"{line}\nprints\n{out}"
        assert all(each in err for each in messages.findall(shown)), f"{line}\nsays\n{err}"


@contextlib.contextmanager
def in_new_folder(*parts):
    (folder := Path(*parts)).mkdir(parents=True)
    with contextlib.chdir(folder):
        yield
