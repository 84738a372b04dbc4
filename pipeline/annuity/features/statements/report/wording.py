"""A plan's wording file: the required explanations, a logo and a contact line."""

import difflib
import re
import string
from codecs import BOM_UTF8
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from annuity.common.bundled import bundled
from annuity.common.errors import AnnuityError
from annuity.common.files import read_toml
from annuity.common.objects import is_url
from annuity.common.transfers import read_bytes
from annuity.features.statements.report.languages import ENGLISH, SPANISH, labels
from annuity.reports.typesetting import one_line

DEFAULT_WORDING = bundled("dashboards", "statement", "wording.toml")
DEFAULT_SPANISH = bundled("dashboards", "statement", "wording-es.toml")

# In the order of 29 CFR 2520.105-3(d)(1) to (11), and of (e)(1)(iii)(A) to (K).
EXPLANATIONS = (
    *("commencement", "single_life", "joint_survivor", "marital_status", "interest", "mortality"),
    *("illustration_only", "actual_payments", "inflation", "vesting", "loans"),
)

# Facts that change by period, person or contract. Typed in as words, they would go stale unseen.
_MUST_STATE = {
    ("statutory", "commencement"): ("period_end", "age"),
    ("statutory", "interest"): ("rate", "rate_date"),
    ("contract", "commencement"): ("period_end", "age"),
    ("contract", "joint_survivor"): ("survivor_percent",),
    ("contract", "interest"): ("insurer",),
    ("contract", "mortality"): ("insurer",),
    ("contract", "increases"): ("increase",),
}
_COMMON = ("period_start", "period_end", "age")
_MAY_STATE = {
    "statutory": (*_COMMON, "rate", "rate_date"),
    "contract": (*_COMMON, "insurer", "survivor_percent", "participant_percent"),
    "increases": ("increase",),
    "treasury_spread": ("market_date",),
    "pay_index": ("market_date",),
    "projection": ("retirement_age", "contribution", "return", "inflation"),
    "additional": _COMMON,
}
_PER_LANGUAGE = ("contact", "statutory", "contract", "additional")
_TOP_LEVEL = (*_PER_LANGUAGE, "logo", "default_explanations", "skip_zero_balances", SPANISH)
# A logo is known by its first bytes, whatever its name says.
_LOGO_TYPES = {
    "image/png": rb"\x89PNG",
    "image/jpeg": rb"\xff\xd8\xff",
    "image/svg+xml": rb"(?s)(\xef\xbb\xbf)?\s*(<[?!].*)?<svg\b",
}
_MOST_LOGO_BYTES = 300_000


@dataclass(frozen=True)
class Logo:
    """A picture for the head of the page."""

    path: Path
    content: bytes
    media_type: str


@dataclass(frozen=True, eq=False)
class Wording:
    """The words for one basis, with their `{placeholders}` still to fill."""

    explanations: Mapping[str, str]
    additional: Mapping[str, str]
    # The headings and other fixed words, from labels.toml.
    labels: Mapping[str, str]
    contact: str = ""
    logo: Logo | None = None
    spanish: "Wording | None" = None
    # The plan changed the English explanations and left the Spanish ones as they were.
    is_untranslated: bool = False
    skips_zero_balances: bool = False

    def in_language(self, language: str) -> "Wording":
        return self.spanish if language == SPANISH and self.spanish else self

    def increases(self) -> str:
        """The explanation for a contract whose payments rise."""
        if "increases" not in self.explanations:
            raise AnnuityError(
                "The contract's payments rise, and the wording file's [contract] lacks "
                "increases (paragraph (e)(1)(iii)(I)).",
                "Add it; `annuity wording` prints an example.",
            )
        return self.explanations["increases"]


def read_wording(path: Path | None, *, contract: bool = False) -> Wording:
    """The wording in `path`, else the default. One that lacks an explanation is refused."""
    path = path or DEFAULT_WORDING
    given = _read_toml(path)
    _check_names(given, _TOP_LEVEL, f"{path}:")
    translated = given.get(SPANISH, {})
    if not isinstance(translated, dict):
        raise AnnuityError(f"{path}: es must be a section.", "Start it with [es].")
    _check_names(translated, _PER_LANGUAGE, f"{path}: in [es]")
    section = "contract" if contract else "statutory"
    fills_in = given.get("default_explanations") is True
    english, is_own = _read(given, ENGLISH, section, f"{path}: [", fills_in)
    spanish, is_translated = _read(
        {"contact": english.contact} | translated,
        SPANISH,
        section,
        f"{path}: [es.",
        fills_in or section not in translated,
    )
    logo = _text(given.get("logo", ""), f"{path}: logo")
    if not isinstance(skips := given.get("skip_zero_balances", False), bool):
        raise AnnuityError(
            f"{path}: skip_zero_balances must be true or false.", "Write it without quotes."
        )
    return replace(
        english,
        skips_zero_balances=skips,
        logo=read_logo(path.parent / logo) if logo else None,
        spanish=spanish,
        is_untranslated=is_own and not is_translated,
    )


