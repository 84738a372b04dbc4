"""Where each release's records lie, and how a warehouse is read to compare it with them."""

import json
import tarfile
from pathlib import Path

import annuity

RECORDS = Path(__file__).parent / "released"
RELEASES = sorted(path.parent.name for path in RECORDS.glob("*/surface.json"))


def recorded_surface(release):
    return json.loads((RECORDS / release / "surface.json").read_text())


def unpack(release, folder):
    """Puts the release's `warehouse` in `folder`, and returns the rows that the release saw."""
    with tarfile.open(RECORDS / release / "warehouse.tar.xz") as tar:
        tar.extractall(folder, filter="data")
    return json.loads((folder / "rows.json").read_text())


def write_record(path, entries):
    """One entry to a line, so that a change reads well in a diff."""
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def catalog_columns(warehouse):
    """{view: {column: type}}"""
    query = """SELECT table_name, column_name, data_type FROM information_schema.columns
        WHERE table_catalog = current_database() AND table_schema = 'main'
        ORDER BY table_name, ordinal_position"""
    views = {}
    for row in annuity.sql(query, warehouse=warehouse).to_pylist():
        views.setdefault(row["table_name"], {})[row["column_name"]] = row["data_type"]
    return views


def rows_of(view, columns, warehouse):
    """Every row, in a fixed order and in JSON's types."""
    names = ", ".join(f'"{column}"' for column in columns)
    rows = annuity.sql(f"SELECT {names} FROM {view}", warehouse=warehouse).to_pylist()
    return sorted(([plain(value) for value in row.values()] for row in rows), key=json.dumps)


def plain(value):
    if isinstance(value, float):
        return f"{value:.12g}"  # Sums in the catalog may be added up in any order.
    if isinstance(value, list):
        return [plain(each) for each in value]
    return value if isinstance(value, int | None) else str(value)
