"""Starts the service, and refuses to open it to a network without a token."""

import importlib.util
import ipaddress
import json
import os
from collections.abc import Sequence
from pathlib import Path

from annuity.common.errors import SetupError
from annuity.common.messages import notice

TOKEN = "ANNUITY_API_TOKEN"
# How the command hands its options to the worker processes.
CONFIGURATION = "_ANNUITY_SERVICE"
_LOOPBACK_NAMES = ("localhost", "127.0.0.1", "::1")


def serve(
    warehouse: Path, host: str, port: int, workers: int, allowed_hosts: Sequence[str]
) -> None:
    if not (_is_loopback(host) or os.environ.get(TOKEN)):
        raise SetupError(
            f"Anyone who can reach {host} could use the service, as it has no token.",
            f"Set {TOKEN} to a long random text, or leave out --host.",
        )
    if not all(map(importlib.util.find_spec, ("fastapi", "uvicorn"))):
        raise SetupError(
            "The service's libraries are not installed.",
            "Install the 'serve' extra. In a checkout: pip install '.[serve]'",
        )
    import uvicorn

    hosts = [name.lower() for name in (*_LOOPBACK_NAMES, host, *allowed_hosts)]
    os.environ[CONFIGURATION] = json.dumps({"warehouse": str(warehouse), "hosts": hosts})
    address = f"http://{f'[{host}]' if ':' in host else host}:{port}"
    notice(f"The explorer is at {address}/ and the portal's example at {address}/portal.")
    uvicorn.run(
        "annuity.service.app:from_environment",
        factory=True,
        host=host,
        port=port,
        workers=workers,
        access_log=False,
        log_level="warning",
        server_header=False,
    )


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
