"""Takes one person out of a folder of statements."""

import csv
import shutil
from collections.abc import Collection
from pathlib import Path

from annuity.common.files import replacing
from annuity.features.statements.report import names
from annuity.features.statements.report.names import EARLIER_INDEX, INDEX, UNFINISHED
from annuity.warehouse.folder import keep_private


def erase_statements(
    folder: Path,
    plan_id: str,
    participant_id: str,
    *,
    secret: bytes | None = None,
    spare: Collection[str] = (),
) -> int:
    """Delete their files, their index row and their plan's print files, and count all these.

    Issued and corrected statements go too. Files named for a Social Security number are found
    through the index, and in any period with `secret`, the warehouse's key "statements".
    The print files named in `spare` stay.
    """
    people = names.every_name(participant_id)
    if secret:
        people.add(names.secret_name(plan_id, participant_id, secret))
    plans = names.every_name(plan_id)
    stems = {f"{plan}/{person}" for plan in plans for person in people}
    rows, theirs, others = _drop_row(folder / INDEX, plan_id, participant_id)
    theirs |= _drop_row(folder / UNFINISHED / EARLIER_INDEX, plan_id, participant_id)[1]
    shutil.rmtree(folder / UNFINISHED, ignore_errors=True)
    stems.update(filter(None, map(names.stem_of, theirs)))
    files = [
        file
        for stem in stems | plans
        for file in folder.glob(f"{stem}_????-??-??*")
        # Only the index can show that a print file does not hold them.
        if names.stem_of(file.relative_to(folder).as_posix()) == stem
        and file.name not in spare
        and (rows or file.name not in others)
    ]
    for file in files:
        file.unlink()
    return len(files) + rows


def _drop_row(index: Path, plan_id: str, participant_id: str) -> tuple[int, set[str], set[str]]:
    """The number of rows dropped, the files that they name, and the print files of the others."""
    dropped, theirs, others = 0, set[str](), set[str]()
    if not index.exists():
        return dropped, theirs, others
    with (
        replacing(index) as scratch,
        index.open(encoding="utf-8", newline="") as old,
        scratch.open("w", encoding="utf-8", newline="") as new,
    ):
        keep_private(scratch)
        rows = csv.DictReader(old)
        writer = csv.DictWriter(new, rows.fieldnames or [], lineterminator="\n")
        writer.writeheader()
        for row in rows:
            # Text that could run as a formula was written after an apostrophe.
            in_plan = row["plan_id"] in (plan_id, f"'{plan_id}")
            if in_plan and row["participant_id"] in (participant_id, f"'{participant_id}"):
                dropped += 1
                theirs |= {row["file"], row.get("issued_file", "")}
            else:
                writer.writerow(row)
                others |= set() if "/" in row["file"] else {row["file"]}
    return dropped, theirs, others
