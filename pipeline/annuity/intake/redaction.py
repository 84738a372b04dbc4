"""Finds one participant's rows in a file as it was sent, however bad its other cells are."""

import itertools
import mmap
import re
from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from annuity.intake.containers.sources import open_table
from annuity.intake.layout.headers import header_score, known_fields
from annuity.intake.raw import Source
from annuity.intake.values.parsing import as_text, trimmed
from annuity.warehouse.definitions import Definition


def word_pattern(text: str) -> str:
    """An RE2 pattern for `text`, where it is not part of a longer word or number."""
    literal = re.sub(r"([^\w\x80-\U0010ffff])", r"\\\1", text)
    return rf"(^|[^\pL\pN_.-]){literal}($|[^\pL\pN_.-])"


def rows_without(
    source: Source, census: Definition, plan_id: str, participant_id: str
) -> tuple[int, Iterator[pa.Table]]:
    """How many rows are the participant's, and all the others under the file's own header."""
    table = open_table(source, header_score(source, census))
    fields = known_fields(source, census, table.header)

    def cells(raw: pa.Table, field: str) -> list[pa.Array]:
        # With no header to go by, any column may be the one.
        named = [at for at, name in enumerate(fields) if name == field] or range(len(fields))
        return [trimmed(as_text(raw.column(at))) for at in named]

    def theirs(raw: pa.Table) -> pa.Array:
        same = pc.match_substring_regex(raw["unsplit"], word_pattern(participant_id))
        in_plan = pa.repeat("plan_id" not in fields, len(raw))
        for column in cells(raw, "plan_id"):
            in_plan = pc.or_(in_plan, _is(column, plan_id).fill_null(True))
        for column in cells(raw, "participant_id"):
            same = pc.or_kleene(same, pc.and_(in_plan, _is(column, participant_id)))
        return same.fill_null(False)

    def others() -> Iterator[pa.Table]:
        for piece in table.pieces:
            raw = piece.read()
            raw = raw.filter(pc.invert(theirs(raw)))
            first, *rest = map(as_text, raw.columns[:-2])
            yield pa.table([pc.coalesce(raw["unsplit"], first), *rest], names=table.header)

    if "participant_id" not in fields and participant_id in map(str.strip, table.header):
        # The first row of a file with no header is a person too.
        blank = [f"column {number}" for number in range(1, len(fields) + 1)]
        return 1, (part.rename_columns(blank) for part in others())
    return sum(pc.sum(theirs(piece.read())).as_py() or 0 for piece in table.pieces), others()


def _is(column: pa.Array, identifier: str) -> pa.Array:
    # As a spreadsheet guards it, too.
    spellings = pa.array([identifier, f"'{identifier}", f'="{identifier}"'])
    return pc.if_else(column.is_null(), None, pc.is_in(column, spellings))


def mentions(path: Path, text: str) -> bool:
    """Whether a file's bytes hold `text`, or are packed so that one cannot tell."""
    if not path.stat().st_size:
        return False
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        packed = content[:4].startswith((b"PK", b"\x1f\x8b", b"PAR1", b"\xd0\xcf", b"BZh", b"%PDF"))
        spellings = (text.encode(name) for name in ("utf-8", "utf-16-le"))
        return any(itertools.chain([packed], (content.find(each) >= 0 for each in spellings)))
