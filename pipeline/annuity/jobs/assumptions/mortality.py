"""The mortality that a study or a gift annuity job asks for, and the file of a saved basis."""

import json
import os
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from annuity.actuarial import Improvement, Mortality
from annuity.actuarial.arrays import Floats
from annuity.common.errors import AnnuityError
from annuity.common.files import read_toml, replacing
from annuity.jobs.assumptions.mortality_tables import loaded_mortality, read_mortality
from annuity.jobs.shared.storing import Location

DEFAULT_TABLE = "annuity-2000-basic"
# The SOA's numbers for men and for women, and the year the rates stand for.
_TABLES = {
    DEFAULT_TABLE: (885, 884, 2000, "Annuity 2000 Basic"),
    "annuity-2000": (887, 886, 2000, "Annuity 2000"),
    "iam-2012": (2585, 2586, 2012, "2012 IAM Period"),
    "iam-2012-basic": (2581, 2582, 2012, "2012 IAM Basic"),
    "cpm2014": (2790, 2791, 2014, "CPM2014"),
    "cpm2014-public": (2792, 2793, 2014, "CPM2014 Public"),
    "cpm2014-private": (2794, 2795, 2014, "CPM2014 Private"),
}
_SCALES = {
    "g": (909, 908, "Scale G"),
    "g2": (2583, 2584, "Scale G2"),
    "cpm-b": (2798, 2799, "CPM-B"),
}
_SOA_NUMBERS = re.compile(r"(\d{1,6})(?:\s*,\s*(\d{1,6}))?")
_LOADED_NAMES = re.compile(r"loaded:(.+?)(?:,\s*loaded:(.+))?")
TableName = str | os.PathLike[str]


@dataclass(frozen=True)
class ChosenMortality:
    """Tables by sex, with any improvement and any select factors by duration."""

    table: str
    table_label: str
    tables: dict[str, Mortality]
    base_year: int | None
    improvement: str = "none"
    scale_label: str = ""
    scales: dict[str, Improvement] | None = None
    select_factors: Floats | None = None
    synthetic: bool = False

    @property
    def label(self) -> str:
        improved = f"improved by {self.scale_label} from {self.base_year}"
        words = [self.table_label, improved if self.scales else "no improvement"]
        if (factors := self.select_factors) is not None:
            last = f"{factors[-1]:.2f} from year {len(factors)}"
            words.append(f"select factors of {factors[0]:.2f} in year 1 to {last}")
        return ", ".join(words)

    def of_year(self, year: int) -> dict[str, Mortality]:
        """The rates of one calendar year, without select factors."""
        if not self.scales or self.base_year is None:
            return self.tables
        return {
            sex: table.projected(self.scales[sex], base_year=self.base_year, to_year=year)
            for sex, table in self.tables.items()
        }

    def from_year(self, year: int) -> dict[str, Mortality]:
        """The rates that those alive in `year` will meet, select factors included."""
        tables = {sex: _selected(each, self.select_factors) for sex, each in self.tables.items()}
        if not self.scales or self.base_year is None:
            return tables
        return {
            sex: table.generational(self.scales[sex], base_year=self.base_year, valuation_year=year)
            for sex, table in tables.items()
        }


def choose_mortality(
    table: TableName, improvement: str | None, base_year: int | None, warehouse: Location = None
) -> ChosenMortality:
    """`table` is a name, a saved basis, or the user's own: MALE,FEMALE or one for both."""
    given = os.fspath(table).strip()
    read = _read_basis if given.lower().endswith(".toml") else _plain_tables
    chosen = read(given, warehouse)
    if chosen.scales and (improvement, base_year) != (None, None):
        raise AnnuityError(
            f"The basis {given} was fitted with its own improvement.",
            "Leave out --improvement and --base-year.",
        )
    if base_year is not None:
        chosen = replace(chosen, base_year=base_year)
    return _improved(chosen, improvement or "none")


