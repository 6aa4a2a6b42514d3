"""Finding a sweep's copy of an instance, a set or a known cost whose original is gone.

Every command notes what the names in its configs stand for, and the folder keeps those notes as
`Originals`. A later command that is given the folder looks a name up there if its file is missing.

An instance is looked up by its options and the checksums of all its files, where a missing file has
the checksum that it had. So no copy is found once an option or a remaining file has changed.
"""

import glob
import hashlib
import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import cache, cached_property
from itertools import filterfalse, product
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from rhvrp import formats
from rhvrp.errors import InputError
from rhvrp.files import is_network_path
from rhvrp.formats.catalogue import find_name, is_available
from rhvrp.model import Instance
from rhvrp.results import Sweep
from rhvrp.results.copies import StoredSet, list_instances
from rhvrp.results.known_costs import KnownCost, read_known_costs
from rhvrp.results.originals import Originals, SetEntry
from rhvrp.results.provenance import file_checksum
from rhvrp.runners.problem_spec import READ_KEYS, ReadOptions
from rhvrp.runners.problems import is_set_file_name
from rhvrp.runners.sweep.config import anchored
from rhvrp.runners.sweep.environment import Secrets
from rhvrp.runners.sweep.settings import Grid, axis_values
from rhvrp.runners.sweep.stored_code import StoredCode
from rhvrp.text import listed

logger = logging.getLogger(__name__)

_FILE_KEYS = ("depot", *(key for key, option in READ_KEYS.items() if option.is_path))


class SetRecipe(NamedTuple):
    """A set as a grid asks for it: a file, or a rule with the grid's values for its arguments."""

    name: str
    alpha: float | None = None
    beta: float | None = None
    set_seed: int = 0


class GivenSweep(NamedTuple):
    """The sweep that a command starts from.

    Attributes:
        base_folders: where the relative paths of its last config are first looked up.
        may_run_code: whether the user has asked in this command to run the folder's code.
        unrecorded_grids: the grids of its last command, if an earlier release ran that.
    """

    folder: Path
    base_folders: Sequence[Path] = ()
    may_run_code: bool = False
    unrecorded_grids: Sequence[Grid] = ()


