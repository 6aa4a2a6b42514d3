"""Reading a sweep's instances and building their sets, each once and under a name of its own.

Rows name their instance and their set. A name whose content changes is taken for an edited file,
so two different inputs must never share one.
"""

import logging
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from rhvrp import formats
from rhvrp.errors import InputError
from rhvrp.formats.catalogue import MissingBenchmarkError, find_name
from rhvrp.formats.sets import read_set_file
from rhvrp.formats.tables.layout import Layout
from rhvrp.methods.packing import PackedObject
from rhvrp.methods.rules import SetSpec
from rhvrp.methods.user_code import Sources, wrap_user_errors
from rhvrp.model import Instance
from rhvrp.model.identity import digest as digest_of
from rhvrp.results import Sweep
from rhvrp.results.copies import StoredSet, UserFamily, list_instances, without_user_classes
from rhvrp.runners.problem_spec import READ_KEYS, Form, ReadOptions
from rhvrp.runners.problems import (
    COMPANION_TABLES,
    identify,
    is_set_file_name,
    keywords_of,
    layout_of,
    read_inputs,
)
from rhvrp.runners.sweep.environment import Secrets
from rhvrp.runners.sweep.payloads import Inputs
from rhvrp.runners.sweep.settings import Grid
from rhvrp.runners.sweep.stored_inputs import SetRecipe, StoredInputs
from rhvrp.uncertainty import UncertaintySet

logger = logging.getLogger(__name__)

FROM_PYTHON = "python:"
"""The prefix in a config of an instance that has no file. Its name and its digest follow."""

_MOST_ERRORS_SHOWN = 20


@dataclass(frozen=True, eq=False)
class InstanceSource:
    """An instance of a sweep, and its origin: the files and options that it was read with.

    Attributes:
        path: the instance's file, unless it is from the catalogue or was made in Python.
    """

    instance: Instance
    digest: str
    origin: str
    path: Path | None = None


class PlannedSet(NamedTuple):
    """An uncertainty set for one instance of a sweep.

    Attributes:
        columns: the columns of a row that name the set.
        definition: the set itself, or the spec of one of the paper's, which each worker builds.
        copy: what the sweep's folder keeps of the set, unless the columns say it all.
        sources: the modules of the user's rule that built the set.
    """

    columns: dict[str, Any]
    definition: UncertaintySet | SetSpec
    inputs: Inputs
    copy: StoredSet | UserFamily | None = None
    sources: Sources = Sources()

    def build(self) -> UncertaintySet:
        """Return the set, which is built anew if it is one of the paper's."""
        if isinstance(self.definition, SetSpec):
            return self.definition.build(self.inputs.instance)
        return self.definition


