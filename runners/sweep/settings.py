"""The keys of a composed config, validated and typed by pydantic.

A `Grid` holds the keys that say which cells there are, and `Settings` those that say where and how
they run. `rhvrp run --help` explains each key, and gives its default.
"""

import math
import os
import re
from collections.abc import Mapping
from dataclasses import fields
from itertools import product
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    InstanceOf,
    StrictBool,
    Tag,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
)
from pydantic.dataclasses import dataclass

from rhvrp.errors import InputError, unknown_name
from rhvrp.formats.user_files import add_error_location
from rhvrp.model.arrays import MAX_VALUE
from rhvrp.resources import usable_cores
from rhvrp.results import Cell
from rhvrp.runners.problem_spec import (
    READ_KEYS,
    Adjustments,
    Form,
    ReadOptions,
    require_both_late_leg_options,
)
from rhvrp.runners.sweep.environment import is_from_environment, revealed
from rhvrp.runners.tracking.destination import redact

T = TypeVar("T")
Config = Mapping[str, Any]

AXES = (
    *("instances", "sets", "alphas", "betas", "set_seed", "capacity_scale"),
    *("travel_alphas", "travel_gammas", "algorithms", "seeds", "threads", "bounds", "ignore"),
)
"""The keys that take a list. One value stands for a list of one."""

WHOLE_RANGE = re.compile(r"range\( *(\d{1,15}) *(?:, *(\d{1,15}) *(?:, *([1-9]\d*) *)?)?\)")
MOST_VALUES = 1_000_000  # A slip in a range must not fill the memory.


def axis_values(key: str, value: object) -> list[Any]:
    """Return an axis as a list, whether it is given as one, as a range or as a single value."""
    if isinstance(value, str) and (match := WHOLE_RANGE.fullmatch(value)):
        numbers = range(*(int(digits) for digits in match.groups() if digits))
        if len(numbers) > MOST_VALUES:
            raise InputError(f"{key} is {value}, but may have at most {MOST_VALUES:,} values.")
        return list(numbers)
    return value if isinstance(value, list) else [value]


def _as_list(value: object, info: ValidationInfo) -> list[Any]:
    return axis_values(info.field_name or "the list", value)


def _as_list_or_empty(value: object, info: ValidationInfo) -> list[Any]:
    return [] if value is None else _as_list(value, info)


def _digits_as_text(value: object) -> object:
    """Accept a name such as 101, which YAML reads as a number.

    A fraction is not accepted, because YAML has turned 1.10 into 1.1 by now.
    """
    return str(value) if type(value) is int else value


