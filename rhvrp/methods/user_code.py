"""Loading a user's function from a reference such as "mine.py:savings" or "package.module:savings".

A user's modules are those that are not installed. Their text is read once and kept as `Sources`,
so that they can also be imported on a machine that lacks their files. They are in `sys.modules`
only while they are in use. Two projects' `utils.py` can therefore share a process, and so can one
file before and after an edit.
"""

import ast
import hashlib
import inspect
import os
import site
import sys
import sysconfig
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache, partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec, resolve_name, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from rhvrp.errors import InputError, unknown_name
from rhvrp.files import cache_root, write_safely

_PACKAGE_FILE = "__init__.py"

# Every version of a user's module that this process has run, so that each runs only once.
_IMPORTED: dict["SourceModule", ModuleType] = {}


def load_plugin(given: str | Callable[..., object]) -> "Plugin":
    """Return the function that is given, or load it. A file is run again only if it was edited.

    Raises:
        InputError: if the code cannot be loaded, or is no function with a name of its own.
    """
    plugin = _load_reference(given) if isinstance(given, str) else Plugin(given)
    if not callable(plugin.function) or not getattr(plugin.function, "__name__", "").isidentifier():
        raise InputError(f"{given!r} is no function with a name of its own. Define one with def.")
    return plugin


def is_code_reference(text: str) -> bool:
    """Return whether the text has the form "FILE.py:NAME" or "MODULE:NAME", or is a ".py" file."""
    place, colon, name = text.rpartition(":")
    return text.endswith(".py") or bool(place and colon and name.isidentifier())


@contextmanager
def wrap_user_errors(context: str) -> Iterator[None]:
    """Turn whatever a user's code raises into an `InputError` that starts with `context`.

    The message names the user's line. A `MemoryError` passes, since it has an exit code of its own.
    """
    try:
        yield
    except MemoryError:
        raise
    except InputError as error:
        raise InputError(f"{context}: {error}") from error
    except (Exception, SystemExit) as error:
        raise InputError(f"{context}: {describe_error(error)}") from error


def describe_error(error: BaseException) -> str:
    """Return the error on one line, with the innermost place in a user's code that it passed.

    If the error passed through no code of a user's, the place is where it was raised.
    """
    if isinstance(error, SyntaxError) and error.filename:
        return f"SyntaxError: {error.msg} ({Path(error.filename).name}, line {error.lineno})"
    frames = traceback.extract_tb(error.__traceback__)
    user_frames = [frame for frame in frames if not is_installed(frame.filename)]
    frame = (user_frames or frames)[-1]
    # A function that a script defined has lost its file's name on the way to a worker.
    place = frame.name if frame.filename.startswith("<") else Path(frame.filename).name
    return f"{type(error).__name__}: {error} ({place}, line {frame.lineno})"


def is_installed(file: str) -> bool:
    """Return whether the file belongs to Python, rhvrp or an installed package, not a user."""
    return file.startswith(("<frozen", *_installed_folders()))


class SourceModule(NamedTuple):
    """The text of one of a user's modules.

    Attributes:
        name: the name under which the module is imported.
        path: the module's file on the machine where it was read.
        text: the content of that file.
        version: a hash of this text, and of all the user's modules that it imports, at any depth.
    """

    name: str
    path: str
    text: bytes
    version: str = ""

    @property
    def is_package(self) -> bool:
        """Whether the module is the `__init__.py` of a package."""
        return self.path.endswith(_PACKAGE_FILE)

    @property
    def root(self) -> Path:
        """The folder that holds the module's outermost package, or else the module itself."""
        depth = self.name.count(".") + (1 if self.is_package else 0)
        return Path(self.path).parents[depth]


