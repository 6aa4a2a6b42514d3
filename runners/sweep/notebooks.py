"""Writing out a function that has no file of its own, such as a notebook's, as a Python module.

The module has the function, the other functions and classes that it uses, their imports, and the
numbers that they read. Any other value may be large or secret, so it is left out, and the module
then raises an error that names it.
"""

import ast
import inspect
import re
import symtable
import sys
import textwrap
from collections.abc import Callable, Iterator
from contextlib import suppress
from types import ModuleType
from typing import Any

_ONLY_NUMBERS = re.compile(r"([-+\d.e,:()\[\]{} ]|True|False|None){1,1000}")
_HEADER = '"""The definitions that a notebook or a script passed to rhvrp."""'


def module_text(function: Callable[..., object]) -> str:
    """Return the text of a module that defines the function under its name."""
    try:
        statements = list(_statements(function.__name__, function, {}))
    except Exception:  # An object may refuse in any way to be inspected, which must stop no sweep.
        statements = [_left_out(function.__name__)]
    return "\n\n".join([_HEADER, *statements]) + "\n"


def has_home(value: Any) -> bool:
    """Return whether importing the value's name from its module gives that very value."""
    module, name = getattr(value, "__module__", None), getattr(value, "__name__", "")
    return module != "__main__" and getattr(sys.modules.get(str(module)), name, None) is value


def _statements(name: str, value: Any, defined: dict[str, object]) -> Iterator[str]:
    """Yield the statements that give a name its value, after those for the names that they use."""
    if name in defined:
        if defined[name] is not value:  # Two closures use one name for different things.
            yield _left_out(name)
        return
    defined[name] = value
    if isinstance(value, ModuleType):
        yield f"import {value.__name__}{_alias(value, name)}"
    elif type(value).__module__ == "builtins" and _ONLY_NUMBERS.fullmatch(repr(value)):
        yield f"{name} = {value!r}"
    elif has_home(value):
        yield f"from {value.__module__} import {value.__name__}{_alias(value, name)}"
    elif text := _definition(name, value):
        scope = _scope_of(value)
        for used in _outer_names(symtable.symtable(text, name, "exec")):
            if used in scope and not used.startswith("__"):
                yield from _statements(used, scope[used], defined)
        nodes = (node for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Attribute))
        submodules = sys.modules.keys() & {ast.unparse(node) for node in nodes}
        for submodule in sorted(submodules):
            if isinstance(scope.get(submodule.partition(".")[0]), ModuleType):
                yield f"import {submodule}"
        yield text
    else:
        yield _left_out(name)


def _alias(value: Any, name: str) -> str:
    return "" if value.__name__ == name else f" as {name}"


def _left_out(name: str) -> str:
    return f'raise NameError("{name} was not stored. Define it in a copy of this file.")'


def _definition(name: str, value: Any) -> str | None:
    """Return the `def` or the `class` that made the value under this name, if Python has it."""
    with suppress(OSError, TypeError, SyntaxError):
        text = textwrap.dedent(inspect.getsource(value)).rstrip()
        node = ast.parse(text).body[0]
        if isinstance(node, ast.ClassDef | ast.FunctionDef) and node.name == name:
            # A function with attributes but no decorator was wrapped or changed after its `def`.
            is_whole = inspect.isclass(value) or node.decorator_list or not vars(value)
            return text if is_whole and not inspect.ismethod(value) else None
    return None


def _scope_of(value: Any) -> dict[str, object]:
    """Return the variables that a function or a class can read from outside itself."""
    if inspect.isclass(value):
        return vars(sys.modules[value.__module__])
    function = inspect.unwrap(value)
    return {**function.__globals__, **inspect.getclosurevars(function).nonlocals}


def _outer_names(table: symtable.SymbolTable) -> Iterator[str]:
    """Yield the names that some code reads and does not define, also in its nested scopes."""
    symbols = table.get_symbols()
    yield from (each.get_name() for each in symbols if each.is_global() and each.is_referenced())
    for child in table.get_children():
        yield from _outer_names(child)
