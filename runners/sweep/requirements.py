"""The versions of the packages with which a sweep ran, as a file for `pip install -r`.

The file has rhvrp, what the users' code imports or declares, and all that those need. It holds only
names and versions, and never the address that a package came from.
"""

import logging
import platform
import re
import sys
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import PackageNotFoundError, distribution, packages_distributions
from pathlib import Path
from typing import NamedTuple

from packaging.requirements import InvalidRequirement, Requirement
from packaging.utils import canonicalize_name

from rhvrp.files import write_safely
from rhvrp.results.originals import REQUIREMENTS_FILE
from rhvrp.text import listed

logger = logging.getLogger(__name__)

_HEADER = "# Python, and a package that came from no index, are comments: install those yourself."
_PIN = re.compile(r"^(?:# )?(\w[\w.-]*)==([\w.+!-]+)$", re.MULTILINE | re.ASCII)
_MOST_DIFFERENCES_SHOWN = 20


class _Package(NamedTuple):
    version: str
    is_from_index: bool
    needs: list[str]


def record_requirements(folder: Path, packages: Iterable[str], modules: Iterable[str]) -> None:
    """Write the sweep's file for these packages and imports. An earlier one moves to `configs/`."""
    path = folder / REQUIREMENTS_FILE
    earlier = _pins(path)
    found = _with_dependencies(["rhvrp", *packages, *earlier])
    if others := set(modules) - {*found, *sys.stdlib_module_names}:
        providers = _providers()
        found |= _with_dependencies(name for top in others for name in providers.get(top, ()))
    lines = [
        f"{'' if package.is_from_index else '# '}{name}=={package.version}"
        for name, package in sorted(found.items())
    ]
    text = "\n".join([_HEADER, f"# python=={platform.python_version()}", *lines, ""])
    if not earlier.items() <= dict(_PIN.findall(text)).items():
        path.replace(
            folder / "configs" / f"requirements-until-{datetime.now(UTC):%Y%m%dT%H%M%S}.txt"
        )
    write_safely(path, text)


def warn_of_other_versions(folder: Path) -> None:
    """Warn of each package whose installed version is not that with which the sweep last ran."""
    path, differences = folder / REQUIREMENTS_FILE, []
    for name, then in _pins(path).items():
        package = _installed(name)
        now = platform.python_version() if name == "python" else package and package.version
        if now != then:
            differences.append(f"{name} {then} (here {now or 'missing'})")
    if differences:
        logger.warning(
            "The sweep last ran with %s, so plans may differ. Its versions are in %s.",
            listed(differences, _MOST_DIFFERENCES_SHOWN),
            path,
        )


def _pins(path: Path) -> dict[str, str]:
    """Return the version of each package in a sweep's file, or none if there is no such file."""
    with suppress(OSError, UnicodeError):
        return dict(_PIN.findall(path.read_text(encoding="utf-8")))
    return {}


def _with_dependencies(names: Iterable[str]) -> dict[str, _Package]:
    """Return those of the packages that are installed, and all that they need, by name."""
    found: dict[str, _Package] = {}
    waiting = list(names)
    while waiting:
        name = canonicalize_name(waiting.pop())
        if name not in found and (package := _installed(name)):
            found[name] = package
            waiting += package.needs
    return found


@cache
def _installed(name: str) -> _Package | None:
    try:
        package = distribution(name)
    except PackageNotFoundError:
        return None
    needs = []
    for line in package.requires or ():
        with suppress(InvalidRequirement):
            requirement = Requirement(line)
            if requirement.marker is None or requirement.marker.evaluate({"extra": ""}):
                needs.append(requirement.name)
    # An index may have someone else's package under the name of one from a folder or an address.
    # conda's packages name the folder in which they were built.
    is_direct = package.read_text("direct_url.json") is not None
    is_from_conda = (package.read_text("INSTALLER") or "").startswith("conda")
    return _Package(package.version, is_from_conda or not is_direct, needs)


_providers = cache(packages_distributions)
