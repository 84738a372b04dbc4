"""Runs Airflow on this machine with the project's DAGs, listening on loopback only.

`airflow standalone` would listen on every interface, and so would the scheduler's log server.
"""

import importlib.metadata
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

from annuity.common.bundled import bundled
from annuity.common.errors import AnnuityError
from annuity.common.files import printable
from annuity.common.messages import notice
from annuity.loading.inbox_places import FolderInbox, open_inbox
from annuity.results.storing import open_warehouse

_AIRFLOW = [sys.executable, "-P", "-m", "airflow"]
_STOP_SECONDS = 10


def run_airflow(home: Path, port: int, inbox: Path | None, warehouse: Path | None) -> None:
    """Runs until it is interrupted, or until one of the services stops."""
    if not any(importlib.metadata.distributions(name="apache-airflow")):
        raise AnnuityError(
            "Airflow is not installed.",
            "Install the 'airflow' extra. In a checkout: pip install '.[airflow]'",
        )
    if _answers(port):
        raise AnnuityError(f"Port {port} is in use.", "Choose another with --port.")
    home, place = home.resolve(), open_inbox(inbox)
    for folder in (home, *([place.root] if isinstance(place, FolderInbox) else [])):
        folder.mkdir(mode=0o770, parents=True, exist_ok=True)
    environment = _environment(home, port, str(place), open_warehouse(warehouse).location)
    log_file = home / "services.log"
    stopped = AnnuityError("An Airflow service stopped.", f"See {log_file}.")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with log_file.open("ab") as log, suppress(KeyboardInterrupt):

        def start(*arguments: str) -> subprocess.Popen[bytes]:
            return subprocess.Popen(
                [*_AIRFLOW, *arguments],
                env=environment,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

        notice(f"Preparing Airflow in {home}.")
        if start("db", "migrate").wait():
            raise stopped
        services = [start("api-server")]
        try:
            # A task that starts before the API server answers would lose its first try.
            while not _answers(port):
                _pause_or_raise(services, stopped)
            services += [start("dag-processor"), start("scheduler", "--skip-serve-logs")]
            notice(
                f"Airflow is at http://127.0.0.1:{port}. Sign in as admin, with the password in "
                f"{home / 'simple_auth_manager_passwords.json.generated'}. "
                f"The inbox is {place}. Ctrl-C stops it."
            )
            while True:
                _pause_or_raise(services, stopped)
        finally:
            for service in reversed(services):
                _stop(service)


def _answers(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def _pause_or_raise(services: list[subprocess.Popen[bytes]], stopped: AnnuityError) -> None:
    if any(service.poll() is not None for service in services):
        raise stopped
    time.sleep(0.3)


def _environment(home: Path, port: int, inbox: str, warehouse: Path) -> dict[str, str]:
    adjustable = {
        "AIRFLOW__CORE__LOAD_EXAMPLES": "false",
        "AIRFLOW__CORE__PARALLELISM": "2",
        "AIRFLOW__CORE__DAGS_ARE_PAUSED_AT_CREATION": "false",
        "AIRFLOW__CORE__DAGS_FOLDER": str(bundled("dags")),
    }
    fixed = {
        "AIRFLOW_HOME": str(home),
        "AIRFLOW__API__HOST": "127.0.0.1",
        "AIRFLOW__API__PORT": str(port),
        "AIRFLOW__API__BASE_URL": f"http://127.0.0.1:{port}",
        "AIRFLOW__CORE__EXECUTION_API_SERVER_URL": f"http://127.0.0.1:{port}/execution/",
        "ANNUITY_INBOX": inbox,
        "ANNUITY_WAREHOUSE": printable(warehouse),
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")]),
    }
    return adjustable | dict(os.environ) | fixed


def _stop(service: subprocess.Popen[bytes]) -> None:
    service.terminate()
    with suppress(subprocess.TimeoutExpired):
        service.wait(_STOP_SECONDS)
    with suppress(ProcessLookupError):
        os.killpg(service.pid, signal.SIGKILL)
