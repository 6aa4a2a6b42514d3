"""Serves MLflow's pages for a sweep's store, on loopback and only to holders of a token.

The store may be someone else's, and MLflow follows the locations and hosts that a store names. So
MLflow gets only the requests that stay within the database, and files are served from here.
"""

import os
import re
import secrets
import socket
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from importlib.resources import files
from pathlib import Path
from urllib.parse import urlsplit

import flask
from flask import Response, request
from flask.typing import ResponseReturnValue
from werkzeug.serving import ThreadedWSGIServer, WSGIRequestHandler

from rhvrp.errors import HaltError, InputError
from rhvrp.runners.offline import stay_offline
from rhvrp.runners.tracking import local_store, views
from rhvrp.runners.tracking.destination import DATABASE, remember_identity

HOST = "127.0.0.1"
_USUAL_PORTS = range(5000, 5020)

_API_PREFIX = re.compile(r"^/((ajax-)?api/[23]\.0/mlflow/)?")
_PASSED_ON = re.compile(
    r"static-files/.+|health|version|server-info|ui-telemetry|metrics/get-history[-\w]*"
    r"|experiments/(get|get-by-name|search|search-datasets|(set|delete)-experiment-tag)"
    r"|runs/(get|search|update|delete|restore|set-tag|delete-tag)"
)
_GRAPHQL_PASSED_ON = {"mlflowGetExperiment", "mlflowGetRun", "mlflowSearchRuns"}
# The pages of runs ask for these too, and would show a refusal as an error.
_ANSWERED_EMPTY = re.compile(
    r"gateway-proxy|(logged-models|model-versions|registered-models)/search"
)
_HEADERS = {
    "X-Content-Type-Options": "nosniff",
    # A run's description or report could make the browser load from another host.
    "Content-Security-Policy": "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; "
    "frame-ancestors 'self'",
}


def listen(wanted: int | None) -> socket.socket:
    """Listen on the wanted port, or else on the first free one from MLflow's usual 5000 on."""
    for port in (*_USUAL_PORTS, 0) if wanted is None else (wanted,):
        with suppress(OSError, OverflowError):
            return socket.create_server((HOST, port))
    raise InputError(f"port {wanted} is taken or not allowed. Choose another, or leave --port out.")


@contextmanager
def dashboard(
    home: Path, listener: socket.socket, address: str, token: str
) -> Iterator[ThreadedWSGIServer]:
    """Yield a server for the store in `home`, which browsers reach at `address`.

    It takes over MLflow's settings and global application, so a process can make only one.
    """
    for name in [name for name in os.environ if name.lstrip("_").startswith("MLFLOW_")]:
        del os.environ[name]  # The user's settings describe some other server.
    stay_offline()
    # MLflow's own guard refuses proxies, and lets every port of localhost in.
    os.environ["MLFLOW_SERVER_DISABLE_SECURITY_MIDDLEWARE"] = "true"
    os.environ["MLFLOW_ENABLE_AI_GATEWAY"] = "false"
    warnings.filterwarnings("ignore", module="mlflow")
    from mlflow.server import app, handlers

    home = home.resolve()
    with tempfile.TemporaryDirectory() as plain:
        Path(plain, "sweep").symlink_to(home)  # MLflow misreads a path that holds "?" or "%".
        uri = local_store.uri(Path(plain, "sweep", DATABASE), Path(plain))
        try:
            handlers.initialize_backend_stores(uri, uri, local_store.artifact_root(home))
        except Exception as error:  # SQLite, SQLAlchemy, Alembic and MLflow each have their own.
            reason = str(error).partition("\n")[0]
            raise HaltError(f"{home / DATABASE} cannot be used: {reason}") from None
        ours = [partial(_guard, address, token), partial(_route, home, uri)]
        app.before_request_funcs[None][:0] = ours  # The first to give an answer ends the request.
        app.after_request(_protect)
        yield ThreadedWSGIServer(HOST, 0, app, _Unlogged, fd=listener.fileno())


class _Unlogged(WSGIRequestHandler):
    def log(self, *_: object) -> None:
        """Log nothing, since a request's line may hold the token."""