class InputReader:
    """The reader of a sweep's inputs, which collects their errors so as to name them all at once.

    Args:
        objects: the instances that were passed in Python, by their references in the config.
        secrets: the values that a stored origin must not show.
        stored: the copies to take where a file is gone, and the notes of what has been read.

    Attributes:
        sources: the instances that have been read, by digest.
        absent: the benchmarks that were skipped because they are not at hand, as an ordered set.
        errors: the lines of each error so far, as an ordered set.
    """

    def __init__(
        self, folder: Path, objects: Mapping[str, Any], secrets: Secrets, stored: StoredInputs
    ) -> None:
        self.stored = stored
        self.sources: dict[str, InstanceSource] = {}
        self.absent: dict[str, None] = {}
        self.errors: dict[tuple[str, ...], None] = {}
        self._folder, self._objects, self.secrets = folder, objects, secrets
        copies = list_instances(folder)
        self._stored_origins = {each["name"]: each["source"] for each in copies}
        self._stored_digests = {(each["name"], each["digest"]) for each in copies}
        self._by_origin: dict[str, InstanceSource] = {}
        self._set_paths: dict[str, Path] = {}

    @contextmanager
    def collecting_errors(self) -> Iterator[None]:
        """Keep an InputError of the block for `raise_errors`, and go on after the block."""
        try:
            yield
        except InputError as error:
            self.add_error(*error.lines)

    def add_error(self, *lines: str) -> None:
        """Keep an error for `raise_errors`."""
        self.errors[tuple(map(_with_config_keys, lines))] = None

    def raise_errors(self) -> None:
        """Raise InputError with the errors so far, if there are any."""
        if not self.errors:
            return
        errors = list(self.errors)
        longest = max(errors, key=len)
        # An error of several lines holds a layout for the user to save, and is shown alone.
        if len(errors) == 1 or len(longest) > 1:
            raise InputError(*longest)
        shown = [f"({k}) {line}" for k, (line,) in enumerate(errors[:_MOST_ERRORS_SHOWN], 1)]
        if len(errors) > len(shown):
            shown.append(f"And {len(errors) - len(shown)} more.")
        raise InputError(f"{len(errors)} inputs cannot be used. {' '.join(shown)}")

    def instances(self, grid: Grid) -> list[InstanceSource]:
        """Return those of the grid's instances that can be read, each once."""
        names, errors_before = [], len(self.errors)
        for pattern in grid.instances:
            with self.collecting_errors():
                is_object = pattern.startswith(FROM_PYTHON)
                names += [pattern] if is_object else self.stored.expand(pattern, grid.reading)
        for_tables = _with_absolute_paths(grid.reading)
        companions = {key: path for key in COMPANION_TABLES if (path := getattr(for_tables, key))}
        # A file that is no table has neither companions nor a layout.
        keywords = keywords_of(for_tables)
        for_others = ReadOptions(**{k: v for k, v in keywords.items() if k not in COMPANION_TABLES})

        not_instances = [*companions.values(), grid.best_known and _absolute(grid.best_known)]
        found, has_table = [], False
        for name in names:
            if _absolute(name) in not_instances:  # A glob matches these tables too.
                continue
            with self.collecting_errors():
                if name.startswith(FROM_PYTHON):
                    found.append(self._from_python(name))
                    continue
                try:
                    if kept := self.stored.instance(name, grid.reading):
                        has_table = True  # The same options were accepted when it was read.
                        found.append(self._add_unread(*kept, name))
                    else:
                        is_table = formats.is_table(name, layout_of(for_tables))
                        has_table |= is_table
                        found.append(self._read(name, for_tables if is_table else for_others))
                    self.stored.note_instance(name, grid.reading, found[-1].digest)
                except MissingBenchmarkError:
                    if not grid.skip_missing:
                        raise
                    self.absent[name] = None
        if companions and not has_table and len(self.errors) == errors_before:
            key = next(iter(companions))
            self.add_error(f"{key}= goes with a table of customers, but there is none.")
        return list(dict.fromkeys(found))

    def sets(
        self,
        source: InstanceSource,
        recipes: Sequence[SetRecipe],
        spec_of: Callable[[SetRecipe], SetSpec],
    ) -> list[PlannedSet]:
        """Return those sets that can be had for an instance, each once. `spec_of` loads a rule."""
        instance = source.instance
        sets: dict[tuple[object, ...], PlannedSet] = {}
        # Whether one of the paper's sets suits an instance does not depend on alpha and beta.
        require_suitable = cache(lambda name: SetSpec.of(name).build(instance))

        @cache
        def build(spec: SetSpec) -> PlannedSet:
            if not spec.is_user_rule:
                require_suitable(spec.name)
                return PlannedSet(spec.columns(), spec, Inputs(instance))
            stored = StoredSet(spec.build(instance))
            return _set_to_send(instance, spec.columns(), stored, spec.rule.sources)

        for recipe in recipes:
            with self.collecting_errors():
                if kept := self.stored.set_copy(recipe, source.digest):
                    planned = _set_to_send(instance, *kept, Sources())
                elif is_set_file_name(recipe.name):
                    planned = self._read_set(recipe.name, instance)
                else:
                    planned = build(spec_of(recipe))
                if planned.copy is not None:
                    self.stored.note_set(recipe, source.digest, planned.columns)
                sets[tuple(planned.columns.values())] = planned
        _mention_equal_sets(source, list(sets.values()))
        return list(sets.values())

    def _read_set(self, name: str, instance: Instance) -> PlannedSet:
        path = Path(os.path.expanduser(name))  # noqa: PTH111
        columns = {"set": self._set_name(path)}
        return _set_to_send(instance, columns, StoredSet(*read_set_file(path, instance)), Sources())

    def _set_name(self, path: Path) -> str:
        """Return the name of a set file, with its folder if another set file has that name."""
        whole = path.resolve()
        names = (path.name, f"{whole.parent.name}/{path.name}", str(whole))
        return next(name for name in names if self._set_paths.setdefault(name, whole) == whole)

    def _from_python(self, reference: str) -> InstanceSource:
        """Return an instance that has no file. A later command finds it in the sweep's folder."""
        digest = reference.rpartition(":")[2]
        instance = self._objects.get(reference) or self.stored.instance_by_digest(digest)
        if instance is None and (self._folder / "runs").is_dir():
            instance = Sweep(self._folder).instance(digest)
        if instance is None:
            raise InputError(f"{reference} was made in Python, and the sweep has no copy of it.")
        return self._add_unread(instance, reference, None)

    def _add_unread(self, instance: Instance, origin: str, name: str | None) -> InstanceSource:
        """Add an instance that was not read here. If its name is taken, add its digest to that."""
        digest = instance.digest()
        if digest not in self.sources:
            instance = copy(instance)  # The caller's object keeps its name.
            if not (instance.name and self._is_free(instance.name, origin, digest)):
                instance.name = f"{instance.name or 'instance'}-{digest[:6]}"
            self.sources[digest] = InstanceSource(instance, digest, origin, _path_of(name))
        return self.sources[digest]

    def _read(self, name: str, options: ReadOptions) -> InstanceSource:
        """Read an instance once. If its name is taken, add its options, and then its folder."""
        words = _origin_words(options)
        origin = self.secrets.placeholder(" + ".join([find_name(name) or _absolute(name), *words]))
        if origin in self._by_origin:
            return self._by_origin[origin]
        instance = read_inputs(name, options).instance
        digest = instance.digest()
        if digest in self.sources:
            equal = self.sources[digest].instance.name
            message = "%s is the same instance as %s, and runs under that one's name and labels."
            logger.info(message, name, equal)
        else:
            with_options = "+".join([instance.name, *(Path(word).stem for word in words)])
            with_folder = f"{Path(name).resolve().parent.name}/{with_options}"
            names = (instance.name, with_options, with_folder)
            instance.name = next((n for n in names if self._is_free(n, origin, digest)), origin)
            self.sources[digest] = InstanceSource(instance, digest, origin, _path_of(name))
        self._by_origin[origin] = self.sources[digest]
        return self.sources[digest]

    def _is_free(self, name: str, origin: str, digest: str) -> bool:
        """Return whether a name is new, or stood for this file before it was edited or moved."""
        if any(source.instance.name == name for source in self.sources.values()):
            return False
        has_same_origin = self._stored_origins.get(name, origin) == origin
        return has_same_origin or (name, digest) in self._stored_digests


