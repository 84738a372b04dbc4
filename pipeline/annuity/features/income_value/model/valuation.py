"""Income Value of contracts in force, and the four other measures that stand beside it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from annuity.actuarial import ContractError, Curve, Mortality, cash_flows
from annuity.actuarial.arrays import Floats
from annuity.actuarial.coverage import FlaggedRows, book_gaps
from annuity.actuarial.dates import add_months
from annuity.actuarial.engine import run_kernel
from annuity.assumptions.income_value_standard import standard_mortality
from annuity.common.caveats import Caveat, caveat_codes
from annuity.common.columns import repeated
from annuity.common.errors import AnnuityError
from annuity.common.money import to_cents
from annuity.common.sql import identifier, select
from annuity.features.income_value.model.in_force import STATUSES, InForce, counted_from, in_force

VALUE_CODE = "INV"
# These fields of a contract stay with its value.
KEPT_FIELDS = ("person_id", "owner_name", "adviser", "fund_type", "qlac")
_MEASURES = (
    "income_value",
    "initial_premium",
    "commuted_value",
    "death_benefit",
    "payments_to_date",
)
PURCHASE_UNKNOWN = Caveat(
    "purchase_unknown",
    "Some contracts have no purchase_date, and their payments begin after the valuation date. "
    "They may have been in force by then, but are left out. Give purchase_date.",
)
_SELECTION_ASSUMED = Caveat(
    "selection_assumed",
    "The mortality table depends on the years since purchase. Where the day of purchase is not "
    "known, they are counted from the first payment.",
)


@dataclass(frozen=True)
class Assumptions:
    as_of: date
    curve: Curve
    discount_basis: str
    curve_date: date | None = None
    synthetic: bool = False
    cpi_pct: float | None = None
    # As against taken from the settings.
    is_cpi_given: bool = False
    # By sex, in the place of the standard's tables.
    own_mortality: dict[str, Mortality] | None = None
    is_what_if: bool = False

    @property
    def mortality(self) -> dict[str, Mortality]:
        return self.own_mortality or standard_mortality(self.as_of.year)

    @property
    def mortality_name(self) -> str:
        men, women = self.mortality["M"].name, self.mortality["F"].name
        return men if men == women else f"{men} (men); {women} (women)"


def bought_by(rows: pa.Table, as_of: date) -> pa.Table:
    bought = pc.less_equal(counted_from(rows), as_of)
    return rows if pc.all(bought).as_py() else rows.filter(bought)


def perhaps_bought_by(rows: pa.Table, as_of: date) -> int:
    """How many of those that `bought_by` leaves out may have been bought all the same."""
    is_later = pc.greater(rows["income_start_date"], as_of)
    return int(pc.sum(pc.and_(rows["purchase_date"].is_null(), is_later), min_count=0).as_py())


def values_and_caveats(
    assumed: Assumptions, rows: pa.Table, shared: Sequence[Caveat] = ()
) -> tuple[pa.Table, Counter[Caveat]]:
    """The rows' values, and how many contracts each caveat touches. `shared` ones touch all."""
    rows = bought_by(rows, assumed.as_of)
    with faults_named(rows):
        book = in_force(rows, assumed.as_of, assumed.cpi_pct)
        values, _ = run_kernel(book.contracts._book, assumed.mortality, assumed.curve)
        commuted = _commuted_values(book, assumed.curve)
    values[book.payment_unknown] = commuted[book.certain_unknown] = np.nan
    flagged = book.flagged | book_gaps(book.contracts._book, assumed.mortality)
    if rows["purchase_date"].null_count and any(t.is_select for t in assumed.mortality.values()):
        flagged[_SELECTION_ASSUMED] = np.asarray(rows["purchase_date"].is_null())

    def same(value: object, kind: pa.DataType) -> pa.Array:
        return repeated(pa.scalar(value, kind), rows.num_rows)

    table = pa.table(
        {
            "contract_id": rows["contract_id"],
            "valuation_date": same(assumed.as_of, pa.date32()),
            "value_code": same(VALUE_CODE, pa.string()),
            "income_value": to_cents(values),
            "initial_premium": to_cents(book.premium),
            "commuted_value": to_cents(commuted),
            "death_benefit": to_cents(book.death_benefit),
            "payments_to_date": to_cents(book.payments_to_date),
            "status": pa.DictionaryArray.from_arrays(book.status, STATUSES),
            "discount_basis": same(assumed.discount_basis, pa.string()),
            "curve_date": same(assumed.curve_date, pa.date32()),
            "mortality_table": same(assumed.mortality_name, pa.string()),
            "cpi_pct": pc.if_else(book.follows_cpi, pa.scalar(assumed.cpi_pct, pa.float64()), None),
            "synthetic": pc.or_(rows["synthetic"], assumed.synthetic),
            "caveats": _codes(shared, flagged, rows.num_rows),
            **{name: rows[name] for name in KEPT_FIELDS},
        }
    )
    return table, Counter({caveat: int(touched.sum()) for caveat, touched in flagged.items()})


