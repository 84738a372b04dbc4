"""Settings: defaults, then `annuity.toml`, then `ANNUITY_*` environment variables."""

import difflib
import math
import os
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from annuity.common.errors import AnnuityError
from annuity.common.files import read_toml

_TREASURY_URL = (
    "https://home.treasury.gov/resource-center/data-chart-center/interest-rates/"
    "daily-treasury-rates.csv/{year}/all?type=daily_treasury_yield_curve"
    "&field_tdr_date_value={year}&page&_format=csv"
)


@dataclass(frozen=True)
class Settings:
    """Every setting, with its default. docs/settings.md says what each one does."""

    warehouse: Path = Path("warehouse")
    inbox: Path = Path("inbox")
    scheduler: str = ""
    max_reject_pct: float = 5.0
    retention_days: float = 7.0
    treasury_url: str = _TREASURY_URL
    alert_command: str = ""
    market_stale_days: int = 7
    index_panel: tuple[str, ...] = ()
    index_guarantee_years: float = 0.0
    # No default: a guessed rate of inflation would be a silent wrong number.
    current_cpi_pct: float | None = None
    statement_wording: Path | None = None
    font_folder: Path | None = None
    illustration_bases: tuple[str, ...] = ("dol",)


def settings() -> Settings:
    """The settings in force. Read afresh each time, so a long-lived worker sees changes."""
    types = {field.name: field.type for field in fields(Settings)}
    file = Path(os.environ.get("ANNUITY_CONFIG") or "annuity.toml")
    values = {}
    for name, value in _read_file(file).items():
        if name not in types:
            nearest = difflib.get_close_matches(name, types, n=1, cutoff=0)[0]
            raise AnnuityError(f"{file}: there is no setting '{name}'.", f"Is it '{nearest}'?")
        values[name] = _convert(value, types[name], f"{file}: {name}", file.parent)
    for name, kind in types.items():
        variable = f"ANNUITY_{name.upper()}"
        if text := os.environ.get(variable):
            values[name] = _convert(text, kind, variable, Path())
    return Settings(**values)


def _read_file(file: Path) -> dict[str, Any]:
    if not file.exists() and not os.environ.get("ANNUITY_CONFIG"):
        return {}
    try:
        return read_toml(file)
    except (OSError, ValueError) as error:
        raise AnnuityError(
            f"The settings file {file} cannot be read: {error}.",
            "Correct it, or name another in ANNUITY_CONFIG.",
        ) from None


def _convert(value: Any, kind: object, origin: str, folder: Path) -> Any:
    if kind == tuple[str, ...]:
        items = value if isinstance(value, list) else str(value).split(",")
        return tuple(str(item).strip() for item in items)
    if kind in (str, Path, Path | None):
        if not isinstance(value, str):
            raise AnnuityError(f"{origin} must be text.", "Put it in quotes.")
        return value if kind is str else folder / Path(value).expanduser()
    try:
        number = float(str(value))
    except ValueError:
        number = math.nan
    may_be_negative = kind == float | None
    if not math.isfinite(number) or (number < 0 and not may_be_negative):
        wanted = "a number" if may_be_negative else "a number, zero or more"
        raise AnnuityError(f"{origin} is '{value}'.", f"Set it to {wanted}.")
    if kind is int and not number.is_integer():
        raise AnnuityError(f"{origin} is '{value}'.", "Set it to a whole number.")
    return int(number) if kind is int else number
