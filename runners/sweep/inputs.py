"""Reading a sweep's instances and set files once, and giving each a name of its own."""

import logging
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rhvrp import formats
from rhvrp.errors import InputError
from rhvrp.formats.catalogue import MissingBenchmarkError, find_name
from rhvrp.model import Instance
from rhvrp.runners.sweep.settings import Grid
from rhvrp.uncertainty import UncertaintySet

logger = logging.getLogger(__name__)

SET_FILE_ENDINGS = (".yaml", ".yml", ".json")


@dataclass(frozen=True, eq=False)
class Source:
    """An instance, and the files and options that it was read with."""

    instance: Instance
    digest: str
    origin: str


class Library:
    """Reads inputs, and collects every fault so that all can be named at once.

    Args:
        stored: the `name`, `digest` and `source` of each instance already in the sweep's folder.
    """

    def __init__(self, stored: Sequence[Mapping[str, str]] = ()) -> None:
        self.faults: dict[str, None] = {}
        self.absent: dict[str, None] = {}
        self.sources: dict[str, Source] = {}
        self._origins = {each["name"]: each["source"] for each in stored}
        self._stored_names = {each["digest"]: each["name"] for each in stored}
        self._read: dict[str, Source] = {}
        self._set_paths: dict[str, Path] = {}

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Note an input error instead of raising it."""
        try:
            yield
        except InputError as error:
            self.faults[str(error)] = None

    def instances(self, grid: Grid) -> list[Source]:
        """The grid's instances that can be read, each once."""
        names, found = [], []
        for pattern in grid.instances:
            with self.collecting():
                names += formats.expand([pattern])
        for name in names:
            with self.collecting():
                try:
                    found.append(self._instance(name, grid))
                except MissingBenchmarkError:
                    if not grid.skip_missing:
                        raise
                    self.absent[name] = None
        return list(dict.fromkeys(found))

    def set_file(self, name: str, instance: Instance) -> tuple[str, UncertaintySet]:
        """The set, and its label: the file's name, with its folder if another has that name."""
        path = Path(os.path.expanduser(name))  # noqa: PTH111  (Path raises for an unknown user)
        whole = path.resolve()
        labels = (path.name, f"{whole.parent.name}/{path.name}", str(whole))
        label = next(each for each in labels if self._set_paths.setdefault(each, whole) == whole)
        return label, formats.read_set(path, instance)

    def _instance(self, name: str, grid: Grid) -> Source:
        options: dict[str, Any] = {"distance_rule": grid.distance_rule}
        if not find_name(name):
            options = {"fleet": _absolute(grid.fleet), "matrix": _absolute(grid.matrix), **options}
        options = {option: value for option, value in options.items() if value is not None}
        origin = " + ".join([find_name(name) or str(_absolute(name)), *map(str, options.values())])
        if origin not in self._read:
            instance = formats.read(name, ignore=grid.ignore, **options)
            self._read[origin] = self._admit(instance, origin, name, list(options.values()))
        return self._read[origin]

    def _admit(self, instance: Instance, origin: str, name: str, options: list[str]) -> Source:
        digest = instance.digest()
        if digest in self.sources:
            twin = self.sources[digest].instance.name
            logger.info("%s is the same instance as %s, and runs under that name.", name, twin)
            return self.sources[digest]
        # A name whose content changes is taken for an edited file, so two files must not share one.
        suffix = "".join(f"+{Path(option).stem}" for option in options)
        with_folder = f"{Path(name).resolve().parent.name}/{instance.name}{suffix}"
        labels = (instance.name, instance.name + suffix, with_folder)
        free = (label for label in labels if self._origins.get(label, origin) == origin)
        instance.name = self._stored_names.get(digest) or next(free, origin)
        self._origins[instance.name] = origin
        self.sources[digest] = Source(instance, digest, origin)
        return self.sources[digest]


def _absolute(name: str | None) -> Path | None:
    return None if name is None else Path(os.path.expanduser(name)).resolve()  # noqa: PTH111
