"""Composing a sweep's config with Hydra, from our files, the user's and the command line."""

import glob
import re
from collections.abc import Iterator, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import yaml
from hydra import compose, initialize_config_module
from hydra.core.config_store import ConfigStore
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException, MissingConfigException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from rhvrp.errors import unknown_name
from rhvrp.formats.catalogue import find_name
from rhvrp.formats.text import error_at, read_text
from rhvrp.runners.sweep.overrides import key_of, value_of

_PATH_KEYS = ("instances", "sets", "fleet", "matrix")
_USERS_EXPERIMENT = "users-file"


def compose_config(overrides: Sequence[str], config_dir: Path | None = None) -> dict[str, Any]:
    """The config as plain values. What the command line sets holds in every grid."""
    if config_dir is not None and not config_dir.is_dir():
        raise error_at(config_dir, "no such folder. --config-dir needs one.")
    chosen = [value_of(word) for word in overrides if key_of(word) == "experiment"]
    experiment = str(chosen[-1]) if chosen and chosen[-1] is not None else None
    own_file = _experiment_file(experiment, config_dir) if experiment else None
    if own_file:
        _register(own_file)
    choice = [f"experiment={_USERS_EXPERIMENT if own_file else experiment}"] if experiment else []
    others = [word for word in overrides if key_of(word) != "experiment"]
    config = _compose([*choice, *others], config_dir, own_file)

    typed = [key_of(word) for word in others]
    homes = [folder for folder in (own_file and own_file.parent, config_dir) if folder]
    _anchor_paths(config, homes, typed)
    if isinstance(config.get("grids"), dict):
        for name, grid in config["grids"].items():
            for key in typed:
                if f"grids.{name}.{key}" not in typed:
                    _remove(grid, key)
            _anchor_paths(grid, homes, [key.removeprefix(f"grids.{name}.") for key in typed])
    if config.get("out") is None:
        config["out"] = f"sweeps/{Path(experiment or 'default').stem}"
    return config


def group_options(group: str, config_dir: Path | None = None) -> list[str]:
    """The names in a config group, such as the presets in `experiment`."""
    folders = [Path(str(files("rhvrp.conf"))), *([config_dir] if config_dir else [])]
    return sorted({path.stem for folder in folders for path in (folder / group).glob("*.yaml")})


def _experiment_file(name: str, config_dir: Path | None) -> Path | None:
    """The user's file for this experiment; None for one of our presets."""
    if name.lower().endswith((".yaml", ".yml")):
        return Path(name).expanduser()
    if config_dir and (path := config_dir / "experiment" / f"{name}.yaml").is_file():
        return path
    if name not in (presets := group_options("experiment", config_dir)):
        raise unknown_name("experiment", name, presets)
    return None


def _register(path: Path) -> None:
    """Hydra itself would need the file in a config folder, in UTF-8, with a package header."""
    try:
        text = read_text(path).replace("\N{NO-BREAK SPACE}", " ")  # as pasted from a web page
        if not isinstance(yaml.safe_load(text), dict):
            raise error_at(path, "an experiment must hold `key: value` lines.")
        node = OmegaConf.create(text)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        problem = "indent with spaces, not tabs" if "'\\t'" in str(error.problem) else error.problem
        raise error_at(f"{path}{line}", f"this is not valid YAML: {problem}.") from None
    except (yaml.YAMLError, OmegaConfBaseException) as error:
        raise error_at(path, _first_line(error)) from None
    ConfigStore.instance().store(_USERS_EXPERIMENT, node, group="experiment", package="_global_")


def _compose(overrides: list[str], config_dir: Path | None, own: Path | None) -> dict[str, Any]:
    search = []
    if config_dir is not None:
        place = QuotedString(f"file://{config_dir.resolve()}", Quote.single).with_quotes()
        search = [f"hydra.searchpath=[{place}]"]
    with initialize_config_module("rhvrp.conf", version_base="1.3"):
        try:
            return _plain(compose("config", [*search, *overrides]))
        except MissingConfigException as error:
            group, _, name = str(error.missing_cfg_file).rpartition("/")
            raise unknown_name(group or "config", name, group_options(group, config_dir)) from None
        except (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError) as error:
            wrong = re.match(r"Could not override '([^']+)'", str(error))
            known = ["experiment", *_dotted_keys(_plain(compose("config")))]
            if wrong and wrong[1] not in known:
                raise unknown_name("key", wrong[1], _neighbours(wrong[1], known)) from None
            cause = _first_line(error) + (f": {_first_line(c)}" if (c := error.__cause__) else "")
            raise error_at(own or "the config", cause) from None


def _plain(config: DictConfig) -> dict[str, Any]:
    values = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    assert isinstance(values, dict)
    return {str(key): value for key, value in values.items()}


def _dotted_keys(config: dict[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in config.items():
        yield f"{prefix}{key}"
        if isinstance(value, dict):
            yield from _dotted_keys(value, f"{prefix}{key}.")


def _neighbours(key: str, known: list[str]) -> list[str]:
    """The known keys beside a wrong one, or else those as deep as it."""
    parent = key.rpartition(".")[0]
    beside = [other for other in known if other.rpartition(".")[0] == parent]
    return beside or [other for other in known if other.count(".") == key.count(".")] or known


def _remove(grid: object, dotted_key: str) -> None:
    head, _, rest = dotted_key.partition(".")
    if isinstance(grid, dict) and rest:
        _remove(grid.get(head), rest)
    elif isinstance(grid, dict):
        grid.pop(head, None)


def _anchor_paths(grid: object, homes: Sequence[Path], typed: Sequence[str]) -> None:
    """A relative path in a user's config means the file beside that config, if there is one."""
    if isinstance(grid, dict):
        for key in set(_PATH_KEYS).intersection(grid).difference(typed):
            grid[key] = _anchored(grid[key], homes, must_have_ending=key == "sets")


def _anchored(value: object, homes: Sequence[Path], must_have_ending: bool) -> object:
    if isinstance(value, list):
        return [_anchored(item, homes, must_have_ending) for item in value]
    if isinstance(value, str) and not find_name(value) and ("." in value or not must_have_ending):
        for home in homes:
            if (home / value).is_file():
                return str(home / value)
            if glob.glob(value, root_dir=home, recursive=True):  # noqa: PTH207
                return str(Path(glob.escape(str(home)), value))
    return value


def _first_line(error: BaseException) -> str:
    return str(error).strip().partition("\n")[0]