def _read(
    given: dict[str, Any], language: str, section: str, where: str, fills_in: bool
) -> tuple[Wording, bool]:
    """The words of one language, and whether its explanations are other than the default."""
    default = (
        _read_toml(DEFAULT_SPANISH)[SPANISH] if language == SPANISH else _read_toml(DEFAULT_WORDING)
    )
    usual = _texts(default, section, default[section], where)
    explanations = (usual if fills_in else {}) | _texts(given, section, usual, where)
    if lacking := [name for name in EXPLANATIONS if not explanations.get(name)]:
        contract = section == "contract"
        named = ", ".join(f"{name} ({paragraph_of(name, contract=contract)})" for name in lacking)
        raise AnnuityError(
            f"{where}{section}] lacks what 29 CFR 2520.105-3 requires: {named}.",
            "Add the text (`annuity wording` prints a whole file), or put "
            "default_explanations = true at the top to use the default for what is left out.",
        )
    wording = Wording(
        explanations,
        default["additional"] | _texts(given, "additional", default["additional"], where),
        labels()[language],
        _text(given.get("contact", ""), f"{where.rpartition('[')[0]}contact"),
    )
    return wording, explanations != usual


def default_wording() -> str:
    """The text of a wording file, in both languages."""
    return "\n".join(path.read_text("utf-8") for path in (DEFAULT_WORDING, DEFAULT_SPANISH))


def read_logo(path: Path) -> Logo:
    """A PNG, JPEG or SVG file, small enough to go into every statement."""
    remedy = f"Use a PNG, JPEG or SVG file of at most {_MOST_LOGO_BYTES // 1000} KB."
    if not (is_url(path) or path.is_file()):
        raise AnnuityError(f"The logo {path} does not exist.", remedy)
    if len(saved := read_bytes(path)) > _MOST_LOGO_BYTES:
        raise AnnuityError(f"The logo {path} is too large: {len(saved) // 1000:,} KB.", remedy)
    for media_type, start in _LOGO_TYPES.items():
        if re.match(start, saved):
            return Logo(path, saved.removeprefix(BOM_UTF8), media_type)
    raise AnnuityError(f"The logo {path} is not a PNG, JPEG or SVG image.", remedy)


def paragraph_of(name: str, *, contract: bool) -> str:
    position = EXPLANATIONS.index(name)
    place = (
        f"(e)(1)(iii)({string.ascii_uppercase[position]})" if contract else f"(d)({position + 1})"
    )
    return f"paragraph {place}"


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        return read_toml(path)
    except (OSError, ValueError) as error:
        raise AnnuityError(
            f"The wording file {path} cannot be read: {error}.",
            "It must be TOML, saved as UTF-8; `annuity wording` prints one to start from.",
        ) from None


def _check_names(given: Collection[str], known: Collection[str], origin: str) -> None:
    for name in given:
        if name not in known:
            nearest = difflib.get_close_matches(name, known, n=1, cutoff=0)[0]
            raise AnnuityError(f"{origin} there is no entry '{name}'.", f"Is it '{nearest}'?")


def _text(value: object, origin: str) -> str:
    if not isinstance(value, str):
        raise AnnuityError(f"{origin} must be text.", "Put it in quotes.")
    return " ".join(one_line(value).split())


def _texts(
    file: dict[str, Any], section: str, known: Collection[str], where: str
) -> dict[str, str]:
    entries = file.get(section, {})
    if not isinstance(entries, dict):
        raise AnnuityError(f"{where}{section}] must be a section.", "Put its name in brackets.")
    _check_names(entries, known, f"{where}{section}]:")
    texts = {}
    for name, value in entries.items():
        origin = f"{where}{section}] {name}"
        if text := _text(value, origin):
            allowed = _MAY_STATE[section] + _MAY_STATE.get(name, ())
            _check_placeholders(text, allowed, _MUST_STATE.get((section, name), ()), origin)
            texts[name] = text
    return texts


def _check_placeholders(
    text: str, allowed: Collection[str], required: Collection[str], origin: str
) -> None:
    remedy = f"It may use {', '.join(f'{{{name}}}' for name in allowed)}; write a brace twice."
    try:
        found = [part[1:] for part in string.Formatter().parse(text) if part[1] is not None]
    except ValueError:
        raise AnnuityError(f"{origin} has a brace without its pair.", remedy) from None
    for name, layout, conversion in found:
        if name not in allowed or layout or conversion:
            raise AnnuityError(f"{origin} has a placeholder that is not known: {name}.", remedy)
    if "[insert" in text.lower().replace("*", "") or "[enter" in text.lower().replace("*", ""):
        raise AnnuityError(f"{origin} still has a blank in square brackets.", remedy)
    for name in required:
        if name not in [placeholder for placeholder, _, _ in found]:
            raise AnnuityError(
                f"{origin} does not state {{{name}}}.", "Put that where the value belongs."
            )