def _guard(address: str, token: str) -> ResponseReturnValue | None:
    """Refuse a stranger, or trade the link's token for a cookie. Return None to go on."""
    # Browsers share cookies among ports, so the name has the port that the browser sees.
    cookie = "rhvrp-" + re.sub(r"\W", "-", request.host, flags=re.ASCII)
    bearer = request.headers.get("Authorization", "").removeprefix("Bearer ")
    offered = [request.args.get("token", ""), bearer, *request.cookies.getlist(cookie)]
    if not any(secrets.compare_digest(each.encode(), token.encode()) for each in offered):
        return _refusal(
            "Open the link that `rhvrp ui` printed, or put its token in MLFLOW_TRACKING_TOKEN."
        )
    own = (request.host, urlsplit(address).netloc)
    if request.origin is not None and request.origin.partition("://")[2] not in own:
        return _refusal(
            "Use the dashboard's own page, or give `rhvrp ui` your proxy's address as --host."
        )
    if request.path == "/" and "token" in request.args:
        # With a relative address and no path for the cookie, a proxy's prefix stays in both.
        response, secure = flask.redirect("./"), address.startswith("https:")
        response.set_cookie(cookie, token, path=None, secure=secure, httponly=True, samesite="Lax")
        return response
    return None


def _route(home: Path, uri: str) -> ResponseReturnValue | None:
    """Answer or refuse the request. Return None to pass it on to MLflow."""
    name = _API_PREFIX.sub("", request.path)
    if name == "":
        return _page(home, uri)
    if name in ("get-artifact", "artifacts/list"):
        return _artifact(home, listing=name == "artifacts/list")
    if name == "graphql" and isinstance(body := request.get_json(), dict):
        fields = re.findall(r"mlflow[A-Z]\w*", str(body.get("query")))
        if _GRAPHQL_PASSED_ON.issuperset(fields):
            return None
    if _PASSED_ON.fullmatch(name):
        return None
    if _ANSWERED_EMPTY.fullmatch(name):
        return {}
    # On a 404 the pages do without a feature, as they do on an older server.
    return _refusal("`rhvrp ui` serves only a sweep's runs, so use `mlflow server` for this.", 404)


def _page(home: Path, uri: str) -> str:
    """Return MLflow's page with our bar of views and problems in it."""
    from mlflow import MlflowClient

    identity, client = remember_identity(home, None), MlflowClient(uri)
    found = map(client.get_experiment_by_name, (identity.means_experiment, identity.experiment))
    links, problems = views.links({each.experiment_id: each.tags for each in found if each})
    template = files(__package__).joinpath("bar.html.j2").read_text(encoding="utf-8")
    bar = flask.render_template_string(
        template, links=links, problems=problems, charted=views.CHARTED
    )
    page = Path(flask.current_app.static_folder or "", "index.html").read_text(encoding="utf-8")
    return page.replace("<body>", f"<body>{bar}", 1)


def _artifact(home: Path, *, listing: bool) -> ResponseReturnValue:
    """List a folder or send a file of a run, from where the writer puts them."""
    run = request.args.get("run_id") or request.args.get("run_uuid", "")
    try:
        root = local_store.artifact_path(home, run)
        path = local_store.artifact_path(home, run, request.args.get("path", ""))
    except InputError as error:
        return _refusal(f"Ask for another path: {error}.")
    if not listing:
        return flask.send_from_directory(root, path.relative_to(root), as_attachment=True)
    found = [each for each in sorted(path.glob("*")) if not each.is_symlink()]
    entries = [
        {"path": str(p.relative_to(root)), "is_dir": p.is_dir(), "file_size": p.stat().st_size}
        for p in found
    ]
    return {"root_uri": root.as_uri(), "files": entries}


def _refusal(advice: str, status: int = 403) -> ResponseReturnValue:
    """Return a refusal that reads well in a browser's window, and as an error of the API."""
    if "text/html" in request.headers.get("Accept", ""):
        return Response(advice, status, mimetype="text/plain")
    return {"error_code": "PERMISSION_DENIED", "message": advice}, status


def _protect(response: Response) -> Response:
    response.headers.update(_HEADERS)
    return response
