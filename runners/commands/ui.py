"""`rhvrp ui`: browse a sweep's runs in MLflow."""

import signal
import sys
from contextlib import suppress
from pathlib import Path

from rhvrp.runners.arguments import Parser


def main(argv: list[str]) -> int:
    parser = Parser(
        "ui",
        "Bring DIR/mlflow.db up to date, and serve it to this machine only, until Ctrl-C.",
        "rhvrp ui sweeps/demo",
    )
    parser.add_argument("folder", metavar="DIR", type=Path, help="a sweep's folder")
    parser.add_argument("--port", type=int, help="default: the first free one from 5000 on")
    arguments = parser.parse(argv)
    for ending in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        return _serve(arguments.folder, arguments.port)
    return 0


def _serve(folder: Path, wanted_port: int | None) -> int:
    from rhvrp.results import Sweep
    from rhvrp.runners.tracking import sync
    from rhvrp.runners.tracking.destination import DATABASE, Destination
    from rhvrp.runners.tracking.server import HOST, ServerError, free_port, serving
    from rhvrp.runners.tracking.view import page_of

    Sweep(folder)
    port = free_port(wanted_port)
    print("Starting MLflow...", file=sys.stderr)
    outcome = sync(Destination(folder))
    if not (folder / DATABASE).is_file():
        print(f"There is no store to show yet: {outcome.failure}.", file=sys.stderr)
        return 1
    if outcome.failure is not None and not outcome.busy:
        print(f"Some runs may be lacking: {outcome.failure}.", file=sys.stderr)
    page = page_of(outcome.experiment_id)
    try:
        with serving(folder, port) as server:
            print(f"MLflow is at http://{HOST}:{port}/{page}\nCtrl-C stops it.", flush=True)
            server.wait()
    except ServerError as error:
        print(f"MLflow's server ended: {error}", file=sys.stderr)
    return 1
