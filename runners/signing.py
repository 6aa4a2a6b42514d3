"""Signatures that only this user can make, with a random key that never leaves their home."""

import hmac
import json
import os
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path

from platformdirs import user_state_path

from rhvrp.locks import lock_at

_KEY_BYTES = 32
_LOCK_SECONDS = 30.0


def signature(*parts: object) -> str:
    """Return the HMAC of these plain values. It raises OSError if no key can be kept."""
    return hmac.new(_key(), json.dumps(parts, default=repr).encode(), "sha256").hexdigest()


def _key() -> bytes:
    path = user_state_path("rhvrp") / "key"
    if key := _stored_key(path):
        return key
    path.parent.mkdir(parents=True, exist_ok=True)
    with lock_at(path.with_suffix(".lock"), _LOCK_SECONDS):  # The jobs of an array start together.
        if not _stored_key(path):
            descriptor, draft = tempfile.mkstemp(dir=path.parent)  # Only its owner can read it.
            with os.fdopen(descriptor, "wb") as file:
                file.write(secrets.token_bytes(_KEY_BYTES))
            Path(draft).replace(path)
    return path.read_bytes()


def _stored_key(path: Path) -> bytes | None:
    with suppress(FileNotFoundError):
        if len(key := path.read_bytes()) == _KEY_BYTES:
            return key
    return None
