"""Which code and which machine made a row, and whether a user's code has been edited since.

A row's `solver_hash` is a hash of rhvrp's solvers. For a peer or a user's method, a plus and the
hash of that method's code follow it.

A sweep also keeps checksums of the files behind each version of a user's code, so that a reader
notices an edit without running that code. A method's version is the part of `solver_hash` after the
plus, and a rule's version is the `set_digest` of the set that it built.
"""

import hashlib
import json
import os
import platform
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

from rhvrp.files import write_safely
from rhvrp.text import counted

if TYPE_CHECKING:  # These would load pyarrow and numba, which most callers do not need.
    import pyarrow as pa

    from rhvrp.methods.user_code import Sources

Checksums = dict[Path, str] | None
"""The checksum of each file of one version, or None for a version that is known to be outdated."""

CODE_COLUMNS = ("method", "solver_hash", "set", "set_digest")
"""The columns that `edit_notices` reads."""

_CHECKSUMS_FILE = "checksums.json"

# The source that can change a plan or a bound. Fitting only makes sets, and a set has a digest.
_SOLVER_SOURCE = ("model", "jit", "lp.py", "uncertainty", "methods", "search", "bounds")
_FITTING_SOURCE = "uncertainty/fitting"


@cache
def provenance() -> dict[str, object]:
    """Return the columns of a row that describe this process's code and machine."""
    return {
        "package_version": version("rhvrp"),
        "solver_hash": solver_hash(),
        "host": platform.node(),
        "cpu": cpu_name(),
    }


def cpu_name() -> str:
    """Return the processor's model, or its architecture if the system tells no more."""
    try:
        lines = Path("/proc/cpuinfo").read_text().splitlines()
    except OSError:
        lines = []
    models = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(models, None) or platform.processor() or platform.machine()


@cache
def solver_hash(package: Path = Path(__file__).parent.parent) -> str:
    """Return a hash of all the source in the package that can change a plan or a bound."""
    sha = hashlib.sha256()
    for part in _SOLVER_SOURCE:
        files = package.glob(part if part.endswith(".py") else f"{part}/**/*.py")
        for name in sorted(file.relative_to(package).as_posix() for file in files):
            if not name.startswith(_FITTING_SOURCE):
                source = (package / name).read_bytes().replace(b"\r\n", b"\n")
                sha.update(name.encode() + b"\0" + source + b"\0")
    return sha.hexdigest()[:12]


def code_hash(method_hash: str | None) -> str:
    """Return a row's `solver_hash`, given the hash of a peer's or a user's method, or None."""
    return solver_hash() if method_hash is None else f"{solver_hash()}+{method_hash}"


def rhvrp_part(stored_hash: str) -> str:
    """Return the part of a row's `solver_hash` that stands for rhvrp's own code."""
    return stored_hash.partition("+")[0]


def method_part(stored_hash: str) -> str:
    """Return the part of a row's `solver_hash` that stands for a peer or a user's method, or ""."""
    return stored_hash.partition("+")[2]


def checksums_of(sources: "Sources") -> Checksums:
    """Return the checksum of each of a user's modules, as it was when it was loaded."""
    return {Path(each.path): checksum(each.path, each.text) for each in sources.modules}


def checksum(path: Path | str, content: bytes) -> str:
    """Return the checksum of a file's content. Line ends count, except in Python source."""
    if Path(path).suffix == ".py":
        content = content.replace(b"\r\n", b"\n")
    return hashlib.sha256(content).hexdigest()[:16]


def file_checksum(name: Path | str) -> str | None:
    """Return the checksum of a file as it is now, or None if there is none to read."""
    path = Path(os.path.expanduser(name))  # noqa: PTH111  (Path raises for an unknown user)
    with suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:  # A file in /proc has size 0, and may never end.
                return checksum(path, file.read(path.stat().st_size))
    return None


def record_versions(folder: Path, versions: Mapping[str, Checksums]) -> None:
    """Add these versions of users' code to the sweep's record.

    The stored paths are relative to the sweep's folder, so that a whole project can be moved.
    """
    if not versions:
        return
    home = folder.resolve()
    stored: dict[str, dict[str, str] | None] = {}
    for name, files in {**recorded_versions(folder), **versions}.items():
        if files is None:
            stored[name] = None
        else:
            stored[name] = {os.path.relpath(path, home): sha for path, sha in files.items()}
    write_safely(folder / _CHECKSUMS_FILE, json.dumps(stored))


def recorded_versions(folder: Path) -> dict[str, Checksums]:
    """Return the sweep's versions of users' code, or none if their record is missing or damaged.

    Absolute paths are left out, since in someone else's record one can name a host to contact.
    """
    home = folder.resolve()
    with suppress(OSError, ValueError, AttributeError):
        stored = json.loads((folder / _CHECKSUMS_FILE).read_bytes())
        return {
            name: files
            and {home / path: sha for path, sha in files.items() if not Path(path).anchor}
            for name, files in stored.items()
        }
    return {}


def edit_notices(folder: Path, rows: "pa.Table") -> list[str]:
    """Return a sentence for each method and rule that has changed since it made some of the rows.

    A file that is not at hand, as beside a colleague's folder, is taken to be unchanged.
    """
    checksum_now = cache(file_checksum)
    edited = {
        name
        for name, files in recorded_versions(folder).items()
        if files is None or any(checksum_now(path) not in (None, files[path]) for path in files)
    }
    if not edited:
        return []
    counts = Counter[str]()
    for row in rows.select(CODE_COLUMNS).to_pylist():
        if method_part(row["solver_hash"] or "") in edited:
            counts[f"method {row['method']}"] += 1
        if row["set_digest"] in edited:
            counts[f"rule {row['set']}"] += 1
    return [
        f"The code of the {name} has changed since it made {counted(count, 'row')}, shown here "
        "all the same. `rhvrp run` brings them up to date."
        for name, count in counts.items()
    ]


def other_code_notice(counts: Mapping[tuple[str, str], int]) -> str:
    """Return a notice of rows that other code made, given their counts by method and hash."""
    rows, methods = counted(sum(counts.values()), "row"), sorted({method for method, _ in counts})
    codes = ", ".join(sorted({code for _, code in counts}))
    finding = f"Solver code other than the installed {solver_hash()} made {rows} ({codes})."
    if all(rhvrp_part(code) == solver_hash() for _, code in counts):
        finding = f"The code of {' and '.join(methods)} has changed since it made {rows}."
    return (
        f"{finding} They are kept, and compared apart from newer rows; rerun_other_code=true "
        "archives them and runs their cells again."
    )
