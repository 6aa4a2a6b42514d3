"""Which code, and which machine, made a row."""

import hashlib
import platform
from functools import cache
from importlib.metadata import version
from pathlib import Path

_SOLVER_PACKAGES = ("model", "jit", "uncertainty", "methods", "search", "bounds")


@cache
def solver_hash(package: Path = Path(__file__).parent.parent) -> str:
    """A hash of all the source that can change a plan or a bound."""
    sha = hashlib.sha256()
    for folder in _SOLVER_PACKAGES:
        names = sorted(p.relative_to(package).as_posix() for p in (package / folder).rglob("*.py"))
        for name in names:
            if not name.startswith("uncertainty/fitting/"):
                source = (package / name).read_bytes().replace(b"\r\n", b"\n")
                sha.update(name.encode() + b"\0" + source + b"\0")
    return sha.hexdigest()[:12]


def code_hash(own: str | None) -> str:
    """A row's `solver_hash`: ours, and after a plus that of a peer's or a user's method."""
    return solver_hash() if own is None else f"{solver_hash()}+{own}"


def our_part(stored: str) -> str:
    """The part of a row's `solver_hash` that stands for rhvrp's own code."""
    return stored.partition("+")[0]


def users_part(stored: str) -> str:
    """The part of a row's `solver_hash` that stands for a peer or a user's method, if any."""
    return stored.partition("+")[2]


@cache
def provenance() -> dict[str, object]:
    """The columns that describe this process."""
    return {
        "package_version": version("rhvrp"),
        "solver_hash": solver_hash(),
        "host": platform.node(),
        "cpu": cpu_name(),
    }


def cpu_name() -> str:
    """The processor's model."""
    try:
        lines = Path("/proc/cpuinfo").read_text().splitlines()
    except OSError:
        lines = []
    models = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(models, None) or platform.processor() or platform.machine()
