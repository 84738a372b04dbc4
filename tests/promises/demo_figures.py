"""The demo's figures, by subject, so that a deliberate change restates its own subject alone."""

import json
import re
from decimal import Decimal
from pathlib import Path

import pytest

import annuity
from annuity.results.kinds import calculation_named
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
    "reconciliation": (None, "reconciliations"),
    "market-bases": (None, "illustrations WHERE basis <> 'dol'"),
    "market": (None, "market_curves", "market_samples", "market_indexes", "market_comparisons"),
    "income-value": ("Income Value", "income_values"),
    "experience": ("Gift annuitants", "experience_studies"),
    "gifts": (r"[\d,]+ gift annuities", "gift_funds", "gift_valuations", "gift_cash_flows"),
    "longevity": ("Longevity",),
    "gic": ("Guaranteed",),
}  # fmt: skip
# The calculations behind each subject. Its figures may move only with one of their versions.
CALCULATIONS = {
    "survey": ("survey",),
    "statutory": ("illustrations", "statements"),
    "reconciliation": ("reconciliations",),
    "market-bases": ("illustrations",),
    "market": ("market_curves", "market_indexes", "market_comparisons"),
    "income-value": ("income_values",),
    "experience": ("experience_studies",),
    "gifts": ("gift_valuations",),
}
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
_RAISE_IT = "its figures moved, so stored results are out of date. Raise the method_version"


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


def method_versions(subject):
    return {name: calculation_named(name).method_version for name in CALCULATIONS.get(subject, ())}


def record_figures(subjects, printed, warehouse, *, inputs_changed=False):
    """It refuses figures that moved under the same method version, unless their inputs changed."""
    for subject in subjects:
        if (FIGURES / f"{subject}.json").exists() and not inputs_changed:
            complaints = changed_figures(printed, warehouse, [subject])
            assert not any(_RAISE_IT in each for each in complaints), "\n".join(complaints)
    FIGURES.mkdir(exist_ok=True)
    catalog = catalog_columns(warehouse)
    for subject in subjects:
        start, *sources = SUBJECTS[subject]
        figures = {"headlines": [h for h in _headlines(printed) if start and re.match(start, h)]}
        assert figures["headlines"] or not start, f"No headline starts with {start}."
        figures["method_versions"] = method_versions(subject)
        for source in sources:
            measures = [
                measure.format(column)
                for column, sql_type in catalog[source.split()[0]].items()
                for measure in _MEASURES.get(sql_type.split("(")[0], ())
                if not column.endswith(("_hash", "_digest"))
            ]
            figures |= _measured(source, ["count(*)", *measures], warehouse)
        write_record(FIGURES / f"{subject}.json", figures)


def changed_figures(printed, warehouse, subjects=SUBJECTS):
    """A sentence for each recorded figure that this run of the demo does not give."""
    found = []
    for subject in subjects:
        recorded = json.loads((FIGURES / f"{subject}.json").read_text())
        versions, found_before = recorded.pop("method_versions"), len(found)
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
        if versions != method_versions(subject):
            found.append(f"{subject}: its figures are recorded for the method versions {versions}")
        elif versions and len(found) > found_before:
            found.append(f"{subject}: {_RAISE_IT} of {' or '.join(versions)}")
    return found


def assert_the_demo_keeps_the_promises(printed, warehouse):
    changed = changed_figures(printed, warehouse)
    assert not changed, "\n".join([*changed, "If that is meant, see docs/reference/releasing.md."])
    for release in RELEASES:
        broken = breaks(section(recorded_surface(release), "view"), views(warehouse))
        assert not broken, "\n".join(broken)
