"""The one way to open an input, for a load, a dry run or a one-off job."""

import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import pyarrow as pa

from annuity.common.caveats import Caveat
from annuity.common.errors import AnnuityError
from annuity.common.messages import counted, notice, warn
from annuity.common.parallel import scheduler_address
from annuity.common.scratch import scratch_folder
from annuity.common.settings import settings
from annuity.common.sql import select
from annuity.intake import glance
from annuity.intake.account import account_text, is_on_screen
from annuity.intake.answering import read_batch
from annuity.intake.batch import Batch
from annuity.intake.containers.databases import DatabaseQuery
from annuity.intake.containers.sources import Input, as_source, open_table
from annuity.intake.layout.headers import header_score, known_fields
from annuity.intake.memory import Memory
from annuity.intake.options import ReadOptions
from annuity.intake.raw import Source
from annuity.intake.terminal import ask_at_terminal, is_someone_there
from annuity.results.snapshot import Snapshot
from annuity.results.storing import Location, open_warehouse
from annuity.warehouse.definitions import Definition, record_kind

# In a small file a few rows are already over the limit. In a one-off run up to ten only warn, or up
# to four if they outnumber the good ones.
_FEW_ROWS, _FEWEST_ROWS = 10, 4


@dataclass(frozen=True)
class Records:
    """The good rows of one input, in its order, and what became of the rest."""

    name: str
    table: pa.Table
    rows_rejected: int
    reject_reasons: list[dict[str, Any]]
    synthetic: bool
    kind: str = ""
    # Empty for a one-off input.
    load_ids: str = ""
    caveats: tuple[Caveat, ...] = ()


@dataclass(frozen=True)
class OpenInput:
    """Made by `open_input`. Whatever reads a user's file reads it through this."""

    source: Source

    def read(
        self,
        kind: Definition,
        supplied: Mapping[str, Any] | None = None,
        *,
        load_id: str = "",
        scheduler: str | None = "",
        memory: Memory | None = None,
        is_brief: bool = True,
        said: set[str] | None = None,
    ) -> Batch:
        """Check every row, and say what the reader noticed. At a terminal, ask what is open.

        With `is_brief` the reading is told in a few lines. Without it, the caller shows it all.
        `said` collects those lines, so that they are told only for the first of many files.
        """
        source = replace(self.source, memory=memory or Memory())
        while True:
            try:
                batch = read_batch(
                    source,
                    kind,
                    today=date.today(),
                    supplied=supplied,
                    load_id=load_id,
                    scheduler=scheduler,
                )
                break
            except AnnuityError as refusal:
                can_ask = refusal.questions and is_someone_there()
                if not (can_ask and (answers := ask_at_terminal(source.name, refusal.questions))):
                    raise
                source = replace(source, options=source.options.with_entries({"answers": answers}))
        said = set() if said is None else said
        for text in [*(glance.in_a_few_lines(batch) if is_brief else ()), *batch.notices]:
            if text not in said:
                notice(f"{batch.name}: {text}")
            said.add(text)
        for text in batch.warnings:
            warn(f"{batch.name}: {text}")
        return batch


def show_account(batch: Batch, kept: str = "stored") -> None:
    """Say what became of the lines and, to someone who gave the command, of the dollars."""
    if is_on_screen.get():
        print(account_text(batch.lines, batch.dollars, kept), file=sys.stderr)
    else:
        notice(f"{batch.name}: {account_text(batch.lines, None)}")


@contextmanager
def open_input(
    given: Input | DatabaseQuery, options: ReadOptions | None, shared_at: Path | None = None
) -> Iterator[OpenInput]:
    """An input with a private scratch folder, inside `shared_at` if others must see it."""
    scratch = open_warehouse(shared_at).folder.staging() if shared_at else scratch_folder()
    with scratch as folder:
        yield OpenInput(as_source(given, options, Path(folder)))