def _path_of(name: str | None) -> Path | None:
    return None if name is None or find_name(name) else Path(name)


def _origin_words(options: ReadOptions) -> list[str]:
    """Return a word for each option that is set. Origins are stored, so keep these as they are."""
    words = []
    for name, value in keywords_of(options).items():
        if value and READ_KEYS[name].form is Form.LIST:
            words.append(f"{name}={','.join(sorted(value))}")
        elif value:
            words.append(str(value))
    if (layout := layout_of(options)) != Layout():
        words.append(f"layout={digest_of(repr(layout))[:6]}")
    return words


def _with_absolute_paths(options: ReadOptions) -> ReadOptions:
    paths = {key: getattr(options, key) for key, option in READ_KEYS.items() if option.is_path}
    absolute: dict[str, Any] = {key: _absolute(path) for key, path in paths.items() if path}
    return replace(options, **absolute)


def _absolute(name: str) -> str:
    # Path.expanduser would raise an error for an unknown user.
    return str(Path(os.path.expanduser(name)).resolve())  # noqa: PTH111


def _with_config_keys(message: str) -> str:
    """Reword a reader's advice, which names the flags of `rhvrp solve`, for a sweep's keys."""
    message = re.sub(r" Guess: .*|pass them, or (?=save this layout)", "", message)
    for key, option in READ_KEYS.items():
        if option.placeholder == "TABLE":
            message = re.sub(rf"{option.flag}\b", f"{key}=FILE", message)
        elif option.form is Form.PAIRS:
            message = re.sub(rf"{option.flag} (?=[\w.]+=)", f"{key}.", message)
        else:
            message = message.replace(f"{option.flag} ", f"{key}=")
        message = re.sub(rf"{option.flag}\b", key, message)
    return message


def _set_to_send(
    instance: Instance, columns: dict[str, Any], stored: StoredSet, sources: Sources
) -> PlannedSet:
    """Plan a set that a worker cannot build from its name, and must therefore be sent."""
    uncertainty = stored.uncertainty
    with sources.active(), wrap_user_errors(f"{columns['set']} on {instance.name}"):
        digest, kept = uncertainty.digest(), without_user_classes(stored)
        if isinstance(kept, UserFamily):
            inputs = Inputs(instance, _pack_own_family(uncertainty, digest, sources))
        else:
            inputs = Inputs(instance, kept.uncertainty)
    return PlannedSet(columns | {"set_digest": digest}, uncertainty, inputs, kept, sources)


def _pack_own_family(uncertainty: UncertaintySet, digest: str, sources: Sources) -> PackedObject:
    """Pack a set of a user's own class, and make sure that a worker would get the same set.

    The digest comes from the set in memory, but a worker loads the class from its file.
    """
    name = type(uncertainty).__name__
    packed = PackedObject.of(uncertainty, name, sources)
    with packed.import_context():
        if packed.unpacked().digest() != digest:
            raise InputError(
                f"a copy of this {name} gives other loads. Its worst case must not be random, and "
                "its module must be imported again after an edit."
            )
    return packed


def _mention_equal_sets(source: InstanceSource, sets: Sequence[PlannedSet]) -> None:
    """Log each set that equals an earlier one. Keys follow content, so the two share cells."""
    first_names: dict[str, str] = {}
    for columns in (planned.columns for planned in sets if "set_digest" in planned.columns):
        key, name = identify(source.instance, source.digest, columns).key, columns["set"]
        if (first := first_names.setdefault(key, name)) != name:
            message = "On %s, %s is the same set as %s, and runs under that name."
            logger.info(message, source.instance.name, name, first)
