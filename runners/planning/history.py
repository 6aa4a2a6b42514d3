"""The configs that a sweep keeps, one file for each command, and extending the latest."""

import json
import os
import re
from collections.abc import Callable, Collection, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from rhvrp.errors import InputError
from rhvrp.formats.text import error_at, read_text
from rhvrp.results.files import write_bytes
from rhvrp.runners.planning.settings import Config
from rhvrp.runners.tracking.credentials import HIDDEN, redact

_HEADER = "# Paths start from this folder, as seen from the sweep's: "
_GROUPS = ("cluster", "tracking")


class EarlierConfig(NamedTuple):
    """One config of a sweep's latest command. `homes` is where that ran, if it was elsewhere."""

    path: Path
    values: dict[str, Any]
    homes: list[Path]

    def without(self, typed: Collection[str]) -> Any:
        """Its values for Hydra, less the groups that the new command chooses."""
        values = {k: v for k, v in self.values.items() if not (k in _GROUPS and k in typed)}
        if HIDDEN in str(values.get("tracking")) and "tracking.uri" not in typed:
            raise error_at(self.path, "credentials are not stored, so give tracking.uri again.")
        return literal(values | {"out": str(self.path.parent.parent), "rerun_other_code": None})


def latest_configs(folder: Path) -> list[EarlierConfig]:
    """There are several after --multirun."""
    paths = sorted((folder / "configs").glob("[0-9]*.yaml"))
    if not paths and (folder / "runs").is_dir():
        raise error_at(folder, f"it has no config of its own. Type a command with out={folder}.")
    if not paths:
        raise InputError(
            f'"{folder}" is not of the form key=value, nor the folder of a sweep. '
            "See `rhvrp run --help`."
        )
    text, homes = read_text(paths[-1]), []
    try:
        configs = list(yaml.safe_load_all(text))
        if header := re.match(f'{re.escape(_HEADER)}(".*")', text):
            homes = [(folder.resolve() / json.loads(header[1])).resolve()]
    except (yaml.YAMLError, ValueError):
        configs = []
    if not configs or not all(isinstance(config, dict) for config in configs):
        raise error_at(paths[-1], "this is no config. Type the sweep's whole command instead.")
    homes = [home for home in homes if home != Path.cwd().resolve()]
    return [EarlierConfig(paths[-1], config, homes) for config in configs]


def record_configs(folder: Path, configs: Sequence[Config]) -> None:
    """The way to the working folder is relative, so that a project can be moved as a whole."""
    try:
        way = os.path.relpath(Path.cwd(), folder)
    except ValueError:  # another drive
        way = str(Path.cwd())
    (folder / "configs").mkdir(exist_ok=True)
    path = folder / "configs" / f"{datetime.now(UTC):%Y%m%dT%H%M%S}.yaml"
    write_bytes(path, f"{_HEADER}{json.dumps(way)}\n{config_text(configs)}".encode())


def config_text(configs: Sequence[Config]) -> str:
    """The configs as YAML, without credentials."""
    shown = (_each_text(redact, config) for config in configs)
    return yaml.safe_dump_all(shown, sort_keys=False, allow_unicode=True)


def literal(value: Any) -> Any:
    """The value, with no text in it that Hydra would take for an interpolation."""
    return _each_text(lambda text: re.sub(r"(\\*)\$\{", r"\1\1\\${", text), value)


def _each_text(change: Callable[[str], str], value: object) -> object:
    if isinstance(value, dict):
        return {key: _each_text(change, item) for key, item in value.items()}
    if isinstance(value, list):
        return [_each_text(change, item) for item in value]
    return change(value) if isinstance(value, str) else value
