"""The arguments and the help of every command.

Each parser names its command's function as `MODULE:FUNCTION`. The function gets the arguments that
were given as keywords, so the defaults stand in its signature. The options that describe a problem
come from `rhvrp.runners.problem_spec`, and reach the function as one `ProblemSpec` named `spec`.
"""

import argparse
import json
import re
from collections.abc import Callable, Iterable, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from rhvrp.errors import InputError, unknown_name
from rhvrp.runners.console import refuse_on_windows
from rhvrp.runners.problem_spec import (
    OPTIONS,
    READ_KEYS,
    Adjustments,
    Form,
    ProblemSpec,
    ReadOptions,
    SetOptions,
    flag_of,
    options_of,
    read_key_defaults,
)

NAME_FILTERS = ("instance", "set", "method", "status", "key")
"""The columns of a row that `rhvrp show` matches against a name or a glob."""

SETTING_FILTERS = ("alpha", "beta", "set_seed", *options_of(Adjustments))
"""The numbers that tell apart the problems of one instance and one set, in `rhvrp show`."""


class Call(NamedTuple):
    """A parsed command line: a function of this package as `MODULE:FUNCTION`, and its keywords."""

    target: str
    arguments: dict[str, Any]


def parse(command: str, words: list[str]) -> Call:
    """Parse the words after a command's name. Raise InputError if they are wrong."""
    if command in _ACTIONS:
        command, words = f"{command} {_parse_action(command, words)}", words[1:]
    if command == "cluster slurm":  # The job passes its words on to `rhvrp run` as they are.
        call = Call("cluster:slurm", {"words": words})
    else:
        call = PARSERS[command]().parse(words)
    if activity := _NOT_ON_WINDOWS.get(command.split()[0]):
        refuse_on_windows(activity)
    return call


class Parser(argparse.ArgumentParser):
    """A command's parser, which raises InputError and suggests the flag that was meant."""

    def __init__(self, command: str, target: str, description: str, example: str) -> None:
        super().__init__(
            prog=f"rhvrp {command}",
            description=description,
            epilog=f"example:\n  {example}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # An abbreviation would break when an option is added.
        )
        self.target = target
        self.spec_fields: list[str] = []

    def parse(self, words: list[str]) -> Call:
        """Return the call that the words ask for."""
        parsed, unknown = self.parse_known_intermixed_args(words)
        if unknown:
            word = next((word for word in unknown if word.startswith("-")), unknown[0])
            flags = re.findall(r"--[\w-]+", self.format_help())
            if close := get_close_matches(word.partition("=")[0], flags, n=1):
                raise InputError(f'unknown argument "{word}". Did you mean {close[0]}?')
            self.error(f'unknown argument "{word}"')
        given = {name: value for name, value in vars(parsed).items() if value is not None}
        if self.spec_fields:
            values = {n: _field_value(n, given.pop(n)) for n in self.spec_fields if n in given}
            given["spec"] = ProblemSpec(instance=given.pop("instance"), **values)
        return Call(self.target, given)

    def error(self, message: str) -> NoReturn:
        """Raise InputError, where argparse would print the whole usage and exit."""
        raise InputError(f"{message}. See `{self.prog} --help`.")

    def add_instance(self) -> None:
        """Add the argument INSTANCE, and the options that say how to read it."""
        self.add_argument("instance", metavar="INSTANCE", help="a file, or a name like demo-fleet")
        title = "reading the instance; an option that says something of a table may be repeated"
        self.add_spec_options(title, options_of(ReadOptions))

    def add_spec_options(self, title: str, names: Iterable[str]) -> None:
        """Add a group of options for the named fields of `ProblemSpec`."""
        group = self.add_argument_group(title)
        for name in names:
            option = OPTIONS[name]
            group.add_argument(
                option.flag,
                dest=name,
                action="store" if option.form is Form.SINGLE else "append",
                type=option.convert,
                metavar=option.placeholder,
                help=option.help.replace("%", "%%"),
            )
            self.spec_fields.append(name)

    def add_outputs(self, *, writes_plan: bool = True) -> None:
        """Add `--out`, `--plot` and `--json`."""
        add = self.add_argument_group("output").add_argument
        files = "write the drivers' sheets and a map as .html"
        if writes_plan:
            files += ", or the plan as .json, .sol, .csv, .xlsx or .geojson; may be repeated"
        add("--out", action="append", metavar="FILE", help=files)
        add("--plot", metavar="PICTURE", help="draw the plan as .png, .svg or .pdf")
        add("--json", dest="as_json", action="store_true", help="print one JSON object instead")

    def add_folders(self, name: str) -> None:
        """Add the argument `folder` for one sweep, or `folders` for one or more."""
        count = "+" if name == "folders" else None
        self.add_argument(name, metavar="DIR", type=Path, nargs=count, help="a sweep's folder")


