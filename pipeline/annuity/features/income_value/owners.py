"""Writes Income Value for its own users: a page for each owner, and the IRA values for tax."""

import shutil
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from annuity.common.caveats import Caveat
from annuity.common.errors import AnnuityError
from annuity.common.files import printable
from annuity.common.locations import local_path
from annuity.common.messages import counted, notice, warn
from annuity.common.sql import select
from annuity.common.ssn import is_ssn
from annuity.features.income_value.model.valuation import Assumptions
from annuity.features.income_value.report import owner_content
from annuity.features.income_value.request import ValueRequest
from annuity.features.statements.report.files import Statement, write_separate_files
from annuity.features.statements.report.mailing import ADDRESS_FIELDS
from annuity.features.statements.report.names import UNFINISHED, safe_name
from annuity.features.statements.report.rendering import Printer
from annuity.reports.table_files import write_table
from annuity.results.snapshot import Snapshot
from annuity.warehouse.definitions import record_kind
from annuity.warehouse.folder import keep_private, private_folder

# The fields of a contract that the papers need, beyond those that stay with every value.
FIELDS = [*ADDRESS_FIELDS, "annuity_type", "income", "payment_frequency", "income_start_date"]
_ADDRESS = ", ".join(ADDRESS_FIELDS)
# Two owners may share a name, so a name alone joins no contracts.
_BY_OWNER = f"""SELECT *, dense_rank() OVER (ORDER BY
        person_id, owner_name, {_ADDRESS},
        if(person_id IS NULL AND (owner_name IS NULL OR address_1 IS NULL), contract_id, NULL)
    ) AS owner
    FROM contract_values WHERE status <> 'ended' ORDER BY owner, contract_id"""
_IRA_VALUES = f"""SELECT year(valuation_date) AS tax_year, contract_id, person_id, owner_name,
        {_ADDRESS}, fund_type, qlac, status, income_value AS fair_market_value,
        valuation_date, discount_basis, CAST($rate_pct AS DOUBLE) AS rate_pct, mortality_table,
        synthetic, caveats
    FROM contract_values WHERE fund_type IN ('ira', 'roth_ira') AND status <> 'ended'
    ORDER BY contract_id"""


def grouping_fields(by: str | None) -> list[str]:
    known = [*record_kind("contracts").schema.names, "status"]
    known = [name for name in known if name not in ("line", "load_id", "synthetic")]
    fields = [name.strip().lower().replace("-", "_") for name in (by or "").split(",")]
    fields = ["adviser" if name == "advisor" else name for name in fields if name]
    for name in (name for name in fields if name not in known):
        raise AnnuityError(
            f"There is no field '{name}' to total by.", f"Choose from: {', '.join(known)}."
        )
    return list(dict.fromkeys(fields))


def write_papers(
    snapshot: Snapshot, assumed: Assumptions, request: ValueRequest, values: pa.Table
) -> None:
    if request.tax_file:
        _write_ira_values(values, request.tax_file, request.rate_pct)
    if request.statements:
        folder = local_path(request.statements, "--statements")
        _write_pages(snapshot, assumed, request, values, folder)


def _write_ira_values(values: pa.Table, path: Path, rate_pct: float | None) -> None:
    iras = select(_IRA_VALUES, {"rate_pct": rate_pct}, contract_values=values)
    if values["fund_type"].null_count == len(values):
        raise AnnuityError(
            "No contract has a fund_type, so the IRAs cannot be told from the others.",
            "Give each contract's fund_type. Only if all are IRAs, add --set fund_type=ira.",
        )
    write_table(iras, path)
    if path.exists():
        keep_private(path)
    notice(f"Wrote the values of {counted(iras.num_rows, 'IRA')} in force to {printable(path)}.")
    notice("They are Income Values, and no tax or actuarial opinion.")
    unclear = pc.is_in(values["fund_type"], pa.array([None, "qualified"], pa.string()))
    if count := pc.sum(pc.and_(unclear, pc.not_equal(values["status"], "ended"))).as_py():
        warn(
            f"The tax file leaves out {counted(count, 'contract')} whose fund_type is empty or "
            "only 'qualified'. If any is an IRA, say so in its record."
        )
    if count := iras["fair_market_value"].null_count:
        warn(f"The tax file has no value for {counted(count, 'contract')}. Give current_income.")


def _write_pages(
    snapshot: Snapshot, assumed: Assumptions, request: ValueRequest, values: pa.Table, folder: Path
) -> None:
    printer = Printer(".pdf", font_folder=snapshot.settings.font_folder)
    sentences = _by_code(snapshot.caveats)

    def pages() -> Iterator[Statement]:
        batches = select(_BY_OWNER, contract_values=values).to_batches(10_000)
        rows = (row for batch in batches for row in batch.to_pylist())
        for number, members in groupby(rows, lambda row: row["owner"]):
            contracts = list(members)
            first = contracts[0]["contract_id"]
            # The number keeps apart identifiers that differ only in case.
            stem = f"owner-{number}" + ("" if is_ssn(first) else f"_{safe_name(first)}")
            content = owner_content(contracts, assumed, request, sentences)
            yield Statement(
                printer, {"contracts": contracts}, content, f"{stem}_{assumed.as_of}.pdf"
            )

    private_folder(folder / UNFINISHED)
    index = [
        {name: contract[name] for name in ("contract_id", "owner_name", "adviser")}
        | {"file": outcome.file}
        for row, outcome in write_separate_files(pages(), folder, request.scheduler)
        for contract in row["contracts"]
    ]
    shutil.rmtree(folder / UNFINISHED)
    files = {row["file"] for row in index}
    for earlier in folder.glob(f"owner-*_{assumed.as_of}.pdf"):
        if earlier.name not in files:
            earlier.unlink()  # It would show figures that this run has replaced.
    listing = folder / f"owners_{assumed.as_of}.csv"
    columns = [(name, pa.string()) for name in ("contract_id", "owner_name", "adviser", "file")]
    write_table(pa.Table.from_pylist(index, pa.schema(columns)), listing)
    keep_private(listing)
    notice(f"Wrote {counted(len(files - {None}), 'page')}. {printable(listing)} lists them.")
    if count := sum(row["file"] is None for row in index):
        warn(
            f"No font at hand can show the owner of {counted(count, 'contract')}, so they have no "
            "page. Name a folder of fonts in the setting font_folder."
        )


def _by_code(caveats: list[Caveat]) -> dict[str, str]:
    """An owner is not told how many other contracts a caveat concerns."""
    return {each.code: each.sentence.partition(" This concerns ")[0] for each in caveats}