@dataclass(frozen=True)
class Sources:
    """A set of a user's modules, with every other module of the user's that they import.

    Attributes:
        modules: the modules in the order of their names, so a package comes before its members.
    """

    modules: tuple[SourceModule, ...] = ()

    @classmethod
    def from_files(cls, files: Mapping[str, Path]) -> "Sources":
        """Read these modules, and all that they import, without running any of them.

        `files` has each module's file by its name. A module may import those that lie beside it.
        """
        found: dict[str, SourceModule] = {}
        imports: dict[str, Mapping[str, Path]] = {}
        waiting = list(files.items())
        while waiting:
            name, path = waiting.pop()
            if name not in found:
                text = path.read_bytes() if path.is_file() else b""
                found[name] = module = SourceModule(name, str(path), text)
                imports[name] = _find_user_files(imported_names(module), module.root)
                waiting += imports[name].items()
        modules = [
            module._replace(version=_digest(found[each] for each in _reachable(name, imports)))
            for name, module in found.items()
        ]
        return cls(tuple(sorted(modules)))

    @classmethod
    def from_imports(cls, names: Iterable[str], folder: Path) -> "Sources":
        """Read the user's modules that a script in the folder would load for these imports."""
        return cls.from_files(_find_user_files(names, folder))

    def __or__(self, other: "Sources") -> "Sources":
        """Return the modules of both. Where a name is in both, the left one's module is kept."""
        modules = {module.name: module for module in (*other.modules, *self.modules)}
        return Sources(tuple(sorted(modules.values())))

    def digest(self) -> str:
        """Return a hash of the modules' text, which ignores their folders and their line ends."""
        return _digest(self.modules)

    @contextmanager
    def active(self) -> Iterator[None]:
        """Make an import of any of these modules give the text held here, within the block.

        The modules' folders are added at the end of `sys.path`, for compiled modules and others
        whose text is not held. Whatever was imported under the same names comes back afterwards.
        """
        importer = _SourcesImporter(self)
        names = [module.name for module in self.modules]
        folders = {str(module.root) for module in self.modules}.difference(sys.path)
        displaced = {name: sys.modules.pop(name) for name in names if name in sys.modules}
        self._reinstate_imported()
        sys.meta_path.insert(0, importer)
        sys.path += folders
        try:
            yield
        finally:
            sys.path[:] = [folder for folder in sys.path if folder not in folders]
            sys.meta_path.remove(importer)
            for name in names:
                sys.modules.pop(name, None)
            sys.modules.update(displaced)

    def _reinstate_imported(self) -> None:
        """Put the modules that have already run, at these versions, back into `sys.modules`."""
        for module in self.modules:
            if imported := _IMPORTED.get(module):
                sys.modules[module.name] = imported
            # `from package import member` reads the package's attribute before `sys.modules`, and
            # that attribute may still be another version of the module.
            package, _, member = module.name.rpartition(".")
            attributes = vars(sys.modules[package]) if package in sys.modules else {}
            if isinstance(attributes.get(member), ModuleType):
                del attributes[member]
            if imported:
                attributes.setdefault(member, imported)


class Plugin(NamedTuple):
    """The function of a method or a rule, with the user's modules that it was loaded from.

    Attributes:
        function: the method or the rule.
        sources: the modules that must be `active` while the function runs. There are none for an
            installed function, or for one that was passed as an object.
    """

    function: Callable[..., Any]
    sources: Sources = Sources()

    @property
    def name(self) -> str:
        """The name of the function."""
        return self.function.__name__


def _load_reference(reference: str) -> Plugin:
    """Import the module of "FILE.py:NAME" or "MODULE:NAME", and return its function NAME."""
    place, _, name = reference.rpartition(":")
    if reference.endswith(".py"):
        raise InputError(f"{reference}: name the function too, as in {reference}:NAME.")
    if place == "__main__" and not hasattr(sys.modules[place], name):
        raise InputError(
            f"{name} was defined in a script or a notebook, and is not at hand here. Pass the "
            f"function itself to rhvrp.runners.run, or put it in a file and give FILE.py:{name}."
        )
    if place.endswith(".py"):
        # Path.expanduser would raise for an unknown user, as in ~nobody/mine.py.
        path = Path(os.path.expanduser(place)).resolve()  # noqa: PTH111
        if not path.is_file():
            raise InputError(f"{place}: no such file.")
        module_name = _module_name_for(path)
        read_sources = partial(Sources.from_files, {module_name: path})
    else:
        module_name = place
        read_sources = partial(Sources.from_imports, [module_name], Path.cwd())

    with wrap_user_errors(f"{reference} cannot be loaded"):
        with read_sources().active():
            import_module(module_name)
        # The module may have added to sys.path as it ran, so a second reading may find more.
        sources = read_sources()
        with sources.active():
            module = import_module(module_name)
        if not hasattr(module, name):
            functions = inspect.getmembers(module, inspect.isfunction)
            defined = [each for each, function in functions if function.__module__ == module_name]
            raise unknown_name("function", name, defined)
    return Plugin(getattr(module, name), sources)


def _module_name_for(path: Path) -> str:
    """Return the name that an import would give the file, or another if that cannot be used.

    The file's name may be no identifier, or may be taken by an installed module.
    """
    if path.stem.isidentifier() and _find_user_folder(path.stem, path.parent):
        return path.stem
    # A notebook's `fingerprint` may include this name, so the prefix must stay as it is.
    return "_own_" + "".join(letter if letter.isalnum() else "_" for letter in path.stem)


