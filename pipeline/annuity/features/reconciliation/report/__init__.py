"""The report of a reconciliation, as a page or a workbook."""

from collections.abc import Iterable
from pathlib import Path

from annuity.common.errors import AnnuityError
from annuity.features.illustration.model.basis import Basis
from annuity.features.reconciliation.model.comparison import Reconciliation
from annuity.features.reconciliation.report.page import page, write_long_lists
from annuity.features.reconciliation.report.workbook import write_workbook
from annuity.reports.document import write_document

_SUFFIXES = (".html", ".pdf", ".md", ".xlsx")


def check_report_paths(paths: Iterable[Path]) -> None:
    for path in paths:
        if path.suffix.lower() not in _SUFFIXES:
            raise AnnuityError(f"Cannot write {path}.", f"End the name in {', '.join(_SUFFIXES)}.")


def write_report(found: Reconciliation, basis: Basis, path: Path) -> None:
    if path.suffix.lower() == ".xlsx":
        write_workbook(found, basis, path)
    else:
        document = page(found, basis, write_long_lists(found, path))
        write_document(document, path, found.caveats, private=True)
