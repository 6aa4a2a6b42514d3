"""An object of a user's, packed with all the code that another machine needs to use it."""

import dis
import io
import pickle
import sys
from collections.abc import Iterator
from contextlib import chdir, contextmanager, nullcontext
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from rhvrp.errors import InputError
from rhvrp.plugins.fingerprint import has_module
from rhvrp.plugins.sources import Sources, is_installed

_CACHED = type(lru_cache(len))


@dataclass(frozen=True)
class Parcel:
    """What a script or a notebook defined travels in the payload, and what a module did by name.

    Attributes:
        folder: the sender's working folder, so that relative paths mean the same where it exists.
    """

    payload: bytes
    sources: Sources
    folder: str

    @classmethod
    def of(cls, thing: object, name: str, sources: Sources) -> "Parcel":
        """`sources` are those that the thing was loaded from, if it came from a reference."""
        with sources.active(), io.BytesIO() as payload:
            packer = _Packer(payload)
            try:
                packer.dump(thing)
            except (pickle.PicklingError, TypeError, RecursionError) as error:
                raise InputError(
                    f"{name} cannot be sent to a worker: {error}. Create that object inside the "
                    "function, or move the code to a file."
                ) from None
            known = {module.name for module in sources.modules}
            files = {name: file for name, file in packer.files.items() if name not in known}
            sources |= Sources.reached_from(files) | Sources.of_imports(packer.imports, Path.cwd())
            return cls(payload.getvalue(), sources, str(Path.cwd()))

    @contextmanager
    def setting(self) -> Iterator[None]:
        """The modules and the folder in which the thing is to be unpacked and used."""
        folder = chdir(self.folder) if Path(self.folder).is_dir() else nullcontext()
        with self.sources.active(), folder:
            yield

    def unpacked(self) -> Any:
        with self.setting():
            return pickle.loads(self.payload)


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    """Notes the modules that the pickle refers to, and those that its code imports as it runs."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.files: dict[str, Path] = {}
        self.imports: set[str] = set()

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, CodeType):
            self.imports.update(_imports(thing))
        elif isinstance(thing, ModuleType):
            self._note(thing.__name__)
        elif isinstance(thing, type | FunctionType) or hasattr(thing, "__wrapped__"):
            self._note(thing.__module__)
        if isinstance(thing, _CACHED) and not has_module(thing):
            # Pickle would look a function under `functools.cache` up by its name.
            return _cached, (thing.__wrapped__, thing.cache_parameters())
        return super().reducer_override(thing)

    def _note(self, name: str) -> None:
        file = getattr(sys.modules.get(name), "__file__", None) or ""
        if name != "__main__" and file.endswith(".py") and not is_installed(file):
            self.files[name] = Path(file).resolve()


def _cached(function: FunctionType, settings: dict[str, Any]) -> object:
    return lru_cache(**settings)(function)


def _imports(code: CodeType) -> Iterator[str]:
    module = ""
    for step in dis.get_instructions(code):
        if step.opname == "IMPORT_NAME":
            yield (module := step.argval)
        elif step.opname == "IMPORT_FROM":
            yield f"{module}.{step.argval}"
