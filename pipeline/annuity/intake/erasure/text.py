"""Takes lines out of a text file. Every other byte stays as it was."""

import codecs
import itertools
import re
from collections import deque
from collections.abc import Iterator
from pathlib import Path

from annuity.common.errors import AnnuityError
from annuity.intake import limits
from annuity.intake.containers.text import marked_encoding
from annuity.intake.erasure.people import is_distinctive
from annuity.intake.erasure.rows import Reading, Remains, Search

_OPENS_QUOTE = re.compile(r'(^|[,;\t|] ?)"([^"]|"")*\Z')
_CLOSES_QUOTE = re.compile(r'([^"]|"")*"([,;\t|\r\n]|\Z)')
_MOST_LINES_IN_A_CELL = 50
# A longer line that the reader could not account for probably holds other people too.
_LONGEST_RECORD = 4000
_TANGLED = "holds the identifier, but its records cannot be told apart"


def without_lines(path: Path, target: Path, search: Search, remains: Remains) -> tuple[int, str]:
    """Write `target` if any record is theirs. Returns how many are, and any doubt."""
    reading, encoding = search.read(path), _encoding(path, search.options.encoding)
    dropped, records, last, doubt = set[int](), 0, 0, ""
    is_nested = not reading and _is_nested(path, encoding)
    for number, lines in _records(_lines(path, encoding), reading):
        text, last = "".join(lines), number + len(lines) - 1
        if reading.is_record(number) or number in reading.theirs:
            is_theirs = number in reading.theirs
        elif reading.is_their_subtotal(number, text):
            is_theirs = True
        else:
            is_theirs = search.owns_other_line(text.strip("\ufeff\r\n\x85"), reading)
            is_whole_file = number == 1 and text[-1] not in "\r\n\x85"
            if is_theirs and (is_nested or is_whole_file or len(text) > _LONGEST_RECORD):
                raise AnnuityError(_TANGLED)
            if not (is_theirs or reading) and _runs_on(text, search):
                doubt = _TANGLED
            if not is_theirs:
                remains.note(text, search)
        if is_theirs:
            dropped.update(range(number, last + 1))
            records += 1
    if reading.theirs and len(reading.records) - 1 > last:
        raise AnnuityError("holds the participant, but its records have no line ends")
    if records:
        with target.open("w", encoding=encoding, errors=_errors(encoding), newline="") as file:
            for number, line in enumerate(_lines(path, encoding), start=1):
                if number not in dropped:
                    file.write(line)
                elif number == 1 and line.startswith("\ufeff"):
                    file.write("\ufeff")
    return records, doubt


def _runs_on(text: str, search: Search) -> bool:
    """As in fixed width with no read options, where nothing says where the identifier ends."""
    if search.is_astray or not is_distinctive(search.spelled):
        return False
    return search.spelled in text and not re.search(r"[,;\t|]", text)


def _encoding(path: Path, stated: str | None) -> str:
    """One that writes back the very bytes that it read, byte order mark included."""
    with path.open("rb") as file:
        start = file.read(4096)
    if marked := marked_encoding(start):
        return marked
    for name, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > 0.7 * len(high_bytes) and start.count(0) < 0.6 * len(start):
            return name
    if stated:
        name = codecs.lookup(stated).name.removesuffix("-sig")
        return f"{name}-le" if name in ("utf-16", "utf-32") else name
    ebcdic_digits, digits = (len(re.findall(each, start)) for each in (rb"[\xf0-\xf9]", rb"\d"))
    return "cp037" if ebcdic_digits > max(8, 2 * digits) else "utf-8"


def _errors(encoding: str) -> str:
    return "surrogatepass" if encoding.startswith(("utf-16", "utf-32")) else "surrogateescape"


def _lines(path: Path, encoding: str) -> Iterator[str]:
    """Numbered as the reader numbers them: outside UTF-8, a mainframe's NEL ends a line too."""
    nel = "" if encoding == "utf-8" else "\x85"
    ending = re.compile(rf"(?<=[\n{nel}])|(?<=\r)(?![\n{nel}])")
    rest = ""
    try:
        with path.open(encoding=encoding, errors=_errors(encoding), newline="") as file:
            while block := file.read(limits.LINE_BYTES):
                *lines, rest = ending.split(rest + block)
                if not rest:  # The block may end between a CR and its LF.
                    rest = lines.pop()
                if len(rest) > limits.LINE_BYTES:
                    raise AnnuityError("may hold the participant, but has a line too long to read")
                yield from lines
    except UnicodeError:
        raise AnnuityError(f"may hold the participant, but is not valid {encoding}") from None
    if rest:
        yield rest


def _is_nested(path: Path, encoding: str) -> bool:
    """Markup, or JSON that spreads an object over lines."""
    first = next((line for line in _lines(path, encoding) if line.strip()), "")
    return first.lstrip("\ufeff \t").startswith(("<", "[", "{"))


def _records(lines: Iterator[str], reading: Reading) -> Iterator[tuple[int, list[str]]]:
    """Each record's first line number, and its lines: a quoted cell may hold line breaks."""
    ahead: deque[str] = deque()
    number = 1
    while True:
        ahead.extend(itertools.islice(lines, _MOST_LINES_IN_A_CELL - len(ahead)))
        if not ahead:
            return
        count = _length(ahead, number, reading) if ahead[0].count('"') % 2 else 1
        yield number, [ahead.popleft() for _ in range(count)]
        number += count


def _length(ahead: deque[str], number: int, reading: Reading) -> int:
    if _OPENS_QUOTE.search(ahead[0]):
        for count, line in enumerate(itertools.islice(ahead, 1, None), start=2):
            if reading.is_record(number + count - 1):
                break
            if '"' in line.replace('""', "") and not _CLOSES_QUOTE.match(line):
                break
            if line.count('"') % 2:
                return count
    return 1
