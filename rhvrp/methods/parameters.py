"""A method's parameters: checking users' values, and writing them as they stand in a key."""

import inspect
import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import MISSING, fields
from numbers import Real
from typing import TYPE_CHECKING, Any

from rhvrp.cores import usable_cores
from rhvrp.errors import InputError, unknown_name
from rhvrp.model.arrays import LARGEST, number, whole_number
from rhvrp.model.identity import canonical, later_fields
from rhvrp.plugins import blaming

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

Values = Mapping[str, object]


class Parameters(ABC):
    """The parameters of one method.

    Attributes:
        defaults: of every parameter; `MISSING` for one that must be given.
    """

    def __init__(self, method: str, defaults: Values) -> None:
        self.method, self.defaults = method, defaults

    @abstractmethod
    def arguments(self, values: Values) -> tuple[tuple[object, ...], Values]:
        """What the method is called with after its task."""

    @abstractmethod
    def text(self, values: Values) -> str:
        """JSON that is the same for equal parameters, and stays so when a parameter is added."""

    def typed(self, values: Values) -> Values:
        """The values in the types of their defaults, which JSON does not keep."""
        return {name: _like(name, self.defaults[name], value) for name, value in values.items()}

    def with_threads(self, values: Values, threads: object) -> Values:
        """With `threads` set to a number, or to all usable cores for "auto". None sets nothing."""
        if threads is None:
            return values
        count = whole_number("threads", usable_cores() if threads == "auto" else threads, 1)
        if "threads" in self.defaults:
            return {**values, "threads": count}
        if count > 1 and threads != "auto":
            raise InputError(f"{self.method} runs on one thread, so threads cannot be {count}.")
        return values

    def require_known(self, values: Values) -> None:
        for name in values:
            if not self.defaults:
                raise InputError(f'{self.method} has no parameters, so "{name}" cannot be set.')
            if name not in self.defaults:
                raise unknown_name(f"{self.method} parameter", name, self.defaults)
        for name, default in self.defaults.items():
            if default is MISSING and name not in values:
                raise InputError(
                    f"{self.method} needs a value for its parameter {name}. A method takes one "
                    "rhvrp.Task, and any further argument is a parameter."
                )


def parameters_of(
    function: Callable[..., object], record: "type[DataclassInstance] | None"
) -> Parameters:
    """The fields of the dataclass, or else the function's arguments after its first."""
    if record is not None:
        return _Fields(function.__name__, record)
    arguments = list(inspect.signature(function).parameters.values())
    if not arguments or arguments[0].kind in (arguments[0].KEYWORD_ONLY, arguments[0].VAR_KEYWORD):
        raise InputError(f"{function.__name__} must take an rhvrp.Task as its first argument.")
    named = [a for a in arguments[1:] if a.kind in (a.POSITIONAL_OR_KEYWORD, a.KEYWORD_ONLY)]
    defaults = {
        each.name: MISSING
        if each.default is each.empty
        else _annotated(each.default, each.annotation)
        for each in named
    }
    return _Keywords(function.__name__, defaults)


def parameters_json(params: "DataclassInstance") -> str:
    """Those in the class's `FIRST_PARAMETERS`, and any other that differs from its default."""
    first = getattr(params, "FIRST_PARAMETERS", ())
    return _json({name: getattr(params, name) for name in first} | later_fields(params, first))


class _Fields(Parameters):
    def __init__(self, method: str, record: "type[DataclassInstance]") -> None:
        defaults = {
            each.name: _annotated(each.default, each.type)
            if each.default_factory is MISSING
            else each.default_factory()
            for each in fields(record)
            if each.init
        }
        super().__init__(method, defaults)
        self._record = record

    def arguments(self, values: Values) -> tuple[tuple["DataclassInstance"], Values]:
        self.require_known(values)
        if self._record.__module__.startswith("rhvrp."):  # Ours say more exactly what they take.
            return (self._record(**values),), {}
        typed = self.typed(values)
        with blaming(f"{self.method} refuses its parameters"):
            return (self._record(**typed),), {}

    def text(self, values: Values) -> str:
        return parameters_json(self.arguments(values)[0][0])


class _Keywords(Parameters):
    def arguments(self, values: Values) -> tuple[tuple[()], Values]:
        self.require_known(values)
        return (), self.typed(values)

    def text(self, values: Values) -> str:
        given = self.arguments(values)[1]
        return _json({name: v for name, v in given.items() if not _same(v, self.defaults[name])})


def _annotated(default: object, annotation: object) -> object:
    """`shape: float = 1` takes fractions."""
    return float(default) if type(default) is int and annotation in (float, "float") else default


def _like(name: str, default: object, value: Any) -> object:
    """The value in the type of its default. None is allowed anywhere."""
    match default, value:
        case (bool(), bool()) | (str(), str()) | (_, None):
            return value
        case bool(), _:
            raise InputError(f"{name} is {value!r}, but must be true or false.")
        case str(), _:
            raise InputError(f"{name} is {value!r}, but must be text. Put it in quotes.")
        case int(), Real() if value % 1:
            raise InputError(
                f"{name} is {value}, but its default is a whole number. If it may be a fraction, "
                f"write the default as {default}.0."
            )
        case int(), _:
            return whole_number(name, value, -LARGEST)
        case float(), _:
            return number(name, value, -float("inf"), float("inf"))
        case tuple(), list():
            return tuple(value)
        case tuple() | list(), str() | Real():
            raise InputError(f"{name} is {value!r}, but must be a list, as in [1,2].")
    return value


def _same(value: object, default: object) -> bool:
    return type(value) is type(default) and value == default


def _json(values: Values) -> str:
    try:
        return json.dumps({name: canonical(v) for name, v in values.items()}, sort_keys=True)
    except TypeError as error:
        raise InputError(f"parameters must be numbers, text or lists of them: {error}.") from None
