"""The report of a reconciliation, as a page or a workbook."""

from collections.abc import Iterable
from pathlib import Path

from annuity.common.errors import AnnuityError
from annuity.illustration.basis import Basis
from annuity.illustration.reconciling.comparison import Reconciliation
from annuity.reports.document import write_document
from annuity.reports.reconciliation.page import page
from annuity.reports.reconciliation.workbook import write_workbook

_SUFFIXES = (".html", ".pdf", ".md", ".xlsx")


def check_report_paths(paths: Iterable[Path]) -> None:
    for path in paths:
        if path.suffix.lower() not in _SUFFIXES:
            raise AnnuityError(f"Cannot write {path}.", f"End the name in {', '.join(_SUFFIXES)}.")


def write_report(found: Reconciliation, basis: Basis, path: Path) -> None:
    if path.suffix.lower() == ".xlsx":
        write_workbook(found, basis, path)
    else:
        write_document(page(found, basis), path, found.caveats)