def _whole_as_int(value: object) -> object:
    """Accept a count such as 1e6, which Hydra reads as a float."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


# The types of the keys. They are strict, so that neither "3" nor `true` passes for a number.
Name = Annotated[str, Field(strict=True, min_length=1), BeforeValidator(_digits_as_text)]
Number = Annotated[float, Field(strict=True)]
NonNegative = Annotated[Number, Field(ge=0, le=MAX_VALUE)]
Positive = Annotated[Number, Field(gt=0, le=MAX_VALUE)]
Whole = Annotated[int, Field(strict=True, ge=0, le=int(MAX_VALUE)), BeforeValidator(_whole_as_int)]
Count = Annotated[int, Field(strict=True, ge=1, le=int(MAX_VALUE)), BeforeValidator(_whole_as_int)]

# An axis is a list, a range or one value. An optional axis may be empty, and null makes it so.
Axis = Annotated[list[T], Field(min_length=1), BeforeValidator(_as_list)]
OptionalAxis = Annotated[list[T], BeforeValidator(_as_list_or_empty)]
Keys = Annotated[dict[Any, T], BeforeValidator(lambda value: {} if value is None else value)]
ShareOrNames = Annotated[
    Annotated[Number, Field(ge=0, le=1), Tag("<share>")] | Annotated[Axis[Name], Tag("<names>")],
    Discriminator(lambda value: "<names>" if isinstance(value, str | list) else "<share>"),
]

_NO_OTHER_KEYS = ConfigDict(extra="forbid")


@dataclass(frozen=True, kw_only=True, config=_NO_OTHER_KEYS)
class Grid:
    """The axes whose product is a set of cells, and the keys that all those cells share.

    Attributes:
        reading: the keys in `READ_KEYS`, which say how the instances are read.
        time_limit, time_limit_per_customer, iterations: exactly one of these is set.
        programs: the command of each outside program, by its name among the `algorithms`.
        method: the parameters by method. Only these may still be `FromEnvironment`.
    """

    instances: Axis[Name]
    reading: InstanceOf[ReadOptions]
    skip_missing: StrictBool
    best_known: Name | None
    sets: Axis[Name]
    alphas: Axis[Number | None]
    betas: Axis[Number | None]
    set_seed: Axis[Whole]
    capacity_scale: Axis[Positive]
    travel_alphas: OptionalAxis[NonNegative]
    travel_gammas: OptionalAxis[Whole]
    algorithms: OptionalAxis[Name] | None
    programs: dict[str, Name]
    seeds: Axis[Whole]
    time_limit: Positive | None
    time_limit_per_customer: Positive | None
    iterations: Count | None
    threads: OptionalAxis[Count]
    bounds: OptionalAxis[Name]
    bound_time_limit: Positive
    method: dict[Any, dict[Any, Any]]
    trials: Count | None
    holdout: ShareOrNames
    prune: StrictBool

    def adjustments(self) -> list[Adjustments]:
        """Return every combination of a capacity scale and a setting of the late legs."""
        axes = (self.capacity_scale, self.travel_alphas or [0.0], self.travel_gammas or [0])
        return [
            Adjustments(capacity_scale=scale, travel_alpha=alpha, travel_gamma=int(gamma))
            for scale, alpha, gamma in product(*axes)
        ]


@dataclass(frozen=True, config=_NO_OTHER_KEYS)
class Cluster:
    """The Ray cluster that runs the cells. Without an address, a private one is started."""

    address: Name | None = None


@dataclass(frozen=True, kw_only=True, config=_NO_OTHER_KEYS)
class Settings:
    """The keys that say where and how cells run. None of them changes a result."""

    out: Path
    workers: Count | None = None
    dry_run: StrictBool = False
    retries: Whole = 2
    hard_limit: Positive | None = None
    rerun_other_code: StrictBool | None = None
    cluster: Cluster = Field(default_factory=Cluster)
    tracking: Keys[Any] = Field(default_factory=dict)

    @property
    def address(self) -> str | None:
        """Return the address of an existing Ray cluster, or None for a local run."""
        return self.cluster.address

    def core_limit(self) -> int | None:
        """Return the most cores that the sweep may use, or None if it takes all of a cluster."""
        return self.workers or (usable_cores() if self.address is None else None)

    def hard_limit_of(self, cell: Cell) -> float:
        """Return the seconds after which the cell is taken to hang."""
        if self.hard_limit is not None:
            return self.hard_limit
        return math.inf if cell.time_limit is None else 2 * cell.time_limit + 60


GRID_KEYS = [*(field.name for field in fields(Grid) if field.name != "reading"), *READ_KEYS]
"""The keys that a named grid may set for itself."""

_TOP_LEVEL_KEYS = [*GRID_KEYS, "grids", *(key.name for key in fields(Settings)), "cluster.address"]


def read_settings(config: Config) -> Settings:
    """Return a config's settings. Raise InputError for a wrong value, or for any unknown key."""
    values = {k: v for k, v in revealed(config).items() if k not in (*GRID_KEYS, "grids")}
    # Path.expanduser would raise an error for an unknown user.
    values["out"] = os.path.expanduser(_validate(Name, values.get("out"), "out"))  # noqa: PTH111
    values["cluster"] = _validate(Keys[Any], values.get("cluster"), "cluster")
    settings: Settings = _validate(Settings, values)
    return settings


def read_grids(config: Config) -> list[Grid]:
    """Return each named grid, laid over the top level's keys, or else the top level as one grid."""
    top_level = {key: config.get(key) for key in GRID_KEYS} | {"programs": _programs(config)}
    grids = []
    for name, own in _validate(Keys[Keys[Any]], config.get("grids"), "grids").items():
        with add_error_location(f"grid {name}"):
            methods = _method_parameters(config)
            for method, parameters in _method_parameters(own).items():
                methods[method] = methods.get(method, {}) | parameters
            # A grid's own time limit also goes before one per customer at the top level.
            replaced = {"time_limit_per_customer": None} if own.get("time_limit") else {}
            programs = {"programs": _programs(config) | _programs(own)}
            grids.append(_read_grid(top_level | replaced | own | programs, methods))
    return grids or [_read_grid(top_level, _method_parameters(config))]


