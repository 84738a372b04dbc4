"""Illustrates one person at a time, on bases that are kept until the warehouse changes."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from functools import lru_cache
from pathlib import Path
from typing import Any

import pyarrow as pa

from annuity.common.bases import MARKET_BASES
from annuity.common.checks import flag_slips
from annuity.common.errors import AnnuityError
from annuity.common.settings import settings_file
from annuity.features.illustration.bases import find_basis
from annuity.features.illustration.job import projected_rows
from annuity.features.illustration.model import projection
from annuity.features.illustration.model.basis import SPREAD_COLUMNS, STATUTORY, Basis
from annuity.features.illustration.model.contract import CONTRACT
from annuity.features.illustration.model.incomes import COLUMNS
from annuity.features.illustration.model.one_person import illustrated
from annuity.features.illustration.request import OnBasis, ProjectionRequest, RatesRequest
from annuity.features.statements.job import three_months_to
from annuity.features.statements.report.languages import ENGLISH, language_of
from annuity.features.statements.report.paragraphs import paragraphs
from annuity.features.statements.report.plans import wordings_by_plan
from annuity.features.statements.report.wording import Wording
from annuity.results.snapshot import open_snapshot
from annuity.results.storing import open_warehouse
from annuity.warehouse.definitions import record_kind

Row = dict[str, Any]
_WHAT_IF = {
    "en": "This is a what-if at an interest rate of {:g}%, not the rate that the rule requires.",
    "es": "Este es un supuesto con un interés del {:g}%, no la tasa que exige la norma.",
}
_TERMS = ("deferred_start_date", "deferred_income", "deferred_frequency")


@dataclass(frozen=True)
class _Prepared:
    basis: Basis
    constants: Mapping[str, Any]
    wording: Wording
    period_start: date


class Illustrator:
    def __init__(self, warehouse: Path) -> None:
        self._warehouse = warehouse
        self._store, self._settings_file = open_warehouse(warehouse), settings_file()
        self._prepared = lru_cache(maxsize=1024)(self._prepare)

    def illustration(self, person: Row, options: Row) -> Row:
        """The columns of `illustrate`, and the paragraphs that go with them."""
        found = self._on(options, person["plan_id"])
        row = illustrated(person, found.basis, found.constants)
        columns = COLUMNS if found.basis.name == STATUTORY else COLUMNS + SPREAD_COLUMNS
        shown = {name: row[name] for name in columns}
        if found.basis.name in MARKET_BASES:
            market = {"market_basis": row["basis"], "market_date": row["rate_date"]}
            return shown | self._additional(
                person, options, market | {"market_caveats": row["caveats"]}
            )
        return shown | _texts(row, found)

    def projection(self, person: Row, options: Row) -> Row:
        asked = ProjectionRequest(**options)
        on_basis = {name: value for name, value in options.items() if name in OnBasis.model_fields}
        found = self._on(on_basis, person["plan_id"])
        row = illustrated(person, found.basis, found.constants)
        types = {f.name: f.arrow_type for f in record_kind("participants").fields}
        for name in (name for name in projection.INPUTS if isinstance(row.get(name), Decimal)):
            row[name] = round(row[name], 4)
        wanted = dict.fromkeys(COLUMNS + projection.INPUTS)
        table = pa.table({name: pa.array([row[name]], types.get(name)) for name in wanted})
        [projected] = projected_rows(table, found.basis, asked).to_pylist()
        if slips := flag_slips(return_pct=asked.return_pct, inflation_pct=asked.inflation_pct):
            codes = {slips[0].code, *(projected["caveats"] or "").split("+")} - {""}
            projected["caveats"] = "+".join(sorted(codes))
        stated = {"projected_age": asked.retirement_age, "projected_return_pct": asked.return_pct}
        stated["projected_inflation_pct"] = asked.inflation_pct
        return dict(projected) | self._additional(person, on_basis, stated)

    def latest_period_end(self) -> date | None:
        """The last quarter's end that has a statutory rate, within three years."""
        day = date.today().replace(day=1) + timedelta(days=100)
        for _ in range(36):
            day = day.replace(day=1) - timedelta(days=1)
            with suppress(AnnuityError):
                if day.month % 3 == 0:
                    return self._on({"period_end": day}, None).basis.period_end
        return None

    def _additional(self, person: Row, options: Row, facts: Row) -> Row:
        """An additional illustration has only its own paragraphs."""
        kept = ("period_end", "convention", "rate_pct")
        found = self._on({n: v for n, v in options.items() if n in kept}, person["plan_id"])
        row = illustrated(person, found.basis, found.constants)
        usual, texts = _texts(row, found), _texts(row | facts, found)
        return {name: text for name, text in texts.items() if text != usual[name]}

    def _on(self, options: Row, plan_id: str | None) -> _Prepared:
        stamps = self._store.stamp(), _stamp(self._settings_file)
        frozen = tuple((n, tuple(v) if isinstance(v, list) else v) for n, v in options.items())
        return self._prepared(frozen, plan_id, stamps)

    def _prepare(self, options: tuple[Any, ...], plan_id: str | None, _: object) -> _Prepared:
        with open_snapshot(self._warehouse) as snapshot:
            basis = find_basis(snapshot, RatesRequest(**dict(options)))
            basis = basis.with_caveats(snapshot.caveats).for_plan(plan_id or "")
            if not basis.single_per_1000:
                raise AnnuityError("That plan_id has no contract rates.", "Check it, or load them.")
            path, plans = snapshot.settings.statement_wording, [plan_id or ""]
            [wording] = wordings_by_plan(plans, path, contract=basis.name == CONTRACT).values()
        constants = {name: value.as_py() for name, value in basis.provenance().items()}
        return _Prepared(basis, constants, wording, three_months_to(basis.period_end))


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        found = path.stat()
    except FileNotFoundError:
        return None
    return found.st_ino, found.st_mtime_ns


def _texts(row: Row, found: _Prepared) -> Row:
    if row["deferred_annuity_value"] or row["deferred_income"]:
        for name in (name for name in _TERMS if row[name] is None):
            raise AnnuityError(
                f"{name} is missing, and the rule requires a deferred annuity's terms.",
                f"Give {', '.join(_TERMS)}.",
            )
    language, is_what_if = language_of(row["language"]) or ENGLISH, row["rate_date"] is None
    row = row | {"language": language, "contract": found.basis.details}
    if not (is_what_if and row["basis"] == STATUTORY):
        return dict(paragraphs(row, found.wording, found.period_start))
    texts = paragraphs(row | {"rate_date": row["period_end"]}, found.wording, found.period_start)
    return dict(texts) | {"text_interest": _WHAT_IF[language].format(row["rate_pct"])}