def totals_by(values: pa.Table, fields: Sequence[str]) -> pa.Table:
    """A contract with no value adds nothing to a total, so each row counts those apart."""
    groups = ", ".join(map(identifier, fields))
    totals = {name: f"sum({name})" for name in _MEASURES}
    # No caveat marks a premium that is not known, so a part must not pass for the whole.
    totals["initial_premium"] = "if(count(initial_premium) = count(*), sum(initial_premium), NULL)"
    sums = ", ".join(f"{total}::DECIMAL(18, 2) AS {name}" for name, total in totals.items())
    return select(
        f"""SELECT {groups}, count(*) AS contracts,
            count(*) - count(income_value) AS without_value, {sums},
            any_value(valuation_date) AS valuation_date, bool_or(synthetic) AS synthetic,
            nullif(array_to_string(list_sort(list_distinct(flatten(
                list(DISTINCT string_split(caveats, '+'))
            ))), '+'), '') AS caveats
        FROM contract_values GROUP BY {groups} ORDER BY {groups}""",
        contract_values=values,
    )


def _codes(shared: Sequence[Caveat], flagged: FlaggedRows, count: int) -> pa.Array:
    if not flagged:
        return repeated(caveat_codes(shared), count)
    bits = sum(touched.astype(np.int32) << bit for bit, touched in enumerate(flagged.values()))
    mixes = [
        caveat_codes([*shared, *(each for bit, each in enumerate(flagged) if mix >> bit & 1)])
        for mix in range(2 ** len(flagged))
    ]
    return pa.array(mixes, pa.string()).take(bits).dictionary_encode()


def _commuted_values(book: InForce, curve: Curve) -> Floats:
    """The payments that are certain are those that would be made if nobody were alive."""
    values, rows = np.zeros(len(book.contracts)), np.flatnonzero(book.has_certain_payments)
    nobody = {"primary_alive": np.array(0.0), "joint_alive": np.array(0.0)}
    values[rows], _ = run_kernel(book.contracts._book.take(rows).changed(**nobody), None, curve)
    return values


def payments_of(assumed: Assumptions, row: pa.Table) -> pa.Table:
    """One contract's payment dates. `present_value` adds up to its Income Value."""
    with faults_named(row):
        book = in_force(row, assumed.as_of, assumed.cpi_pct)
        if book.payment_unknown.any():
            raise AnnuityError(
                "The payment now in force is not known, so there is no working to show.",
                "Give the contract's current_income.",
            )
        flows = cash_flows(book.contracts, assumed.mortality, assumed.curve)
    months = np.rint(12 * (flows.time_years - np.asarray(book.contracts.deferral_years)))
    months += np.asarray(book.contracts.payments_made) * book.months_apart
    dates = add_months(np.asarray(row["income_start_date"]), months.astype(np.int64))
    columns = {name: column for name, column in vars(flows).items() if name != "contract"}
    synthetic = np.full(len(dates), assumed.synthetic or row["synthetic"][0].as_py())
    return pa.table({"payment_date": dates} | columns | {"synthetic": synthetic})


@contextmanager
def faults_named(rows: pa.Table) -> Iterator[None]:
    """Name the contract that the core knows only by its position."""
    try:
        yield
    except ContractError as error:
        row = rows.slice(error.position, 1).to_pylist()[0]
        raise AnnuityError(
            f"Contract {row['contract_id']!r} (line {row['line']}) {error.fault}.",
            "Check its dates and amounts, and whether a death has gone unrecorded."
            + " If they are right, choose a table with that age." * ("the table" in error.fault),
        ) from None
