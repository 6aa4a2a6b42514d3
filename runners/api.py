"""Running a sweep from Python. The keywords become the words that `rhvrp run` would be given.

The sweep is planned in the caller's process, and runs in a child. Ray and MLflow read their
settings once, set signal handlers and keep threads. In the caller's process they would meet the
caller's own Ray, or what an earlier sweep left behind.
"""

import os
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from rhvrp.analysis import load
from rhvrp.errors import InputError
from rhvrp.methods.user_code import load_plugin
from rhvrp.model import Instance
from rhvrp.processes import ChildProcess
from rhvrp.runners.console import BAD_INPUT, ERROR_PREFIX, INTERRUPTED, OUT_OF_MEMORY, as_command
from rhvrp.runners.offline import OFFLINE_VARIABLES
from rhvrp.runners.sweep.inputs import FROM_PYTHON
from rhvrp.runners.sweep.overrides import quote_value
from rhvrp.runners.sweep.planning import (
    Launch,
    compose_all,
    credentials_redacted,
    given_sweep,
    plan_launches,
    warn_of_idle_parameters,
)
from rhvrp.runners.sweep.stored_configs import escape_interpolations
from rhvrp.uncertainty import UncertaintySet

_CELLS_FAILED = 10  # The command's code for this is 1, which is also Python's for a traceback.
_ERRORS_BY_EXIT_CODE = {BAD_INPUT: InputError, OUT_OF_MEMORY: MemoryError}


def run(
    *overrides: str | os.PathLike[str],
    multirun: bool = False,
    config_dir: str | os.PathLike[str] | None = None,
    run_stored_code: bool = False,
    **keys: object,
) -> pd.DataFrame:
    """Run a sweep as `rhvrp run` does, and return its rows as `rhvrp.analysis.load` gives them.

    Ray and MLflow run in a process of their own, so this one is left as it was. A cell that fails
    has a row with the status `error`. After Ctrl-C, the same call runs the rest. With `dry_run`,
    the frame has the planned cells.

    The frame has only this call's cells and trials. `rhvrp.results.Sweep` explains the stored
    columns. An `Instance` with late legs of its own keeps them, and cannot be combined with
    `travel_alphas` and `travel_gammas`.

    Example:
        ```python
        rows = run(instances="demo-*", sets=["nominal", "budget"], time_limit=1, out="sweeps/first")
        ```

    Args:
        overrides: words of the command line, such as `seeds+=[4]`, or a sweep's folder to extend.
        multirun: whether a word such as `time_limit=1,2` runs each of its values.
        config_dir: your own config folder.
        run_stored_code: whether the code that the given folder names or holds may run.
        keys: the config's keys. `instances` may hold `Instance` objects, and `algorithms`, `bounds`
            and `sets` functions. Parameters are nested: `method={"savings": {"shape": 2}}`.

    Raises:
        InputError: if a key or an input is bad, or if the folder is in use.
    """
    objects: dict[str, Any] = {}
    with credentials_redacted():
        words = [*(os.fspath(word) for word in overrides), *_as_overrides(keys, objects)]
        own_configs = None if config_dir is None else Path(config_dir)
        configs = compose_all(words, multirun, own_configs, run_stored_code=run_stored_code)
        launches = plan_launches(configs, objects, given_sweep(words, run_stored_code))
    warn_of_idle_parameters(words, launches)
    _run_in_child_process(launches)
    return _result_frame(launches)


def _as_overrides(
    keys: Mapping[str, object], objects: dict[str, Any], prefix: str = ""
) -> Iterator[str]:
    """Yield a `key=value` word for each of the keys, which may be nested."""
    for key, value in keys.items():
        if isinstance(value, Mapping):
            yield from _as_overrides(value, objects, f"{prefix}{key}.")
        elif isinstance(value, range) and not prefix and min(value.start, value.step) >= 0:
            yield f"{key}=range({value.start},{value.stop},{value.step})"
        else:
            yield f"{prefix}{key}={_as_text(prefix + key, value, objects)}"


def _as_text(key: str, value: object, objects: dict[str, Any]) -> str:
    """Return a value in Hydra's grammar.

    An instance or a function is put into `objects`, and the text is the reference to it.
    """
    match value:
        case None:
            return "null"
        case np.generic() | np.ndarray() | pd.Series():
            return _as_text(key, value.tolist(), objects)
        case bool() | int() | float():
            return repr(value).replace("e+", "e")
        case str() | os.PathLike():
            return quote_value(escape_interpolations(os.fspath(value)))
        case list() | tuple() | range():
            return f"[{','.join(_as_text(key, item, objects) for item in value)}]"
        case Instance():
            reference = f"{FROM_PYTHON}{value.name}:{value.digest()}"
        case UncertaintySet():
            raise InputError(
                f"{key} takes rules, which build a set for each instance, and not a set itself. "
                "Pass a function such as `def mine(instance): return the_set`."
            )
        case _ if callable(value):
            reference = f"{value.__module__}:{load_plugin(value).name}"
            if objects.get(reference, value) is not value:
                raise InputError(f"two functions are called {reference}. Rename one.")
        case _:
            raise InputError(f"{key} cannot be a {type(value).__name__}.")
    objects[reference] = value
    return quote_value(escape_interpolations(reference))


def _run_in_child_process(launches: Sequence[Launch]) -> None:
    """Run the sweeps to their end, and raise here any error that stopped them there.

    What they print goes to `sys.stdout`, so that a notebook shows it. A failed cell is no error.
    """
    with ChildProcess(
        f"{__name__}:_run_sweeps",
        launches,
        variables=OFFLINE_VARIABLES | {"PYTHONIOENCODING": "utf-8:backslashreplace"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    ) as child:
        assert child.stdout is not None
        try:
            error = _relay_output(child.stdout)
            code = child.wait()
        except KeyboardInterrupt:
            child.dismiss()
            _relay_output(child.stdout)
            raise
    if code == INTERRUPTED:
        raise KeyboardInterrupt
    if error or code not in (0, _CELLS_FAILED):
        error_class = _ERRORS_BY_EXIT_CODE.get(code, RuntimeError)
        raise error_class(error or f"the sweep ended with exit code {code}.")


def _relay_output(output: IO[bytes]) -> str | None:
    """Print the child's lines until it ends, except for its error message, which is returned."""
    error = None
    for line in (raw.decode(errors="replace") for raw in output):
        if line.startswith(ERROR_PREFIX):
            error = line.removeprefix(ERROR_PREFIX).strip()
        else:
            print(line, end="", flush=True)
    return error


def _run_sweeps(launches: Sequence[Launch]) -> int:
    """Run the sweeps in the child, and return its exit code."""
    from rhvrp.runners.sweep.launch import run_all  # The caller's process has no use for it.

    def run() -> int:
        code = run_all(lambda: launches)
        return _CELLS_FAILED if code == 1 else code

    return as_command(run)


def _result_frame(launches: Sequence[Launch]) -> pd.DataFrame:
    """Return the rows of these sweeps' cells and trials, without those of earlier commands."""
    if any(launch.settings.dry_run for launch in launches):
        return pd.DataFrame([cell.columns() for each in launches for cell in each.design.cells])
    keys = {key for launch in launches for key in launch.design.cell_keys(launch.settings.out)}
    frame = load(*(launch.settings.out for launch in launches))
    frame = frame[frame["key"].isin(keys)].reset_index(drop=True)
    for column in frame.select_dtypes("category"):
        frame[column] = frame[column].cat.remove_unused_categories()
    return frame
