"""A printed report, whose columns are told apart only by the gaps between them."""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

Span = tuple[int, int]
_PHRASE = re.compile(r"\S+(?: \S+)*")
# A date with a month's name, and an amount that stands apart from its dollar sign, are one word.
_WORD = re.compile(r"[A-Za-z]{3,9}\.? \d\d?, \d{4}\b|\b\d\d? [A-Za-z]{3} \d{4}\b|(?:\$ *)?\S+")
_RULE = re.compile(r"[\s=_*+|-]*")
_FIGURE = re.compile(
    r"\d[.,]\d\d\b(?![./-]\d)|\d{3}-\d\d-\d{4}|\b\d{1,4}[-/]\w{1,3}[-/]\d{2,4}\b|\b\d{4,}\b"
)
_LABELLED = re.compile(r"[A-Za-z#.] ?: *\S|\bpage\b", re.IGNORECASE)
_CENTS = re.compile(r"\d[.,]\d\d\b(?![./-]\d)")
_BIRTH_DATE = re.compile(r"\b\w\w?[-/]\w{1,3}[-/]19\d\d\b|\b19\d\d-\d\d-\d\d\b")
_TOTAL = re.compile(r"total", re.IGNORECASE)
_LINES_MEASURED = 2_000


def phrases(line: str) -> list[str]:
    return _PHRASE.findall(line.expandtabs())


def aligned_rows(
    lines: Iterable[str], header_strength: Callable[[Sequence[str]], int]
) -> Iterator[tuple[int, list[str]]]:
    """Headers and the lines under them are cut into the same columns. Other lines stay whole."""
    numbered = enumerate((line.replace("\f", "").expandtabs().rstrip() for line in lines), start=1)
    spans_by_header: dict[tuple[str, ...], list[Span]] = {}
    header: tuple[str, ...] = ()
    while block := list(itertools.islice(numbered, _LINES_MEASURED)):
        # A block ends on a line of figures, so that no header is cut in two.
        while not _is_detail(block[-1][1]) and (more := next(numbered, None)):
            block.append(more)
        texts = [text for _, text in block]
        headers, governing = _headers(texts, header_strength), []
        for at in range(len(texts)):
            header = headers.get(at, header)
            governing.append(header)
        for each in set(governing) - spans_by_header.keys() - {()}:
            under = [
                t for t, h in zip(texts, governing, strict=True) if h == each and _is_detail(t)
            ]
            spans_by_header[each] = _ruled(each, texts) or _columns(each, under)
        for at, (number, text) in enumerate(block):
            spans = spans_by_header.get(governing[at])
            if spans and at in headers:
                yield number, _cut_header(text, spans, is_base=text == _base(headers[at]))
            elif spans and _is_detail(text):
                yield number, _cut(text, spans)
            else:
                yield number, ["  ".join(phrases(text))]


def _is_detail(line: str) -> bool:
    if not _FIGURE.search(line):
        return False
    if _TOTAL.search(line) and _CENTS.search(line):
        return True
    if _LABELLED.search(line):
        return False
    # A second life stands under the first, with nothing but its own name, birth date and sex.
    if line.startswith(" " * 8) and _BIRTH_DATE.search(line) and len(phrases(line)) > 1:
        return True
    return bool(_CENTS.search(line)) or len(_FIGURE.findall(line)) > 1 < len(phrases(line)) - 1


def _headers(
    texts: list[str], header_strength: Callable[[Sequence[str]], int]
) -> dict[int, tuple[str, ...]]:
    """For each line of a header, all the lines of that header."""

    def is_words(at: int) -> bool:
        text = texts[at] if 0 <= at < len(texts) else ""
        return not (_RULE.fullmatch(text) or _LABELLED.search(text) or _CENTS.search(text))

    def may_belong(at: int) -> bool:
        if not is_words(at) or _is_detail(texts[at]):
            return False
        parts = phrases(texts[at])
        is_short = all(len(part.strip("-=<> ").split()) < 5 for part in parts)
        return is_short and (len(parts) > 1 or texts[at].startswith(" " * 12))

    found: dict[int, tuple[str, ...]] = {}
    for at, text in enumerate(texts):
        if at in found or not is_words(at):
            continue
        is_ruled = at + 1 < len(texts) and re.search(r"[-=] [-=]", texts[at + 1])
        is_above_figures = any(map(_is_detail, texts[at + 1 : at + 2])) and len(text.split()) > 3
        is_tight = (is_ruled or is_above_figures) and header_strength(text.split()) > 2
        if header_strength(phrases(text)) or is_tight:
            first, last = at - may_belong(at - 1), at
            while last - first < 2 and may_belong(last + 1):
                last += 1
            found |= dict.fromkeys(range(first, last + 1), tuple(texts[first : last + 1]))
    return found


def _base(header: Sequence[str]) -> str:
    """The line of a header that names the most columns."""
    return max(reversed(header), key=lambda line: len(phrases(line)))


