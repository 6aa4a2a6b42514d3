"""The SQLite store and the artifacts in a sweep's own folder.

The folder may be someone else's, and MLflow reads and writes wherever a store tells it to, with the
user's credentials. So a store is used only once it names no place outside its folder.
"""

import re
import shutil
import sqlite3
import time
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

from rhvrp.locks import has_locks
from rhvrp.runners.tracking.destination import DATABASE

ARTIFACTS = "mlflow-artifacts"

_BUSY_SECONDS = 20  # As long as MLflow waits for a locked database.
_DOT_LOCKS = "vfs=unix-dotfile"  # Without locks, SQLite locks by making the folder NAME.lock.

# Any other table may name a host or hold code, as those of models, webhooks and scorers do.
_HARMLESS_TABLE = re.compile(
    r"alembic_version|workspaces|experiments|experiment_tags|runs|tags|params|(latest_)?metrics"
    r"|datasets|inputs|input_tags|label_schemas|review_queue\w*|scheduler_leases|sqlite_\w+"
)
# A view or a trigger could put a location back. MLflow's only trigger guards its secrets.
_HARMLESS_SQL = re.compile(
    r"CREATE (TABLE|(UNIQUE )?INDEX|TRIGGER \w+\s+BEFORE UPDATE ON secrets)\s"
)
_INSIDE = re.compile(rf"(?:.*/)?{ARTIFACTS}((?:/\w+)*)", re.ASCII)


def uri(database: Path = Path(DATABASE), cwd: Path = Path()) -> str:
    """For use in `cwd`, since MLflow misreads an absolute path that holds "?" or "%"."""
    if has_locks(cwd / database.parent):
        return f"sqlite:///{database}"
    return f"sqlite:///file:{database}?{_DOT_LOCKS}&uri=true"


def prepare(revision: str | None, warn: Callable[[str], None]) -> None:
    """Make or mend the store in the working directory. `revision` is that of MLflow's schema."""
    database = Path(DATABASE)
    _unlock(database)
    if database.exists() and (fault := _fault_of(database, revision)):
        kept = database.rename(f"{DATABASE}.{fault}-{time.strftime('%Y%m%d-%H%M%S')}")
        upgraded = fault == "other-schema" and _upgrade(kept, database, revision)
        what = "is upgraded for this MLflow" if upgraded else "could not be used, and is rebuilt"
        warn(f"the store {what}. The old one is now {kept}")
    if not database.exists():
        _create(database)
    confine(Path())


def confine(home: Path) -> None:
    """Point every artifact location into the folder, or raise `sqlite3.DatabaseError`.

    That also follows a move of the folder: MLflow stores absolute paths, and cannot change them.
    """
    root = artifact_root(home)

    def inside(location: object, run: object) -> str:
        usual = _INSIDE.fullmatch(str(location)) or _INSIDE.fullmatch(
            f"{ARTIFACTS}/{run}/artifacts"
        )
        return root + (usual[1] if usual else "")

    with closing(_connect(home / DATABASE)) as connection, connection:
        if not _is_harmless(connection):
            raise sqlite3.DatabaseError("the store holds more than runs")
        connection.create_function("inside", 2, inside)
        for table, column, owner in (
            ("experiments", "artifact_location", "experiment_id"),
            ("runs", "artifact_uri", "run_uuid"),
        ):
            right = f"inside({column}, {owner})"
            wrong = f"WHERE {column} COLLATE BINARY IS NOT {right}"
            if connection.execute(f"SELECT 1 FROM {table} {wrong}").fetchone():
                connection.execute(f"UPDATE OR ABORT {table} SET {column} = {right} {wrong}")


def artifact_root(home: Path = Path()) -> str:
    return (home.resolve() / ARTIFACTS).as_uri()


def path_of(file_uri: str) -> Path:
    return Path(url2pathname(urlsplit(file_uri).path))


def purge(run_ids: Sequence[str]) -> None:
    """Remove deleted runs and their files for good, as `mlflow gc` does."""
    from mlflow.cli import gc

    words = ["--backend-store-uri", uri(), "--tracking-uri", uri(), "--run-ids", ",".join(run_ids)]
    gc.main(words, standalone_mode=False)


def _create(database: Path) -> None:
    """Migrations take seconds, and a store that was stopped amid them never opens again."""
    from mlflow import MlflowClient

    draft = Path(f".{DATABASE}.new")
    for leftover in (draft, Path(f"{draft}-journal"), Path(f"{DATABASE}-journal")):
        leftover.unlink(missing_ok=True)
    draft.touch()  # fails at once in a read-only folder, where MLflow would retry for minutes
    _unlock(draft)
    MlflowClient(uri(draft))
    draft.rename(database)


def _upgrade(old: Path, database: Path, revision: str | None) -> bool:
    """Migrate a copy of an earlier MLflow's store, which keeps the user's own tags and notes.

    Return whether that succeeded.
    """
    import sqlalchemy
    from mlflow.store.db.utils import _upgrade_db

    draft = Path(f".{DATABASE}.upgrading")
    for leftover in (draft, Path(f"{draft}-journal")):
        leftover.unlink(missing_ok=True)
    _unlock(draft)
    with suppress(Exception):  # Each migration fails in its own way, and a later schema has none.
        with closing(_connect(old)) as connection:
            if not _is_harmless(connection):
                return False
        shutil.copyfile(old, draft)
        _upgrade_db(sqlalchemy.create_engine(uri(draft), poolclass=sqlalchemy.NullPool))  # type: ignore[no-untyped-call]
        if _fault_of(draft, revision) is None:
            draft.rename(database)
    draft.unlink(missing_ok=True)
    return database.exists()


def _fault_of(database: Path, revision: str | None) -> str | None:
    """Why the store must be replaced. An upgrade in place would shut out the earlier MLflow."""
    try:
        with closing(_connect(database)) as connection:
            tables = connection.execute("SELECT name FROM sqlite_master").fetchall()
            if ("alembic_version",) not in tables:
                return "damaged"
            found = connection.execute("SELECT version_num FROM alembic_version").fetchall()
            if found != [(revision,)]:
                return "other-schema"
            return None if _is_harmless(connection) else "untrusted"
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorcode in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            return "damaged"
        raise


def _is_harmless(connection: sqlite3.Connection) -> bool:
    statements = connection.execute("SELECT name, sql FROM sqlite_master WHERE sql IS NOT NULL")
    for name, sql in statements.fetchall():
        if not _HARMLESS_SQL.match(sql):
            return False
        if sql.startswith("CREATE TABLE") and not _HARMLESS_TABLE.fullmatch(name):
            quoted = name.replace('"', '""')
            if connection.execute(f'SELECT 1 FROM "{quoted}"').fetchone():
                return False
    return True


def _connect(database: Path) -> sqlite3.Connection:
    options = "" if has_locks(database.parent) else f"?{_DOT_LOCKS}"
    return sqlite3.connect(database.absolute().as_uri() + options, timeout=_BUSY_SECONDS, uri=True)


def _unlock(database: Path) -> None:
    """A killed process leaves that folder behind. The dashboard's server holds it only briefly."""
    lock = Path(f"{database}.lock")
    with suppress(OSError):
        taken = lock.stat().st_mtime
        time.sleep(min(max(0, taken + _BUSY_SECONDS - time.time()), _BUSY_SECONDS))
        if lock.stat().st_mtime == taken:
            lock.rmdir()
