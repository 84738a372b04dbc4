"""Sizes well above real use. Past them a file is refused before it can exhaust the machine."""

from annuity.common.errors import AnnuityError

FILE_BYTES = 64 * 2**30
LINE_BYTES = 2**20
COLUMNS = 1_000
HEADER_SEARCH_ROWS = 50
XML_BYTES = 64 * 2**20
XLS_BYTES = 256 * 2**20
XLSX_UNPACKED_BYTES = 2 * 2**30
PARQUET_GROUP_BYTES = 2 * 2**30
# Real extracts pack 5 to 30 times; a file built to blow up packs about 1,000 times.
UNPACK_RATIO = 200
UNPACK_FLOOR_BYTES = 64 * 2**20

PIECE_BYTES = 24 * 2**20
PIECE_CELLS = 6_000_000


def unpacked_bytes(packed_bytes: int, ceiling: int) -> int:
    """The most that a compressed file of this size may unpack to."""
    return min(ceiling, max(UNPACK_FLOOR_BYTES, UNPACK_RATIO * packed_bytes))


def too_large(
    subject: str, limit_bytes: int, remedy: str = "Split it into smaller files."
) -> AnnuityError:
    return AnnuityError(f"{subject} is over the limit of {limit_bytes // 2**20:,} MB.", remedy)


def long_line(name: str, line: int) -> AnnuityError:
    return too_large(
        f"{name}, line {line}: the line", LINE_BYTES, "Check its line endings and closing quotes."
    )


def check_columns(name: str, count: int) -> None:
    if count > COLUMNS:
        raise AnnuityError(
            f"{name} has {count:,} columns, over the limit of {COLUMNS:,}.",
            "Export only the columns that are needed.",
        )
