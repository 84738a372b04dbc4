"""Names that release 0.1.0 offered here. The code is in `publishing.statements`."""

from annuity.jobs.publishing.statements import write_statements
from annuity.reports.statement.erasure import erase_statements
from annuity.reports.statement.index import StatementRun

__all__ = ["StatementRun", "erase_statements", "write_statements"]
