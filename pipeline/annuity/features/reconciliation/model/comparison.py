"""Sets another system's records beside our illustrations, and beside the census."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from annuity.common.caveats import Caveat
from annuity.common.columns import repeated
from annuity.common.money import to_cents
from annuity.common.sql import Connection, literal, select, sql_beside
from annuity.features.illustration.model.basis import Basis
from annuity.features.illustration.model.conventions import AGE_NEAREST_SQL, joined
from annuity.features.illustration.model.incomes import incomes
from annuity.features.illustration.model.working import INPUTS
from annuity.features.reconciliation.model import wording
from annuity.features.reconciliation.model.systems import (
    CAUSES,
    RATE,
    SHARE,
    TABLE,
    Formula,
    People,
    names_of,
)
from annuity.features.reconciliation.model.verdicts import (
    NOTES,
    SWAPPED,
    VERDICTS,
    YEARLY,
    Finding,
    Judged,
    judge,
)

CENSUS_COLUMNS = ("plan_id", "participant_id", "id_is_ssn", "synthetic", *INPUTS)
CENSUS_FINDINGS = {
    "not_in_census": "In the records, but not in the census",
    "not_in_records": "In the census, but not in the records",
    "rejected_in_records": "In the census, and sent in the records, where their row was rejected",
    "rejected_in_census": "In the records, and sent in the census, where their row was rejected",
    "inputs_differ": "With other inputs than in the census",
}
FORMS = ("single_life", "joint_survivor")
_CENSUS = sql_beside(__file__, "census.sql")
_READ = """(SELECT {census_columns}, provider,
    CAST(single_life_monthly AS DOUBLE) AS their_single_life,
    CAST(joint_survivor_monthly AS DOUBLE) AS their_joint_survivor,
    CAST(age_last_birthday(birth_date, {day}) AS SMALLINT) AS age_last,
    CAST({age_nearest} AS SMALLINT) AS age_nearest,
    CAST(balance - coalesce(deferred_annuity_value, 0) AS DOUBLE) AS account,
    CAST(coalesce(loan_balance, 0) AS DOUBLE) AS loan,
    coalesce(loan_in_default, false) AS in_default
FROM {records})"""
_OF_PEOPLE = ("age_last", "age_nearest", "account", "loan", "in_default")
_KEPT = ("plan_id", "participant_id", "provider", "id_is_ssn", "synthetic")
# Beyond the largest few, providers are accounted for together.
_MOST_PROVIDERS = 20
_SUMMARY = f"""
SELECT CAST(verdict AS VARCHAR) AS verdict, CAST(cause AS VARCHAR) AS cause, count(*) AS people,
    sum(greatest(single_life_difference, 0)) AS single_life_over,
    sum(greatest(-single_life_difference, 0)) AS single_life_under,
    sum(greatest(joint_survivor_difference, 0)) AS joint_survivor_over,
    sum(greatest(-joint_survivor_difference, 0)) AS joint_survivor_under
