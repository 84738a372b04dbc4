"""Names that release 0.1.0 offered here."""

from annuity.intake.containers.sources import Input
from annuity.results.inputs import Records, best_fitting_kind, open_records, read_records

__all__ = ["Input", "Records", "best_fitting_kind", "open_records", "read_records"]
