"""Keeping a sweep's methods, rules and programs, and finding them where their files are gone.

A function is stored as text, and never as a pickle, so what a user reads in `code/` is all that
would run. `StoredInputs` hands out none of it unless the user has asked for that.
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
from rhvrp.results.originals import CODE_FOLDER, CodeEntry, CodeFiles, Originals, read_code
from rhvrp.runners.sweep.commands import file_named, paths_in, with_paths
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
            files[Path(self.entry.folder, *packages, f"{last}.py")] = module.text, False
        return files

    def load(self) -> Plugin:
        """Run the modules, and return the function. The user must have asked for this."""
        place = f"{CODE_FOLDER}/{self.entry.folder} cannot be loaded"
        with self.sources.active(), wrap_user_errors(place):
            __import__(self.entry.module)
            function = getattr(sys.modules[self.entry.module], self.entry.function)
        return Plugin(function, self.sources)


def is_gone(reference: str) -> bool:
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


def program_copies(sweep: Path, record: Originals, line: str) -> dict[str, Path]:
    """Return the sweep's copy of each file that a program's command names, and that is gone."""
    root = sweep.resolve() / CODE_FOLDER
    gone = (
        path for path in paths_in(line) if path in record.program_files and not file_named(path)
    )
    copies = {path: root / record.program_files[path] for path in gone}
    return {
        path: copy
        for path, copy in copies.items()
        if copy.is_relative_to(root) and copy.resolve() == copy
    }


def consent_advice(sweep: Path, references: Iterable[str]) -> str:
    """Return a sentence that says where to read the code that would run, and how to allow it."""
    record, places = Originals.read(sweep), []
    for reference in references:
        if reference in record.code and is_gone(reference):
            places.append(str(sweep / CODE_FOLDER / record.code[reference].folder))
        elif is_code_reference(reference) and "{plan}" not in reference:
            places.append(reference.rpartition(":")[0] or reference)
        else:  # A name, or a program's command, which must be shown whole.
            places.append(
                printable(with_paths(reference, program_copies(sweep, record, reference)))
            )
    return f"Read {listed(dict.fromkeys(places))}. If you trust that code, add {CONSENT_FLAG}."


def _path(place: str) -> str:
    return os.path.realpath(os.path.expanduser(place))  # noqa: PTH111
