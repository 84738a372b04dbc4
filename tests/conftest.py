import gc
import os
from dataclasses import dataclass

import pytest
from hypothesis import settings

from annuity.cli import main
from tests.paths import OUTSIDE

pytest_plugins = [
    "tests.treasury_site",
    "tests.object_store",
    "tests.database_server",
    "tests.reports.fixtures",
    "tests.reports.browsing",
    "tests.killer",
]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch):
    """Each test runs in its own empty folder, so `./warehouse` is its own."""
    for name in [name for name in os.environ if name.startswith("ANNUITY_")]:
        monkeypatch.delenv(name)
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def outside():
    """Other people's data files, read in place."""
    if not OUTSIDE.is_dir():
        pytest.skip("../shared/outside is absent")
    return OUTSIDE


@dataclass
class Run:
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """`cli("load", "quotes", path)` runs the command in this process and checks its exit code."""

    def run(*arguments, code=0):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        result = Run(stop.value.code or 0, *capsys.readouterr())
        assert result.code == code, result.err
        return result

    return run


def pytest_collection_modifyitems(items):
    """The longest tests go first, or one worker would finish them alone."""
    items.sort(key=lambda item: item.path.name not in ("test_airflow.py", "test_manual.py"))


def pytest_collection_finish():
    """Walking every library's objects at each collection would slow every test."""
    gc.freeze()
    gc.set_threshold(10_000, 10, 100)


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("CI") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("CI allows no skipped test.")
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
