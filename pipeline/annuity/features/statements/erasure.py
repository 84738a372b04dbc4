"""Takes erased people out of a folder of statements, and keeps what others were issued."""

import hashlib
from collections.abc import Collection
from io import BytesIO
from pathlib import Path
from typing import Any

from annuity.common.errors import SetupError
from annuity.common.files import replacing
from annuity.common.objects import is_url
from annuity.common.sql import literal
from annuity.common.transfers import mirrored
from annuity.features.statements.report import names
from annuity.features.statements.report.erasure import erase_statements
from annuity.features.statements.report.index import checksum
from annuity.features.statements.report.print_file import blank_all_but
from annuity.warehouse.folder import keep_private
from annuity.warehouse.store import Warehouse

_PRINT_FILES = """
SELECT file, folder, list(first_page) AS first_pages, any_value(sha256) AS as_issued,
    any_value(coalesce(sha256_after_erasure, sha256)) AS latest
FROM issued_statements WHERE NOT contains(file, '/') AND plan_id IN ({plans})
GROUP BY file, folder ORDER BY file"""


def folders_of_plans(store: Warehouse, people: Collection[tuple[str, str]]) -> set[str]:
    """Where their plans' statements lie. An erasure that was cut short has no other clue."""
    plans = {plan_id for plan_id, _ in people}
    rows = store.query("SELECT DISTINCT plan_id, folder FROM issued_statements").to_pylist()
    folders = {row["folder"] for row in rows if row["plan_id"] in plans}
    return {folder for folder in folders if is_url(folder) or Path(folder).is_dir()}


def erase_from_folder(store: Warehouse, folder: str, people: Collection[tuple[str, str]]) -> int:
    """Call it once their rows have gone. Returns how many files, rows and statements went.

    An issued print file keeps exactly the statements that are still on record. So nothing about
    the erased need be known, and a later erasure finishes one that was cut short.
    """
    if not people:
        return 0
    place = folder if is_url(folder) else str(Path(folder).resolve())
    plans = ", ".join(literal(plan_id) for plan_id, _ in people)
    records = store.query(_PRINT_FILES.format(plans=plans)).to_pylist()
    secret, count = store.secret("statements"), 0
    spared, altered = set[str](), []
    with mirrored(folder) as copy:
        for record in records:
            path = copy / record["file"]
            if not (names.stem_of(record["file"]) and (found := checksum(path))):
                continue
            if found in (record["as_issued"], record["latest"]):
                count += _blank(store, path, record)
            elif record["folder"] != place:
                continue  # A draft of the same name.
            else:
                altered.append(path.name)
            spared.add(path.name)
        count += sum(erase_statements(copy, *key, secret=secret, spare=spared) for key in people)
    if altered:
        raise SetupError(
            f"Not as issued, and so left alone: {', '.join(altered)}.",
            "Take out any pages of theirs. The rest of the folder is done.",
        )
    return count


def _blank(store: Warehouse, path: Path, record: dict[str, Any]) -> int:
    blanked = BytesIO()
    if count := blank_all_but(record["first_pages"], path.read_bytes(), blanked):
        with replacing(path) as scratch:
            scratch.touch()
            keep_private(scratch)
            scratch.write_bytes(blanked.getbuffer())
        with store.transaction() as transaction:
            transaction.update(
                "issued_statements",
                f"file = {literal(record['file'])} AND sha256 = {literal(record['as_issued'])}",
                sha256_after_erasure=hashlib.sha256(blanked.getbuffer()).hexdigest(),
            )
    return count
