"""Which wording, logo and contact line each plan's statements get."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from annuity.common.errors import AnnuityError
from annuity.common.messages import warn
from annuity.features.statements.report.languages import SPANISH
from annuity.features.statements.report.wording import Wording, read_logo, read_wording
from annuity.reports.typesetting import one_line

_FALLBACK = "default"


def wordings_by_plan(
    plan_ids: Iterable[str],
    path: Path | None,
    *,
    contract: bool,
    logo: Path | None = None,
    contact: str | None = None,
) -> dict[str, Wording]:
    """`path` is one file for every plan, or a folder of `PLAN_ID.toml` and `default.toml`."""
    files = _files_in(path, plan_ids) if path and path.is_dir() else dict.fromkeys(plan_ids, path)
    wordings = {}
    for file in dict.fromkeys(files.values()):
        wording = read_wording(file, contract=contract)
        if contact is not None:
            spanish = replace(wording.in_language(SPANISH), contact=one_line(contact))
            wording = replace(wording, contact=spanish.contact, spanish=spanish)
        wordings[file] = replace(wording, logo=read_logo(logo)) if logo else wording
    return {plan_id: wordings[file] for plan_id, file in files.items()}


def _files_in(folder: Path, plan_ids: Iterable[str]) -> dict[str, Path | None]:
    # A plan's id is looked up among the files there are, so it never becomes part of a path.
    present = {file.stem: file for file in folder.glob("*.toml")}
    files = {plan_id: present.get(plan_id) or present.get(_FALLBACK) for plan_id in plan_ids}
    if lacking := [plan_id for plan_id, file in files.items() if file is None]:
        raise AnnuityError(
            f"The folder {folder} has no wording for the plan {one_line(lacking[0])}.",
            f"Add PLAN_ID.toml for each plan, or {_FALLBACK}.toml for all that have none.",
        )
    unused = {stem.casefold(): file for stem, file in present.items() if stem not in files}
    for plan_id in files:
        if near := unused.get(plan_id.casefold()):
            warn(f"{near} is not used for the plan {one_line(plan_id)}: the case differs.")
    return files
