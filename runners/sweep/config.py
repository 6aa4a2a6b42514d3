"""Composing a sweep's config with Hydra, from rhvrp's files, the user's and the command line.

The layers, from the lowest: conf/config.yaml with the defaults that the code declares; a preset, a
user's experiment file or a sweep's stored config; and the overrides. The result is a plain
dictionary, which `settings` then validates.

A folder given as `--config-dir` may hold the user's own files in `experiment/`, `cluster/` and
`tracking/`. Hydra only composes: Ray runs the cells, so launcher and sweeper plugins do not apply.
"""

import glob
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import yaml
from hydra import compose, initialize_config_module
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException, MissingConfigException
from omegaconf import DictConfig, ListConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from omegaconf.resolvers import oc

from rhvrp.errors import InputError, unknown_name
from rhvrp.formats.catalogue import find_name
from rhvrp.formats.user_files import error_at, read_text
from rhvrp.methods import DEFAULT_SEARCH, find_method
from rhvrp.methods.registry import BOUNDS, SEARCHES
from rhvrp.runners.problem_spec import READ_KEYS, read_key_defaults
from rhvrp.runners.sweep.commands import anchored_command
from rhvrp.runners.sweep.environment import FromEnvironment, Secrets, dotted_items
from rhvrp.runners.sweep.overrides import (
    expand_overrides,
    is_addition,
    key_of,
    quote_value,
    value_of,
)
from rhvrp.runners.sweep.settings import AXES, axis_values
from rhvrp.runners.sweep.stored_configs import (
    GROUPS,
    StoredConfig,
    escape_interpolations,
    require_typed_again,
)

_PATH_KEYS = ("instances", "best_known", *(key for key, each in READ_KEYS.items() if each.is_path))
# A value of these keys is usually a name. It is looked up as a file only if it has a dot.
_NAME_OR_PATH_KEYS = ("sets", "algorithms", "bounds", "depot")

# The list that null stands for on an axis, and that `KEY+=VALUES` therefore lengthens.
_MEANING_OF_NULL: dict[str, list[object]] = {
    "algorithms": [DEFAULT_SEARCH],
    "betas": [None],
    "threads": [1],
    "travel_alphas": [0],
    "travel_gammas": [0],
}

# The names of the configs that Hydra gets from memory. conf/config.yaml includes the first.
_DEFAULTS_FROM_CODE, _USERS_EXPERIMENT = "rhvrp_defaults_from_code", "users-file"


def compose_config(
    overrides: Sequence[str],
    config_dir: Path | None = None,
    stored: StoredConfig | None = None,
    *,
    only_to_read: bool = False,
) -> dict[str, Any]:
    """Return the config as plain values, of which some may be `FromEnvironment`.

    Args:
        overrides: one of the lists from `expand_overrides`. What they set holds in every grid.
        stored: the config of a sweep that is being extended, in the place of an experiment.
        only_to_read: whether to accept code and addresses from a stored config without a seal.
            Such a result must never be planned or run.
    """
    if config_dir is not None and not config_dir.is_dir():
        raise error_at(config_dir, "no such folder. --config-dir needs one.")
    chosen = [value_of(word) for word in overrides if key_of(word) == "experiment"]
    experiment = str(chosen[-1]) if chosen and chosen[-1] is not None else None
    words = [word for word in overrides if key_of(word) != "experiment" and not is_addition(word)]
    words = [*_replaced_time_limits(words), *words]
    typed = [key_of(word) for word in words]

    users_file = _experiment_file(experiment, config_dir) if experiment else None
    base_folders = [folder for folder in (users_file and users_file.parent, config_dir) if folder]
    if stored is not None:
        if experiment:
            raise error_at(stored.path, "a sweep that is extended has its experiment already.")
        users_file, base_folders = stored.path, stored.base_folders
        words.insert(0, _offer_experiment(OmegaConf.create(stored.values_for_hydra(typed))))
    elif users_file:
        content = _read_experiment(users_file)
        groups = _take_group_choices(content, typed)
        words = [_offer_experiment(content), *groups, *words]
    elif experiment:
        words.insert(0, f"experiment={experiment}")
    config = _compose(words, config_dir, users_file)

    _anchor_paths(config, base_folders, typed)
    for name, grid in _named_grids(config).items():
        for key in typed:  # A key that was typed at the top level overrules each grid's own value.
            if f"grids.{name}.{key}" not in typed:
                _remove_key(grid, key)
        _anchor_paths(grid, base_folders, [key.removeprefix(f"grids.{name}.") for key in typed])
    if stored is not None:
        require_typed_again(config, typed, stored, only_to_read)
    for word in filter(is_addition, overrides):
        _lengthen_axis(config, word)
    if config.get("out") is None:
        config["out"] = f"sweeps/{Path(experiment or 'default').stem}"
    return config


def group_options(group: str, config_dir: Path | None = None) -> list[str]:
    """Return the names in a config group, such as the presets in `experiment`."""
    folders = [Path(str(files("rhvrp.conf"))), *([config_dir] if config_dir else [])]
    return sorted({path.stem for folder in folders for path in (folder / group).glob("*.yaml")})