class StoredInputs:
    """The copies in the sweep that a command was given, if any, and that command's own notes.

    Attributes:
        notes: what the command's names stand for, to be stored in its folder.
        code: the same for the command's methods, rules and programs.
    """

    def __init__(self, given: GivenSweep | None, secrets: Secrets, dry_run: bool) -> None:
        self.notes = Originals()
        self._given, self._hide = given, secrets.placeholder
        self._record = Originals.read(given.folder) if given else Originals()
        folder, may_run = (given.folder, given.may_run_code) if given else (Path(), False)
        self.code = StoredCode(folder, self._record, self.notes, secrets, may_run, dry_run)
        self._sweep = Sweep(given.folder) if given and (given.folder / "runs").is_dir() else None
        self._origins = {
            each["digest"]: each["source"]
            for each in (list_instances(given.folder) if given else ())
        }
        self._checksum_now, self._benchmark = cache(file_checksum), cache(find_name)
        self._replaced: dict[str, None] = {}  # An ordered set of the names that are gone.
        if given and self._sweep and given.unrecorded_grids:
            self._infer_record(self._sweep, given.unrecorded_grids)

    def log_replaced(self) -> None:
        """Log the names for which copies were taken."""
        if self._given and (replaced := self._replaced | self.code.replaced):
            names, folder = listed(replaced, 5), self._given.folder
            logger.info("Not at hand, and taken from the copies in %s: %s.", folder, names)

    # Instances

    def expand(self, pattern: str, options: ReadOptions) -> list[str]:
        """Return the instances that a pattern matches, and its earlier matches that are gone."""
        if not glob.has_magic(pattern):
            return formats.expand([pattern])
        gone = self._gone_matches(pattern, options)
        try:
            names = formats.expand([pattern])
        except InputError:
            if not gone:
                raise
            names = []
        contents = {self._content(name) for name in names}  # A renamed file is not gone.
        names += [name for name in gone if self._content(name) not in contents]
        if all(self._hide(text) == text for text in (pattern, *names)):
            noted = self.notes.matches.get(pattern, [])  # Another grid may have found more copies.
            self.notes.matches[pattern] = list(dict.fromkeys([*noted, *names]))
        return names

    def _gone_matches(self, pattern: str, options: ReadOptions) -> list[str]:
        """Return a glob's earlier matches whose files are gone, if they had the same options."""
        bases = self._given.base_folders if self._given else ()
        for earlier, names in self._record.matches.items():
            if pattern in (earlier, anchored(earlier, bases)):
                return [
                    name
                    for name in filterfalse(is_network_path, names)
                    if self._is_gone(str(anchored(name, bases)))
                    and self._instance_key(name, options) in self._record.instances
                ]
        return []

    def instance(self, name: str, options: ReadOptions) -> tuple[Instance, str] | None:
        """Return the copy and the origin of an instance, if one of its files is gone."""
        gone = [file for file in (name, *_files_of(options)) if self._is_gone(file)]
        digest = self._record.instances.get(self._instance_key(name, options)) if gone else None
        if digest and (instance := self.instance_by_digest(digest)):
            self._replaced |= dict.fromkeys(gone)
            return instance, self._origins[digest]
        return None

    def instance_by_digest(self, digest: str) -> Instance | None:
        """Return the copy of the instance with this digest, if there is an intact one."""
        return self._sweep.instance(digest) if self._sweep and digest in self._origins else None

    def note_instance(self, name: str, options: ReadOptions, digest: str) -> None:
        """Note the instance that a file and its options stand for."""
        self.notes.instances[self._instance_key(name, options)] = digest

    def _instance_key(self, name: str, options: ReadOptions) -> str:
        files = [self._content(file) for file in (name, *_files_of(options))]
        given = {k: k in _FILE_KEYS or value for k, value in asdict(options).items() if value}
        return self._key(files, given)

    # Sets

    def set_copy(
        self, recipe: SetRecipe, instance_digest: str
    ) -> tuple[dict[str, Any], StoredSet] | None:
        """Return the columns and the copy of a set whose file or rule is gone, if it has one."""
        if not (self._sweep and (recipe.name in self.code.gone or self._is_gone(recipe.name))):
            return None
        entry = self._record.sets.get(self._set_key(recipe, instance_digest))
        if entry and (stored := self._sweep.stored_set(instance_digest, entry.set_digest)):
            self._replaced[recipe.name] = None
            return entry.model_dump(), stored
        return None

    def note_set(self, recipe: SetRecipe, instance_digest: str, columns: Mapping[str, Any]) -> None:
        """Note the set that a recipe stands for on an instance."""
        self.notes.sets[self._set_key(recipe, instance_digest)] = SetEntry(**columns)

    def _set_key(self, recipe: SetRecipe, instance_digest: str) -> str:
        rule = self.code.copies.get(recipe.name)
        content = (rule.entry.function, rule.entry.digest) if rule else self._content(recipe.name)
        return self._key(content, recipe[1:], instance_digest)

    # Best known costs

    @cached_property
    def known_costs(self) -> dict[str, list[KnownCost]]:
        """The given sweep's known costs, by the key of their problem."""
        costs = defaultdict(list)
        for cost in read_known_costs(self._given.folder) if self._given else ():
            costs[cost.problem].append(cost)
        return costs

    def stands_in_for(self, table: str) -> bool:
        """Note a table of best known costs, and return whether `known_costs` must replace it."""
        self._content(table)
        if self._is_gone(table):
            self._replaced[table] = None
        return table in self._replaced

    # Folders of earlier releases

    def _infer_record(self, sweep: Sweep, grids: Sequence[Grid]) -> None:
        """Match the names in the last config with the planned cells, where that leaves no doubt.

        Such a folder has no checksums, so a copy counts only if all of its files are gone.
        """
        record, patterns, options = self._record, grids[0].instances, grids[0].reading
        planned = sweep.planned.group_by(["instance_digest", "set", "set_digest"]).aggregate([])
        set_files = {name for grid in grids for name in grid.sets if is_set_file_name(name)}
        for row in planned.to_pylist():
            files = [name for name in set_files if PurePath(name).name == row["set"]]
            if row["set_digest"] and len(files) == 1 and not self._checksum_now(files[0]):
                record.checksums[files[0]] = files[0]
                key = self._set_key(SetRecipe(files[0]), row["instance_digest"])
                record.sets[key] = SetEntry(**row)

        digests = sorted(set(planned["instance_digest"].to_pylist()))
        found = [
            (pattern, name, digest)
            for pattern, digest in product(patterns, digests)
            if (name := _name_under(pattern, self._origins.get(digest, "")))
        ]
        is_one_to_one = len(found) == len({name for _, name, _ in found}) == len(digests)
        are_alike = all((grid.instances, grid.reading) == (patterns, options) for grid in grids)
        for pattern, name, digest in found if is_one_to_one and are_alike else ():
            if not any(map(self._checksum_now, files := [name, *_files_of(options)])):
                record.checksums |= {file: file for file in files}
                record.matches.setdefault(pattern, []).append(name)
                record.instances[self._instance_key(name, options)] = digest

    # Files

    def _is_gone(self, name: str) -> bool:
        """Return whether a benchmark, or a file that the sweep has read before, is missing."""
        if benchmark := self._benchmark(name):
            return not is_available(benchmark)
        return self._hide(name) in self._record.checksums and not self._checksum_now(name)

    def _content(self, name: str) -> str:
        """Return and note a file's checksum. Any other name, such as a depot's, is returned."""
        if benchmark := self._benchmark(name):
            return benchmark
        checksum = self._checksum_now(name) or self._record.checksums.get(self._hide(name))
        if checksum:
            self.notes.checksums[self._hide(name)] = checksum
        return checksum or name

    def _key(self, *parts: object) -> str:
        return hashlib.sha256(self._hide(repr(parts)).encode()).hexdigest()[:24]


def _name_under(pattern: str, origin: str) -> str | None:
    """Return the name under which a pattern would match the first file of an origin, if any."""
    file, parts = PurePath(origin.partition(" + ")[0]), PurePath(pattern).parts
    tail = [part for part in parts if part != ".."]
    if not (tail and file.match(str(PurePath(*tail)))):
        return None
    return str(PurePath(*file.parts[-len(tail) :])) if glob.has_magic(pattern) else pattern


def _files_of(options: ReadOptions) -> list[str]:
    """Return the values of the options that may name a file."""
    values = [getattr(options, key) for key in _FILE_KEYS]
    return [name for value in values for name in axis_values("", value) if name]
