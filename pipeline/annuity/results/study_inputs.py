"""Reads the several inputs of one risk study. A total needs every row, so one bad row refuses."""

import os
from dataclasses import replace

import pyarrow as pa

from annuity.common.caveats import Caveat, with_caveats
from annuity.common.errors import AnnuityError
from annuity.common.transfers import output_path
from annuity.intake.containers.sources import Input
from annuity.intake.options import ReadOptions
from annuity.results.inputs import best_fitting_kind, read_records
from annuity.results.snapshot import Snapshot
from annuity.warehouse.definitions import record_kind


class _SharedOptions(ReadOptions):
    serves_several_files = may_have_spare_answers = True


class StudyInputs:
    """One set of reading options serves all `kinds`; each takes its own fields of a mapping."""

    def __init__(self, options: ReadOptions | None, *kinds: str) -> None:
        self._options = _SharedOptions(**vars(options or ReadOptions()))
        self._mapping = self._options.mapping_entries()
        if unknown := sorted(self._mapping.keys() - _field_names(kinds)):
            raise AnnuityError(
                f"The mapping names '{unknown[0]}', which is no field of {' or '.join(kinds)}.",
                "`annuity template KIND` shows the fields.",
            )
        self.synthetic = False
        self.caveats: list[Caveat] = []

    def kind_of(self, source: Input, *kinds: str) -> str:
        return best_fitting_kind(source, kinds, self.options_for(kinds))

    def read(self, kind: str, source: Input) -> pa.Table:
        records = read_records(kind, source, options=self.options_for((kind,)), strict=True)
        self.synthetic |= records.synthetic
        self.caveats += records.caveats
        return records.table

    def inherit(self, snapshot: Snapshot, *, synthetic: bool) -> None:
        """Take on the doubts about what came from the warehouse."""
        snapshot.announce()
        self.caveats += snapshot.caveats
        self.synthetic |= synthetic

    def marked(self, result: pa.Table) -> pa.Table:
        """The result, saying on each row whether any input was synthetic, and its caveats."""
        result = result.append_column("synthetic", pa.repeat(self.synthetic, result.num_rows))
        return with_caveats(result, self.caveats)

    def options_for(self, kinds: tuple[str, ...]) -> ReadOptions:
        names = _field_names(kinds)
        return replace(
            self._options, mapping={f: h for f, h in self._mapping.items() if f in names}
        )


def check_report_path(report: str | os.PathLike[str] | None) -> None:
    """Refuse a wrong name before the work starts. Charts load only if a report is wanted."""
    if report is not None:
        from annuity.reports.document import check_document_path

        check_document_path(output_path(report, "report"))


def _field_names(kinds: tuple[str, ...]) -> set[str]:
    return {field.name for kind in kinds for field in record_kind(kind).fields}