def _replaced_time_limits(words: Sequence[str]) -> Iterator[str]:
    """Yield the overrides by which a typed time limit replaces one of the other kind."""
    for word in words:
        limit = re.fullmatch(r"(grids\.[^.]+\.|)time_limit(_per_customer)?", key_of(word))
        if limit and value_of(word) is not None:
            yield f"++{limit[1]}time_limit{'' if limit[2] else '_per_customer'}=null"


# A user's experiment


def _experiment_file(name: str, config_dir: Path | None) -> Path | None:
    """Return the user's file for this experiment, or None for one of rhvrp's presets."""
    if name.lower().endswith((".yaml", ".yml")):
        return Path(name).expanduser()
    if config_dir and (path := config_dir / "experiment" / f"{name}.yaml").is_file():
        return path
    if name not in (presets := group_options("experiment", config_dir)):
        raise unknown_name("experiment", name, presets)
    return None


def _read_experiment(path: Path) -> DictConfig:
    """Read an experiment. Hydra's reader would need a config folder, UTF-8 and a header."""
    try:
        text = read_text(path).replace("\N{NO-BREAK SPACE}", " ")  # As pasted from a web page.
        if not isinstance(yaml.safe_load(text), dict):
            raise error_at(path, "an experiment must hold `key: value` lines.")
        return DictConfig(OmegaConf.create(text))
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        problem = "indent with spaces, not tabs" if "'\\t'" in str(error.problem) else error.problem
        raise error_at(f"{path}{line}", f"this is not valid YAML: {problem}.") from None
    except (yaml.YAMLError, OmegaConfBaseException) as error:
        raise error_at(path, _first_line(error)) from None


def _take_group_choices(experiment: DictConfig, typed: Sequence[str]) -> list[str]:
    """Take lines such as `tracking: none` out of an experiment, and return them as overrides.

    Hydra would read such a line as a value. A line `experiment: NAME` becomes the defaults list.
    """
    texts = {key for key, value in experiment.items_ex(resolve=False) if isinstance(value, str)}
    if "experiment" in texts and "defaults" not in experiment:
        experiment["defaults"] = [experiment.pop("experiment"), "_self_"]
    choices = {group: experiment.pop(group) for group in GROUPS if group in texts}
    return [f"{group}={quote_value(name)}" for group, name in choices.items() if group not in typed]


def _offer_experiment(content: object) -> str:
    """Make an experiment in memory known to Hydra, and return the override that chooses it."""
    ConfigStore.instance().store(_USERS_EXPERIMENT, content, group="experiment", package="_global_")
    return f"experiment={_USERS_EXPERIMENT}"


# Calling Hydra


def _compose(words: list[str], config_dir: Path | None, users_file: Path | None) -> dict[str, Any]:
    """Return Hydra's composition as resolved values, and turn its errors into one line."""
    if config_dir is not None:
        words = [f"hydra.searchpath=[{quote_value(f'file://{config_dir.resolve()}')}]", *words]
    ConfigStore.instance().store(_DEFAULTS_FROM_CODE, _defaults_from_code())
    with _callers_hydra_set_aside(), initialize_config_module("rhvrp.conf", version_base="1.3"):
        try:
            return _resolved(compose("config", words))
        except MissingConfigException as error:
            group, _, name = str(error.missing_cfg_file).rpartition("/")
            if group.startswith("hydra/"):
                raise InputError(
                    f"{group}={name} does not apply: rhvrp runs its sweeps on Ray, and not through "
                    "Hydra's plugins. Use workers=N, cluster=existing or trials=N."
                ) from None
            raise unknown_name(group or "config", name, group_options(group, config_dir)) from None
        except (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError) as error:
            refused = re.match(r"Could not override '([^']+)'", str(error))
            known = ["experiment", *dict(dotted_items(_resolved(compose("config"))))]
            if refused and refused[1] not in known:
                raise unknown_name("key", refused[1], _keys_near(refused[1], known)) from None
            cause = ": ".join(_first_line(each) for each in (error, error.__cause__) if each)
            raise error_at(users_file or "the config", cause) from None


@cache
def _defaults_from_code() -> dict[str, object]:
    """Return the keys for reading files, and the parameters of our methods, with their defaults."""
    methods = [find_method(name, "search") for name in SEARCHES]
    methods += [find_method(name, "bound") for name in BOUNDS]
    parameters = {method.name: dict(method.parameters.defaults) for method in methods}
    return read_key_defaults() | {"method": parameters}


@contextmanager
def _callers_hydra_set_aside() -> Iterator[None]:
    """Clear Hydra's global state for a while, since the calling program may use Hydra itself."""
    state = GlobalHydra.instance()
    callers, state.hydra = state.hydra, None
    try:
        yield
    finally:
        state.hydra = callers
        GlobalHydra.set_instance(state)


def _keys_near(key: str, known: list[str]) -> list[str]:
    """Return the known keys beside a wrong one, or else those that are nested as deeply."""
    parent = key.rpartition(".")[0]
    beside = [other for other in known if other.rpartition(".")[0] == parent]
    return beside or [other for other in known if other.count(".") == key.count(".")] or known


