"""The one check on a place that a user names for a warehouse, an inbox or an output."""

import os
import re
from pathlib import Path

from annuity.common.errors import SetupError

# One slash is enough, since `Path` has often already made one of the two.
_URL = re.compile(r"([A-Za-z][A-Za-z0-9+.-]+):/")


def local_path(location: str | os.PathLike[str], what: str) -> Path:
    """`location` as a path. A URL is refused, or it would become a local folder of that name."""
    if url := _URL.match(os.fspath(location).lstrip()):
        # The rest of a URL may hold a password, so it is not quoted.
        raise SetupError(
            f"{what} is a URL ({url[1]}://...), which cannot be used here.",
            "Name a path on a local or mounted disk. Only the warehouse, inputs, outputs, the "
            "inbox and backups may be elsewhere, and only on s3://.",
        )
    return Path(location)
