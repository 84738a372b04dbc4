"""Takes erased people out of a folder of statements, and keeps what others were issued."""

import hashlib
import re
from collections.abc import Collection
from io import BytesIO
from pathlib import Path
from typing import Any

from annuity.common.errors import SetupError
from annuity.common.files import replacing
from annuity.features.statements.folders import (
    ANY_CHECKSUM,
    RECORD,
    FolderRecord,
    Key,
    erased_among,
)
from annuity.features.statements.report import names
from annuity.features.statements.report.erasure import erase_statements
from annuity.features.statements.report.index import checksum
from annuity.intake.erasure.people import People
from annuity.reports.print_file import blank_all_but
from annuity.warehouse.parquet import file_list

_SHARED_FILES = """
SELECT file, sha256, any_value(sha256_after_erasure) AS latest, list(first_page) AS first_pages,
    list(DISTINCT plan_id) AS plans, bool_or({is_here}) AS is_here
FROM issued_statements WHERE NOT contains(file, '/') GROUP BY ALL ORDER BY file"""
# What a killed process leaves of a file that it was writing.
_HALF_WRITTEN = re.compile(r"\.[0-9a-f]{32}(\.\w+)?")


def indexes_sql(folder: Path, *columns: str) -> str:
    """A subquery for these columns of the index, and of one that a killed run set aside."""
    selects = ["SELECT " + ", ".join(f"NULL::VARCHAR AS {name}" for name in columns)]
    for file in (folder / names.INDEX, folder / names.UNFINISHED / names.EARLIER_INDEX):
        if file.is_file():
            with file.open(encoding="utf-8-sig", errors="replace") as text:
                header = text.readline().strip().split(",")
            if set(columns) <= set(header):
                types = dict.fromkeys(filter(str.isidentifier, header), "VARCHAR")
                selects.append(
                    f"SELECT {', '.join(columns)} FROM read_csv({file_list([file])}, columns = "
                    f"{types}, header = true, auto_detect = false, ignore_errors = true)"
                )
    return f"({' UNION ALL '.join(selects)})"


def erased_in(record: FolderRecord, people: People) -> set[Key]:
    """The erased people whom the folder's own record or its index still lists."""
    listed = indexes_sql(record.folder, "plan_id", "participant_id")
    return erased_among(people, record.rows_sql()) | erased_among(
        people, f"(SELECT *, NULL AS birth_date FROM {listed})"
    )


def erase_from_folder(record: FolderRecord, people: Collection[Key]) -> int:
    """Call it once their rows have gone. Returns how many files, rows and statements went.

    An issued print file keeps exactly the statements that are still on record, so the warehouse
    must first have learnt all that the folder knows.
    """
    if not people:
        return 0
    store, folder = record.store, record.folder
    for path in (*folder.glob(".*"), *folder.glob(f"{RECORD}/.*")):
        if _HALF_WRITTEN.fullmatch(path.name):
            path.unlink()
    plans = {plan_id for plan_id, _ in people}
    count, spared, altered, lists = 0, set[str](), [], []
    for issued in store.query(_SHARED_FILES.format(is_here=record.is_here_sql())).to_pylist():
        file = issued["file"]
        is_of_one_plan = names.stem_of(file) in names.every_name(issued["plans"][0])
        if is_of_one_plan and plans.isdisjoint(issued["plans"]):
            continue
        if not (found := checksum(folder / file)):
            continue
        if not record.is_sound(file, found, issued["sha256"], issued["latest"]):
            if not issued["is_here"]:
                continue  # A draft of the same name.
            altered += [file] * file.endswith(".pdf")
        elif file.endswith(".pdf"):
            count += _blank(record, issued)
        else:
            lists.append(file)
        spared.add(file)
    record.expect(dict.fromkeys(lists, ANY_CHECKSUM))
    secret = store.secret("statements")
    count += sum(erase_statements(folder, *key, secret=secret, spare=spared) for key in people)
    record.expect({file: checksum(folder / file) or "" for file in lists})
    record.drop_people(people)
    record.teach_warehouse()
    if altered:
        raise SetupError(
            f"Not as issued, and so left alone: {', '.join(altered)}.",
            "Take out any pages of theirs. The rest of the folder is done.",
        )
    return count


def _blank(record: FolderRecord, issued: dict[str, Any]) -> int:
    path, blanked = record.folder / issued["file"], BytesIO()
    if count := blank_all_but(issued["first_pages"], path.read_bytes(), blanked):
        record.expect({issued["file"]: hashlib.sha256(blanked.getbuffer()).hexdigest()})
        with replacing(path, private=True) as scratch:
            scratch.write_bytes(blanked.getbuffer())
    return count