def _field_value(name: str, parsed: Any) -> Any:
    """Return the value of a field of `ProblemSpec`, from what argparse has collected for it."""
    option = OPTIONS[name]
    if option.form in (Form.SINGLE, Form.LIST):
        return parsed
    values: dict[str, list[str]] = {}
    for word in parsed:
        if option.form is Form.PER_TABLE:
            key, _, value = word.rpartition("=")
        elif name == "sheets" and "=" not in word:
            key, value = "customers", word
        else:
            key, equals, value = word.partition("=")
            # A row may be chosen by a cell that is empty.
            if not (key and equals and (value or name in ("where", "skip"))):
                raise InputError(
                    f'{option.flag} "{word}" needs a name and a value, as in {option.flag} '
                    f"{option.example}."
                )
        values.setdefault(key, []).append(value)
    if name in ("encoding", "decimal"):  # A table has only one of each, so the last word counts.
        return {key: repeated[-1] for key, repeated in values.items()}
    return values


def _plan() -> Parser:
    parser = Parser(
        "plan",
        "plan:plan",
        "Find the cheapest plan whose routes each hold on a share of days, test it on days that\n"
        "were held out, and write it with one HTML page. Ctrl-C keeps the plans found so far.\n"
        "If no plan keeps the promise, further rounds of searches find the vehicles to add.\n"
        "The closest plan is then written, and the exit code is 1.",
        "rhvrp plan customers.csv history.csv --fleet fleet.csv --present present.csv",
    )
    parser.add_instance()
    parser.add_argument("history", metavar="HISTORY", help="past demands, as CSV or xlsx")
    parser.add_spec_options("capacities and late legs", options_of(Adjustments))
    add = parser.add_argument_group("promise").add_argument
    add("--reliability", type=float, metavar="P", help="the share of days (0.95)")
    add("--whole-plan", action="store_true", help="for all routes at once, not for each")
    add("--weekday", metavar="DAY", help="plan for one weekday, such as monday")
    add("--since", metavar="DATE", help="use the history from this day on, such as 2025-03-31")
    add = parser.add_argument_group("search").add_argument
    add(
        "--time-limit",
        type=float,
        metavar="S",
        help="seconds for a round of searches (30, or no limit with --iterations)",
    )
    add(
        "--iterations",
        type=int,
        metavar="N",
        help="end each after so many; reproducible on one thread",
    )
    add("--seed", type=int, metavar="N", help="the searches' random seed (0)")
    add("--threads", type=int, metavar="N", help="cores for each search (1)")
    add = parser.add_argument_group("output").add_argument
    add("--present", metavar="PLAN", help="the plan in use, to show beside the new one")
    add("--out", metavar="DIR", help="a new or empty folder (plan, or else plan-2, plan-3, ...)")
    return parser


