"""The names of statements' files. No name shows a Social Security number."""

import hashlib
import hmac
import re
from datetime import date
from pathlib import Path

# The folder in which files are made. A run that finishes deletes it, whatever a killed one left.
UNFINISHED = ".unfinished"
INDEX, EARLIER_INDEX = "index.csv", "earlier.list"
# Where reprints go in a folder that a run has used. No plan's folder can have this name.
COPIES = "_copies"
MERGE, MANIFEST, EMAILS = "merge", "manifest", "emails"
SUFFIXES = (".pdf", ".html")
_PLAIN_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}")
_WINDOWS_DEVICE = re.compile(r"(?i)con|prn|aux|nul|(com|lpt)\d")
_NO_DIGITS = str.maketrans("0123456789", "ghjkmnpqrs")
# What follows the stem in any name that this module gives.
ENDING = (
    r"_\d{4}-\d\d-\d\d(?:_corrected-\d+|(?:_paper|_electronic)?(?:_\d+)?)(?:_copy)?\.(?:pdf|html)"
)
_OURS = re.compile(rf"((?:[\w~-]+/)?[\w~-]+?){ENDING}", re.ASCII)
_PART = re.compile(r"all-plans_\d{4}-\d\d-\d\d(_\d+)?(_copy)?_part-\d+\.pdf")
_LIST = re.compile(rf"({MERGE})(_\d+)?\.(csv|parquet|json)|({MANIFEST}|{EMAILS})(_\d+)?\.csv")


def safe_name(identifier: str, *, has_twin: bool = False) -> str:
    """A name for a file or folder that no other identifier gets, on any system.

    `has_twin` says that another identifier differs only in case, which some disks ignore.
    """
    plain = _PLAIN_NAME.fullmatch(identifier) and not _WINDOWS_DEVICE.fullmatch(identifier)
    if plain and not has_twin:
        return identifier
    readable = re.sub(r"[^A-Za-z0-9]+", "_", identifier).strip("_")[:40] or "id"
    return f"{readable}~{hashlib.sha256(identifier.encode()).hexdigest()[:16]}"


def secret_name(plan_id: str, participant_id: str, secret: bytes) -> str:
    """Stable, and keyed: every nine-digit number can be tried against a plain digest."""
    digest = hmac.digest(secret, f"{plan_id}\0{participant_id}".encode(), "sha256")
    return f"p~{digest.hex()[:24].translate(_NO_DIGITS)}"


def every_name(identifier: str) -> set[str]:
    """The names that `safe_name` may have given it."""
    return {safe_name(identifier, has_twin=twin) for twin in (False, True)}


def own_file(stem: str, period_end: date, version: int, suffix: str) -> str:
    """One person's file. Each correction has a name of its own, so it overwrites nothing."""
    return f"{stem}_{period_end}{f'_corrected-{version - 1}' if version > 1 else ''}{suffix}"


def print_file(plan: str, period_end: date, delivery: str | None, number: int) -> str:
    marks = [plan, period_end, *[delivery] * bool(delivery), *[number] * (number > 1)]
    return "_".join(map(str, marks)) + ".pdf"


def numbered(stem: str, number: int) -> str:
    """A name that was issued is never used again: the next run's has `_2`, and so on."""
    return stem if number == 1 else f"{stem}_{number}"


def part_file(stem: str, part: int) -> str:
    """One part of the print file for all plans."""
    return f"{stem}_part-{part:03}.pdf"


def parts_in(folder: Path) -> list[Path]:
    return [path for path in folder.glob("all-plans_*") if _PART.fullmatch(path.name)]


def lists_in(folder: Path, *kinds: str) -> list[Path]:
    """The folder's merge files, manifests or e-mail lists."""
    return [
        path for kind in kinds for path in folder.glob(f"{kind}*") if _LIST.fullmatch(path.name)
    ]


def is_list(file: str) -> bool:
    return bool(_LIST.fullmatch(file))


def is_merge_file(file: str) -> bool:
    return file.startswith(MERGE) and is_list(file)


def stem_of(file: str) -> str | None:
    """None unless we could have given that name. An index may have been edited.

    A file that holds several plans has a stem that no plan can have.
    """
    if found := _OURS.fullmatch(file):
        return found[1]
    return "all plans" if _PART.fullmatch(file) or is_merge_file(file) else None