@contextmanager
def open_records(
    kind: str,
    source: Input,
    *,
    options: ReadOptions | None = None,
    supplied: Mapping[str, Any] | None = None,
    strict: bool = False,
    scheduler: str | None = "",
    warehouse: Location = None,
    snapshot: Snapshot | None = None,
) -> Iterator[Batch]:
    """The checked input, as scratch files that last until the block ends.

    With `strict` one bad row refuses the input. A cluster's scratch files lie in the warehouse
    folder, which is the one place that its workers are known to share. Rows left out become
    a caveat of the result that `snapshot` belongs to.
    """
    address = scheduler_address(scheduler)
    shared_at = open_warehouse(warehouse).location if address else None
    with open_input(source, options, shared_at) as opened:
        batch = opened.read(record_kind(kind), supplied, scheduler=address)
        rejected = f"{counted(batch.rows_rejected, 'row')} of {batch.rows_read:,}"
        if batch.rows_rejected and (strict or not batch.rows_good):
            raise AnnuityError(
                f"{batch.name}: {rejected} cannot be used.{batch.rejects_explained()}\n",
                "Correct the file and run this again.",
            )
        limit_pct = settings().max_reject_pct
        is_more_than_a_few = batch.rows_lost > min(_FEW_ROWS, max(_FEWEST_ROWS, batch.rows_good))
        if is_more_than_a_few and batch.rejected_pct > limit_pct:
            raise AnnuityError(
                f"{batch.name}: {rejected} would be rejected, and the limit is {limit_pct:g}%."
                f"{batch.rejects_explained()}\n",
                f"Correct them (`annuity check {kind} FILE --output rejects.csv` lists them all), "
                "or raise the setting max_reject_pct, as with ANNUITY_MAX_REJECT_PCT=100.",
            )
        if batch.rows_rejected:
            warn(
                f"{batch.name}: {rejected} rejected and left out.{batch.rejects_explained()}\n"
                f"`annuity check {kind} FILE --output rejects.csv` lists them."
            )
        if snapshot and batch.rows_lost:
            snapshot.add_caveat(rejected_caveat(batch.rows_lost, kind), said=True)
        if snapshot:
            snapshot.add_caveat(*batch.caveats, said=True)
        # A tidy table of assumptions has nothing to account for.
        if not strict or batch.lines.keys() - {"header", "record", "rejected", "blank", "title"}:
            show_account(batch, "used")
        if batch.rows_synthetic:
            notice(f"{batch.name} holds synthetic records.")
        yield batch


def read_records(
    kind: str,
    source: Input,
    *,
    options: ReadOptions | None = None,
    supplied: Mapping[str, Any] | None = None,
    strict: bool = False,
    unused: Iterable[str] = (),
    snapshot: Snapshot | None = None,
) -> Records:
    """The checked input, in memory: the kind's fields, then `synthetic` and `line`.

    The `unused` fields are checked like the rest, but come back empty and take no memory.
    """
    emptied = ", ".join(f"NULL::BOOLEAN AS {name}" for name in ["load_id", *unused])
    with open_records(
        kind, source, options=options, supplied=supplied, strict=strict, snapshot=snapshot
    ) as batch:
        table = select(f"SELECT * REPLACE ({emptied}) FROM ({batch.good_sql})").drop_columns(
            "load_id"
        )
        return Records(
            batch.name,
            table.combine_chunks(),
            batch.rows_rejected,
            batch.reject_reasons,
            batch.rows_synthetic > 0,
            kind,
            caveats=tuple(batch.caveats),
        )


def best_fitting_kind(
    source: Input, kinds: Sequence[str], options: ReadOptions | None = None
) -> str:
    """The kind that knows the most of the input's headers; the earlier one if they tie."""
    mapped = set((options or ReadOptions()).field_sources())
    fitting = [k for k in kinds if mapped <= {field.name for field in record_kind(k).fields}]
    if len(fitting) < 2:
        return [*fitting, *kinds][0]
    with open_input(source, options) as opened:
        scores = {kind: header_score(opened.source, record_kind(kind)) for kind in fitting}
        table = open_table(
            opened.source, lambda cells: max(score(cells) for score in scores.values())
        )
        return max(fitting, key=lambda kind: scores[kind](table.header))


def fields_in_header(source: Input, kind: Definition, options: ReadOptions | None) -> list[str]:
    with open_input(source, options) as opened:
        header = open_table(opened.source, header_score(opened.source, kind)).header
        return [*known_fields(opened.source, kind, header), *opened.source.options.values_set()]


def rejected_caveat(count: int, kind: str) -> Caveat:
    sentence = f"Left out of these figures: {counted(count, 'rejected row')} of {kind}."
    return Caveat("rows_rejected", sentence, count)
