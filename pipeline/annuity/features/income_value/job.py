"""Income Value of the contracts in a file, or of those loaded."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from annuity.assumptions.curves import BOOTSTRAPPED, REFERENCE, discount_curve
from annuity.assumptions.income_value_standard import standard_mortality
from annuity.assumptions.market_mortality import STANDARD, Longevity, market_mortality
from annuity.assumptions.mortality import choose_mortality
from annuity.assumptions.prices import Rows
from annuity.assumptions.studies import study_mortality
from annuity.common.caveats import Caveat
from annuity.common.dates import DateLike, as_date
from annuity.common.errors import AnnuityError
from annuity.common.messages import counted, notice
from annuity.common.parallel import map_pieces
from annuity.common.version import VERSION
from annuity.features.income_value.contracts import (
    PIECE_ROWS,
    none_bought,
    pieces_of,
    stated_cpi_pct,
)
from annuity.features.income_value.model.valuation import (
    PURCHASE_UNKNOWN,
    Assumptions,
    bought_by,
    payments_of,
    perhaps_bought_by,
    totals_by,
    values_and_caveats,
)
from annuity.features.income_value.request import ExplanationRequest, Valued, ValueRequest
from annuity.requests.functions import public
from annuity.requests.shared import Discounted
from annuity.results.kinds import Calculation, Result, StoredRequest, declare
from annuity.results.loaded import content
from annuity.results.snapshot import Snapshot, lookup, open_snapshot, remembered, setting
from annuity.results.store import store_results
from annuity.results.storing import Location
from annuity.warehouse.definitions import stored_tables
from annuity.warehouse.parquet import plain

POSITION_COLUMNS = ["contract_id", "value_code", "income_value", "valuation_date", "synthetic"]
_BOUGHT = "coalesce(purchase_date, income_start_date) <= $day"


@dataclass(frozen=True)
class ValueWorking:
    """One contract's row of measures, and the payment dates that add up to its Income Value."""

    measures: pa.Table
    payments: pa.Table


@public
def value_contracts(request: ValueRequest) -> pa.Table:
    """Income Value and four other measures of annuities in force.

    The loaded contracts' values are stored, unless `rate_pct`, `curve`, `curve_date` or
    `mortality` makes them a what-if. By default they rest on the latest market curve, and on the
    Annuity 2000 table, projected.

    Returns:
        A table with each contract's `income_value`, `initial_premium`, `commuted_value`,
        `death_benefit` and `payments_to_date`; or with `by`, their totals.

    Example:
        >>> import annuity
        >>> contracts = annuity.template("contracts")
        >>> values = annuity.value_contracts(contracts, as_of="2026-06-30", rate_pct=5)
        >>> values.select(["contract_id", "income_value"]).to_pylist()
        [{'contract_id': 'C0001', 'income_value': Decimal('98116.53')}]
    """
    return plain(pa.concat_tables(stream_values(request)))


@public
def explain_value(request: ExplanationRequest) -> ValueWorking:
    """One contract's payments, probabilities and discount factors. Nothing is stored.

    Returns:
        The tables `measures`, of one row, and `payments`, which add up to its Income Value.

    Example:
        >>> import annuity
        >>> contracts = annuity.template("contracts")
        >>> working = annuity.explain_value("C0001", contracts, as_of="2026-06-30", rate_pct=5)
        >>> working.measures["income_value"][0].as_py(), working.payments.num_rows
        (Decimal('98116.53'), 617)
    """
    with open_snapshot(request.warehouse) as snapshot:
        assumed = _assumptions(snapshot, request)
        with pieces_of(snapshot, request, scheduler="") as pieces:
            for piece in pieces:
                row = bought_by(
                    piece.filter(pc.field("contract_id") == request.contract_id), assumed.as_of
                )
                if row.num_rows:
                    measures, caveats = values_and_caveats(assumed, row, snapshot.caveats)
                    payments = payments_of(assumed, row)
                    # Listing the payments has warned of the table's gaps already.
                    snapshot.add_caveat(
                        *(each for each in caveats if not each.code.startswith("table"))
                    )
                    snapshot.announce()
                    return ValueWorking(plain(measures), payments)
    raise AnnuityError(
        f"No contract {request.contract_id!r} was bought by {assumed.as_of}.",
        "Give the contract_id exactly, with any leading zeros.",
    )