def _resolved(config: DictConfig) -> dict[str, Any]:
    """Resolve each `${...}`. A value that has read a variable becomes a `FromEnvironment`."""
    variables_read: dict[str, str] = {}

    def recording_env(name: str, *default: Any) -> str | None:
        if name in os.environ:
            variables_read[name] = os.environ[name]
        return oc.env(name, *default)

    values = OmegaConf.to_container(config, resolve=False, throw_on_missing=True)
    assert isinstance(values, dict)
    OmegaConf.register_new_resolver("oc.env", recording_env, replace=True)
    try:
        _resolve_in_place(config, values, variables_read)
    except OmegaConfBaseException as error:
        raise InputError(Secrets(variables_read).hide(str(error)).partition("\n")[0]) from None
    finally:
        OmegaConf.register_new_resolver("oc.env", oc.env, replace=True)
    return {str(key): value for key, value in values.items()}


def _resolve_in_place(
    node: DictConfig | ListConfig, values: Any, variables_read: dict[str, str]
) -> None:
    """Resolve one value at a time, so that `variables_read` has those behind just that value."""
    for key, written in list(values.items() if isinstance(values, dict) else enumerate(values)):
        if isinstance(written, dict | list):
            _resolve_in_place(node[key], written, variables_read)
        elif isinstance(written, str) and "${" in written:
            variables_read.clear()
            if OmegaConf.is_config(value := node[key]):
                value = OmegaConf.to_container(value, resolve=True, throw_on_missing=True)
            if variables_read and isinstance(value, dict):
                raise InputError(
                    f"{key} takes several keys from the environment. Set each key by itself."
                )
            if variables_read:
                value = FromEnvironment(written, value, dict(variables_read))
            values[key] = value


def _first_line(error: BaseException) -> str:
    return str(error).strip().partition("\n")[0]


# Changes to the composed config


def _named_grids(config: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Return the config's grids by name. A malformed one is left for `settings` to refuse."""
    grids = config.get("grids")
    if not isinstance(grids, dict):
        return {}
    return {name: grid for name, grid in grids.items() if isinstance(grid, dict)}


def _lengthen_axis(config: dict[str, Any], word: str) -> None:
    """Add the values of `KEY+=VALUES` to the axis, and to each grid that has one of its own."""
    key, _, text = word.partition("+=")
    if key not in AXES:
        raise unknown_name("list", key, AXES)
    (as_override,) = expand_overrides([f"{key}={text}"], multirun=False)[0]
    added = axis_values(key, value_of(as_override))
    for grid in (config, *_named_grids(config).values()):
        if key not in grid:
            continue
        value = grid[key]
        if isinstance(value, FromEnvironment) and len(axis_values(key, value.value)) != 1:
            raise InputError(f"{key} is a list from the environment. Lengthen it there.")
        present = _MEANING_OF_NULL.get(key, []) if value is None else axis_values(key, value)
        grid[key] = [*present, *added]


def _remove_key(node: object, dotted_key: str) -> None:
    head, _, rest = dotted_key.partition(".")
    if isinstance(node, dict) and rest:
        _remove_key(node.get(head), rest)
    elif isinstance(node, dict):
        node.pop(head, None)


def _anchor_paths(grid: dict[str, Any], base_folders: Sequence[Path], typed: Sequence[str]) -> None:
    """Point each relative path that was not typed to the file beside the user's config, if any."""
    for key in {*_PATH_KEYS, *_NAME_OR_PATH_KEYS}.intersection(grid).difference(typed):
        grid[key] = anchored(grid[key], base_folders, needs_dot=key in _NAME_OR_PATH_KEYS)
    if isinstance(programs := grid.get("programs"), dict) and "programs" not in typed:
        for name, command in programs.items():
            if isinstance(command, str) and f"programs.{name}" not in typed:
                programs[name] = anchored_command(command, base_folders)


def anchored(value: object, base_folders: Sequence[Path], needs_dot: bool = False) -> object:
    """Return a path or a glob as seen from the first base folder in which it finds a file."""
    if isinstance(value, list):
        return [anchored(item, base_folders, needs_dot) for item in value]
    if isinstance(value, FromEnvironment):
        path, prefix = anchored(value.value, base_folders, needs_dot), ""
        if isinstance(path, str) and path.endswith(value.value):
            prefix = escape_interpolations(path.removesuffix(value.value))
        return replace(value, expression=prefix + value.expression, value=path)
    if not isinstance(value, str) or Path(value).drive:  # A drive may be a host, so is not tried.
        return value
    if ".py:" in value:
        file, _, function = value.rpartition(":")
        return f"{anchored(file, base_folders, needs_dot)}:{function}"
    if find_name(value) or (needs_dot and "." not in value):
        return value
    for base in base_folders:
        if (base / value).is_file():
            return str(base / value)
        if glob.glob(value, root_dir=base, recursive=True):  # noqa: PTH207
            return str(Path(glob.escape(str(base)), value))
    return value
