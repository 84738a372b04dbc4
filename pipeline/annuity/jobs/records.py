"""Names that release 0.1.0 offered here. The code is in `shared.inputs`."""

from annuity.jobs.shared.inputs import Input, Records, best_fitting_kind, open_records, read_records

__all__ = ["Input", "Records", "best_fitting_kind", "open_records", "read_records"]