def _ruled(header: Sequence[str], texts: list[str]) -> list[Span]:
    """The runs of dashes under a header, if there is one for each of its columns."""
    below = "".join(texts[texts.index(header[-1]) + 1 :][:1]) if header[-1] in texts else ""
    runs = [run.span() for run in re.finditer(r"[-=_]+", below)] if _RULE.fullmatch(below) else []
    return runs if len(runs) >= max(2, len(phrases(_base(header)))) else []


def _columns(header: Sequence[str], details: list[str]) -> list[Span]:
    """The runs of positions that words occupy. Runs that are only words of one text are joined."""
    base = _base(header)
    details = [line for line in details if not _TOTAL.search(line)] or details
    width = max(map(len, [*header, *details])) + 1
    used, named = np.zeros(width, int), np.zeros(width, bool)
    for line in details:
        for word in _WORD.finditer(line):
            used[word.start() : word.end()] += 1
    for word in _WORD.finditer(base):
        named[word.start() : word.end()] = True
    # A few long names may run on into the next column, which must not make the two one.
    has_data = used > (len(details) // 10 if len(details) > 20 else 0)
    has_data |= (used > 0) & _apart_from(has_data, used > 0)
    edges = np.flatnonzero(np.diff(np.r_[False, has_data | named, False]))

    def is_wordy(span: Span) -> bool:
        cells = [cell for line in details if (cell := line[span[0] : span[1]].strip())]
        return sum(not any(map(str.isdecimal, cell)) for cell in cells) * 2 > len(cells)

    spans: list[Span] = []
    for start, end in zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True):
        if spans:
            before = spans[-1]
            is_named = any(line[start:end].strip() for line in header)
            both_have_data = has_data[start:end].any() and has_data[before[0] : before[1]].any()
            # Two columns of words may stand one space apart, each starting under its own header.
            begun = sum(line[start : start + 1].strip() != "" for line in details)
            are_two = named[start] and named[before[0]] and begun == used[start:end].max() > 2
            is_one_text = is_wordy(before) and is_wordy((start, end)) and not are_two
            if (start - before[1] == 1 and (not both_have_data or is_one_text)) or (
                not is_named and (is_one_text or not both_have_data)
            ):
                spans[-1] = (before[0], end)
                continue
        spans.append((start, end))
    return spans


def _apart_from(common: np.ndarray, any_use: np.ndarray) -> np.ndarray:
    """The positions of the rare words that do not bridge two runs of common ones."""
    kept = np.ones(len(common), bool)
    edges = np.flatnonzero(np.diff(np.r_[False, any_use, False]))
    for start, end in zip(edges[::2], edges[1::2], strict=True):
        kept[start:end] = (
            np.count_nonzero(np.diff(np.r_[False, common[start:end]].astype(int)) == 1) < 2
        )
    return kept


def _nearest(spans: list[Span], start: int, end: int) -> int:
    return max(range(len(spans)), key=lambda at: min(end, spans[at][1]) - max(start, spans[at][0]))


def _cut(line: str, spans: list[Span]) -> list[str]:
    cells = [line[start:end].strip() for start, end in spans]
    is_total = _TOTAL.search(line)
    if not is_total and len("".join(cells).replace(" ", "")) == len(line) - line.count(" "):
        return cells
    parts: list[list[str]] = [[] for _ in spans]
    for phrase in _PHRASE.finditer(line):
        is_label = not _CENTS.search(phrase[0]) and (
            _TOTAL.search(phrase[0]) or not any(map(str.isdecimal, phrase[0]))
        )
        if is_label and (is_total or not _starts_a_column(phrase, spans)):
            parts[_nearest(spans, phrase.start(), phrase.start() + 1)].append(phrase[0])
            continue
        for word in _WORD.finditer(line, phrase.start(), phrase.end()):
            parts[_nearest(spans, *word.span())].append(word[0])
    cells = [" ".join(words) for words in parts]
    # A dollar sign that stands far from its amount has been left on its own.
    return [cell.removesuffix(" $") if cell != "$" else "" for cell in cells]


def _starts_a_column(phrase: re.Match[str], spans: list[Span]) -> bool:
    """Whether one of its later words begins just where a column does."""
    return any(phrase.start() < a < phrase.end() and phrase.string[a - 1] == " " for a, _ in spans)


def _cut_header(line: str, spans: list[Span], *, is_base: bool) -> list[str]:
    parts: list[list[str]] = [[] for _ in spans]
    for phrase in _PHRASE.finditer(line):
        over = [
            at for at, (a, b) in enumerate(spans) if min(b, phrase.end()) > max(a, phrase.start())
        ]
        is_banner = len(phrase[0].split()) != len(over) or phrase[0][0] in "-=<"
        if not is_base and len(over) > 1 and is_banner:
            for at in over:
                parts[at].append(phrase[0].strip("-=<> "))
        else:
            for word in _WORD.finditer(line, phrase.start(), phrase.end()):
                parts[_nearest(spans, *word.span())].append(word[0])
    return [" ".join(words) for words in parts]
