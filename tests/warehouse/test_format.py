"""A released format is frozen: its columns stay, and a later one says when it came."""

import json
from pathlib import Path

import pytest

from annuity.warehouse.definitions import stored_tables
from annuity.warehouse.folder import FORMAT_VERSION
from annuity.warehouse.migrations import STEPS


@pytest.mark.parametrize("file", sorted(Path(__file__).parent.glob("format_*.json")))
def test_a_released_column_keeps_its_type_and_any_other_has_since(file):
    version = int(file.stem.removeprefix("format_"))
    for name, columns in json.loads(file.read_text()).items():
        old = [column for column in stored_tables()[name].columns if column.since <= version]
        assert ", ".join(f"{c.name} {c.sql_type}" for c in old) == columns, name


def test_each_format_has_its_steps_and_no_column_is_ahead_of_the_format():
    assert list(STEPS) == list(range(2, FORMAT_VERSION + 1))
    assert max(c.since for t in stored_tables().values() for c in t.columns) <= FORMAT_VERSION
