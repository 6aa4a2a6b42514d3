"""From `mine.py:savings` or `package.module:savings` to the function."""

import inspect
import os
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from rhvrp.errors import InputError, unknown_name
from rhvrp.plugins.sources import Sources, is_installed, module_name_for


class Plugin(NamedTuple):
    """A function, and the modules that must be `active` while it runs."""

    function: Callable[..., Any]
    sources: Sources = Sources()

    @property
    def name(self) -> str:
        return self.function.__name__


def is_reference(text: str) -> bool:
    """Whether the text names a user's code, or tries to."""
    place, colon, name = text.rpartition(":")
    return text.endswith(".py") or bool(place and colon and name.isidentifier())


def load_plugin(given: object) -> Plugin:
    """The function that is given, or referred to. A file runs again after each edit."""
    plugin = _load(given) if isinstance(given, str) else Plugin(given)  # type: ignore[arg-type]
    if not callable(plugin.function) or not getattr(plugin.function, "__name__", "").isidentifier():
        raise InputError(f"{given!r} is no function with a name of its own. Define one with def.")
    return plugin


@contextmanager
def blaming(what: str) -> Iterator[None]:
    """Turn whatever a user's code raises into an input error that names its line."""
    try:
        yield
    except MemoryError:
        raise
    except InputError as error:
        raise InputError(f"{what}: {error}") from error
    except (Exception, SystemExit) as error:
        raise InputError(f"{what}: {cause_of(error)}") from error


def cause_of(error: BaseException) -> str:
    """The error in one line, with the last place in a user's code that it passed, if any."""
    if isinstance(error, SyntaxError) and error.filename:
        return f"SyntaxError: {error.msg} ({Path(error.filename).name}, line {error.lineno})"
    frames = traceback.extract_tb(error.__traceback__)
    frame = [frames[-1], *(each for each in frames if not is_installed(each.filename))][-1]
    # What a script defined has lost its file's name on the way to the worker.
    place = frame.name if frame.filename.startswith("<") else Path(frame.filename).name
    return f"{type(error).__name__}: {error} ({place}, line {frame.lineno})"


def _load(reference: str) -> Plugin:
    place, _, name = reference.rpartition(":")
    if reference.endswith(".py"):
        raise InputError(f"{reference}: name the function too, as in {reference}:NAME.")
    if place == "__main__" and not hasattr(sys.modules[place], name):
        raise InputError(
            f"{name} was defined in a script or a notebook, and is not at hand here. Pass the "
            f"function itself to rhvrp.runners.run, or put it in a file and give FILE.py:{name}."
        )
    if place.endswith(".py"):
        path = Path(os.path.expanduser(place)).resolve()  # noqa: PTH111  (Path raises for ~nobody)
        if not path.is_file():
            raise InputError(f"{place}: no such file.")
        place = module_name_for(path)
        gather = partial(Sources.reached_from, {place: path})
    else:
        gather = partial(Sources.of_imports, [place], Path.cwd())
    with blaming(f"{reference} cannot be loaded"):
        with gather().active():
            import_module(place)
        # It may have added to sys.path, and then more of its imports are found.
        with (sources := gather()).active():
            module = import_module(place)
        if not hasattr(module, name):
            members = inspect.getmembers(module, inspect.isfunction)
            own = [each for each, function in members if function.__module__ == place]
            raise unknown_name("function", name, own or ["none"])
    return Plugin(getattr(module, name), sources)
