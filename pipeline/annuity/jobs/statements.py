"""Names that release 0.1.0 offered here."""

from annuity.features.statements.job import write_statements
from annuity.features.statements.report.erasure import erase_statements
from annuity.features.statements.report.index import StatementRun

__all__ = ["StatementRun", "erase_statements", "write_statements"]
