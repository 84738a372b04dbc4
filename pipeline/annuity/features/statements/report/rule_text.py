"""Makes a wording file from the model language in a copy of 29 CFR 2520.105-3."""

import hashlib
import html
import re
import textwrap

from annuity.common.errors import AnnuityError
from annuity.common.messages import warn
from annuity.features.statements.report.wording import EXPLANATIONS, paragraph_of
from annuity.reports.typesetting import one_line

_QUOTED = re.compile(
    r'(?i:model language)(?:, as applicable)?: ?"([^"]+)"(?: ?;? ?(?i:or) ?"([^"]+)")?'
)
_BLANK = re.compile(r"\[[^\]]*\]")
# A word that each passage must hold, so that none is filed under another's name.
_TOPICS = {
    "commencement": "begin",
    "single_life": "heirs",
    "joint_survivor": "surviving",
    "marital_status": "married",
    "interest": "interest",
    "mortality": "mortality",
    "illustration_only": "guarantee",
    "actual_payments": "actual",
    "inflation": "social security",
    "increases": "increase",
    "vesting": "vested",
    "loans": "loan",
}
# What goes in each passage's blanks, in order.
_BLANKS = {
    ("statutory", "commencement"): ("period_end", "age"),
    ("statutory", "interest"): ("rate", "rate_date"),
    ("contract", "commencement"): ("period_end", "age"),
    ("contract", "joint_survivor"): ("survivor_percent", "participant_percent"),
    ("contract", "interest"): ("insurer",),
    ("contract", "mortality"): ("insurer",),
    ("contract", "increases"): ("increase",),
}
# Digests of the passages' letters and digits, which show whether a copy was altered.
_KNOWN = (
    "11ac9a69 1a3e7df1 20477733 30540815 31131f8e 32300809 3642ccc5 3d813204 5d38d0e6 6d239603 "
    "6ff19093 a6834ed1 b91ff189 c8343a93 cd6bfc2b d02399b7 d08d31fa e2073039 f29464f2 f75413fc "
)
_HEAD = """\
# The model language of 29 CFR 2520.105-3, from {origin}.
# Pass this file with --wording, or name it in the setting statement_wording.
# A name in braces stands for one of the rule's blanks, and is filled in for each participant.
# The rule has no Spanish: add [es.statutory] for that, or the default translation is used.

# contact = "Questions? Call the plan office."
# logo = "logo.png"
# skip_zero_balances = true
"""


def rule_wording(saved: bytes, origin: str) -> str:
    """The text of a wording file, from the section as plain text, Markdown, HTML or XML.

    `origin` says where that came from.
    """
    text = _plain_text(saved)
    if "2520.105-3" not in text:
        raise _refusal(origin, "it does not name that section")
    passages = _QUOTED.findall(text)
    places = [(section, name) for section in ("statutory", "contract") for name in EXPLANATIONS]
    if len(passages) != len(places):
        raise _refusal(origin, f"it quotes {len(passages)} model passages, not {len(places)}")
    lines = [_HEAD.format(origin=one_line(origin)).rstrip()]
    for (section, name), (passage, alternative) in zip(places, passages, strict=True):
        if name == EXPLANATIONS[0]:
            lines.append(f"\n[{section}]")
        paragraph = paragraph_of(name, contract=section == "contract")
        entries = {name: passage}
        if (section, name) == ("contract", "inflation"):
            entries["increases"] = alternative
        for entry, words in entries.items():
            between, blanks = _BLANK.split(words), _BLANKS.get((section, entry), ())
            if _TOPICS[entry] not in words.lower() or len(between) != len(blanks) + 1:
                raise _refusal(origin, f"its {paragraph} is not the model language expected there")
            letters = re.sub("[^a-z0-9]", "", "".join(between).lower())
            if hashlib.sha256(letters.encode()).hexdigest()[:8] not in _KNOWN:
                warn(
                    f"In {origin}, the words of {paragraph} differ from the rule that this release "
                    "knows. Unless the rule was amended, the copy is damaged: compare it with "
                    "ecfr.gov before you use this wording."
                )
            lines += [f"# {paragraph}", _entry(entry, between, blanks)]
    return "\n".join(lines) + "\n"


def _entry(name: str, between: list[str], blanks: tuple[str, ...]) -> str:
    literal = [re.sub(r"[\\{}]", r"\g<0>\g<0>", part) for part in between]
    filled = "".join(f"{{{blank}}}{part}" for blank, part in zip(blanks, literal[1:], strict=True))
    text = (literal[0] + filled).strip()
    whole = f'{name} = """{text}{"." * text.endswith("}")}"""'
    return " \\\n".join(textwrap.wrap(whole, 97, break_on_hyphens=False, break_long_words=False))


def _plain_text(saved: bytes) -> str:
    try:
        text = saved.decode("utf-16" if saved[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = saved.decode("cp1252", errors="replace")
    text = html.unescape(re.sub(r"<[^<>]*>", "", text))
    for pattern, plain in (
        (r"\[\[Page \d+\]\]|[*_]", ""),
        ("[\u201c\u201d]|``|''", '"'),
        ("[\u2010-\u2013]", "-"),
        (r"(?<=\w-)[ \t]*\r?\n\s*", ""),
        (r"[\s\x00-\x1f\x7f]+", " "),
    ):
        text = re.sub(pattern, plain, text)
    return text


def _refusal(origin: str, cause: str) -> AnnuityError:
    return AnnuityError(
        f"{origin} is not the text of the regulation, 29 CFR 2520.105-3: {cause}.",
        "Save that whole section from ecfr.gov as text or HTML, and give that file.",
    )
