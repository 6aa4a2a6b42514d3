"""Keeping a sweep's methods, rules and programs, and finding them where their files are gone.

A function is stored as text, and never as a pickle, so what a user reads in `code/` is all that
would run. `StoredCode` hands out none of it unless the user has asked for that.
"""

import os
import sys
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple, Self

from rhvrp.errors import InputError
from rhvrp.methods.user_code import (
    Plugin,
    SourceModule,
    Sources,
    imported_names,
    is_code_reference,
    is_installed,
    wrap_user_errors,
)
from rhvrp.results.originals import (
    CODE_FOLDER,
    CodeEntry,
    CodeFiles,
    Originals,
    permissions,
    read_code,
)
from rhvrp.runners.sweep.commands import Command, file_named, paths_in, with_paths
from rhvrp.runners.sweep.environment import Secrets
from rhvrp.runners.sweep.notebooks import has_home, module_text
from rhvrp.text import listed, printable

CONSENT_FLAG = "--run-stored-code"

_NOTEBOOK_MODULE = "_main"
_HASH_LENGTH = 8  # As that of a method's hash in a row.


class CodeCopy(NamedTuple):
    """The user's modules behind one version of a method or a rule, and its entry in the record."""

    entry: CodeEntry
    sources: Sources

    @classmethod
    def of(cls, reference: str, plugin: Plugin) -> Self | None:
        """Return the copy to keep of a loaded function, or None if that function is installed."""
        function, sources = plugin.function, plugin.sources
        module, name = function.__module__, plugin.name
        file = getattr(sys.modules.get(module), "__file__", None) or ""
        if sources.modules:
            if ":" in reference:  # The module that is named may have made or imported the function.
                place, _, name = reference.rpartition(":")
                module = next((m.name for m in sources.modules if m.path == _path(place)), place)
        elif module != "__main__" and is_installed(file):
            return None
        elif has_home(function) and file.endswith(".py"):
            sources = Sources.from_files({module: Path(file).resolve()})
        else:
            module = _NOTEBOOK_MODULE
            written = SourceModule(module, f"{module}.py", module_text(function).encode())
            sources = Sources((written,)) | Sources.from_imports(
                imported_names(written), Path.cwd()
            )
        digest = sources.digest()
        folder = f"{plugin.name}-{digest[:_HASH_LENGTH]}"
        return cls(CodeEntry(folder=folder, module=module, function=name, digest=digest), sources)

    @classmethod
    def read(cls, sweep: Path, entry: CodeEntry) -> Self:
        """Read a stored copy without running it. Raise InputError if it is not as it was stored."""
        root, files = sweep.resolve() / CODE_FOLDER, {}
        for path in read_code(sweep, entry.folder):
            if path.suffix == ".py":
                name = ".".join(path.with_suffix("").parts[1:]).removesuffix(".__init__")
                files[name] = root / path
        modules = Sources.from_files(files).modules
        sources = Sources(tuple(module for module in modules if module.name in files))
        if sources.digest() != entry.digest or entry.module not in files:
            raise InputError(
                f"{sweep / CODE_FOLDER / entry.folder} is not as it was stored. To change that "
                f"code, put its files elsewhere, and give FILE.py:{entry.function}."
            )
        return cls(entry, sources)

    def in_folder(self, folder: str) -> Self:
        """Return the same copy, to be kept in another folder of `code/`."""
        return self._replace(entry=self.entry.model_copy(update={"folder": folder}))

    def imports(self) -> set[str]:
        """Return the outermost names that the modules import, other than their own."""
        names = (name for module in self.sources.modules for name in imported_names(module))
        return {name.partition(".")[0] for name in names} - {m.name for m in self.sources.modules}

    def files(self) -> CodeFiles:
        """Return the text of each module by its path from `code/`, where an import finds it."""
        files: CodeFiles = {}
        for module in self.sources.modules:
            *packages, last = module.name.split(".") + (["__init__"] if module.is_package else [])
            place = Path(self.entry.folder, *packages, f"{last}.py")
            files[place] = module.text, permissions(Path(module.path))
        return files

    def load(self) -> Plugin:
        """Run the modules, and return the function. The user must have asked for this."""
        place = f"{CODE_FOLDER}/{self.entry.folder} cannot be loaded"
        with self.sources.active(), wrap_user_errors(place):
            __import__(self.entry.module)
            function = getattr(sys.modules[self.entry.module], self.entry.function)
        return Plugin(function, self.sources)