def update_income_values(
    *, as_of: DateLike, scheduler: str | None = None, warehouse: Location = None
) -> int:
    """Store the values of any loaded contracts, on the market curve. Returns how many."""
    request = ValueRequest(as_of=as_date(as_of), scheduler=scheduler, warehouse=warehouse)
    with open_snapshot(warehouse) as snapshot:
        bought = f"SELECT 1 FROM contracts WHERE {_BOUGHT} LIMIT 1"
        if not snapshot.rows(bought, {"day": request.as_of}):
            return 0
    return sum(part.num_rows for part in stream_values(request))


def _assumptions(snapshot: Snapshot, request: Valued) -> Assumptions:
    day, cpi_pct, chosen = request.as_of, request.cpi_pct, None
    options = request.options and request.options.for_another_file()
    discount = discount_curve(
        snapshot, day, **request.part(Discounted), reference=request.reference, options=options
    )
    with_curve = None
    if discount.candidate != STANDARD:
        with_curve = market_mortality(Longevity(discount.candidate, day.year))
    improved = request.improvement, request.base_year
    if request.study:
        chosen = study_mortality(snapshot, request.study)
        if not chosen.scales:
            sentence = (
                "The study's table has no improvement, so these values assume that lives get no "
                "longer. They may be well below the standard's. To allow for it, run the study "
                "with --improvement."
            )
            snapshot.add_caveat(Caveat("no_improvement", sentence))
    elif request.mortality:
        chosen = choose_mortality(snapshot, request.mortality, *improved, for_contracts=True)
    elif improved != (None, None):
        raise AnnuityError("The standard's table has its own improvement.", "Give --mortality too.")
    tables = chosen.from_year(day.year) if chosen else with_curve
    if multiple := request.mortality_multiple:
        tables = {
            s: t.scaled(multiple) for s, t in (tables or standard_mortality(day.year)).items()
        }
    if chosen and chosen.study_id and tables:
        tables = {sex: table.named(chosen.label) for sex, table in tables.items()}
    assumed = Assumptions(
        day,
        discount.curve,
        discount.discount_basis,
        discount.day,
        synthetic=discount.synthetic or bool(chosen and chosen.synthetic),
        cpi_pct=stated_cpi_pct(snapshot, cpi_pct),
        is_cpi_given=cpi_pct is not None,
        own_mortality=tables,
        is_what_if=bool(chosen or multiple or discount.day is None or request.curve_date),
    )
    said = "A what-if" if assumed.is_what_if else "Valued"
    notice(f"{said} on {discount.label}; {assumed.mortality_name}.")
    return assumed


def stream_values(request: ValueRequest) -> Iterator[pa.Table]:
    """The values in parts, so that memory stays flat; or their totals. It writes any papers too."""
    with open_snapshot(request.warehouse) as snapshot:
        assumed = _assumptions(snapshot, request)
        if not (request.by or request.statements or request.tax_file):
            yield from _current_values(snapshot, assumed, request, ())
            return
        from annuity.features.income_value import owners

        by = owners.grouping_fields(request.by)
        extra = list(dict.fromkeys([*by, *owners.FIELDS]))
        values = plain(pa.concat_tables(_current_values(snapshot, assumed, request, extra)))
        owners.write_papers(snapshot, assumed, request, values)
        yield totals_by(values, by) if by else values.drop_columns(owners.FIELDS)


def _current_values(
    snapshot: Snapshot, assumed: Assumptions, request: ValueRequest, extra: Sequence[str]
) -> Iterator[pa.Table]:
    """The values of loaded contracts are stored first. `extra` names more fields of a contract."""
    extra = [name for name in extra if name not in stored_tables()["income_values"].schema.names]
    if request.source is not None or assumed.is_what_if:
        parts = _values(snapshot, assumed, request, extra)
        yield from (part.drop_columns("load_id") for part in parts)
        return
    count = store_results(_result(snapshot, assumed, request))
    notice(f"Stored {counted(count, 'value')} for {assumed.as_of}.")
    joined = (
        f"LEFT JOIN (SELECT contract_id, {', '.join(extra)} FROM contracts) USING (contract_id)"
    )
    with snapshot.store.connect() as catalog:
        stored = catalog.sql(
            f"SELECT * EXCLUDE (load_id, product_version) FROM income_values "
            f"{joined if extra else ''} WHERE valuation_date = ? AND discount_basis = ?",
            params=[assumed.as_of, assumed.discount_basis],
        )
        yield from (pa.table(batch) for batch in stored.to_arrow_reader(PIECE_ROWS))


