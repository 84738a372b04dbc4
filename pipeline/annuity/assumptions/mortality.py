"""The one lookup of mortality: every spelling of `--mortality`, and the file of a saved basis."""

import json
import os
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from annuity.actuarial import Improvement, Mortality
from annuity.actuarial.arrays import Floats
from annuity.assumptions.own_tables import (
    OwnTable,
    loaded_table,
    loaded_tables,
    table_in_file,
)
from annuity.common import objects
from annuity.common.caveats import Caveat
from annuity.common.errors import AnnuityError
from annuity.common.files import read_toml, replacing
from annuity.results.kinds import StoredRequest
from annuity.results.snapshot import Snapshot

# The SOA's numbers for men and for women, and the year the rates stand for.
_TABLES = {
    "annuity-2000-basic": (885, 884, 2000, "Annuity 2000 Basic"),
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
_SOA_TABLE = re.compile(r"(\d{1,6})(?::(\d{1,2}))?")
_JOINING_AGE = re.compile(r"(.*?)(?:@\s*(\d{1,3}))?", re.DOTALL)
_USUAL_JOINING_AGE = 65
_LOADED = "loaded:"
_Name = str | os.PathLike[str]
# One table, or MALE,FEMALE as text or as a list of two.
TableName = _Name | Sequence[_Name]
# A bundled name, an SOA number (NUMBER:PART) or loaded:NAME; a file's path, name and rates;
# or two of these, `joined` at an age.
_Part = str | dict[str, Any]


@dataclass(frozen=True)
class ChosenMortality:
    """Tables by sex, with any improvement and any select factors by duration."""

    parts: list[_Part]
    table_label: str
    tables: dict[str, Mortality]
    base_year: int | None
    improvement: str = "none"
    scale_label: str = ""
    scales: dict[str, Improvement] | None = None
    select_factors: Floats | None = None
    synthetic: bool = False
    multiple: float = 1.0
    # The stored study whose credibility-weighted ratio the multiple is, if any.
    study_id: str = ""

    @property
    def label(self) -> str:
        improved = f"improved by {self.scale_label} from {self.base_year}"
        words = [self.table_label, improved if self.scales else "no improvement"]
        if (factors := self.select_factors) is not None:
            last = f"{factors[-1]:.2f} from year {len(factors)}"
            words.append(f"select factors of {factors[0]:.2f} in year 1 to {last}")
        if self.is_scaled:
            origin = f" (the ratio of study {self.study_id})" if self.study_id else ""
            words.append(f"times {self.multiple:g}{origin}")
        return ", ".join(words)

    @property
    def request(self) -> dict[str, Any]:
        """What `mortality_of` needs to find it again, with no file."""
        return {
            "parts": self.parts,
            "improvement": self.improvement,
            "base_year": self.base_year,
            "select_factors": self.select_factors,
            "synthetic": self.synthetic,
        } | ({"multiple": self.multiple, "study_id": self.study_id} if self.is_scaled else {})

    @property
    def is_scaled(self) -> bool:
        return self.multiple != 1 or bool(self.study_id)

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
        if self.is_scaled:
            tables = {sex: table.scaled(self.multiple) for sex, table in tables.items()}
        if not self.scales or self.base_year is None:
            return tables
        return {
            sex: table.generational(self.scales[sex], base_year=self.base_year, valuation_year=year)
            for sex, table in tables.items()
        }


def choose_mortality(
    snapshot: Snapshot,
    table: TableName,
    improvement: str | None = None,
    base_year: int | None = None,
    *,
    for_contracts: bool = False,
) -> ChosenMortality:
    """`table` is a saved basis, or names the table of both sexes, or men's and then women's.

    `for_contracts` keeps a table's select rates, and lets a loaded table hide a bundled name.
    """
    listed = [table] if isinstance(table, str | os.PathLike) else table
    names = [os.fspath(name).strip() for name in listed]
    if len(names) == 1 and names[0].lower().endswith(".toml"):
        given, chosen = names[0], _read_basis(snapshot, names[0])
    else:
        given, chosen = (
            "",
            _tables_of(snapshot, _parts(snapshot, names, for_contracts), for_contracts),
        )
    if chosen.scales and (improvement, base_year) != (None, None):
        raise AnnuityError(
            f"The saved mortality {given} was fitted with its own improvement.",
            "Leave out --improvement and --base-year.",
        )
    if base_year is not None:
        chosen = replace(chosen, base_year=base_year)
    return _with_table_caveats(snapshot, _improved(chosen, improvement or "none"))


def mortality_of(snapshot: Snapshot, request: StoredRequest) -> ChosenMortality:
    factors = request["select_factors"]
    chosen = _tables_of(snapshot, request["parts"])
    chosen = replace(
        chosen,
        base_year=request["base_year"],
        select_factors=None if factors is None else np.array(factors, float),
        synthetic=chosen.synthetic or request["synthetic"],
        multiple=request.get("multiple", 1.0),
    )
    return _with_table_caveats(snapshot, _improved(chosen, request["improvement"]))


def _with_table_caveats(snapshot: Snapshot, chosen: ChosenMortality) -> ChosenMortality:
    """The SOA numbers women's tables first as often as not, so a pair is easily turned round."""
    for flag, pair in (("--mortality", chosen.tables), ("--improvement", chosen.scales)):
        if pair and [_sexes_named(pair[sex].name) for sex in "MF"] == [{"female"}, {"male"}]:
            sentence = f"By their names, {flag} gives men the women's rates, and women the men's."
            snapshot.add_caveat(Caveat("sexes_swapped", f"{sentence} Give men's first."))
    return chosen


def _sexes_named(name: str) -> set[str]:
    return set(re.findall(r"(?<![a-z])(?:fe)?male", name.lower()))


def mortality_labelled(snapshot: Snapshot, label: str) -> ChosenMortality:
    """The bundled table and scale that a result stored without lineage names."""
    for name, (*_, table_label) in _TABLES.items():
        for scale in ("none", *_SCALES) if label.startswith(table_label) else ():
            if (chosen := choose_mortality(snapshot, name, scale)).label == label:
                return chosen
    raise AnnuityError(
        f"Their mortality, {label}, was stored only by its name.", "Run that command again."
    )


def _parts(snapshot: Snapshot, names: list[str], loaded_first: bool = False) -> list[_Part]:
    if not 0 < len(names) <= 2:
        raise AnnuityError("--mortality is given more than twice.", "Give men's, then women's.")
    # A name may hold a comma itself, so each place is tried.
    text, commas = names[0], [at for at, char in enumerate(names[0]) if char == ","]
    pairs = [[text[:at].strip(), text[at + 1 :].strip()] for at in commas if len(names) == 1]
    for reading in (names, *pairs):
        found = [
            _spelled(snapshot, name, loaded_first) or _joined(snapshot, name, loaded_first)
            for name in reading
        ]
        if all(found):
            return [_read(each) for each in found]
    loaded = "; ".join(map(repr, sorted(loaded_tables(snapshot))[:20])) or "none"
    raise AnnuityError(
        f"--mortality is '{','.join(names)}', which is no known table and no file.",
        f"Choose from {', '.join(_TABLES)}; or give SOA numbers, files or loaded tables, as "
        f"MALE,FEMALE. The warehouse holds these mortality tables: {loaded}.",
    )


def _joined(snapshot: Snapshot, name: str, loaded_first: bool) -> dict[str, Any]:
    """EMPLOYEE+RETIREE, or EMPLOYEE+RETIREE@AGE; empty if the name is neither."""
    spelling = _JOINING_AGE.fullmatch(name)
    assert spelling is not None
    text, age = spelling[1], int(spelling[2] or _USUAL_JOINING_AGE)
    for at in (at for at, char in enumerate(text) if char == "+"):
        pair = [_spelled(snapshot, n.strip(), loaded_first) for n in (text[:at], text[at + 1 :])]
        if all(pair):
            return {"joined": [_read(each) for each in pair], "at_age": age}
    return {}


def _read(part: _Part | Path) -> _Part:
    return {"file": str(part)} | asdict(table_in_file(part)) if isinstance(part, Path) else part


def _written(part: _Part) -> str:
    if isinstance(part, str):
        return part
    return part.get("file") or f"{'+'.join(map(_written, part['joined']))}@{part['at_age']}"


def _spelled(snapshot: Snapshot, name: str, loaded_first: bool) -> str | Path:
    """The name in its standard form, or a file; empty if it means nothing."""
    if not (loaded_first and name in loaded_tables(snapshot)):
        if name.lower() in _TABLES or _SOA_TABLE.fullmatch(name):
            return name.lower()
        if objects.is_url(name):
            return Path(objects.join(name))
        if Path(name).is_file():
            return Path(name).resolve()
    known = (each for each in (name, name.removeprefix(_LOADED)) if each in loaded_tables(snapshot))
    return next((_LOADED + each for each in known), "")


def _tables_of(
    snapshot: Snapshot, parts: list[_Part], keep_select: bool = False
) -> ChosenMortality:
    def table(part: _Part, sex: int) -> Mortality:
        if isinstance(part, dict) and "joined" in part:
            first, later = (table(each, sex) for each in part["joined"])
            return first.joined(later, part["at_age"])
        if isinstance(part, dict):
            return OwnTable(part["name"], part["rates"]).mortality()
        if part.startswith(_LOADED):
            return loaded_table(snapshot, part.removeprefix(_LOADED)).mortality()
        if part in _TABLES:
            return Mortality.soa(_TABLES[part][:2][sex])
        number, _, which = part.partition(":")
        return Mortality.soa(int(number), part=int(which) if which else None)

    men, women = table(parts[0], 0), table(parts[-1], 1)
    if parts[0] == parts[-1] and isinstance(parts[0], str) and parts[0] in _TABLES:
        *_, year, label = _TABLES[parts[0]]
        return ChosenMortality(parts[:1], label, {"M": men, "F": women}, year)
    label = f"{men.name} for " + (f"men and {women.name} for women" if parts[1:] else "both sexes")
    if not keep_select and (men.is_select or women.is_select):
        men, women, label = men.ultimate(), women.ultimate(), f"{label} (ultimate rates only)"
    synthetic = "synthetic" in label.lower()
    return ChosenMortality(parts, label, {"M": men, "F": women}, None, synthetic=synthetic)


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

    selected = Mortality(
        times(rates[table.first_age :, 0], factors[-1]),
        first_age=table.first_age,
        select=np.where(attained < table.first_age, np.nan, times(rates, factors)),
        first_select_age=0,
        name=table.name,
    )
    selected._gaps = table._gaps
    return selected


def write_basis(chosen: ChosenMortality, origin: str, path: Path) -> None:
    """A small TOML file that `--mortality` reads. JSON's values are TOML's too."""
    factors = [] if chosen.select_factors is None else chosen.select_factors.round(6).tolist()
    entries = {
        "origin": origin,
        "mortality": ",".join(map(_written, chosen.parts)),
        "improvement": chosen.improvement,
        "base_year": chosen.base_year,
        "select_factors": factors,
        "synthetic": chosen.synthetic,
    }
    lines = [f"{name} = {json.dumps(each, ensure_ascii=False)}\n" for name, each in entries.items()]
    with replacing(path) as scratch:
        scratch.write_text("".join(lines), encoding="utf-8")


def _read_basis(snapshot: Snapshot, path: str) -> ChosenMortality:
    remedy = "Save it again with `annuity experience --save-basis`."
    try:
        saved = read_toml(Path(path))
        table, improvement = str(saved["mortality"]), str(saved["improvement"])
        factors, base_year = np.array(saved["select_factors"], float), int(saved["base_year"])
    except KeyError as missing:
        raise AnnuityError(f"The saved mortality {path} has no entry {missing}.", remedy) from None
    except (TypeError, ValueError) as error:
        raise AnnuityError(f"The saved mortality {path} cannot be read: {error}.", remedy) from None
    if (
        factors.ndim != 1
        or not 0 < len(factors) <= 50
        or not ((factors > 0) & (factors < 20)).all()
    ):
        raise AnnuityError(
            f"{path}: select_factors must be 1 to 50 multiples, each above 0.", remedy
        )
    request = {
        "parts": _parts(snapshot, [table]),
        "improvement": improvement,
        "base_year": base_year,
        "select_factors": factors,
        "synthetic": bool(saved.get("synthetic")),
    }
    return mortality_of(snapshot, request)
