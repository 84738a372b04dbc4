"""Finds what the features offer to shared code, which may not import them by name."""

import importlib
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

_FEATURES = Path(__file__).resolve().parents[1] / "features"


def feature_modules(pattern: str, first: str = "") -> Iterator[ModuleType]:
    """The modules that match `pattern` in any feature's folder, those of the feature `first` first.

    Each is imported when its turn comes.
    """
    found = [each.relative_to(_FEATURES).with_suffix("") for each in _FEATURES.glob(f"*/{pattern}")]
    for path in sorted(found, key=lambda path: (path.parts[0] != first, path.name, path)):
        name = ".".join(["annuity.features", *path.parts])
        yield importlib.import_module(name.removesuffix(".__init__"))
