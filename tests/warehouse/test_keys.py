from concurrent.futures import ThreadPoolExecutor

import pytest

from annuity.common.errors import SetupError
from annuity.results.storing import open_warehouse


def test_a_secret_is_made_once_whoever_asks_first(tmp_path):
    store = open_warehouse(tmp_path / "w")
    with ThreadPoolExecutor(8) as pool:
        [key] = set(pool.map(store.secret, ["a"] * 8))
    assert len(key) == 32
    assert open_warehouse(tmp_path / "w").secret("a") == key
    assert key not in (store.secret("b"), open_warehouse(tmp_path / "other").secret("a"))
    assert sorted(path.name for path in store.folder.secrets.iterdir()) == ["a.key", "b.key"]
    assert not any(path.stat().st_mode & 0o007 for path in store.root.rglob("*"))


def test_a_damaged_secret_is_refused_and_not_made_again(tmp_path):
    store = open_warehouse(tmp_path)
    store.secret("a")
    path = store.folder.secrets / "a.key"
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(SetupError, match=r"a\.key is damaged"):
        store.secret("a")
