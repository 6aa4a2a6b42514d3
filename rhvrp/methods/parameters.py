"""A method's parameters: checking a user's values, and writing them as text for a stored key.

The parameters are the fields of the dataclass that the method declares, or else the arguments of
its function after the task. A value must have the type of its default, so annotations are optional.
"""

import inspect
import json
import math
from collections.abc import Callable, Mapping
from dataclasses import MISSING, fields
from numbers import Real
from typing import TYPE_CHECKING, Any

from rhvrp.errors import InputError, unknown_name
from rhvrp.methods.user_code import wrap_user_errors
from rhvrp.model.arrays import MAX_VALUE, number, whole_number
from rhvrp.model.identity import canonical, non_default_fields
from rhvrp.resources import usable_cores

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

ParameterValues = Mapping[str, object]
"""Values of a method's parameters, by name."""


class Parameters:
    """The parameters of one method.

    Attributes:
        method: the method's name.
        defaults: the default of every parameter, or `MISSING` for one that must be given.
    """

    def __init__(
        self, function: Callable[..., object], params_class: "type[DataclassInstance] | None"
    ) -> None:
        self.method = function.__name__
        self._params_class = params_class
        self.defaults = (
            _argument_defaults(function) if params_class is None else _field_defaults(params_class)
        )

    def arguments(self, values: ParameterValues) -> tuple[tuple[Any, ...], ParameterValues]:
        """Check the values, and return the `args` and `kwargs` that follow the task in a call."""
        self.require_known(values)
        params_class = self._params_class
        if params_class is not None and params_class.__module__.startswith("rhvrp."):
            # rhvrp's own classes check each value themselves, and give its range in their errors.
            return (params_class(**values),), {}
        typed = {name: _convert(name, value, self.defaults[name]) for name, value in values.items()}
        if params_class is None:
            return (), typed
        with wrap_user_errors(f"{self.method} refuses its parameters"):
            return (params_class(**typed),), {}

    def text(self, values: ParameterValues) -> str:
        """Check the values, and return them as the JSON that is hashed into a cell's key.

        Equal values give the same text. A value at its default is left out, so that adding a
        parameter to a method changes no key.
        """
        arguments, keywords = self.arguments(values)
        if self._params_class is not None:
            return parameters_json(arguments[0])
        return _to_json(
            {name: v for name, v in keywords.items() if not _is_same(v, self.defaults[name])}
        )

    def with_threads(self, values: ParameterValues, threads: object) -> ParameterValues:
        """Return the values with the parameter `threads` set, if the method has it.

        `threads` is a number, "auto" for all usable cores, or None to change nothing. A method
        without the parameter refuses a number above 1.
        """
        if threads is None:
            return values
        count = whole_number("threads", usable_cores() if threads == "auto" else threads, 1)
        if "threads" in self.defaults:
            return {**values, "threads": count}
        if count > 1 and threads != "auto":
            raise InputError(f"{self.method} runs on one thread, so threads cannot be {count}.")
        return values

    def require_known(self, values: ParameterValues) -> None:
        """Raise `InputError` if a name is unknown, or a parameter without a default is missing."""
        unknown = [name for name in values if name not in self.defaults]
        if unknown and not self.defaults:
            raise InputError(f'{self.method} has no parameters, so "{unknown[0]}" cannot be set.')
        if unknown:
            raise unknown_name(f"{self.method} parameter", unknown[0], self.defaults)
        required = [name for name, default in self.defaults.items() if default is MISSING]
        if missing := [name for name in required if name not in values]:
            raise InputError(
                f"{self.method} needs a value for its parameter {missing[0]}. A method takes one "
                "rhvrp.Task, and any further argument is a parameter."
            )


def parameters_json(params: "DataclassInstance") -> str:
    """Return a dataclass of parameters as JSON, with the fields that differ from their defaults.

    The fields named in the class's `FIRST_PARAMETERS` are always written, because the keys that
    the first release stored have them.
    """
    first = getattr(params, "FIRST_PARAMETERS", ())
    always_written = {name: getattr(params, name) for name in first}
    return _to_json(always_written | non_default_fields(params, first))


def _field_defaults(params_class: "type[DataclassInstance]") -> ParameterValues:
    defaults = {}
    for field in fields(params_class):
        if not field.init:
            continue
        if not callable(field.default_factory):  # A pickled class has its own copy of MISSING.
            defaults[field.name] = _widen_to_float(field.default, field.type)
        else:
            defaults[field.name] = field.default_factory()
    return defaults


def _argument_defaults(function: Callable[..., object]) -> ParameterValues:
    """Return the defaults of the function's named arguments after the task."""
    arguments = list(inspect.signature(function).parameters.values())
    if not arguments or arguments[0].kind in (arguments[0].KEYWORD_ONLY, arguments[0].VAR_KEYWORD):
        raise InputError(f"{function.__name__} must take an rhvrp.Task as its first argument.")
    defaults = {}
    for argument in arguments[1:]:
        if argument.kind in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY):
            default = MISSING if argument.default is argument.empty else argument.default
            defaults[argument.name] = _widen_to_float(default, argument.annotation)
    return defaults


def _widen_to_float(default: object, annotation: object) -> object:
    """Return the default of `shape: float = 1` as a float, so that the parameter takes 1.5 too."""
    return float(default) if type(default) is int and annotation in (float, "float") else default


def _convert(name: str, value: Any, default: object) -> object:
    """Return the value in the type of its default, which JSON and YAML do not keep.

    None is allowed for any parameter, and any value is allowed where the default is None.
    """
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
            return whole_number(name, value, -MAX_VALUE)
        case float(), _:
            return number(name, value, -math.inf, math.inf)
        case tuple(), list():
            return tuple(value)
        case tuple() | list(), str() | Real():
            raise InputError(f"{name} is {value!r}, but must be a list, as in [1,2].")
    return value


def _is_same(value: object, default: object) -> bool:
    """Return whether both value and type equal the default's, since True == 1 in Python."""
    return type(value) is type(default) and value == default


def _to_json(values: ParameterValues) -> str:
    try:
        return json.dumps({name: canonical(v) for name, v in values.items()}, sort_keys=True)
    except TypeError as error:
        raise InputError(f"parameters must be numbers, text or lists of them: {error}.") from None