def _solve() -> Parser:
    parser = Parser(
        "solve",
        "solve:solve",
        "Find a plan that holds for every demand in a set. Ctrl-C keeps the best plan so far.",
        "rhvrp solve demo-fleet --set budget --time-limit 3 --bound branch_price --out plan.json",
    )
    parser.add_instance()
    parser.add_argument("--history", metavar="TABLE", help="gives demands if customers have none")
    parser.add_spec_options("uncertainty set", options_of(SetOptions))
    parser.add_spec_options("capacities and late legs", options_of(Adjustments))
    add = parser.add_argument_group("search and bound").add_argument
    add("--algorithm", metavar="NAME", help="hybrid (default), ils, amp, a peer, or FILE.py:NAME")
    add(
        "--param",
        dest="params",
        action="append",
        metavar="NAME=VALUE",
        help="a parameter of the search; for one of the bound, BOUND.NAME=VALUE",
    )
    add("--seed", type=int, metavar="N", help="the search's random seed (0)")
    add(
        "--time-limit",
        type=float,
        metavar="S",
        help="seconds to search (10, or no limit with --iterations)",
    )
    add(
        "--iterations", type=int, metavar="N", help="stop after so many; reproducible on one thread"
    )
    add("--threads", type=_threads, metavar="N", help="cores for both (1), or auto for all")
    add("--start", metavar="PLAN", help="start from this plan, which may be overloaded or late")
    add("--bound", metavar="NAME", help="then prove one: branch_price, branch_cut, FILE.py:NAME")
    add("--bound-time-limit", type=float, metavar="S", help="seconds for the bound (60)")
    parser.add_outputs()
    return parser


def _threads(word: str) -> int | str:
    if word == "auto":
        return word
    if not word.isdecimal():
        raise argparse.ArgumentTypeError(f'"{word}" is neither a whole number nor auto')
    return int(word)


def _check() -> Parser:
    parser = Parser(
        "check",
        "check:check",
        "Cost a plan, and test that it holds for every demand in a set. Exit code 1 if not.\n"
        "The set, capacity scale and late legs that a JSON plan records are the defaults.\n"
        "A route must hold from the departure that the file states.",
        "rhvrp check customers.csv plan.csv --fleet fleet.csv --history history.csv",
    )
    parser.add_instance()
    parser.add_argument("plan", metavar="PLAN", help="a .json, .sol, .csv or .xlsx plan")
    parser.add_argument("--history", metavar="TABLE", help="count the days on which it overflows")
    parser.add_spec_options("uncertainty set", options_of(SetOptions))
    parser.add_spec_options("capacities and late legs", options_of(Adjustments))
    parser.add_outputs(writes_plan=False)
    return parser


def _fit() -> Parser:
    parser = Parser(
        "fit",
        "plan:fit",
        "Fit a set under which each route holds on a wanted share of days.",
        "rhvrp fit customers.csv history.csv --fleet fleet.csv --reliability 0.95 --out set.yaml",
    )
    parser.add_instance()
    parser.add_argument("history", metavar="HISTORY", help="past demands, as CSV or xlsx")
    parser.add_spec_options("capacities", ["capacity_scale"])
    add = parser.add_argument_group("set").add_argument
    add(
        "--set",
        dest="family",
        metavar="NAME",
        help="ellipsoid (default), budget, factor, cardinality, discrete, ellipsoid_axis or box",
    )
    add("--reliability", type=float, metavar="P", help="the share of days (0.95)")
    add("--seed", type=int, metavar="N", help="draws the trial routes (0)")
    add("--out", required=True, metavar="FILE", help="the set file to write, such as set.yaml")
    return parser


def _run() -> Parser:
    parser = Parser(
        "run",
        "run_sweep:run",
        "Run a grid of instances, sets, methods and seeds. Run again, it does only what is missing."
        "\nWith a sweep's folder DIR before the overrides, it starts from that sweep's last config."
        f"\n\n{_config_keys()}",
        "rhvrp run experiment=demo\n"
        "  rhvrp run 'instances=[demo-*]' 'sets=[nominal,budget]' 'seeds=range(5)' out=DIR\n"
        "  rhvrp run DIR 'algorithms+=[mine.py:savings]'",
    )
    add = parser.add_argument
    add("overrides", nargs="*", metavar="KEY=VALUE", help="KEY+=VALUES lengthens a list")
    add("-m", "--multirun", action="store_true", help="run each value of KEY=A,B, into one folder")
    add("-cd", "--config-dir", type=Path, metavar="DIR", help="your config folder")
    add("--cfg", choices=["job"], help="print the composed config, and run nothing")
    add("--run-stored-code", action="store_true", help="run the code that DIR names or holds")
    return parser


