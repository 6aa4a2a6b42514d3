"""A program's command line: its words, its placeholders, and the files that are its code.

A word names a file if it has a dot or a slash, and that file exists. So does the value in
`--option=VALUE`. Such files are read once, and travel with the command. An interpreter, or an
executable that is found on the PATH, counts as installed: it does not travel, and must be the same
on every node.
"""

import hashlib
import os
import re
import shlex
import shutil
import stat
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import filterfalse
from pathlib import Path
from typing import NamedTuple, Self

from rhvrp.errors import InputError, unknown_name
from rhvrp.files import cache_root, write_safely
from rhvrp.formats.user_files import read_bytes
from rhvrp.methods.user_code import Sources
from rhvrp.results.originals import permissions
from rhvrp.results.provenance import checksum

PLACEHOLDERS = ("{instance}", "{plan}", "{set}", "{seed}", "{seconds}", "{iterations}")

_PLACEHOLDER = re.compile(r"\{\w+\}")
_SHELL_OPERATOR = re.compile(r"[|&;]+|[12&]?>.*|<.*")
_OPTION_AND_PATH = re.compile(r"([\w.-]+=|)(.*[./].*)")

# These find their libraries from their own place, so a copy of one cannot run.
_INTERPRETER = re.compile(r"(python|pypy|java|julia|Rscript|node|dotnet|perl|(ba)?sh|env)[\d.]*")

_OUTPUT_ADVICE = "If the program writes that file, put {seed} in its name."


class Word(NamedTuple):
    """A word of a command: its text, followed by the absolute path of the file that it names."""

    text: str
    file: Path | None = None


class CodeFile(NamedTuple):
    """One of a program's files, as it was when the command was read."""

    content: bytes
    mode: int

    def is_at(self, path: Path) -> bool:
        """Return whether this machine has the same file at the path."""
        with suppress(OSError):
            can_run = os.access(path, os.X_OK) or not self.mode & stat.S_IXUSR
            return can_run and path.read_bytes() == self.content
        return False


@dataclass(frozen=True)
class Command:
    """A checked command line, which can be run on a machine that lacks its files.

    Attributes:
        files: the files that the words name, and the user's modules that a Python file imports.
        program: those of the files that a sweep may store. Any other may be a licence or a key.
    """

    words: tuple[Word, ...]
    files: Mapping[Path, CodeFile] = field(repr=False)
    program: tuple[Path, ...]

    @classmethod
    def read(cls, line: str) -> Self:
        """Check a command line, and read its files. Raise `InputError` if it could not run."""
        texts = _split(line)
        _check_words(texts)
        words = tuple(map(_word, texts))
        _check_executable(words[0])
        _check_absolute_paths(line)
        own = (file for _, file in words if file and not _is_interpreter(file))
        paths = [path for file in own for path in _with_imports(file)]
        files = {path: CodeFile(read_bytes(path), permissions(path)) for path in paths}
        started = next(filterfalse(_may_precede_program, words), Word("")).file
        if started and _is_code(started, files[started].content):
            return cls(words, files, tuple(_with_imports(started)))
        return cls(words, files, ())

    def has(self, placeholder: str) -> bool:
        """Return whether the command has a placeholder, such as "{set}"."""
        return any(placeholder in word.text for word in self.words)

    def checksums(self) -> dict[Path, str]:
        """Return the checksum of each file, by which both `run` and `status` notice an edit."""
        return {path: checksum(path, file.content) for path, file in self.files.items()}

    def digest(self) -> str:
        """Return a hash of the words and of the files' content, wherever those files lie.

        An interpreter counts by its name, as it does on the PATH.
        """
        hashes = self.checksums()
        words = [
            (text + file.name, None)
            if file and file not in hashes
            else (text, file and hashes[file])
            for text, file in self.words
        ]
        return _hash(repr([words, *hashes.values()]).encode())

    def installed(self) -> str:
        """Return this machine's version of an installed executable, as in "java 1f0c22ab"."""
        text, file = self.words[0]
        if file in self.files:
            return ""
        name, found = file.name if file else text, shutil.which(file or text)
        return f"{name} {_hash(Path(found).read_bytes())[:8]}" if found else f"no {name}"

    def filled_in(self, values: Mapping[str, object]) -> list[str]:
        """Return the words to run on this machine, given the value of each placeholder."""
        return [
            _PLACEHOLDER.sub(lambda found: str(values[found[0]]), text)
            + ("" if file is None else str(self._local_path(file)))
            for text, file in self.words
        ]

    def why_overwritten(self, filled_in: Sequence[str]) -> str | None:
        """Return a sentence if the run of these words has written to one of the command's files.

        An original may have been edited by its user. But the runs after its change get a copy,
        which only the program writes to.
        """
        for (text, file), word in zip(self.words, filled_in, strict=True):
            used = Path(word.removeprefix(text))
            if file and used != file and not self.files[file].is_at(used):
                return f"{file} counts as code, but the run changed it. {_OUTPUT_ADVICE}"
        return None

    def _local_path(self, path: Path) -> Path:
        """Return the file's own path, or that of a copy if the code there is missing or changed.

        The original is preferred, since it may need libraries that lie beside it.
        """
        beside = [each for each in self.files if each.is_relative_to(path.parent)]
        if path not in self.files or all(self.files[each].is_at(each) for each in beside):
            return path
        folder = cache_root() / "programs" / self.digest()[:16]
        copies = {each: folder.joinpath(*each.parts[1:]) for each in self.files}
        for each, file in self.files.items():
            if not file.is_at(copies[each]):
                copies[each].parent.mkdir(parents=True, exist_ok=True)
                write_safely(copies[each], file.content, file.mode & 0o700)
        return copies[path]


