"""Gives each statement its plan's wording and its place in the output folder."""

import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from itertools import count
from pathlib import Path

from annuity.common.messages import counted, warn
from annuity.common.settings import settings
from annuity.features.statements.report import names
from annuity.features.statements.report.content import Row, statement_content
from annuity.features.statements.report.files import Statement
from annuity.features.statements.report.languages import LANGUAGES
from annuity.features.statements.report.rendering import Printer
from annuity.features.statements.report.wording import Wording


@dataclass(kw_only=True)
class Layout:
    """Where each plan's statements go, and how they read."""

    folder: Path
    # Where the folder is sent, if it is a local copy of object storage.
    url: str | None
    suffix: str
    per_plan: bool
    # The most statements in one part of the print file for all plans, if there is one.
    part_size: int | None
    duplex: bool
    delivery: str | None
    period_start: date
    period_end: date
    features_note: bool
    wordings: Mapping[str, Wording]
    # Asked for only when an identifier is a Social Security number.
    secret: Callable[[], bytes]
    issued_print_files: Collection[str] = ()
    # The files and lists at the top of this folder that were issued from it, in any period.
    issued_here: Collection[str] = ()

    def __post_init__(self) -> None:
        self.scratch = self.folder / names.UNFINISHED
        self.outcomes = self.scratch / "outcomes.parquet"
        self.place = self.url or str(self.folder.resolve())
        self._font_folder = settings().font_folder

    def check(self, sample: Callable[[str], Row]) -> None:
        """Refuse a wording or logo that would spoil a plan's statements, before any is made."""
        tried = set()
        for plan_id, wording in self.wordings.items():
            row = sample(plan_id)
            for language in LANGUAGES:
                content = statement_content(
                    {**row, "language": language}, wording, self.period_start, features_note=True
                )
                # Many plans share their words, and their own names are not on trial here.
                if (words := (wording, content["explanations"])) not in tried:
                    tried.add(words)
                    self._printer(wording).check(content | {"plan": ""})

    def _printer(self, wording: Wording) -> Printer:
        return Printer(self.suffix, wording.logo, self._font_folder, self.duplex)

    def statements(self, rows: Iterable[Row]) -> Iterator[Statement]:
        printers = {wording: self._printer(wording) for wording in self.wordings.values()}
        for position, row in enumerate(rows):
            wording = self.wordings[row["plan_id"]]
            content = statement_content(
                row, wording, self.period_start, features_note=self.features_note
            )
            yield Statement(printers[wording], row, content, self.file_of(row, position))

    @property
    def is_merge(self) -> bool:
        return self.suffix not in names.SUFFIXES

    @property
    def has_print_files(self) -> bool:
        return self.per_plan or bool(self.part_size)

    def separate(self) -> "Layout":
        """For the people who stand apart from this run's print files."""
        duplex = self.duplex and not self.part_size
        return replace(self, per_plan=False, part_size=None, duplex=duplex)

    def file_of(self, row: Row, position: int) -> str:
        """`position` is the statement's place in the run, from 0."""
        mark = "_copy" if row.get("copy_of") else ""
        if self.part_size:
            return names.part_file(self._stem_of_parts + mark, position // self.part_size + 1)
        plan = names.safe_name(row["plan_id"], has_twin=row["plan_has_twin"])
        if self.per_plan:
            files = (names.print_file(plan, self.period_end, self.delivery, n) for n in count(1))
            file = next(file for file in files if file not in self.issued_print_files)
            return file.replace(".pdf", f"{mark}.pdf")
        if row["is_ssn"]:
            person = self.vendor_id(row)
        else:
            person = names.safe_name(row["participant_id"], has_twin=row["participant_has_twin"])
        ending = mark + self.suffix
        return names.own_file(f"{plan}/{person}", self.period_end, row["version"], ending)

    @cached_property
    def _stem_of_parts(self) -> str:
        taken = {file.rpartition("_part-")[0] for file in self.issued_print_files}
        stems = (names.numbered(f"all-plans_{self.period_end}", number) for number in count(1))
        return next(stem for stem in stems if stem not in taken)

    def vendor_id(self, row: Row) -> str:
        """The participant's identifier, or for a Social Security number the name of their file."""
        if row["is_ssn"]:
            return names.secret_name(row["plan_id"], row["participant_id"], self.secret())
        return str(row["participant_id"])

    def free_name(self, kind: str, suffix: str) -> str:
        """The name for this run's merge file, manifest or e-mail list."""
        files = (names.numbered(kind, number) + suffix for number in count(1))
        return next(file for file in files if file not in self.issued_here)

    def shown(self, file: str) -> Path:
        """Where the user will find one of the folder's files."""
        return Path(self.url or self.folder) / file

    def delete_drafts(self, people: Iterable[Row], *, only_unmasked: bool = False) -> int:
        """Delete these people's own files, but for those in their `issued_files`."""
        deleted = 0
        for row in people:
            plan_id, participant_id = row["plan_id"], row["participant_id"]
            stems = names.every_name(participant_id)
            if row["is_ssn"] and not only_unmasked:
                stems.add(names.secret_name(plan_id, participant_id, self.secret()))
            files = {
                names.own_file(f"{plan}/{stem}", self.period_end, version, suffix)
                for plan in names.every_name(plan_id)
                for stem in stems
                for version in range(row.get("first_version", 1), row["version"] + 1)
                for suffix in names.SUFFIXES
            }
            deleted += self.delete(files.difference(row["issued_files"] or ()))
        return deleted

    def print_files_of(self, plan_id: str) -> list[str]:
        """Those of the period that are in the folder."""
        return [
            file.name
            for plan in names.every_name(plan_id)
            for file in self.folder.glob(f"{plan}_{self.period_end}*.pdf")
            if names.stem_of(file.name) == plan
        ]

    def delete(self, files: Iterable[str]) -> int:
        """Never an issued print file, nor one that is not ours."""
        deleted = 0
        for file in files:
            path = f"{self.folder}/{file}"
            if (
                os.access(path, os.F_OK)
                and names.stem_of(file)
                and file not in self.issued_print_files
            ):
                Path(path).unlink()
                deleted += 1
        return deleted

    def warn_of_leftovers(self, accounted_for: int) -> None:
        """Say so if the plans' folders hold statements that are neither listed nor issued."""
        present = 0
        ours = re.compile(rf"_{self.period_end}(_corrected-\d+)?\{self.suffix}$")
        plans = {name for plan_id in self.wordings for name in names.every_name(plan_id)}
        for folder in filter(Path.is_dir, map(self.folder.joinpath, plans)):
            with os.scandir(folder) as entries:
                present += sum(bool(ours.search(entry.name)) for entry in entries)
        if present > accounted_for:
            left = counted(present - accounted_for, "statement")
            warn(
                f"{self.url or self.folder} also holds {left} that an earlier run made "
                "and this one did not. Send only what index.csv lists."
            )
