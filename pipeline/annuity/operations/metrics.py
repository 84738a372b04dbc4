"""A night's counts and durations, in Prometheus's text format. They name no file and no person."""

import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime

from annuity.common.errors import AnnuityError, explained
from annuity.common.files import replacing
from annuity.common.messages import warn
from annuity.common.settings import settings
from annuity.warehouse.store import Warehouse

_PUSH_SECONDS = 20
_LOADS = """SELECT kind, count(*) FILTER (outcome <> 'refused') AS loaded,
        count(*) FILTER (outcome = 'refused') AS refused,
        coalesce(sum(rows_stored), 0)::BIGINT AS stored,
        coalesce(sum(rows_rejected), 0)::BIGINT AS rejected
    FROM loads WHERE inbox IS NOT NULL AND loaded_at >= $since GROUP BY kind ORDER BY kind"""


@dataclass(frozen=True)
class Timings:
    """When a night began, as a Unix time, and the seconds that each of its steps took."""

    started: float = field(default_factory=time.time)
    seconds: dict[str, float] = field(default_factory=dict)


def write_metrics(store: Warehouse, timings: Timings, failed: Sequence[str], findings: int) -> None:
    """To the file and the Pushgateway in the settings. A fault here fails no night."""
    try:
        text, chosen = _as_text(store, timings, failed, findings), settings()
        if chosen.metrics_url:
            _push(chosen.metrics_url, text)
        if chosen.metrics_file or store.exists():
            with replacing(chosen.metrics_file or store.location / "metrics.prom") as scratch:
                scratch.write_text(text, encoding="utf-8")
    except (AnnuityError, OSError) as fault:
        warn(f"The night's metrics were not written. {explained(fault)}")


def _as_text(store: Warehouse, timings: Timings, failed: Sequence[str], findings: int) -> str:
    loads, now = [], time.time()
    with suppress(AnnuityError, OSError):  # A night that lost its warehouse has metrics too.
        since = datetime.fromtimestamp(timings.started, UTC)
        loads = store.query(_LOADS, {"since": since}).to_pylist()

    def by_kind(*outcomes: str) -> dict[str, float]:
        return {f'kind="{r["kind"]}",outcome="{o}"': r[o] for r in loads for o in outcomes}

    gauges: list[tuple[str, str, Mapping[str, float]]] = [
        ("success", "1 if no step of the last nightly run failed, else 0.", {"": int(not failed)}),
        ("finished_timestamp_seconds", "When the last night ended.", {"": now}),
        ("duration_seconds", "How long the last night took.", {"": now - timings.started}),
        (
            "step_duration_seconds",
            "How long each of its steps took.",
            {f'step="{step}"': seconds for step, seconds in timings.seconds.items()},
        ),
        ("files", "The inbox files that it loaded or refused.", by_kind("loaded", "refused")),
        ("rows", "The rows that it stored or rejected.", by_kind("stored", "rejected")),
        ("findings", "How many things need an operator.", {"": findings}),
    ]
    lines = []
    for name, meaning, samples in gauges:
        metric = f"annuity_night_{name}"
        lines += [f"# HELP {metric} {meaning}", f"# TYPE {metric} gauge"]
        for labels, value in samples.items():
            lines.append(f"{metric}{f'{{{labels}}}' if labels else ''} {round(value, 3)}")
    return "\n".join(lines) + "\n"


def _push(url: str, text: str) -> None:
    import logging

    import httpx

    logging.getLogger("httpx").setLevel(logging.WARNING)  # It logs the address and its password.
    headers = {"Content-Type": "text/plain; version=0.0.4"}
    try:
        httpx.put(url, content=text, headers=headers, timeout=_PUSH_SECONDS).raise_for_status()
    except (httpx.HTTPError, httpx.InvalidURL) as fault:
        warn(f"The night's metrics did not reach metrics_url ({type(fault).__name__}).")