def _config_keys() -> str:
    """Return the help on a sweep's config: the groups, and each key with its default."""
    from importlib.resources import files  # The other commands need not wait for this import.

    conf = files("rhvrp.conf")
    names = sorted(file.name for file in (conf / "experiment").iterdir())
    presets = ", ".join(name.removesuffix(".yaml") for name in names if name.endswith(".yaml"))
    written = (conf / "config.yaml").read_text(encoding="utf-8").partition("\n\n")[2]
    reading = [
        f"{f'{name}: {json.dumps(default)}':<25}# {READ_KEYS[name].help}"
        for name, default in read_key_defaults().items()
    ]
    return (
        f"experiment=FILE.yaml, or a preset: {presets}\n"
        "cluster=local, or cluster=existing [cluster.address=HOST:PORT]\n"
        f"tracking=mlflow, or tracking=none\n\n{written}\n"
        "# How instance files are read. A pair is written as in columns.demand=TOTAL_KG.\n"
    ) + "\n".join(reading)


def _status() -> Parser:
    description = "Show what is done, running, failed and left."
    parser = Parser("status", "results:status", description, "rhvrp status sweeps/demo")
    parser.add_folders("folder")
    return parser


def _verify() -> Parser:
    parser = Parser(
        "verify",
        "results:verify",
        "Re-check every row's plan, cost and loads, and every bound against every plan of its\n"
        "problem. Exit code 1 if a row is wrong.",
        "rhvrp verify sweeps/demo",
    )
    parser.add_folders("folders")
    return parser


def _show() -> Parser:
    parser = Parser(
        "show",
        "show:show",
        "Show the cheapest plan of the runs that match. Where they are of several problems, list\n"
        "those. The plan is verified first. Exit code 1 if there is none.",
        "rhvrp show sweeps/demo --instance demo-fleet --set budget --out plan.csv --plot plan.png",
    )
    parser.add_folders("folder")
    add = parser.add_argument_group("which runs").add_argument
    for name in NAME_FILTERS:
        add(flag_of(name), metavar="NAME", help=f"the run's {name}, or a glob")
    for name in SETTING_FILTERS:
        option = OPTIONS[name]
        add(option.flag, type=option.convert, metavar=option.placeholder, help=f"the run's {name}")
    add("--seed", type=int, metavar="N", help="the run's seed")
    add("--log", action="store_true", help="print their output and tracebacks, and no plan")
    parser.add_outputs()
    return parser


def _merge() -> Parser:
    parser = Parser(
        "merge",
        "results:merge",
        "Join sweeps into a new folder, or into one of them. The others are only read.",
        "rhvrp merge sweeps/mine sweeps/theirs --out sweeps/ours",
    )
    parser.add_folders("folders")
    parser.add_argument("--out", metavar="DIR", type=Path, required=True, help="the joint folder")
    return parser


def _report() -> Parser:
    parser = Parser(
        "report",
        "results:report",
        "Write the report on a sweep, finished or not. Several folders are compared.",
        "rhvrp report sweeps/demo",
    )
    parser.add_folders("folders")
    add = parser.add_argument
    add("--out", type=Path, help="the report's folder (default: DIR/report)")
    add("--maps", metavar="NAME", nargs="+", help="instances to draw, by name or glob (default: 4)")
    add("--baseline", metavar="NAME", help="test other searches against this one, not all pairs")
    add("--methods", metavar="NAME", nargs="+", help="the solvers to show, by method or by label")
    return parser


def _ui() -> Parser:
    parser = Parser(
        "ui",
        "dashboard:ui",
        "Serve MLflow's dashboard of the sweeps to whoever has its link, until Ctrl-C.",
        "rhvrp ui sweeps/demo",
    )
    parser.add_folders("folders")
    parser.add_argument("--port", type=int, help="default: the first free one from 5000 on")
    parser.add_argument(
        "--host",
        metavar="ADDRESS",
        help="the host name or whole address of a proxy in front; it still listens on 127.0.0.1",
    )
    return parser


def _sync() -> Parser:
    parser = Parser(
        "sync",
        "dashboard:sync",
        "Write the runs of a sweep that MLflow lacks, and its report. Repeating it adds nothing.",
        "rhvrp sync sweeps/demo --uri http://localhost:5000",
    )
    parser.add_folders("folder")
    add = parser.add_argument
    add("--uri", help="the tracking store (default: $MLFLOW_TRACKING_URI, or else DIR/mlflow.db)")
    add("--experiment", help="its experiment (default: the one used before, or else rhvrp)")
    return parser


