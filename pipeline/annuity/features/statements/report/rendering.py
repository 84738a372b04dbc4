"""Turns statements' content into the bytes of PDF and HTML files. It may run on a Dask worker."""

import hashlib
import json
from base64 import b64encode
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import typst

from annuity.common.errors import AnnuityError
from annuity.features.statements.report.content import Content
from annuity.features.statements.report.languages import labels
from annuity.features.statements.report.mailing import WINDOW_PT
from annuity.features.statements.report.wording import Logo
from annuity.reports.typesetting import MissingFontError, template_bytes, to_html, to_pdf

_TEMPLATES = (
    *("palette.typ", "base.css", "statement/labels.toml"),
    *("statement/statement.typ", "statement/statement.html"),
)


@dataclass(frozen=True)
class Printer:
    """How one plan's statements look, apart from what they say."""

    suffix: str
    logo: Logo | None = None
    font_folder: Path | None = None
    duplex: bool = False

    @cached_property
    def _look(self) -> bytes:
        templates = b"".join(map(template_bytes, _TEMPLATES)) + bytes([self.duplex])
        return hashlib.sha256(templates + (self.logo.content if self.logo else b"")).digest()

    def fingerprint(self, contents: Sequence[Content]) -> str:
        """A digest of all that statements show. Their file holds it, so a rerun can keep that."""
        return hashlib.sha256(self._look + json.dumps(contents).encode()).hexdigest()[:32]

    def check(self, sample: Content) -> None:
        """Refuse a logo or wording that would spoil every statement, before any is made."""
        try:
            if self.suffix == ".pdf":
                self.pdf([sample], "")
        except MissingFontError as error:
            raise AnnuityError("No font at hand can show the wording.", error.remedy) from None
        except typst.TypstError as error:
            if self.logo is None:
                raise
            raise AnnuityError(
                f"The logo {self.logo.path} cannot be drawn: {error.message}.",
                "Save it again as PNG, JPEG or SVG.",
            ) from None

    def one(self, content: Content) -> bytes | None:
        """One participant's file, or None if no font can show it."""
        if self.suffix == ".html":
            return self._html(content)
        try:
            return self.pdf([content], self.fingerprint([content]))
        except MissingFontError:
            return None

    def many(self, contents: Sequence[Content]) -> tuple[bytes | None, list[bool]]:
        """One PDF of all the statements that the fonts can show, and which those are."""
        try:
            return self.pdf(contents, ""), [True] * len(contents)
        except MissingFontError:
            shown = [self.one(content) is not None for content in contents]
            kept = [content for content, fine in zip(contents, shown, strict=True) if fine]
            return self.pdf(kept, "") if kept else None, shown

    def pdf(self, contents: Sequence[Content], fingerprint: str, specimen: str = "") -> bytes:
        """A `specimen` of characters makes it the pattern for a stencil."""
        logo = {"logo": self.logo.content} if self.logo else {}
        data = {"statements": contents, "has_logo": bool(logo), "fingerprint": fingerprint}
        data |= {"labels": labels(), "duplex": self.duplex}
        data |= {"window_pt": WINDOW_PT, "specimen": specimen}
        return to_pdf("statement/statement.typ", data, self.font_folder, **logo)

    def _html(self, content: Content) -> bytes:
        logo = (
            self.logo
            and f"data:{self.logo.media_type};base64,{b64encode(self.logo.content).decode()}"
        )
        more = {"labels": labels()[content["language"]], "fingerprint": self.fingerprint([content])}
        return to_html("statement/statement.html", **content, **more, logo=logo).encode()