class StoredCode:
    """A command's methods, rules and programs, with a sweep's copies of those that are gone.

    Args:
        record: what that sweep has noted. It is empty if the command was given no sweep.
        notes: the command's own notes, to which this adds.
        may_run: whether the user has asked to run stored code.

    Attributes:
        copies: the text of each method and rule, by its reference.
        gone: the references that only the sweep's copies can stand for.
        replaced: the names whose copies have been taken, as an ordered set.
    """

    def __init__(
        self,
        folder: Path,
        record: Originals,
        notes: Originals,
        secrets: Secrets,
        may_run: bool,
        dry_run: bool,
    ) -> None:
        self.copies: dict[str, CodeCopy] = {}
        self.gone: list[str] = []
        self.replaced: dict[str, None] = {}
        self._folder, self._record, self._notes = folder, record, notes
        self._hide, self._may_run, self._dry_run = secrets.placeholder, may_run, dry_run
        self._gone_files: dict[str, Path] = {}

    def find_gone(self, references: Iterable[str], commands: Iterable[str]) -> None:
        """Find the copies of those methods, rules and programs that are gone, and run none."""
        for reference in dict.fromkeys(references):
            entry = self._record.code.get(self._hide(reference))
            if (
                entry
                and _is_gone(reference)
                and (self._folder / CODE_FOLDER / entry.folder).is_dir()
            ):
                self.note(reference, CodeCopy.read(self._folder, entry))
                self.gone.append(reference)
        for line in commands:
            self._gone_files |= _program_copies(self._folder, self._record, line)

    def load(self, reference: str) -> Plugin:
        """Run the stored text of one of `gone`. Raise InputError unless the user has asked."""
        self._require_consent()
        self.replaced[reference] = None
        # A module that two functions share must run once, so that they have the same classes.
        modules = (module for copy in self.copies.values() for module in copy.sources.modules)
        one_of = {module._replace(path=""): module for module in modules}
        copy = self.copies[reference]
        shared = tuple(one_of[module._replace(path="")] for module in copy.sources.modules)
        return copy._replace(sources=Sources(shared)).load()

    def note(self, reference: str, copy: CodeCopy | None) -> None:
        """Note the text that a method or a rule stands for. Installed code has none."""
        if copy is not None:
            self.copies[reference] = copy
            self._notes.code[self._hide(reference)] = copy.entry

    def command(self, line: str) -> str:
        """Return a command with copies for its files that are gone, if the user has asked."""
        gone = _gone_paths(self._record, line)
        copies = {path: self._gone_files[path] for path in gone if path in self._gone_files}
        if missing := [printable(path) for path in gone if path not in copies]:
            raise InputError(
                f"{listed(missing)}: no such file, and {self._folder} keeps no copy. Put it there, "
                "or give the command again with the path that it has here."
            )
        if copies:
            self._require_consent()
        self.replaced |= dict.fromkeys(copies)
        return with_paths(line, copies)

    def note_program(self, line: str, command: Command, folder: str) -> CodeFiles:
        """Note a command's files, and return those to store in its folder of `code/`."""
        top = os.path.commonpath([path.parent for path in command.program] or [Path()])
        places = {path: Path(folder, path.relative_to(top)) for path in command.program}
        for written in paths_in(line):
            if (file := self._gone_files.get(written) or file_named(written)) in places:
                self._notes.program_files[written] = places[file].as_posix()
            elif file in command.files:
                self._notes.program_files.setdefault(written, None)
        return {place: command.files[path] for path, place in places.items()}

    def _require_consent(self) -> None:
        folder, copies = self._folder, self._gone_files
        finding = f"only {folder} has {listed([*self.gone, *copies])}"
        advice = consent_advice(folder, [*self.gone, *map(str, copies.values())])
        if self._dry_run:
            raise InputError(
                f"{finding}, and a dry run never runs stored code. `rhvrp status` shows what is "
                f"left. To run the sweep, leave out dry_run. {advice}"
            )
        if not self._may_run:
            raise InputError(f"{finding}. {advice}")


def consent_advice(sweep: Path, references: Iterable[str]) -> str:
    """Return a sentence that says where to read the code that would run, and how to allow it."""
    record, places = Originals.read(sweep), []
    for reference in references:
        if reference in record.code and _is_gone(reference):
            places.append(str(sweep / CODE_FOLDER / record.code[reference].folder))
        elif is_code_reference(reference) and "{plan}" not in reference:
            places.append(reference.rpartition(":")[0] or reference)
        else:  # A name, or a program's command, which must be shown whole.
            places.append(
                printable(with_paths(reference, _program_copies(sweep, record, reference)))
            )
    return f"Read {listed(dict.fromkeys(places))}. If you trust that code, add {CONSENT_FLAG}."


def _is_gone(reference: str) -> bool:
    """Return whether the file or the module of "PLACE:NAME" is missing here. This runs no code."""
    place, _, name = reference.rpartition(":")
    if place.endswith(".py"):
        return not os.path.isfile(_path(place))  # noqa: PTH113  (Path raises for a long name)
    if place == "__main__":
        return not hasattr(sys.modules[place], name)
    top = place.partition(".")[0]
    if not top.isidentifier() or top in sys.modules:
        return False
    return not (find_spec(top) or Sources.from_imports([top], Path.cwd()).modules)


def _gone_paths(record: Originals, line: str) -> list[str]:
    """Return the paths in a program's command that once named a file, and now name none."""
    return [
        path for path in paths_in(line) if path in record.program_files and not file_named(path)
    ]


def _program_copies(sweep: Path, record: Originals, line: str) -> dict[str, Path]:
    """Return the sweep's copy of each file that a program's command names, and that is gone."""
    root = sweep.resolve() / CODE_FOLDER
    places = {path: record.program_files[path] for path in _gone_paths(record, line)}
    copies = {path: root / place for path, place in places.items() if place}
    return {
        path: copy
        for path, copy in copies.items()
        if copy.is_relative_to(root) and copy.resolve() == copy and file_named(str(copy))
    }


def _path(place: str) -> str:
    return os.path.realpath(os.path.expanduser(place))  # noqa: PTH111
