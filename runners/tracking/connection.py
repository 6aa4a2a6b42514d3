"""Opening a tracking store. Someone else's database is never migrated."""

import os
import sqlite3
import time
from collections.abc import Callable
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple, TypeVar
from urllib.parse import urlsplit
from urllib.request import url2pathname

import requests
import sqlalchemy
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from mlflow import MlflowClient
from mlflow.exceptions import MlflowException
from platformdirs import user_data_path

from rhvrp.errors import InputError, causes
from rhvrp.runners.tracking import local_store
from rhvrp.runners.tracking.destination import DEFAULT_EXPERIMENT, Destination

Answer = TypeVar("Answer")

RETRIES = "MLFLOW_HTTP_REQUEST_MAX_RETRIES"

# MLflow's client then repeats a request after 429 or 5xx for about a minute, with pauses that
# double, or that last as long as the server's Retry-After asks.
_HTTP_DEFAULTS = {
    RETRIES: "6",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "20",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",  # it costs a request for each run
}
_PAUSES = (1, 2, 4, 8, 16, 32)
_SERVER_FAULTS = ("INTERNAL_ERROR", "TEMPORARILY_UNAVAILABLE", "DEADLINE_EXCEEDED")
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
_DATABASES = ("sqlite", "postgresql", "mysql", "mssql")

_LEFT = (
    "MLflow, and was left as it is. Give the http:// address of the server that it belongs to, or"
)
_REFUSALS = {
    "older": f"it has the schema of an older {_LEFT} back it up and run `mlflow db upgrade` on it",
    "newer": f"it has the schema of a newer {_LEFT} install that MLflow here",
    "foreign": "it holds other tables than MLflow's. Give MLflow a database of its own",
    "damaged": "it is damaged, or no database",
}


class Connection(NamedTuple):
    """An open store, which is our `own` or the user's.

    `artifacts` is where a new experiment keeps its files. None leaves that to the server.
    """

    client: MlflowClient
    artifacts: str | None
    own: bool = False

    def patiently(self, request: Callable[[], Answer]) -> Answer:
        """Repeat a request after a 5xx. The client does not, if it might then act twice."""
        for pause in _PAUSES if self.artifacts is None else ():
            try:
                return request()
            except MlflowException as error:
                gave_up = any(isinstance(c, requests.RequestException) for c in causes(error))
                if gave_up or error.error_code not in _SERVER_FAULTS:
                    raise
            time.sleep(pause)
        return request()

    def log_text(self, run_id: str, name: str, text: str) -> None:
        """Give a run a text file."""
        if self.own:
            local_store.write_artifact(Path(), run_id, name, text.encode())
        else:
            self.client.log_text(run_id, text, name)

    def log_folder(self, run_id: str, folder: Path) -> None:
        """Give a run the files of a folder, but none that a symbolic link leads to."""
        for file in folder.rglob("*"):
            if file.is_file() and file.resolve() == file:
                name = file.relative_to(folder)
                if self.own:
                    local_store.write_artifact(Path(), run_id, str(name), file.read_bytes())
                else:
                    self.client.log_artifact(run_id, str(file), "/".join(name.parts[:-1]) or None)


def connect(destination: Destination, warn: Callable[[str], None]) -> Connection:
    """Open the destination's store. For a store of our own, this enters its folder."""
    if (uri := destination.uri) is None:
        os.chdir(destination.home)
        local_store.prepare(_schema_of, warn)
        return Connection(MlflowClient(local_store.uri()), local_store.artifact_root(), own=True)
    scheme = uri.partition(":")[0].partition("+")[0]
    if scheme == "postgres":
        raise InputError("write postgresql:// in place of postgres://")
    if scheme in _DATABASES:
        # MLflow's client would upgrade a database that lacks a table, and shut out its owner.
        if refusal := _REFUSALS.get(_schema_of(uri)):
            raise InputError(refusal)
        file = _file_of(sqlalchemy.make_url(uri))
        beside = file.resolve().parent if file else user_data_path("rhvrp")
        return Connection(MlflowClient(uri), local_store.artifact_root(beside))
    for name, value in _HTTP_DEFAULTS.items():
        os.environ.setdefault(name, value)
    client = MlflowClient(uri)
    _require_answer(client)
    return Connection(client, None)


def _require_answer(client: MlflowClient) -> None:
    """Fail at once where nobody listens. The client would retry that for a minute, too."""
    retries, os.environ[RETRIES] = os.environ[RETRIES], "0"
    try:
        client.get_experiment_by_name(DEFAULT_EXPERIMENT)
    except MlflowException as error:
        if any(isinstance(cause, requests.ConnectionError) for cause in causes(error)):
            raise
    finally:
        os.environ[RETRIES] = retries


def _schema_of(uri: str) -> str:
    """Tell whether a database is `empty`, `ours`, `older`, `newer`, `foreign` or `damaged`."""
    try:
        engine = sqlalchemy.create_engine(uri, poolclass=sqlalchemy.NullPool)
    except ModuleNotFoundError as error:
        remedy = 'rhvrp with its extra "postgres"' if error.name == "psycopg" else error.name
        raise InputError(f"this database's driver is not installed. Install {remedy}") from None
    if (file := _file_of(engine.url)) and not file.exists():
        return "empty"
    try:
        with engine.connect() as database:
            tables = set(sqlalchemy.inspect(database).get_table_names()) - {"alembic_version"}
            revision = MigrationContext.configure(database).get_current_revision()
    except sqlalchemy.exc.DatabaseError as error:
        if getattr(error.orig, "sqlite_errorcode", None) in _DAMAGE:
            return "damaged"
        raise
    if not {"experiments", "runs"} <= tables:
        return "foreign" if tables else "empty"
    migrations = ScriptDirectory(str(files("mlflow.store.db_migrations")))
    if revision == migrations.get_current_head():
        return "ours"
    known = (None, *(each.revision for each in migrations.walk_revisions()))
    return "older" if revision in known else "newer"


def _file_of(url: sqlalchemy.URL) -> Path | None:
    """Return the file of an SQLite database, which may be given as a URI of its own."""
    if url.get_backend_name() != "sqlite" or not url.database:
        return None
    return Path(url2pathname(urlsplit(url.database).path) if "uri" in url.query else url.database)
