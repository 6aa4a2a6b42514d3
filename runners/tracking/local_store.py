"""The SQLite store and the artifacts in a sweep's own folder.

The folder may have been moved, or be someone else's. So a run's files are always in the folder,
under the run's id, and no location that the store names is ever followed.
"""

import os
import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from rhvrp.errors import InputError
from rhvrp.locks import has_locks
from rhvrp.runners.tracking.destination import DATABASE

ARTIFACTS = "mlflow-artifacts"

_BUSY_SECONDS = 20  # As long as MLflow waits for a locked database.


def uri(database: Path = Path(DATABASE), cwd: Path = Path()) -> str:
    """Return a URI for use in `cwd`, since MLflow misreads a path that holds "?" or "%"."""
    if has_locks(cwd / database.parent):
        return f"sqlite:///{database}"
    return f"sqlite:///file:{database}?vfs=unix-dotfile&uri=true"  # It locks by making NAME.lock.


def artifact_root(home: Path = Path()) -> str:
    """Return the artifact location of a new experiment."""
    return (home.resolve() / ARTIFACTS).as_uri()


def artifact_path(home: Path, run_id: str, name: str = "") -> Path:
    """Return the place of a run's file. One with a symbolic link or `..` in it is refused."""
    root = home.resolve() / ARTIFACTS / run_id / "artifacts"
    path = root / name
    direct = "\0" not in str(path) and os.path.realpath(path) == str(path)
    if not (run_id.isalnum() and direct and path.is_relative_to(root)):
        raise InputError("a run's files must lie in its own folder, without symbolic links")
    return path


def write_artifact(home: Path, run_id: str, name: str, content: bytes) -> None:
    """Write one of a run's files."""
    path = artifact_path(home, run_id, name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)


def prepare(schema_of: Callable[[str], str], warn: Callable[[str], None]) -> None:
    """Make the store in the working directory, or upgrade or replace one that MLflow cannot use.

    The old file is kept, since an earlier MLflow may still need it.
    """
    database = Path(DATABASE)
    _unlock(database)
    if database.exists() and (schema := schema_of(uri())) != "ours":
        fault = "other-schema" if schema in ("older", "newer") else "damaged"
        kept = database.rename(f"{DATABASE}.{fault}-{time.strftime('%Y%m%d-%H%M%S')}")
        if schema == "older":
            with suppress(Exception):  # Each migration fails in its own way.
                _migrate(kept)
        what = "is upgraded for this MLflow" if database.exists() else "is unusable, and is rebuilt"
        warn(f"the store {what}. The old one is now {kept}")
    if not database.exists():
        _migrate(None)


def _migrate(old: Path | None) -> None:
    """Make the store from an older one, or from nothing.

    That happens under another name, since a store that was stopped amid it never opens again.
    """
    from mlflow.db import upgrade

    draft = Path(f".{DATABASE}.new")
    for leftover in (draft, Path(f"{draft}-journal"), Path(f"{DATABASE}-journal")):
        leftover.unlink(missing_ok=True)
    draft.touch()  # This fails at once in a read-only folder, where MLflow would retry for minutes.
    _unlock(draft)
    if old is not None:
        shutil.copyfile(old, draft)
    upgrade.main([uri(draft)], standalone_mode=False)
    draft.rename(DATABASE)


def _unlock(database: Path) -> None:
    """Remove the lock that a killed process left. The dashboard holds it only briefly."""
    lock = Path(f"{database}.lock")
    with suppress(OSError):
        taken = lock.stat().st_mtime
        time.sleep(min(max(0, taken + _BUSY_SECONDS - time.time()), _BUSY_SECONDS))
        if lock.stat().st_mtime == taken:
            lock.rmdir()