def _plain_tables(given: str, warehouse: Location) -> ChosenMortality:
    if given.lower() in _TABLES:
        male, female, year, label = _TABLES[given.lower()]
        tables = {"M": Mortality.soa(male), "F": Mortality.soa(female)}
        return ChosenMortality(given.lower(), label, tables, year)
    files = [Path(given)] if Path(given).is_file() else [Path(f.strip()) for f in given.split(",")]
    if names := _LOADED_NAMES.fullmatch(given):
        found = [loaded_mortality(name, warehouse=warehouse) for name in names.groups() if name]
    elif numbers := _SOA_NUMBERS.fullmatch(given):
        found = [Mortality.soa(int(number)) for number in numbers.groups() if number]
    elif len(files) <= 2 and all(file.is_file() for file in files):
        found = [read_mortality(file) for file in files]
        given = ",".join(str(file.resolve()) for file in files)
    else:
        raise AnnuityError(
            f"--mortality is '{given}', which is no known table and no file.",
            f"Choose from {', '.join(_TABLES)}; or give SOA numbers, files or loaded:NAME, "
            "as MALE,FEMALE.",
        )
    label = f"{found[0].name} for men and {found[-1].name} for women"
    if len(found) == 1:
        label = f"{found[0].name} for both sexes"
    tables = {"M": found[0].ultimate(), "F": found[-1].ultimate()}
    if any(each.is_select for each in found):
        label += " (ultimate rates only)"
    return ChosenMortality(given, label, tables, None, synthetic="synthetic" in label.lower())


def _improved(chosen: ChosenMortality, improvement: str) -> ChosenMortality:
    name = improvement.strip().lower()
    if name == "none":
        return chosen
    if name in _SCALES:
        male, female, label = _SCALES[name]
    elif numbers := _SOA_NUMBERS.fullmatch(name):
        male, female, label = int(numbers[1]), int(numbers[2] or numbers[1]), f"SOA scale {name}"
    else:
        raise AnnuityError(
            f"--improvement is '{improvement}'.",
            f"Choose from none, {', '.join(_SCALES)}; or give SOA numbers, as MALE,FEMALE.",
        )
    if chosen.base_year is None:
        raise AnnuityError(
            "Improvement runs from the year that the table's rates stand for.", "Give --base-year."
        )
    scales = {"M": Improvement.soa(male), "F": Improvement.soa(female)}
    return replace(chosen, improvement=name, scale_label=label, scales=scales)


def _selected(table: Mortality, factors: Floats | None) -> Mortality:
    if factors is None:
        return table
    # Selection may have come before the table's first age; only the ages attained need rates.
    attained = np.arange(table.last_age + 1)[:, None] + np.arange(len(factors))
    rates = table.qx(np.clip(attained, table.first_age, table.last_age))

    def times(rates: Floats, factor: Floats) -> Floats:
        return np.where(rates < 1, np.minimum(rates * factor, 1), 1)

    return Mortality(
        times(rates[table.first_age :, 0], factors[-1]),
        first_age=table.first_age,
        select=np.where(attained < table.first_age, np.nan, times(rates, factors)),
        first_select_age=0,
        name=table.name,
    )


def write_basis(chosen: ChosenMortality, origin: str, path: Path) -> None:
    """A small TOML file that `--mortality` reads. JSON's values are TOML's too."""
    factors = [] if chosen.select_factors is None else chosen.select_factors.round(6).tolist()
    entries = {
        "origin": origin,
        "mortality": chosen.table,
        "improvement": chosen.improvement,
        "base_year": chosen.base_year,
        "select_factors": factors,
        "synthetic": chosen.synthetic,
    }
    lines = [f"{name} = {json.dumps(each, ensure_ascii=False)}\n" for name, each in entries.items()]
    with replacing(path) as scratch:
        scratch.write_text("".join(lines), encoding="utf-8")


def _read_basis(path: str, warehouse: Location) -> ChosenMortality:
    remedy = "Save it again with `annuity experience --save-basis`."
    try:
        saved = read_toml(Path(path))
        table, improvement = str(saved["mortality"]), str(saved["improvement"])
        factors, base_year = np.array(saved["select_factors"], float), int(saved["base_year"])
    except KeyError as missing:
        raise AnnuityError(f"The basis {path} has no entry {missing}.", remedy) from None
    except (TypeError, ValueError) as error:
        raise AnnuityError(f"The basis {path} cannot be read: {error}.", remedy) from None
    if (
        factors.ndim != 1
        or not 0 < len(factors) <= 50
        or not ((factors > 0) & (factors < 20)).all()
    ):
        raise AnnuityError(
            f"{path}: select_factors must be 1 to 50 multiples, each above 0.", remedy
        )
    chosen = replace(
        _plain_tables(table, warehouse),
        base_year=base_year,
        select_factors=factors,
        synthetic=bool(saved.get("synthetic")),
    )
    return _improved(chosen, improvement)
