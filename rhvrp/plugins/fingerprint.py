"""Hashes of code that has no file of the user's: a notebook's, a script's or an installed one."""

import hashlib
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from types import CodeType, FunctionType, ModuleType

import numpy as np

from rhvrp.plugins.sources import is_installed

_PLAIN = (type(None), bool, int, float, complex, str, bytes)


def fingerprint(function: Callable[..., object]) -> str:
    """Of the function and all that it refers to. Comments and line numbers do not count."""
    return hashlib.sha256(repr(list(_parts(function, {}))).encode()).hexdigest()


def installed_versions(function: Callable[..., object], packages: Iterable[str]) -> str:
    """What a node must have installed to run the same code: nothing of it travels."""
    words = [f"{package} {version(package)}" for package in packages]
    file = getattr(sys.modules.get(function.__module__), "__file__", None)
    if file and function.__module__ != "__main__" and is_installed(file):
        in_package = "." in function.__module__ or file.endswith("__init__.py")
        files = {Path(file), *(Path(file).parent.glob("*.py") if in_package else ())}
        texts = b"\0".join(path.read_bytes().replace(b"\r\n", b"\n") for path in sorted(files))
        words.append(f"{function.__module__} {hashlib.sha256(texts).hexdigest()[:8]}")
    return ", ".join(words)


def _parts(value: object, seen: dict[int, object]) -> Iterator[object]:
    """`seen` holds on to each object, so that no other gets its id."""
    if isinstance(value, _PLAIN):
        yield value
    elif id(value) not in seen:
        seen[id(value)] = value
        for member in _members(value):
            yield from _parts(member, seen)


def _members(value: object) -> Iterable[object]:
    match value:
        case ModuleType():
            return [value.__name__]
        case FunctionType() | type() if _has_module(value):
            return [value.__module__, value.__qualname__]
        case FunctionType():
            return [value.__code__, value.__defaults__, value.__kwdefaults__, *_outer(value)]
        case CodeType():
            return [value.co_code, value.co_names, value.co_consts]
        case type():
            own = [item for item in vars(value).items() if item[0] != "__firstlineno__"]
            return [value.__name__, value.__bases__, own]
        case Mapping():
            return value.items()
        case list() | tuple():
            return value
        case set() | frozenset():
            return sorted(value, key=repr)
        case np.ndarray() if not value.dtype.hasobject:
            return [value.shape, hashlib.sha256(value.tobytes()).digest()]
    return _state(value)


def _state(value: object) -> list[object]:
    """Of any other object: the function that it wraps, a user's attributes, or its description."""
    for wrapped in ("__wrapped__", "fget"):
        if hasattr(value, wrapped):
            return [getattr(value, wrapped)]
    if not _has_module(type(value)):
        return [type(value), getattr(value, "__dict__", None)]
    return [re.sub(r"0x[0-9a-fA-F]+", "", repr(value))]


def _outer(function: FunctionType) -> Iterator[object]:
    """The values that the function reads from its closure and its module."""
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # The cell is empty.
            yield cell.cell_contents
    codes = [function.__code__]
    for code in codes:
        codes += [constant for constant in code.co_consts if isinstance(constant, CodeType)]
        yield [function.__globals__[name] for name in code.co_names if name in function.__globals__]


def _has_module(thing: FunctionType | type) -> bool:
    """Whether a module's file holds its code."""
    local = thing.__module__ == "__main__" or "<locals>" in thing.__qualname__
    return not local and thing.__module__ in sys.modules