def _read_grid(config: Config, methods: Config) -> Grid:
    values = revealed(dict(config))
    if not values["instances"]:
        raise InputError(
            "there are no instances. Give instances=[NAME,FILE,GLOB], or try experiment=demo."
        )
    if values["iterations"] is not None:
        values["time_limit"] = values["time_limit_per_customer"] = None
    elif values["time_limit_per_customer"] is not None:
        values["time_limit"] = None
    elif values["time_limit"] is None:
        raise InputError("time_limit is null, so a search would never end. Set it, or iterations.")
    reading = ReadOptions(**{key: _read_option(key, values.pop(key)) for key in READ_KEYS})
    grid: Grid = _validate(Grid, {"reading": reading} | values | {"method": methods})
    require_both_late_leg_options(
        {"travel_alphas": grid.travel_alphas or None, "travel_gammas": grid.travel_gammas or None}
    )
    return grid


def _read_option(key: str, value: object) -> Any:
    """Return the value of one of `READ_KEYS`. The readers validate the pairs themselves."""
    match READ_KEYS[key].form:
        case Form.SINGLE:
            return _validate(Name | None, value, key)
        case Form.LIST:
            return _validate(OptionalAxis[Name], value, key)
    if not isinstance(value, dict):
        return value
    flat: dict[str, Any] = {}
    for name, inner in value.items():  # Hydra nests `columns.fleet.capacity`, which is one name.
        if isinstance(inner, dict):
            flat |= {f"{name}.{column}": each for column, each in inner.items()}
        else:
            flat[name] = inner
    return flat


def _programs(config: Config) -> dict[str, object]:
    """Return the commands by name. A sweep stores and hashes them, so they may hold no secret."""
    programs: dict[str, object] = _validate(Keys[Any], config.get("programs"), "programs")
    for name, command in programs.items():
        if not str(name).isidentifier():
            raise InputError(
                f"programs.{name}: use only letters, digits and _, with a letter first."
            )
        if is_from_environment(command) or redact(str(command)) != str(command):
            raise InputError(
                f"programs.{name}: a command is stored with the sweep, so it cannot hold "
                "credentials or values from the environment. Let the program read them."
            )
    return programs


def _method_parameters(config: Config) -> dict[str, dict[str, object]]:
    methods = dict(_validate(Keys[Keys[Any]], config.get("method"), "method"))
    for parameters in methods.values():
        if "threads" in parameters:  # The schedule reads a cell's cores from its parameters.
            parameters["threads"] = revealed(parameters["threads"])
    return methods


# The last of these means that a grid has set `reading`, which is no key of a config.
_UNKNOWN_KEY_ERRORS = ("unexpected_keyword_argument", "invalid_key", "is_instance_of")

# What a value must be, by the type of pydantic's error. The braces hold the error's context.
_REQUIREMENTS = {
    "bool_type": "must be true or false",
    "dict_type": "must hold keys and values",
    "float_type": "must be a number",
    "int_type": "must be a whole number",
    "string_type": "must be a name or a path. Put it in quotes",
    "string_too_short": "must be a name or a path",
    "greater_than": "must be above {gt:g}",
    "greater_than_equal": "must be at least {ge:g}",
    "less_than_equal": "must be at most {le:g}",
}


def _validate(kind: Any, value: object, *key: str) -> Any:
    """Return the value as the given type, or raise InputError with the first thing that is wrong.

    `key` is the value's key in the config, unless the value is a whole config.
    """
    try:
        return TypeAdapter(kind).validate_python(value)
    except ValidationError as failure:
        # pydantic's own message quotes values, which may be secrets, so its error is not chained.
        errors = failure.errors()
    # A mistyped key comes first, since it may explain the other errors.
    if unknown := [error["loc"] for error in errors if error["type"] in _UNKNOWN_KEY_ERRORS]:
        known = GRID_KEYS if kind is Grid else _TOP_LEVEL_KEYS
        raise unknown_name("key", ".".join(map(str, unknown[0])), known)
    error = errors[0]
    context = error.get("ctx", {})
    if isinstance(context.get("error"), InputError):
        raise context["error"]
    # The location also has the positions in lists, and the tags of `ShareOrNames`.
    parts = [part for part in error["loc"] if isinstance(part, str) and not part.startswith("<")]
    name = ".".join([*key, *parts])
    if error["type"] == "too_short":
        raise InputError(f"{name} is empty, so nothing would run. Give at least one value.")
    requirement = _REQUIREMENTS.get(error["type"], "cannot be that").format(**context)
    raise InputError(f"{name} is {error['input']!r}, but {requirement}.")
