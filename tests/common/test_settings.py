from dataclasses import fields
from pathlib import Path

import pytest

from annuity.common.errors import AnnuityError
from annuity.common.settings import Settings, settings
from tests.paths import ROOT
from tests.samples import write


def test_the_environment_overrides_the_file_which_overrides_the_defaults(monkeypatch):
    write("etc/a.toml", 'warehouse = "data"\nmax_reject_pct = 1\nretention_days = 30')
    monkeypatch.setenv("ANNUITY_CONFIG", "etc/a.toml")
    monkeypatch.setenv("ANNUITY_RETENTION_DAYS", "2")
    found = settings()
    assert (found.warehouse, found.max_reject_pct, found.retention_days) == (Path("etc/data"), 1, 2)
    assert found.inbox == Path("inbox")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("warehuose = 'x'", "Is it 'warehouse'"),
        ("retention_days = -1", "zero or more"),
        ("[", "cannot be read"),
    ],
)
def test_a_bad_file_is_refused(text, cause):
    write("annuity.toml", text)
    with pytest.raises(AnnuityError, match=cause):
        settings()


def test_every_setting_is_documented():
    page = (ROOT / "docs/reference/settings.md").read_text()
    assert [field.name for field in fields(Settings) if f"`{field.name}`" not in page] == []
