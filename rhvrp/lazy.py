"""Lets a package import its names on first use."""

from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any


def lazy_getattr(package: str, names: Sequence[str], homes: Sequence[str]) -> Callable[[str], Any]:
    """A module's `__getattr__`. It looks for each of the names in these submodules, in order."""

    def find(name: str) -> Any:
        if name in names:
            for home in homes:
                if hasattr(module := import_module(f"{package}.{home}"), name):
                    return getattr(module, name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find