@lookup("contracts_perhaps_bought", "the loaded contracts", reads="contracts")
def _perhaps_bought(snapshot: Snapshot, day: date) -> int:
    return sum(row["contracts"] for row in _starts_without_purchase(snapshot) if row["day"] > day)


@remembered
def _starts_without_purchase(snapshot: Snapshot) -> Rows:
    return snapshot.rows(
        "SELECT income_start_date AS day, count(*) AS contracts FROM contracts "
        "WHERE purchase_date IS NULL GROUP BY day"
    )


def _result(snapshot: Snapshot, assumed: Assumptions, request: ValueRequest) -> Result:
    day = assumed.as_of
    content(snapshot, "contracts", None, day, "", "primary_death_date joint_death_date")
    _perhaps_bought(snapshot, day)  # They change no value, but are a caveat.
    indexed = f"SELECT 1 FROM contracts WHERE index_type = 'cpi' AND {_BOUGHT} LIMIT 1"
    if not assumed.is_cpi_given and snapshot.rows(indexed, {"day": day}):
        setting(snapshot, "current_cpi_pct")
    stored = request.stored() | {"discount_basis": assumed.discount_basis}
    parts = _values(snapshot, assumed, request)
    stamped = (p.append_column("product_version", pa.repeat(VERSION, len(p))) for p in parts)
    return Result("income_values", stored, snapshot, {"income_values": stamped})


def _recompute(snapshot: Snapshot, stored: StoredRequest) -> Result:
    name = stored["discount_basis"]
    curve = {"treasury_only": name == "treasury", "bootstrapped": name == BOOTSTRAPPED}
    curve["reference"] = name == REFERENCE
    request = ValueRequest.from_stored(stored).model_copy(update=curve)
    return _result(snapshot, _assumptions(snapshot, request), request)


def _request_of(snapshot: Snapshot, key: StoredRequest) -> StoredRequest:
    [used] = snapshot.rows(
        "SELECT max(cpi_pct) AS cpi_pct FROM income_values "
        "WHERE valuation_date = $as_of AND discount_basis = $discount_basis",
        dict(key),
    )
    is_the_setting = used["cpi_pct"] == snapshot.settings.current_cpi_pct
    return {**key, "cpi_pct": None if is_the_setting else used["cpi_pct"]}


VALUES = declare(
    Calculation(
        name="income_values",
        method_version=2,
        title="the contracts' {discount_basis} values of {as_of}",
        remedy="Value them again, or run `annuity nightly`.",
        key=("as_of", "discount_basis"),
        tables={"income_values": ("valuation_date", "discount_basis")},
        step="valuations",
        compute=_recompute,
        request_of=_request_of,
    )
)


def _values(
    snapshot: Snapshot, assumed: Assumptions, request: ValueRequest, extra: Sequence[str] = ()
) -> Iterator[pa.Table]:
    read = valued = 0
    caveats: Counter[Caveat] = Counter()
    with pieces_of(snapshot, request, request.scheduler) as pieces:
        value_piece = partial(_value_piece, assumed, tuple(snapshot.caveats), extra)
        for rows_read, part, found in map_pieces(value_piece, pieces, request.scheduler):
            read += rows_read
            caveats += found
            if part is not None:
                valued += part.num_rows
                yield part
    if not valued:
        raise none_bought(assumed.as_of)
    for caveat, count in caveats.items():
        sentence = f"{caveat.sentence} This concerns {counted(count, 'contract')}."
        snapshot.add_caveat(replace(caveat, sentence=sentence, count=count))
    snapshot.announce()
    if later := read - valued - caveats[PURCHASE_UNKNOWN]:
        notice(f"Left out {counted(later, 'contract')} bought after {assumed.as_of}.")


def _value_piece(
    assumed: Assumptions, shared: tuple[Caveat, ...], extra: Sequence[str], piece: pa.Table
) -> tuple[int, pa.Table | None, Counter[Caveat]]:
    rows = bought_by(piece, assumed.as_of)
    unsure = Counter({PURCHASE_UNKNOWN: perhaps_bought_by(piece, assumed.as_of)})
    if not rows.num_rows:
        return piece.num_rows, None, unsure
    values, caveats = values_and_caveats(assumed, rows, shared)
    for name in (*extra, "load_id"):
        values = values.append_column(name, rows[name])
    return piece.num_rows, values, caveats + unsure
