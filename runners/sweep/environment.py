"""Keeping secret the values that a config takes from the environment, as in `${oc.env:KEY}`.

A stored config has the expression in place of such a value, and a message has the variable's name.
A cell's parameters have a placeholder, which the worker exchanges for the value. The placeholder
holds a signature of the value, made with a random key that never leaves the user's home folder.
"""

import hmac
import json
import logging
import os
import re
import secrets
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote

from platformdirs import user_state_path

from rhvrp.errors import HaltError, InputError
from rhvrp.files import write_safely
from rhvrp.locks import lock_at
from rhvrp.methods.parameters import Parameters, ParameterValues

_SHORTEST_HIDDEN = 4  # Hiding every "a" or "1" would make a message unreadable.
_SHORTEST_CREDENTIAL = 6  # A switch such as USE_KEY=false is none.
_CREDENTIAL_NAME = re.compile(r"SECRET|PASSW|(TOKEN|KEY|PASS|CREDENTIALS?)$", re.IGNORECASE)
_URI_WITH_LOGIN_OR_QUERY = re.compile(r"://\S*[@?]")
_KEY_BYTES = 32  # As long as the hash of the signatures.
_KEY_LOCK_SECONDS = 30.0


@dataclass(frozen=True, repr=False)
class FromEnvironment:
    """A value in a config, with the expression that gave it and the variables that were read."""

    expression: str
    value: Any
    variables: Mapping[str, str]

    def __repr__(self) -> str:
        return self.expression

    def placeholder(self) -> str:
        """Return text that changes with the value, and from which no one else can guess it."""
        return f"{self.expression}#{_short_signature(self.expression, self.value)}"


@dataclass(frozen=True)
class Secrets:
    """All that a sweep has read from the environment.

    Attributes:
        variables: the value of each variable, by its name.
        parameters: the values of the methods' parameters, by their placeholders.
    """

    variables: Mapping[str, str] = field(default_factory=dict, repr=False)
    parameters: Mapping[str, object] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, configs: object) -> Self:
        """Collect the secrets of some configs."""
        variables: dict[str, str] = {}
        parameters: dict[str, object] = {}
        for keys, leaf in leaves(configs):
            if isinstance(leaf, FromEnvironment):
                if keys != ("out",):  # Messages must be able to name the sweep's folder.
                    variables |= leaf.variables
                if "method" in keys:
                    parameters[leaf.placeholder()] = leaf.value
        return cls(variables, parameters)

    def with_credentials(self) -> Self:
        """Add this process's variables that look like credentials, which a method may print."""
        found = {
            name: value
            for name, value in os.environ.items()
            if len(value) >= _SHORTEST_CREDENTIAL
            and (_CREDENTIAL_NAME.search(name) or _URI_WITH_LOGIN_OR_QUERY.search(value))
        }
        return replace(self, variables=found | dict(self.variables))

    @cached_property
    def replacements(self) -> dict[str, str]:
        """The text that stands for each value, also for a quoted one. Long values come first."""
        replacements = {}
        for name, value in sorted(self.variables.items(), key=lambda item: -len(item[1])):
            if len(value) >= _SHORTEST_HIDDEN:
                in_url = quote(value, "", errors="ignore")
                for form in (value, repr(value)[1:-1], json.dumps(value)[1:-1], in_url):
                    replacements[form] = f"${{oc.env:{name}}}"
        return replacements

    def hide(self, text: str) -> str:
        """Return the text with each variable's name in place of its value."""
        for form, replacement in self.replacements.items():
            text = text.replace(form, replacement)
        return text

    def placeholder(self, text: str) -> str:
        """Return the text without secrets, in a form that still differs whenever the text does."""
        hidden = self.hide(text)
        return text if hidden == text else f"{hidden}#{_short_signature(text)}"

    def fill_in(self, parameters: str) -> str:
        """Return the JSON of a cell's parameters, with the values in place of the placeholders."""
        stored = json.loads(parameters)
        return json.dumps(map_leaves(lambda value: self.parameters.get(value, value), stored))

    @contextmanager
    def hidden(self) -> Iterator[None]:
        """Keep the values out of whatever is logged within the block, and out of its error."""
        plain_record = logging.getLogRecordFactory()

        def record_without_secrets(*arguments: Any, **keywords: Any) -> logging.LogRecord:
            record = plain_record(*arguments, **keywords)
            record.msg, record.args = self.hide(record.getMessage()), ()
            return record

        logging.setLogRecordFactory(record_without_secrets if self.variables else plain_record)
        try:
            yield
        except (InputError, HaltError) as error:
            if (message := self.hide(str(error))) == str(error):
                raise
            if isinstance(error, InputError):
                raise InputError(*message.split("\n")) from None
            raise HaltError(message) from None
        finally:
            logging.setLogRecordFactory(plain_record)


def revealed(value: object) -> Any:
    """Return a config, or a part of one, with the plain value for each `FromEnvironment`."""
    return map_leaves(lambda leaf: leaf.value if isinstance(leaf, FromEnvironment) else leaf, value)


def is_from_environment(value: object) -> bool:
    """Return whether a value, or any value within it, comes from the environment."""
    return any(isinstance(leaf, FromEnvironment) for _, leaf in leaves(value))


def parameters_text(parameters: Parameters, values: ParameterValues) -> str:
    """Return `parameters.text`, with placeholders for the values that come from the environment."""

    def concealed(leaf: object) -> object:
        return leaf.placeholder() if isinstance(leaf, FromEnvironment) else leaf

    text = parameters.text(revealed(values))
    if secret := {name: value for name, value in values.items() if is_from_environment(value)}:
        return json.dumps(json.loads(text) | map_leaves(concealed, secret), sort_keys=True)
    return text


# Signatures that only this user can make


def signature(*parts: object) -> str:
    """Return the HMAC of some plain values. Raise OSError if the user's key cannot be kept."""
    return hmac.new(_private_key(), json.dumps(parts, default=repr).encode(), "sha256").hexdigest()


def _short_signature(*parts: object) -> str:
    """Sign a secret. A plain hash would give a short one away to anyone who tries them all."""
    try:
        return signature("environment", *parts)[:12]
    except OSError as error:
        raise InputError(
            f"a value from the environment needs a private key, but {error.filename} cannot be "
            f"used: {error.strerror}. Set XDG_STATE_HOME to a lasting folder of your own."
        ) from None


def _private_key() -> bytes:
    """Return the user's key, which is made on first use."""
    path = user_state_path("rhvrp") / "key"
    if not _holds_key(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        with lock_at(path.with_suffix(".lock"), _KEY_LOCK_SECONDS):  # Jobs may start together.
            if not _holds_key(path):
                write_safely(path, secrets.token_bytes(_KEY_BYTES), mode=0o600)
    return path.read_bytes()


def _holds_key(path: Path) -> bool:
    return path.is_file() and path.stat().st_size == _KEY_BYTES


# Walking through a config's nested dictionaries and lists


def map_leaves(change: Callable[[Any], object], value: object) -> Any:
    """Return a copy of a nested value, in which `change` has replaced each single value."""
    if isinstance(value, dict):
        return {key: map_leaves(change, item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [map_leaves(change, item) for item in value]
    return change(value)


def leaves(value: object, keys: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Yield each single value after the keys that lead to it. A list's items share their keys."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from leaves(item, (*keys, key))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from leaves(item, keys)
    else:
        yield keys, value


def dotted_items(config: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield every key at every depth, as the command line writes it, with its value."""
    for key, value in config.items():
        yield f"{prefix}{key}", value
        if isinstance(value, dict):
            yield from dotted_items(value, f"{prefix}{key}.")