class _SourcesImporter(MetaPathFinder, Loader):
    """An import hook that runs the text held in `Sources`, and not the files on this machine."""

    def __init__(self, sources: Sources) -> None:
        self._modules = {module.name: module for module in sources.modules}

    def find_spec(self, fullname: str, *_: object, **__: object) -> ModuleSpec | None:
        if (module := self._modules.get(fullname)) is None:
            return None
        folders = [str(Path(module.path).parent)] if module.is_package else None
        return spec_from_file_location(
            fullname, module.path, loader=self, submodule_search_locations=folders
        )

    def exec_module(self, module: ModuleType) -> None:
        source = self._modules[module.__name__]
        code = compile(source.text, _file_with_text(source), "exec", dont_inherit=True)
        exec(code, vars(module))
        _IMPORTED[source] = module


def _file_with_text(module: SourceModule) -> str:
    """Return a file that holds the module's text, since numba's cache and `inspect` read that file.

    If the module's own file is missing or has been edited, a copy is written to the cache folder.
    """
    with suppress(OSError):
        if not module.text or Path(module.path).read_bytes() == module.text:
            return module.path
    copy = cache_root() / "sources" / module.version[:16] / module.name / Path(module.path).name
    with suppress(OSError):
        if not copy.is_file():
            copy.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            write_safely(copy, module.text)
        return str(copy)
    return module.path


def _digest(modules: Iterable[SourceModule]) -> str:
    texts = [module.text.replace(b"\r\n", b"\n") for module in sorted(modules)]
    return hashlib.sha256(b"\0".join(texts)).hexdigest()


def _reachable(name: str, imports: Mapping[str, Iterable[str]]) -> list[str]:
    """Return the module and all those that it imports, directly or through others."""
    reached = [name]
    for each in reached:  # The list grows as it is read.
        reached += [other for other in imports[each] if other not in reached]
    return reached


def imported_names(module: SourceModule) -> Iterator[str]:
    """Yield every dotted name in the module's imports, some of which may not be modules."""
    yield module.name  # Importing a module also imports the packages that it lies in.
    package = module.name if module.is_package else module.name.rpartition(".")[0]
    with suppress(SyntaxError, ValueError):  # Importing the module will say what is wrong.
        for node in ast.walk(ast.parse(module.text)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                with suppress(ImportError):
                    parent = resolve_name("." * node.level + (node.module or ""), package)
                    yield from (f"{parent}.{alias.name}" for alias in node.names)


def _find_user_files(names: Iterable[str], beside: Path) -> dict[str, Path]:
    """Return, by name, the files of the user's modules among these names and their packages."""
    files = {}
    for name in names:
        parts = name.split(".")
        if folder := _find_user_folder(parts[0], beside):
            for depth in range(1, len(parts) + 1):
                if file := _module_file(folder.joinpath(*parts[:depth])):
                    files[".".join(parts[:depth])] = file
    return files


def _find_user_folder(top: str, beside: Path) -> Path | None:
    """Return the folder that holds a top-level module, or None if it is installed or not found.

    An installed module always wins. Otherwise `beside` is tried first, and then `sys.path`.
    """
    if top in ("rhvrp", "__main__") or top in sys.stdlib_module_names or not top.isidentifier():
        return None
    places = []
    with suppress(ValueError):
        if spec := find_spec(top):
            places = [*(spec.submodule_search_locations or filter(None, [spec.origin]))]
    if any(map(is_installed, places)):
        return None
    folders = [beside, *(Path(place).parent for place in places)]
    return next((folder for folder in folders if _module_file(folder / top)), None)


def _module_file(stem: Path) -> Path | None:
    """Return the file of the package or the module at this path, which has no ending.

    A folder without `__init__.py` counts as a package with an empty one.
    """
    for file in (stem / _PACKAGE_FILE, stem.with_name(f"{stem.name}.py")):
        if file.is_file():
            return file
    return stem / _PACKAGE_FILE if stem.is_dir() else None


@cache
def _installed_folders() -> tuple[str, ...]:
    """Return the folders of installed code, with and without symbolic links, as path prefixes."""
    folders = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
    paths = [*map(Path, folders), Path(__file__).parent.parent]
    # If rhvrp is installed from a checkout, these parts lie beside its own folder.
    specs = map(find_spec, ("rhvrp.runners", "rhvrp.analysis"))
    paths += [Path(spec.origin).parent for spec in specs if spec and spec.origin]
    return tuple(f"{form}{os.sep}" for path in paths for form in (path, path.resolve()))
