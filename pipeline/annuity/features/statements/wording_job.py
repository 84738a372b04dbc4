"""Wording files for statements: the default, or the model language of the regulation."""

import re
from datetime import date
from pathlib import Path

from annuity.common.errors import AnnuityError, PassingError
from annuity.common.files import printable, replacing
from annuity.common.messages import notice
from annuity.common.settings import settings
from annuity.common.transfers import output_path, read_bytes
from annuity.features.statements.report.rule_text import rule_wording
from annuity.features.statements.report.wording import default_wording
from annuity.features.statements.request import RuleRequest, WordingRequest
from annuity.requests.functions import public

# The eCFR runs a few days behind, and its refusal of a later day names its latest one.
_LATEST_DAY = re.compile(r"most recent issue date of (\d{4}-\d\d-\d\d)")


@public
def wording_text(request: WordingRequest) -> str:
    """A wording file for statements, to save, edit and give to `write_statements`.

    Returns:
        The file's text, in TOML.

    Example:
        >>> import annuity
        >>> import tomllib
        >>> list(tomllib.loads(annuity.wording_text()))[:3]
        ['statutory', 'contract', 'additional']
    """
    if request.from_rule is None:
        return default_wording()
    path = output_path(request.from_rule, "--from-rule")
    try:
        saved = read_bytes(path)
    except OSError as error:
        raise AnnuityError(f"{path} cannot be read: {error.strerror}.", "Check the name.") from None
    return rule_wording(saved, printable(path))


@public
def fetch_rule(request: RuleRequest) -> Path:
    """Download 29 CFR 2520.105-3 from the eCFR, and write a wording file in its model language.

    It tries three times. It never replaces a file that says something else, since a plan may have
    added its own entries.

    Returns:
        The path of the wording file.

    Example:
        >>> import annuity
        >>> annuity.fetch_rule(output="model-wording.toml").name
        'model-wording.toml'
    """
    saved, day = _download_rule(request.as_of)
    text, path = (
        rule_wording(saved, f"the eCFR of {day}"),
        request.output or Path("model-wording.toml"),
    )
    if path.exists() and _entries(path.read_text("utf-8", "replace")) not in ([], _entries(text)):
        raise AnnuityError(
            f"{path} is already there, and differs from the rule's text of {day}.",
            "Give another name with --output, and compare the two files.",
        )
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")
    notice(
        f"Wrote the model language of the eCFR of {day} to {printable(path)}. Give that file to "
        "`annuity statements` with --wording, or name it in the setting statement_wording."
    )
    return path


def _entries(text: str) -> list[str]:
    return [line for line in text.splitlines() if line.strip() and not line.startswith("#")]


def _download_rule(as_of: date | None) -> tuple[bytes, str]:
    from annuity.loading.fetch import RefusedDownloadError, download

    def on(day: str) -> tuple[bytes, str]:
        content = download(
            settings().rule_url.replace("{date}", day),
            what=f"29 CFR 2520.105-3 as of {day}",
            setting="rule_url",
            by_hand="annuity wording --from-rule FILE",
            check=_check_reply,
        )
        return content, day

    try:
        return on(str(as_of or date.today()))
    except RefusedDownloadError as refusal:
        if not (latest := _LATEST_DAY.search(refusal.reply)):
            raise
        return on(latest[1])


def _check_reply(content: bytes) -> None:
    if b"model language" not in b" ".join(content.lower().split()):
        raise PassingError(f"the reply was {'not the regulation' if content.strip() else 'empty'}")
