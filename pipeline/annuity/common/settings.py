"""Settings: defaults, then `annuity.toml`, then `ANNUITY_*` environment variables."""

import difflib
import math
import os
import re
import shlex
import tomllib
from contextlib import suppress
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from annuity.common.errors import SetupError
from annuity.common.files import read_toml
from annuity.common.locations import local_path
from annuity.common.objects import is_url

_TREASURY_URL = (
    "https://home.treasury.gov/resource-center/data-chart-center/interest-rates/"
    "daily-treasury-rates.csv/{year}/all?type=daily_treasury_yield_curve"
    "&field_tdr_date_value={year}&page&_format=csv"
)
_RULE_URL = (
    "https://www.ecfr.gov/api/versioner/v1/full/{date}/title-29.xml?part=2520&section=2520.105-3"
)
# The lowest and highest value of each number.
_RANGES = {
    "max_reject_pct": (0, 100),
    "retention_days": (0, 36_500),
    "market_stale_days": (0, 36_500),
    "index_guarantee_years": (0, 100),
    "current_cpi_pct": (-20, 50),
    "min_count": (0, 1_000_000),
    "archive_days": (0, 36_500),
    "late_after_hours": (0, 876_000),
    "lock_wait_minutes": (0, 525_600),
    "feed_days": (0, 36_500),
}


@dataclass(frozen=True)
class Settings:
    """Every setting, with its default. docs/reference/settings.md says what each one does."""

    warehouse: Path = Path("warehouse")
    inbox: Path = Path("inbox")
    cache_folder: Path | None = None
    aws_connection: str = ""
    scheduler: str = ""
    max_reject_pct: float = 5.0
    retention_days: float = 7.0
    treasury_url: str = _TREASURY_URL
    credit_spread_url: str = "https://fred.stlouisfed.org/graph/fredgraph.csv?id=HQMCB10YR,GS10"
    rule_url: str = _RULE_URL
    alert_command: str = ""
    alert_webhook: str = ""
    alert_notifier: str = ""
    metrics_file: Path | None = None
    metrics_url: str = ""
    lock_wait_minutes: float = 60.0
    archive_days: float | None = None
    late_after_hours: float | None = None
    feed_days: tuple[tuple[str, float], ...] = ()
    market_stale_days: int = 7
    index_panel: tuple[str, ...] = ()
    index_guarantee_years: float = 0.0
    # No default: a guessed rate of inflation would be a silent wrong number.
    current_cpi_pct: float | None = None
    statement_wording: Path | None = None
    font_folder: Path | None = None
    illustration_bases: tuple[str, ...] = ("dol",)
    convention: tuple[str, ...] = ()
    expectations_folder: Path | None = None
    min_count: int = 0


def settings() -> Settings:
    """The settings in force, all checked. Read afresh, so a long-lived worker sees changes."""
    types = {field.name: field.type for field in fields(Settings)}
    file = settings_file()
    values = {}
    for name, value in _read_file(file).items():
        if name not in types:
            nearest = difflib.get_close_matches(name, types, n=1, cutoff=0)[0]
            raise SetupError(f"{file}: there is no setting '{name}'.", f"Is it '{nearest}'?")
        values[name] = _convert(name, value, types[name], f"{file}: {name}", file.parent)
    for name, kind in types.items():
        variable = f"ANNUITY_{name.upper()}"
        if text := os.environ.get(variable):
            values[name] = _convert(name, text, kind, variable, Path())
    return Settings(**values)


def alert_command() -> str:
    return alert_setting("alert_command")


def alert_setting(name: str) -> str:
    """This one setting, whatever is wrong with the others: a bad set-up needs its alert too."""
    if given := os.environ.get(f"ANNUITY_{name.upper()}"):
        return given
    try:
        return str(_read_file(settings_file()).get(name, ""))
    except SetupError:
        return _on_its_line(name)


def _on_its_line(name: str) -> str:
    """A setting from a file that has a mistake on some other line."""
    with suppress(OSError, ValueError):
        for line in settings_file().read_text(encoding="utf-8-sig").splitlines():
            if line.partition("=")[0].strip() == name:
                return str(tomllib.loads(line)[name])
    return ""


def settings_file() -> Path:
    return Path(os.environ.get("ANNUITY_CONFIG") or "annuity.toml")


def _read_file(file: Path) -> dict[str, Any]:
    if not file.exists() and not os.environ.get("ANNUITY_CONFIG"):
        return {}
    try:
        return read_toml(file)
    except (OSError, ValueError) as error:
        raise SetupError(
            f"The settings file {file} cannot be read: {error}.",
            "Correct it, or name another in ANNUITY_CONFIG.",
        ) from None


def _convert(name: str, value: Any, kind: object, origin: str, folder: Path) -> Any:
    if name == "feed_days":
        return _days_by_kind(value, origin)
    if kind == tuple[str, ...]:
        items = value if isinstance(value, list) else [value]
        if any(type(item) not in (str, int) for item in items):
            raise SetupError(f"{origin} must be a list of names.", 'Write it as ["a", "b"].')
        items = value if isinstance(value, list) else str(value).split(",")
        return tuple(filter(None, (str(item).strip() for item in items)))
    if kind in (str, Path, Path | None):
        if not isinstance(value, str):
            raise SetupError(f"{origin} must be text.", "Put it in quotes.")
        if name in ("warehouse", "inbox", "metrics_file") and is_url(value):
            return Path(value)
        return _text(name, value, origin) if kind is str else folder / _path(value, origin)
    return _number(name, value, kind, origin)


def _days_by_kind(value: Any, origin: str) -> tuple[tuple[str, float], ...]:
    if isinstance(value, str):
        value = dict(item.partition("=")[::2] for item in value.split(","))
    if not isinstance(value, dict):
        raise SetupError(f"{origin} must give days by kind.", "Write it as { quotes = 4 }.")
    return tuple(
        (kind.strip(), _number("feed_days", days, float, f"{origin}, for {kind},"))
        for kind, days in value.items()
    )


def _number(name: str, value: Any, kind: object, origin: str) -> float:
    try:
        number = float(str(value))
    except ValueError:
        number = math.nan
    low, high = _RANGES[name]
    if not low <= number <= high or (kind is int and not number.is_integer()):
        wanted = "a whole number" if kind is int else "a number"
        lowest = f"{low} or more" if low else "zero or more"
        raise SetupError(
            f"{origin} is '{value}'.", f"Set {name} to {wanted}, {lowest} and at most {high:,}."
        )
    return int(number) if kind is int else number


def _text(name: str, value: str, origin: str) -> str:
    is_address = name.endswith("_url") or (name in ("alert_webhook", "metrics_url") and value)
    if is_address and not value.lower().startswith(("http://", "https://")):
        raise SetupError(f"{origin} is no web address.", f"Start {name} with https://.")
    if name == "alert_notifier" and not re.fullmatch(r"([\w.]+:[\w.]+)?", value):
        raise SetupError(f"{origin} names no Python object.", "Write it as module:name.")
    if name == "alert_command":
        try:
            shlex.split(value)
        except ValueError as error:
            raise SetupError(f"{origin} is no command: {error}.", "Check its quotes.") from None
    return value


def _path(value: str, origin: str) -> Path:
    try:
        return local_path(value, origin).expanduser()
    except RuntimeError:
        raise SetupError(f"{origin} starts at an unknown home folder.", "Write it out.") from None
