"""`rhvrp ui`: compare the runs of sweeps in MLflow."""

import os
import signal
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from rhvrp.runners.arguments import Parser
from rhvrp.runners.cli import printable
from rhvrp.runners.windows import refuse_on_windows


def main(argv: list[str]) -> int:
    parser = Parser(
        "ui",
        "Serve MLflow's dashboard of the sweeps to this machine only, until Ctrl-C.",
        "rhvrp ui sweeps/demo",
    )
    parser.add_argument("folders", metavar="DIR", type=Path, nargs="+", help="a sweep's folder")
    parser.add_argument("--port", type=int, help="default: the first free one from 5000 on")
    arguments = parser.parse(argv)
    refuse_on_windows("the dashboard")
    for ending in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        return _serve(arguments.folders, arguments.port)
    return 0


def _serve(folders: list[Path], wanted_port: int | None) -> int:
    from rhvrp.results import Sweep
    from rhvrp.runners.tracking import Tracker, sync
    from rhvrp.runners.tracking.destination import DATABASE, Destination
    from rhvrp.runners.tracking.server import ServerError, free_port, serving
    from rhvrp.runners.tracking.tracker import Assignment

    distinct = {Sweep(folder).folder.resolve() for folder in folders}
    port = free_port(wanted_port)
    alone = len(distinct) == 1 and os.access(folders[0], os.W_OK)
    store = Destination(folders[0]) if alone else Destination.joining(distinct)
    print("Starting MLflow...", file=sys.stderr)
    outcome = sync(store)
    if not (store.home / DATABASE).is_file():
        print(f"There is no store to show yet: {outcome.failure}.", file=sys.stderr)
        return 1
    if outcome.failure is not None and not outcome.busy:
        print(f"Some runs may be lacking: {outcome.failure}.", file=sys.stderr)
    for warning in outcome.warnings:
        print(warning, file=sys.stderr)
    watcher = Tracker(None if alone or outcome.busy else Assignment(store, background=True))
    try:
        with serving(store.home, port) as server, watcher:
            print(*_announcement(store.home, port), "Ctrl-C stops it.", sep="\n", flush=True)
            server.wait()
    except ServerError as error:
        print(f"MLflow's server ended: {error}", file=sys.stderr)
    return 1


def _announcement(home: Path, port: int) -> Iterator[str]:
    """The first page, and a line for each further view that the store has."""
    from rhvrp.runners.tracking import views
    from rhvrp.runners.tracking.destination import remember_identity
    from rhvrp.runners.tracking.server import HOST, find_experiment

    identity, server, links = remember_identity(home, None), f"http://{HOST}:{port}/", []
    for experiment in (identity.means_experiment, identity.experiment):
        number, tags = find_experiment(port, experiment) or ("", {})
        for key, title in views.titles(tags).items():
            links.append((key, printable(title), server + views.page_of(number, key)))
    if links and links[0][0].startswith(views.OF_PROBLEM):  # there are bounds, and no searches
        del links[0]
    yield f"MLflow is at {links[0][2] if links else server}"
    yield from (f"{title}:\n  {address}" for _, title, address in links[1:])
