"""All that a program may rely on, as a line each.

`python tests/support/public_surface.py` prints it, for the folder of a new release.
"""

import inspect
import io
import re
from contextlib import redirect_stdout, suppress
from dataclasses import fields, is_dataclass
from importlib import import_module
from typing import Unpack, get_args, get_origin

import rhvrp
from rhvrp.results import SCHEMA
from rhvrp.runners.cli import COMMANDS, main
from rhvrp.runners.planning.config import compose_config, group_options

NAMES = {
    "rhvrp": rhvrp.__all__,
    "rhvrp.analysis": ["load", "load_curves", "load_routes", "write_proposal", "write_report"],
    "rhvrp.formats": import_module("rhvrp.formats").__all__,
    "rhvrp.planner": ["plan"],
    "rhvrp.results": ["Sweep"],
    "rhvrp.runners": ["run"],
    "rhvrp.uncertainty.fitting": ["fit", "replay"],
}


def surface():
    for module, names in NAMES.items():
        for name in names:
            yield from _described(f"{module}.{name}", getattr(import_module(module), name))
    for command in (*COMMANDS, "data fetch"):
        with redirect_stdout(io.StringIO()) as text, suppress(SystemExit):
            main([*command.split(), "--help"])
        flags = re.findall(r"(?m)(?:^  |, )(--?[a-z][a-z-]*)", text.getvalue())
        yield f"rhvrp {command}: " + " ".join(dict.fromkeys(flags))
    yield "config: " + " ".join(_keys(compose_config([])))
    for group in ("experiment", "cluster", "tracking"):
        yield f"config group {group}: " + " ".join(group_options(group))
    yield "columns: " + " ".join(SCHEMA.names)


def _described(name, thing):
    with suppress(ValueError):  # An exception has no signature.
        yield f"{name}(): " + " ".join(_arguments(thing))
    if inspect.isclass(thing):
        own = {n for base in thing.__mro__ if "rhvrp" in base.__module__ for n in vars(base)}
        own |= {field.name for field in fields(thing)} if is_dataclass(thing) else set()
        yield f"{name}: " + " ".join(sorted(n for n in own if not n.startswith("_")))


def _arguments(function):
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        if get_origin(argument.annotation) is Unpack:
            yield from (f"{key}=None" for key in get_args(argument.annotation)[0].__annotations__)
            continue
        position = "" if argument.kind == argument.KEYWORD_ONLY else f"{place}:"
        default = "" if argument.default is argument.empty else f"={argument.default!r}"
        yield f"{position}{argument.name}{default}"


def _keys(config, prefix=""):
    for key, value in config.items():
        yield from (
            _keys(value, f"{prefix}{key}.") if value and isinstance(value, dict) else [prefix + key]
        )


if __name__ == "__main__":
    print(*surface(), sep="\n")
