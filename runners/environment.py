"""Values that a config takes from the environment, as in `${oc.env:KEY}`. They may be secrets.

A stored config has the expression in place of such a value, and a message has the variable's name.
A cell's parameters have a stand-in, which the worker exchanges for the value.
"""

import json
import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Self
from urllib.parse import quote

from rhvrp.errors import HaltError, InputError
from rhvrp.methods.parameters import Parameters, Values
from rhvrp.runners.nested import leaves, mapped
from rhvrp.runners.signing import signature

_SHORTEST_HIDDEN = 4  # Hiding every "a" or "1" would make a message unreadable.


@dataclass(frozen=True, repr=False)
class FromEnvironment:
    """A value in a config, with the expression that gave it and the variables that this read."""

    expression: str
    value: Any
    variables: Mapping[str, str]

    def __repr__(self) -> str:
        return self.expression

    def stand_in(self) -> str:
        """Return text that changes with the value, and from which no one else can guess it."""
        return f"{self.expression}#{_signed(self.expression, self.value)}"


@dataclass(frozen=True)
class Secrets:
    """All that a sweep has read from the environment.

    Attributes:
        variables: the value of each variable, by its name.
        parameters: the values of the methods' parameters, by their stand-ins.
    """

    variables: Mapping[str, str] = field(default_factory=dict, repr=False)
    parameters: Mapping[str, object] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, configs: object) -> Self:
        """Collect them from configs. The sweep's folder cannot be a secret, so it is left out."""
        found = [each for each in leaves(configs) if isinstance(each[1], FromEnvironment)]
        return cls(
            {n: v for keys, leaf in found if keys != ("out",) for n, v in leaf.variables.items()},
            {leaf.stand_in(): leaf.value for keys, leaf in found if "method" in keys},
        )

    def hide(self, text: str) -> str:
        """Return the text with each variable's name in place of its value, also a quoted one."""
        for name, value in sorted(self.variables.items(), key=lambda item: -len(item[1])):
            quoted = (repr(value)[1:-1], json.dumps(value)[1:-1], quote(value, "", errors="ignore"))
            for form in (value, *quoted) if len(value) >= _SHORTEST_HIDDEN else ():
                text = text.replace(form, f"${{oc.env:{name}}}")
        return text

    def stand_in(self, text: str) -> str:
        """Return the text without secrets, in a form that still differs whenever the text does."""
        hidden = self.hide(text)
        return text if hidden == text else f"{hidden}#{_signed(text)}"

    def fill_in(self, parameters: str) -> str:
        """Return a cell's parameters with the values in place of their stand-ins."""
        values = mapped(lambda value: self.parameters.get(value, value), json.loads(parameters))
        return json.dumps(values)

    @contextmanager
    def hidden(self) -> Iterator[None]:
        """Keep the values out of what is logged within the block, and out of its error."""
        plain = logging.getLogRecordFactory()

        def record_without_secrets(*arguments: Any, **keywords: Any) -> logging.LogRecord:
            record = plain(*arguments, **keywords)
            record.msg, record.args = self.hide(record.getMessage()), ()
            return record

        logging.setLogRecordFactory(record_without_secrets if self.variables else plain)
        try:
            yield
        except (InputError, HaltError) as error:
            if (message := self.hide(str(error))) == str(error):
                raise
            if isinstance(error, InputError):
                raise InputError(*message.split("\n")) from None
            raise HaltError(message) from None
        finally:
            logging.setLogRecordFactory(plain)


def revealed(value: object) -> Any:
    """Return a config, or a part of one, with plain values throughout."""
    return mapped(lambda leaf: leaf.value if isinstance(leaf, FromEnvironment) else leaf, value)


def is_from_environment(value: object) -> bool:
    return any(isinstance(leaf, FromEnvironment) for _, leaf in leaves(value))


def parameters_text(parameters: Parameters, values: Values) -> str:
    """Return `parameters.text`, with stand-ins for the values that come from the environment."""
    text = parameters.text(revealed(values))
    stand_ins = {
        name: mapped(lambda each: each.stand_in() if is_from_environment(each) else each, value)
        for name, value in values.items()
        if is_from_environment(value)
    }
    return json.dumps(json.loads(text) | stand_ins, sort_keys=True) if stand_ins else text


def _signed(*parts: object) -> str:
    """A plain hash would give a short value away to anyone who tries them all."""
    try:
        return signature("environment", *parts)[:12]
    except OSError as error:
        raise InputError(
            f"a value from the environment needs a private key, but {error.filename} cannot be "
            f"used: {error.strerror}. Set XDG_STATE_HOME to a lasting folder of your own."
        ) from None
