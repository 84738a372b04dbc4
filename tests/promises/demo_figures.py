"""The demo's figures, by subject, so that a deliberate change restates its own subject alone."""

import json
import re
from decimal import Decimal
from pathlib import Path

import pytest

import annuity
from tests.promises.releases import RELEASES, catalog_columns, recorded_surface, write_record
from tests.promises.surface import breaks, section, views

FIGURES = Path(__file__).parent / "demo"
# Each subject's headlines, by their start, and its tables, each with any condition.
SUBJECTS = {
    "records": (
        None,
        "quotes", "participants", "treasury_rates", "carrier_quotes", "contracts", "gifts",
        "rejected_rows",
    ),
    "survey": ("Survey", "counted_quotes", "survey", "survey_months"),
    "statutory": ("Statutory|Statements", "illustrations WHERE basis = 'dol'"),
    "market-bases": (None, "illustrations WHERE basis <> 'dol'"),
    "market": (None, "market_curves", "market_samples", "market_indexes", "market_comparisons"),
    "income-value": ("Income Value", "income_values"),
    "experience": ("Gift annuitants", "experience_studies"),
    "gifts": (r"[\d,]+ gift annuities", "gift_funds", "gift_valuations", "gift_cash_flows"),
    "longevity": ("Longevity",),
    "gic": ("Guaranteed",),
}  # fmt: skip
# Squares show figures that moved in opposite ways, which a sum hides.
_NUMBER = ("sum({})", "sum(({}::DOUBLE) ** 2)")
_MEASURES = {
    "DOUBLE": _NUMBER,
    "DECIMAL": _NUMBER,
    "INTEGER": _NUMBER[:1],
    "BIGINT": _NUMBER[:1],
    "BOOLEAN": ("sum({}::INTEGER)",),
    "DATE": ("sum({} - DATE '1970-01-01')",),
    "VARCHAR": ("count(DISTINCT {})",),
}
# A fitted curve's last digits differ between processors. Sums of money are compared exactly.
_TOLERANCE = {"rel": 1e-7, "abs": 1e-7}


def _measured(source, measures, warehouse):
    query = f"SELECT {', '.join(measures)} FROM {source}"
    values = [column[0].as_py() for column in annuity.sql(query, warehouse=warehouse).columns]
    return {
        f"{source}: {measure}": str(value) if isinstance(value, Decimal) else value
        for measure, value in zip(measures, values, strict=True)
    }


def _headlines(printed):
    listed = printed.split("\n\nTry next:")[0].split("\n- ")[1:]
    return [" ".join(headline.split()) for headline in listed]


def record_figures(subjects, printed, warehouse):
    FIGURES.mkdir(exist_ok=True)
    catalog = catalog_columns(warehouse)
    for subject in subjects:
        start, *sources = SUBJECTS[subject]
        figures = {"headlines": [h for h in _headlines(printed) if start and re.match(start, h)]}
        assert figures["headlines"] or not start, f"No headline starts with {start}."
        for source in sources:
            measures = [
                measure.format(column)
                for column, sql_type in catalog[source.split()[0]].items()
                for measure in _MEASURES.get(sql_type.split("(")[0], ())
                if not column.endswith(("_hash", "_digest"))
            ]
            figures |= _measured(source, ["count(*)", *measures], warehouse)
        write_record(FIGURES / f"{subject}.json", figures)


def changed_figures(printed, warehouse):
    """A sentence for each recorded figure that this run of the demo does not give."""
    found = []
    for subject in SUBJECTS:
        recorded = json.loads((FIGURES / f"{subject}.json").read_text())
        lost = [h for h in recorded.pop("headlines") if h not in _headlines(printed)]
        found += [f"{subject}: the demo no longer says '{headline}'" for headline in lost]
        sources = {}
        for source, measure in (key.split(": ") for key in recorded):
            sources.setdefault(source, []).append(measure)
        for source, measures in sources.items():
            for key, now in _measured(source, measures, warehouse).items():
                then = recorded[key]
                if now != (pytest.approx(then, **_TOLERANCE) if isinstance(then, float) else then):
                    found.append(f"{subject}: {key} was {then}, and is {now}")
    return found


def assert_the_demo_keeps_the_promises(printed, warehouse):
    changed = changed_figures(printed, warehouse)
    assert not changed, "\n".join([*changed, "If that is meant, see docs/releasing.md."])
    for release in RELEASES:
        broken = breaks(section(recorded_surface(release), "view"), views(warehouse))
        assert not broken, "\n".join(broken)
