"""Walking through a config's nested dictionaries and lists."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any


def mapped(change: Callable[[Any], object], value: object) -> Any:
    """Return a copy of the value in which `change` has replaced each single value."""
    if isinstance(value, dict):
        return {key: mapped(change, item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [mapped(change, item) for item in value]
    return change(value)


def dotted(config: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield every key, as the command line writes it, with its value."""
    for key, value in config.items():
        yield f"{prefix}{key}", value
        if isinstance(value, dict):
            yield from dotted(value, f"{prefix}{key}.")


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