FROM judged GROUP BY 1, 2
ORDER BY list_position({list(VERDICTS)}, any_value(CAST(verdict AS VARCHAR))), people DESC, 2"""


@dataclass(frozen=True, kw_only=True)
class Reconciliation:
    """`rows` has each record's verdict, and `accounts` what the other system does.

    `census` lists disagreements with the loaded census; it is None if none is loaded.
    `sentences` are two for each provider. With `inputs_from_census`, the records had only figures.
    """

    rows: pa.Table
    accounts: pa.Table
    census: pa.Table | None
    sentences: list[str]
    caveats: tuple[Caveat, ...] = ()
    inputs_from_census: bool = False

    @property
    def summary(self) -> pa.Table:
        """People by verdict and cause, and the monthly dollars by which they are over and under."""
        return select(_SUMMARY, judged=self.rows)


def compare(
    connection: Connection, records: str, basis: Basis, formula: Formula, days_of: wording.DaysOf
) -> Reconciliation:
    """The relation `records`, against our illustration of the same inputs."""
    kept, people, ours = _read(connection, records, basis)
    count, is_synthetic = len(people), bool(pc.any(kept["synthetic"]).as_py())
    verdicts, notes = np.zeros((2, count), np.int8)
    causes, numbers = np.zeros((2, count), np.int32)
    accounts: list[dict[str, Any]] = []
    sentences, caveats = [], []
    for provider, rows in _by_provider(kept["provider"]):
        judged = judge(formula, people[rows], ours[:, rows])
        verdicts[rows], notes[rows], causes[rows] = judged.verdicts, judged.notes, judged.causes
        numbers[rows] = np.where(judged.accounts < 0, 0, len(accounts) + 1 + judged.accounts)
        accounts += [{"provider": provider} | _account(f, days_of) for f in judged.findings]
        name = provider or "The other system"
        sentences += wording.two_sentences(name, judged, formula, days_of)
        caveats += _uncertainty(judged)

    columns = {
        "plan_id": kept["plan_id"],
        "participant_id": kept["participant_id"],
        "verdict": _coded(verdicts, list(VERDICTS)),
        "cause": _coded(causes, [joined(names_of(each)) for each in range(1 << len(CAUSES))]),
        "age": pa.array(people.age_last, pa.int32()),
    }
    for form, theirs, own in zip(FORMS, people.printed, ours, strict=True):
        columns[f"their_{form}"], columns[f"our_{form}"] = to_cents(theirs), to_cents(own)
        columns[f"{form}_difference"] = to_cents(np.floor(theirs * 100 + 0.500001) / 100 - own)
    columns |= {
        "note": _coded(notes, list(NOTES)),
        "account": pa.array(numbers, mask=numbers == 0),
        "provider": kept["provider"],
        "period_end": repeated(pa.scalar(basis.period_end), count),
        "id_is_ssn": kept["id_is_ssn"],
        "synthetic": kept["synthetic"],
    }
    about = {"period_end": basis.period_end, "synthetic": is_synthetic}
    numbered = [{"account": n} | account | about for n, account in enumerate(accounts, start=1)]
    return Reconciliation(
        rows=pa.table(columns),
        accounts=pa.Table.from_pylist(numbered),
        census=None,
        sentences=sentences,
        caveats=(*_misplacements(notes), *caveats),
    )


def with_census(
    found: Reconciliation, records: pa.Table, census: pa.Table, rejected: pa.Table, period_end: date
) -> Reconciliation:
    """The first two tables hold `CENSUS_COLUMNS`; `rejected` has a key, a finding and a field."""
    differences = select(
        _CENSUS, {"period_end": period_end}, records=records, census=census, rejected=rejected
    )
    return replace(found, census=differences)


def census_findings(
    census: pa.Table | None, most: int
) -> Iterator[tuple[str, int, list[dict[str, Any]]]]:
    """Each sort of disagreement in words, how many people it concerns, and the first of them."""
    for finding, words in CENSUS_FINDINGS.items() if census else ():
        people = select(
            "SELECT DISTINCT plan_id, participant_id, id_is_ssn FROM census "
            "WHERE finding = $finding ORDER BY ALL",
            {"finding": finding},
            census=census,
        )
        if people.num_rows:
            yield words, people.num_rows, people.slice(0, most).to_pylist()


def _read(
    connection: Connection, records: str, basis: Basis
) -> tuple[pa.Table, People, np.ndarray]:
    day = f"DATE {literal(basis.period_end)}"
    relation = _READ.format(
        census_columns=", ".join(CENSUS_COLUMNS),
        day=day,
        age_nearest=AGE_NEAREST_SQL.format(day=day),
        records=records,
    )
    theirs, ours = [f"their_{form}" for form in FORMS], [f"{form}_monthly" for form in FORMS]
    table = pa.concat_tables(
        incomes(connection, relation, basis, ["age", *_KEPT, *_OF_PEOPLE, *theirs, *ours])
    )
    printed = np.array([table[name].to_numpy() for name in theirs])
    inputs = {name: table[name].to_numpy() for name in _OF_PEOPLE}
    figures = np.array([table[name].cast(pa.float64()).to_numpy() for name in ours])
    return table.select(_KEPT), People(**inputs, printed=printed), figures


def _by_provider(providers: pa.ChunkedArray) -> Iterator[tuple[str | None, np.ndarray | slice]]:
    counts = sorted(
        pc.value_counts(providers).to_pylist(), key=lambda n: (-n["counts"], n["values"] or "")
    )
    if len(counts) == 1:
        yield counts[0]["values"], slice(None)
        return
    named = [each["values"] for each in counts if each["values"]][:_MOST_PROVIDERS]
    places = pc.index_in(providers, pa.array(named)).fill_null(len(named)).to_numpy()
    for place, provider in enumerate([*named, None]):
        if len(rows := np.flatnonzero(places == place)):
            yield provider, rows


def _account(finding: Finding, days_of: wording.DaysOf) -> dict[str, Any]:
    system, named = finding.system, finding.causes
    rate_pct = system.rate_pct if named & RATE else None
    return {
        "people": finding.people,
        "cause": joined(names_of(named)),
        "rate_pct": rate_pct,
        "rate_date": None if rate_pct is None else next(iter(days_of(rate_pct)), None),
        "table_year": system.table_year if named & TABLE else None,
        "survivor_pct": system.survivor_pct if named & SHARE else None,
    }


def _coded(places: np.ndarray, labels: list[str | None]) -> pa.Array:
    """The label at each place, holding only those that are used."""
    used = np.flatnonzero(np.bincount(places))
    renumbered = np.zeros(len(labels), np.int32)
    renumbered[used] = np.arange(len(used))
    indices = pa.array(renumbered[places], mask=places == 0 if labels[0] is None else None)
    return pa.DictionaryArray.from_arrays(indices, [labels[place] or "" for place in used])


def _uncertainty(judged: Judged) -> list[Caveat]:
    if judged.rival is None or not (chosen := judged.findings[0].causes) & ~judged.rival.causes:
        return []
    first, second = (joined(names_of(causes)) for causes in (chosen, judged.rival.causes))
    sentence = (
        f"The records are too few, or too coarsely rounded, to be sure of {first}: "
        f"{second or 'our own method'} fits almost as well."
    )
    return [Caveat("account_uncertain", sentence, judged.findings[0].people)]


def _misplacements(notes: np.ndarray) -> Iterator[Caveat]:
    if count := int(np.count_nonzero(notes & YEARLY)):
        yield Caveat(
            "yearly_figures",
            f"The figures of {wording.people(count)} are about twelve times ours: they look like "
            "yearly figures in the monthly columns. Send monthly ones.",
            count,
        )
    if count := int(np.count_nonzero(notes & SWAPPED)):
        yield Caveat(
            "columns_swapped",
            f"The joint income of {wording.people(count)} is above the single: the two columns "
            "look swapped. Map single_life_monthly and joint_survivor_monthly the other way round.",
            count,
        )