def _cluster_files() -> Parser:
    parser = Parser(
        "cluster files",
        "cluster:files",
        "Write the scripts for Slurm and for AWS, and a package of this rhvrp for AWS's nodes.",
        "rhvrp cluster files",
    )
    parser.add_argument("folder", metavar="FOLDER", type=Path, nargs="?", help="default: cluster")
    return parser


def _cluster_head() -> Parser:
    parser = Parser(
        "cluster head",
        "cluster:head",
        "Make this machine the head of a new Ray cluster, until Ctrl-C.",
        "rhvrp cluster head 10.0.0.1",
    )
    parser.add_argument("address", metavar="ADDRESS", help="its address on a private network")
    parser.add_argument("--port", type=int, help="default: 6379")
    parser.add_argument("--cores", type=int, help="for cells (default: all but the driver's)")
    return parser


def _cluster_join() -> Parser:
    parser = Parser(
        "cluster join",
        "cluster:join",
        "Give this machine's cores to a head, until Ctrl-C. After a loss of contact it rejoins.",
        "rhvrp cluster join 10.0.0.1:6379",
    )
    parser.add_argument("head_address", metavar="HOST:PORT", help="as the head has printed it")
    parser.add_argument("--address", help="this machine's (default: the one towards the head)")
    parser.add_argument("--cores", type=int, help="for cells (default: all)")
    return parser


def _data_list() -> Parser:
    description = "Show the catalogue's names, and which files are at hand in $RHVRP_DATA."
    return Parser("data list", "data:list_catalogue", description, "rhvrp data list")


def _data_fetch() -> Parser:
    description = "Download the public benchmark files, and verify their checksums."
    parser = Parser("data fetch", "data:fetch", description, "rhvrp data fetch")
    add = parser.add_argument
    add("folder", metavar="FOLDER", nargs="?", help="default: $RHVRP_DATA, or your data folder")
    add("--mirror", metavar="URL", help="fetch URL/REPO/COMMIT/PATH, not GitHub's")
    return parser


def _data_example() -> Parser:
    description = "Write the generated files of a planner. No file is replaced."
    parser = Parser("data example", "data:example", description, "rhvrp data example")
    parser.add_argument("folder", metavar="FOLDER", nargs="?", help="default: example")
    return parser


def _parse_action(command: str, words: list[str]) -> str:
    """Return the action that the first word names, for a command that has several."""
    actions = _ACTIONS[command]
    lines = "\n".join(f"  {name:<9}{purpose}" for name, purpose in actions.items())
    parser = Parser(command, "", f"actions:\n{lines}", f"rhvrp {command} ACTION --help")
    parser.add_argument("action", metavar="ACTION", help=", ".join(actions))
    action: str = parser.parse(words[:1]).arguments["action"]
    if action not in actions:
        raise unknown_name("action", action, actions)
    return action


_ACTIONS = {
    "cluster": {
        "files": "write the scripts for Slurm and for AWS to a folder",
        "head": "make this machine the head of a new cluster, until Ctrl-C",
        "join": "give this machine's cores to a head, until Ctrl-C",
        "slurm": "run a sweep on the nodes of a Slurm job; the scripts call this",
    },
    "data": {
        "list": "show the catalogue's names, and which files are at hand",
        "fetch": "download the public benchmarks, from GitHub or from a --mirror",
        "example": "write a generated planner's files to a folder",
    },
}

_NOT_ON_WINDOWS = {
    "cluster": "starting a cluster",
    "sync": "writing to MLflow",
    "ui": "the dashboard",
}

PARSERS: Mapping[str, Callable[[], Parser]] = {
    "plan": _plan,
    "solve": _solve,
    "check": _check,
    "fit": _fit,
    "run": _run,
    "status": _status,
    "verify": _verify,
    "show": _show,
    "merge": _merge,
    "report": _report,
    "ui": _ui,
    "sync": _sync,
    "cluster files": _cluster_files,
    "cluster head": _cluster_head,
    "cluster join": _cluster_join,
    "data list": _data_list,
    "data fetch": _data_fetch,
    "data example": _data_example,
}
"""The function that builds the parser of each command, by the words that name the command."""
