"""Hashes of code that has no file of the user's: a notebook's, a script's or an installed one."""

import hashlib
import random
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from rhvrp.plugins.sources import is_installed

_PLAIN = (type(None), bool, int, float, complex, str, bytes)
_BOOKKEEPING = ("__firstlineno__", "__slotnames__")  # Python's own, which use or a comment changes.
_GLOBAL_GENERATORS = (vars(random)["_inst"], vars(np.random.mtrand)["_rand"])  # Behind `shuffle`.
_SYSTEM_ENTROPY = 2**80  # The system gives 128 bits, and a seed that someone types has far fewer.


def fingerprint(function: Callable[..., object], *, into_modules: bool = False) -> str:
    """Of the function and all that it refers to. Comments and line numbers do not count.

    What a user's module defines counts by its name, unless `into_modules` asks for its content.
    """
    parts: list[object] = []
    seen: dict[int, object] = {}  # It holds on to each object, so that no other gets its id.
    waiting: list[object] = [function]
    while waiting:
        if isinstance(value := waiting.pop(), _PLAIN):
            parts.append(value)
        elif id(value) not in seen:
            seen[id(value)] = value
            waiting += _members(value, into_modules)
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def has_module(thing: Any) -> bool:
    """Whether a module's file holds the code of this function or class."""
    local = thing.__module__ == "__main__" or "<locals>" in thing.__qualname__
    return not local and thing.__module__ in sys.modules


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


def _members(value: object, into_modules: bool) -> Iterable[object]:
    match value:
        case ModuleType() if into_modules and _is_users(value.__name__):
            return [item for item in vars(value).items() if not item[0].startswith("__")]
        case ModuleType():
            return [value.__name__]
        case FunctionType() | type() if has_module(value) and not (
            into_modules and _is_users(value.__module__)
        ):
            return [value.__module__, value.__qualname__]
        case FunctionType():
            defaults = value.__defaults__, value.__kwdefaults__
            return [value.__code__, *defaults, vars(value), *_outer(value)]
        case CodeType():
            return [value.co_code, value.co_names, value.co_consts]
        case type():
            own = [item for item in vars(value).items() if item[0] not in _BOOKKEEPING]
            return [value.__name__, value.__bases__, own]
        case Mapping():
            return value.items()
        case list() | tuple():
            return value
        case set() | frozenset():
            return sorted(value, key=repr)
        case _ if _is_unseeded(value):  # Its state differs in every process, with no edit.
            return [type(value)]
        case np.ndarray() if not value.dtype.hasobject:
            return [value.shape, hashlib.sha256(value.tobytes()).digest()]
    return _state(value)


def _is_unseeded(value: object) -> bool:
    """Return whether it is a random generator that took its seed from the system."""
    if isinstance(value, np.random.Generator):
        entropy = getattr(value.bit_generator.seed_seq, "entropy", None)
        return isinstance(entropy, int) and entropy >= _SYSTEM_ENTROPY
    return any(value is generator for generator in _GLOBAL_GENERATORS)


def _state(value: object) -> list[object]:
    """Of any other object: the function that it wraps, what pickle would keep, or its type."""
    for wrapped in ("__wrapped__", "fget"):
        if hasattr(value, wrapped):
            return [getattr(value, wrapped)]
    try:
        recipe = value.__reduce_ex__(4)
    except Exception:  # Each kind of object refuses in a way of its own.
        return [type(value)]
    if isinstance(recipe, str):
        return [recipe]
    return [list(part) if isinstance(part, Iterator) else part for part in recipe]


def _is_users(module: str) -> bool:
    file = getattr(sys.modules.get(module), "__file__", None)
    return bool(file) and not is_installed(str(file))


def _outer(function: FunctionType) -> Iterator[object]:
    """The values that the function reads from its closure and its module."""
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # The cell is empty.
            yield cell.cell_contents
    codes = [function.__code__]
    for code in codes:
        codes += [constant for constant in code.co_consts if isinstance(constant, CodeType)]
        yield [function.__globals__[name] for name in code.co_names if name in function.__globals__]
