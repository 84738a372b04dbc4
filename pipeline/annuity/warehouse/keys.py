"""Random keys that belong to one warehouse. Each file checks itself, and is never rewritten."""

import hashlib
import os
import re
import secrets
import uuid
from contextlib import suppress
from pathlib import Path

from annuity.common.errors import SetupError
from annuity.warehouse.folder import Folder, make_durable, private_folder

_KEY_BYTES = 32


def key_path(folder: Folder, name: str) -> Path:
    if not re.fullmatch(r"[a-z][a-z0-9_-]*", name):
        raise ValueError(f"{name!r} cannot name a secret: use lower-case letters and digits.")
    return folder.secrets / f"{name}.key"


def read_key(path: Path) -> bytes | None:
    """The key in a file, or None if the file is damaged."""
    content = path.read_bytes()
    key = content[:_KEY_BYTES]
    return key if content == key + hashlib.sha256(key).digest() else None


def make_key(path: Path) -> None:
    """Of several processes that try at once, one wins, and all then read its key."""
    key = secrets.token_bytes(_KEY_BYTES)
    scratch = path.with_name(f".{uuid.uuid4().hex}")
    try:
        private_folder(private_folder(path.parent.parent) / path.parent.name)
        with open(scratch, "xb", opener=lambda name, flags: os.open(name, flags, 0o660)) as file:
            file.write(key + hashlib.sha256(key).digest())
        make_durable(scratch)
        with suppress(FileExistsError):
            path.hardlink_to(scratch)
        make_durable(path.parent)
    except OSError as error:
        raise SetupError(
            f"The key {path} cannot be made: {error.strerror}.",
            "Check the warehouse's permissions and free space.",
        ) from None
    finally:
        with suppress(OSError):
            scratch.unlink()
