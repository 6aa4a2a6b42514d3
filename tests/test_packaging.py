import subprocess
import sys
import tomllib
from fnmatch import fnmatch
from pathlib import Path

import rhvrp

ROOT = Path(__file__).parent.parent
SETUPTOOLS = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]


def source_files():
    """Each file of the source, with its package and its path within that."""
    for top, folder in SETUPTOOLS["package-dir"].items():
        for path in (ROOT / folder).rglob("*"):
            if path.is_file() and "__pycache__" not in path.parts:
                home = next(p for p in path.parents if (p / "__init__.py").exists())
                parts = home.relative_to(ROOT / folder).parts
                yield ".".join([top, *parts]), path.relative_to(home)


def test_the_list_of_packages_is_complete():
    assert {package for package, _ in source_files()} == set(SETUPTOOLS["packages"])


def test_every_data_file_goes_into_the_wheel():
    for package, path in source_files():
        patterns = ["*.py", *SETUPTOOLS["package-data"].get(package, [])]
        assert any(fnmatch(str(path), p.removeprefix("**/")) for p in patterns), (package, path)


def test_every_public_name_loads():
    assert all(getattr(rhvrp, name).__name__ == name for name in rhvrp.__all__)


def test_the_library_loads_none_of_the_runners_dependencies():
    code = "from rhvrp import *; import sys; print({'hydra', 'mlflow', 'ray'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
