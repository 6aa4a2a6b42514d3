"""Expanding globs over catalogue names and files."""

import glob
import os
from collections.abc import Iterable
from fnmatch import fnmatchcase
from pathlib import Path

from rhvrp.formats import catalogue
from rhvrp.formats.text import PathLike, error_at, listed, logger

_PLAN_ENDINGS = (".sol", ".opt", ".json")


def expand(patterns: PathLike | Iterable[PathLike]) -> list[str]:
    """The catalogue names and files that the patterns match, in order and once each.

    What is not a glob passes through unchecked, for `read` to judge. A glob that matches nothing
    is an error. A glob passes over plan files, and over benchmarks that cannot be downloaded.
    """
    if isinstance(patterns, str | os.PathLike):
        patterns = [patterns]
    return list(dict.fromkeys(match for pattern in patterns for match in _matches(str(pattern))))


def _matches(pattern: str) -> list[str]:
    if name := catalogue.find_name(pattern):
        return [name]
    path = os.path.expanduser(pattern)  # noqa: PTH111  (Path raises for an unknown user)
    if not glob.has_magic(path) or os.path.exists(path):  # noqa: PTH110  (and for a long name)
        return [path]
    if matches := _names(pattern) + _files(path):
        return matches
    raise error_at(pattern, "no file or catalogue name matches. See `rhvrp data list`.")


def _names(pattern: str) -> list[str]:
    names = [name for name in catalogue.names() if fnmatchcase(name.lower(), pattern.lower())]
    absent = [
        name
        for name in names
        if not catalogue.is_available(name)
        and catalogue.benchmarks()[name] not in catalogue.manifest()
    ]
    if not absent or absent == names:
        return names
    logger.warning("%s: leaving out %s, whose files are missing.", pattern, listed(absent, 2))
    return [name for name in names if name not in absent]


def _files(pattern: str) -> list[str]:
    found = sorted(glob.glob(pattern, recursive=True))  # noqa: PTH207  (it may be absolute)
    return [f for f in found if Path(f).is_file() and not f.lower().endswith(_PLAN_ENDINGS)]