def anchored_command(line: str, base_folders: Sequence[Path]) -> str:
    """Return the command with each relative path as seen from the first folder that has it."""
    relative = [path for path in paths_in(line) if not Path(path).anchor]
    anchored = {
        path: f"{base.as_posix()}/{path.removeprefix('./')}"
        for base in reversed(base_folders)
        for path in relative
        if os.path.exists(base / path)  # noqa: PTH110 - Path raises for a long word.
    }
    return with_paths(line, anchored)


def paths_in(line: str) -> list[str]:
    """Return the parts of a command that may name a file, as they are written."""
    with suppress(InputError):  # `Command.read` says what is wrong.
        return [path for _, path in map(_option_and_path, _split(line)) if path]
    return []


def with_paths(line: str, replacements: Mapping[str, object]) -> str:
    """Return the command with other paths in the place of some of its `paths_in`."""
    if not replacements:
        return line
    words = map(_option_and_path, _split(line))
    texts = [f"{option}{replacements.get(path, path)}" for option, path in words]
    # `shlex.join` would put each placeholder in quotes.
    return " ".join(text if text in PLACEHOLDERS else shlex.quote(text) for text in texts)


def file_named(written: str) -> Path | None:
    """Return the file that a path in a command names, or None if there is no such file."""
    path = Path(os.path.expanduser(written))  # noqa: PTH111 - Path raises for an unknown user.
    if not os.path.isfile(path):  # noqa: PTH113 - Path raises for a long word.
        return None
    # A link to the file is kept, since a Python finds its environment by the link's place.
    return path.parent.resolve() / path.name


def _split(line: str) -> list[str]:
    try:
        return shlex.split(line)
    except ValueError as error:
        raise InputError(f"the command cannot be split into words: {str(error).lower()}.") from None


def _check_words(texts: Sequence[str]) -> None:
    used = [name for text in texts for name in _PLACEHOLDER.findall(text)]
    if unknown := [name for name in used if name not in PLACEHOLDERS]:
        raise unknown_name("placeholder", unknown[0], PLACEHOLDERS)
    if operators := list(filter(_SHELL_OPERATOR.fullmatch, texts)):
        raise InputError(
            f"the command runs without a shell, so {operators[0]} would be an argument. "
            "Put such a command in a script."
        )
    if "{instance}" not in used or "{plan}" not in used:
        raise InputError(
            "the command needs {instance} for the file that the program reads, and {plan} for the "
            "one that it writes."
        )


def _option_and_path(text: str) -> tuple[str, str]:
    """Split a word such as `--config=a.ini`. The path is empty if the word cannot name a file."""
    found = _OPTION_AND_PATH.fullmatch(text)
    # /dev/stdout may lead to a file, which is no code.
    if not found or _PLACEHOLDER.search(text) or found[2].startswith("/dev/"):
        return text, ""
    return found[1], found[2]


def _word(text: str) -> Word:
    option, written = _option_and_path(text)
    if file := file_named(written):
        return Word(option, file)
    folder = os.path.expanduser(written)  # noqa: PTH111
    if os.path.isdir(folder) and not Path(written).is_absolute():  # noqa: PTH112
        raise InputError(
            f"{written} is a folder, and only files count as a program's code. Name its files or "
            "an archive. If it never changes, give its absolute path."
        )
    return Word(text)


def _check_executable(word: Word) -> None:
    name, file = word
    if file is not None and not name:
        if not os.access(file, os.X_OK):
            raise InputError(f"{file} is not executable. Run chmod +x, or name its interpreter.")
    elif "=" in name:
        raise InputError("the command runs without a shell. To set a variable, start it with env.")
    elif "/" in name:
        raise InputError(f"{name}: no such file. If its path has spaces, put it in quotes.")
    elif not shutil.which(name):
        raise InputError(f"{name} is not on the PATH. For a file in this folder, write ./{name}.")


def _check_absolute_paths(line: str) -> None:
    """Refuse a file that does not exist yet, since it would count as code once a run wrote it."""
    for written in paths_in(line):
        path = os.path.expanduser(written)  # noqa: PTH111
        has_folder = Path(path).is_absolute() and os.path.isdir(Path(path).parent)  # noqa: PTH112
        if has_folder and not os.path.exists(path):  # noqa: PTH110
            raise InputError(f"{written}: no such file. {_OUTPUT_ADVICE}")


def _is_interpreter(path: Path) -> bool:
    return bool(_INTERPRETER.fullmatch(path.name)) and os.access(path, os.X_OK)


def _may_precede_program(word: Word) -> bool:
    """Return whether the word is an interpreter, an option or a variable, as in `env A=1 sh -e`."""
    text, file = word
    if file and not text:
        return _is_interpreter(file)
    return text.startswith("-") or "=" in text or bool(_INTERPRETER.fullmatch(text))


def _is_code(path: Path, content: bytes) -> bool:
    """Return whether a file is a script or a binary. On some disks, every file may be executed."""
    starts = (b"#!", b"\x7fELF", b"\xcf\xfa\xed\xfe")  # A script, Linux and macOS.
    suffixes = (".py", ".jar", ".jl", ".R", ".js", ".dll", ".pl", ".sh")
    return content.startswith(starts) or path.suffix in suffixes


def _with_imports(path: Path) -> Iterator[Path]:
    """Yield a file, and if it is Python, the user's modules that it imports."""
    yield path
    if path.suffix == ".py":
        modules = Sources.from_files({"__main__": path}).modules
        yield from filter(Path.is_file, (Path(module.path) for module in modules))


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
