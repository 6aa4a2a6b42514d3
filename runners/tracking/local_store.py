"""The SQLite store and the artifacts in a sweep's own folder."""

import sqlite3
import time
from contextlib import closing
from pathlib import Path

from rhvrp.runners.tracking.destination import DATABASE

ARTIFACTS = "mlflow-artifacts"

# Relative to the sweep's folder, since MLflow misreads an absolute path that holds "?" or "%".
URI = f"sqlite:///{DATABASE}"


def prepare() -> None:
    """Make or mend the store in the working directory."""
    database = Path(DATABASE)
    if database.exists() and _is_damaged(database):
        database.rename(f"{DATABASE}.damaged-{time.strftime('%Y%m%d-%H%M%S')}")
    if not database.exists():
        _create(database)
    _follow_move(database)


def artifact_root() -> str:
    return (Path.cwd() / ARTIFACTS).as_uri()


def _create(database: Path) -> None:
    """Migrations take seconds, and a store that was stopped amid them never opens again."""
    from mlflow import MlflowClient

    draft = Path(f".{DATABASE}.new")
    for leftover in (draft, Path(f"{draft}-journal"), Path(f"{DATABASE}-journal")):
        leftover.unlink(missing_ok=True)
    draft.touch()  # fails at once in a read-only folder, where MLflow would retry for minutes
    MlflowClient(f"sqlite:///{draft}")
    draft.rename(database)


def _is_damaged(database: Path) -> bool:
    try:
        with closing(sqlite3.connect(database, timeout=20)) as connection:
            return not connection.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorcode in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            return True
        raise


def _follow_move(database: Path) -> None:
    """MLflow stores absolute artifact paths, and has no call that changes them."""
    root = artifact_root()
    with closing(sqlite3.connect(database, timeout=20)) as connection, connection:
        moved = connection.execute(
            "SELECT experiment_id, artifact_location FROM experiments"
            " WHERE artifact_location GLOB ? AND artifact_location != ?",
            (f"file:*/{ARTIFACTS}", root),
        ).fetchall()
        for experiment_id, old_root in moved:
            connection.execute(
                "UPDATE runs SET artifact_uri = ? || substr(artifact_uri, ?)"
                " WHERE experiment_id = ?",
                (root, len(old_root) + 1, experiment_id),
            )
            connection.execute(
                "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?",
                (root, experiment_id),
            )
