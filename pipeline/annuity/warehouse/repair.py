"""Mends what can be made again from the rest: a Delta log from the ledger, or the other way."""

import shutil
from dataclasses import replace

from annuity.common.messages import notice, warn
from annuity.warehouse.checksums import fault
from annuity.warehouse.folder import Folder, write_json
from annuity.warehouse.foreign import take_back
from annuity.warehouse.ledger import DamageError, Ledger, TableRecord, log_entries, read_ledger
from annuity.warehouse.logs import ledger_from_logs, recover


def repair(folder: Folder) -> None:
    """No data file is changed or deleted. The caller holds the lock."""
    try:
        ledger = read_ledger(folder)
    except DamageError:
        if folder.journal.exists():
            raise
        ledger = ledger_from_logs(folder)
        ledger.save(folder)
        warn("Made the ledger of files again from the Delta logs. It takes the files as they are.")
    if ledger is None:
        return
    if lost := [name for name in ledger.secrets if not (folder.secrets / name).exists()]:
        ledger = replace(ledger, secrets=tuple(n for n in ledger.secrets if n not in lost))
        ledger.save(folder)
        warn(f"Gave up the lost keys {', '.join(lost)}.")
    for name, record in ledger.tables.items():
        if _is_ahead(folder, record, name) and not folder.journal.exists():
            take_back(folder, read_ledger(folder) or ledger, name)
        _start_log_again(folder, read_ledger(folder) or ledger, name)


def _is_ahead(folder: Folder, record: TableRecord, name: str) -> bool:
    return any(map(record.is_behind, log_entries(folder.table(name))))


def _start_log_again(folder: Folder, ledger: Ledger, name: str) -> None:
    path, record = folder.table(name), ledger.table(name)
    # A log that is ahead may hold the only mention of rows that someone wants.
    if _is_ahead(folder, record, name) or not record.log_damage(path, whole=True):
        return
    if any(fault(path / file, expected) for file, expected in record.files.items()):
        return
    shutil.rmtree(path / "_delta_log", ignore_errors=True)
    write_json(folder.journal, {"id": "logs", "before": {name: []}})
    ledger.with_tables({name: replace(record, log={})}).save(folder)
    recover(folder)
    notice(f"Made the log of {name} again from the ledger. Its earlier versions are gone.")
