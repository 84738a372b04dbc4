"""Text whose fields stand at the positions that the read options give."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from annuity.common.errors import AnnuityError, Choice, Question
from annuity.intake import limits
from annuity.intake.containers.blocks import Block, cut_blocks
from annuity.intake.containers.text import Utf8File
from annuity.intake.raw import FIXED_WIDTH, RawTable, Source, raw_rows

Span = tuple[int, int]
_SPAN = re.compile(r"([1-9]\d{0,5})(?: ?- ?([1-9]\d{0,5}))?")
_FIGURE = re.compile(r" *[-+]?\d[\d.,/-]*[{}A-R+]? *")
_LONGEST_RECORD = 32_760
_LINES_COMPARED = 1000
# Stands for each further byte of a character, where positions count bytes. It is no character.
_FILLER = "\ufdd0"
_BY_FURTHER_BYTES = (r"\x{80}-\x{7ff}", r"\x{800}-\x{ffff}", r"\x{10000}-\x{10ffff}")


def span_name(span: Span) -> str:
    return f"{span[0]}-{span[1]}"


def filter_span(key: str, values: tuple[str, ...] | list[str]) -> Span | None:
    """The positions that a key of `keep` or `skip` means: `1-3`, or `1` and as long as a value."""
    if not (found := _SPAN.fullmatch(key.strip())):
        return None
    first = int(found[1])
    return first, max(first, int(found[2] or first - 1 + max(map(len, values), default=1)))


def open_fixed_width(source: Source, file: Utf8File) -> RawTable:
    """A column for each span, and then the whole line. Headings are told apart line by line."""
    options = source.options
    placed = {n: each for n, each in options.field_sources().items() if each.positions}
    spans = {each.positions for each in placed.values() if each.positions}
    last_position = max(last for _, last in spans)
    sample = [line for line in file.head().splitlines()[:1000] if line.strip()]
    counts_bytes = _counts_bytes(source, file, sample, spans)
    sample = list(map(_spread, sample)) if counts_bytes else sample
    lengths = Counter(map(len, sample))
    for name, each in placed.items():
        required = each.implied_decimals is not None or each.format
        if required and each.positions and lengths and each.positions[0] > max(lengths):
            raise AnnuityError(
                f"{source.name}: mapping.{name} starts at position {each.positions[0]}, but the "
                f"lines end at {max(lengths)}.",
                "Correct its positions: they count from 1.",
            )
        if each.positions and each.implied_decimals is not None:
            _refuse_sign_left_out(f"{source.name}: mapping.{name}", each.positions, spans, sample)
    if len(sample) == 1:
        figures = [e.positions for n, e in placed.items() if e.positions and n.endswith("date")]
        figures += [e.positions for e in placed.values() if e.positions and e.implied_decimals]
        _refuse_records_run_together(source.name, sample[0], figures, last_position)
    usual, times = lengths.most_common(1)[0] if lengths else (0, 0)
    is_even = times >= 0.9 * len(sample) and usual >= last_position
    filters = (*options.keep.items(), *options.skip.items())
    spans |= {span for key, values in filters if (span := filter_span(key, list(values)))}
    shape = _Shape(
        tuple(sorted(spans)),
        tuple(e.positions for e in placed.values() if e.positions and e.implied_decimals),
        usual if is_even else limits.LINE_BYTES,
        counts_bytes,
    )
    blocks = cut_blocks(source.name, file.path, file.start, 1, len(spans) + 1, quotes=False)
    return RawTable(
        [*map(span_name, shape.spans), ""],
        [_FixedPiece(block, shape) for block in blocks],
        header_line=0,
        header_rows=0,
        format=FIXED_WIDTH,
        encoding=file.original_encoding,
        notices=file.notices(source),
        ends_mid_line=file.ends_mid_line(),
    )


def _spread(line: str) -> str:
    return "".join(char + _FILLER * (len(char.encode()) - 1) for char in line)


def _counts_bytes(source: Source, file: Utf8File, sample: list[str], spans: set[Span]) -> bool:
    """Whether the writer padded by bytes, so that an accented letter takes up two positions.

    The lines with such letters are compared, both ways, with the lines that have none.
    """
    if file.original_encoding != "utf-8":
        return False
    last_start = max(first for first, _ in spans)
    with file.path.open("rb") as content:
        content.seek(file.start)
        blocks = iter(lambda: content.read(2**22) + content.readline(limits.LINE_BYTES), b"")
        lines = (line for block in blocks if not block.isascii() for line in block.splitlines())
        shifting = (line for line in lines if not line[: last_start - 1].isascii())
        accented = [line.decode(errors="ignore") for line in islice(shifting, _LINES_COMPARED)]
    if not accented:
        return False
    plain = [line for line in sample if line.isascii()]
    edges = sorted({at for first, last in spans for at in (first - 1, last - 1, last)})

    def traits(line: str) -> set[tuple[int, object]]:
        kinds = (re.sub(r"\d", "9", re.sub(r"[^\d\s.]", "a", line[at : at + 1])) for at in edges)
        return {*zip(edges, kinds, strict=True), (-1, len(line))}

    usual = set().union(*map(traits, plain))
    faults = []
    for read in (accented, list(map(_spread, accented))):
        unlike = sum(len(traits(line) - usual) for line in read) if plain else 0
        faults.append(unlike or len(set(map(len, read))) * (not plain))
    if faults[0] != faults[1]:
        return faults[1] < faults[0]
    question = Question(
        "positions",
        "Some lines have accented letters, and the file does not show whether its positions count "
        "characters or bytes.",
        {
            "characters": Choice("An accented letter takes up one position."),
            "bytes": Choice("An accented letter takes up two positions or more."),
        },
        assumed="characters",
    )
    return source.ask(question) == "bytes"


def _refuse_sign_left_out(where: str, span: Span, spans: set[Span], sample: list[str]) -> None:
    """An overpunched sign is also the last digit, so the amount without it is a tenth."""
    first, last = span
    if any(start == last + 1 for start, _ in spans):
        return
    after = [line[last : last + 1] for line in sample if line[first - 1 : last].isdecimal()]
    signs = [char for char in after if re.fullmatch("[{}A-R]", char)]
    if {"{", "}"} & set(signs) and len(signs) > len(after) / 2:
        raise AnnuityError(
            f"{where} ends at position {last}, just before what looks like its signed last digit.",
            f"Give it positions = [{first}, {last + 1}].",
        )


def _refuse_records_run_together(name: str, line: str, figures: list[Span], shortest: int) -> None:
    """A mainframe's file has no line ends unless it was sent as text."""
    for length in range(shortest, min(len(line) // 2, _LONGEST_RECORD) + 1):
        starts = range(0, min(len(line), 6 * length), length)
        is_record = [
            all(_FIGURE.fullmatch(line[at + first - 1 : at + last]) for first, last in figures)
            for at in starts
        ]
        # The first and the last may be a header and a trailer.
        repeats = sum(is_record) > 1 and all(is_record[1:-1])
        if figures and len(line) % length < 2 and repeats:
            raise AnnuityError(
                f"{name} has no line ends, but seems to hold records of {length} characters.",
                "Transfer it as text, so that each record ends a line.",
            )


@dataclass(frozen=True)
class _Shape:
    spans: tuple[Span, ...]
    # An amount with no decimal mark is another amount if its end is missing.
    whole_spans: tuple[Span, ...]
    longest: int
    counts_bytes: bool


@dataclass(frozen=True)
class _FixedPiece:
    block: Block
    shape: _Shape

    def read(self) -> pa.Table:
        content = self.block.read()
        if b"\r" in content:
            content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        content = content.replace(b"\f", b"").removesuffix(b"\n")
        lines = pc.split_pattern(pa.array([content], pa.binary()), b"\n").flatten()
        text = written = lines.view(pa.string())
        if content.isascii():
            cells = [
                pc.binary_slice(lines, a - 1, b).view(pa.string()) for a, b in self.shape.spans
            ]
        else:
            # The filler itself takes three bytes, so those characters go first.
            for further in (2, 1, 3) if self.shape.counts_bytes else ():
                characters = f"([{_BY_FURTHER_BYTES[further - 1]}])"
                text = pc.replace_substring_regex(text, characters, r"\1" + _FILLER * further)
            cells = [pc.utf8_slice_codeunits(text, a - 1, b) for a, b in self.shape.spans]
            cells = [pc.replace_substring(each, _FILLER, "") for each in cells]
        length = pc.utf8_length(pc.ascii_rtrim(text, " \x1a")).to_numpy()
        shifted = length > self.shape.longest
        for first, last in self.shape.whole_spans:
            shifted |= (first <= length) & (pc.utf8_length(text).to_numpy() < last)
        numbers = pa.array(np.arange(len(text)) + self.block.first_line)
        unsplit = pc.if_else(shifted, written, None) if shifted.any() else None
        return raw_rows([*cells, written], numbers, unsplit)
