"""Turns statements' content into the bytes of PDF and HTML files. It may run on a Dask worker."""

import hashlib
import json
from base64 import b64encode
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import typst

from annuity.common.errors import AnnuityError
from annuity.features.statements.report.content import Content, with_own_text
from annuity.features.statements.report.mailing import WINDOW_PT
from annuity.features.statements.report.wording import Logo
from annuity.reports.typesetting import MissingFontError, template_bytes, to_html, to_pdf

_TEMPLATES = ("palette.typ", "base.css", "statement/statement.typ", "statement/statement.html")


@dataclass(frozen=True)
class Printer:
    """How one plan's statements look, apart from what they say."""

    suffix: str
    logo: Logo | None = None
    font_folder: Path | None = None
    duplex: bool = False

    with_own_text = staticmethod(with_own_text)

    def fingerprint(self, content: Content) -> str:
        """A digest of all that a statement shows. Its file holds it, so a rerun can keep that."""
        return hashlib.sha256(_look(self) + json.dumps(content).encode()).hexdigest()[:32]

    def check(self, sample: Content) -> None:
        """Refuse a logo or wording that would spoil every statement, before any is made."""
        try:
            # Only drawing a logo shows that it is sound, so a web page's is drawn too.
            if self.suffix == ".pdf" or self.logo:
                self.pdf(sample, "")
        except MissingFontError as error:
            if self.suffix == ".pdf":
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
            return self.pdf(content, self.fingerprint(content))
        except MissingFontError:
            return None

    def pdf(self, content: Content, fingerprint: str, specimen: str = "") -> bytes:
        """A `specimen` of characters makes it the pattern for a stencil."""
        logo = {"logo": self.logo.content} if self.logo else {}
        data = {"statement": content, "has_logo": bool(logo), "fingerprint": fingerprint}
        data |= {"duplex": self.duplex, "window_pt": WINDOW_PT, "specimen": specimen}
        return to_pdf("statement/statement.typ", data, self.font_folder, **logo)

    def _html(self, content: Content) -> bytes:
        logo = (
            self.logo
            and f"data:{self.logo.media_type};base64,{b64encode(self.logo.content).decode()}"
        )
        more = {"logo": logo, "fingerprint": self.fingerprint(content)}
        return to_html("statement/statement.html", **content, **more).encode()


@lru_cache(maxsize=1024)
def _look(printer: Printer) -> bytes:
    templates = b"".join(map(template_bytes, _TEMPLATES)) + bytes([printer.duplex])
    return hashlib.sha256(templates + (printer.logo.content if printer.logo else b"")).digest()
