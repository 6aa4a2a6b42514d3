"""Preparing the `key=value` words of a command line for Hydra, which calls them overrides.

rhvrp adds three things to Hydra's grammar. `KEY+=VALUES` lengthens a list. Several values for one
of the grid's axes make a list, and not a multirun. A path needs no inner quotes.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice, product
from math import prod

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException

from rhvrp.errors import InputError
from rhvrp.methods.registry import BOUNDS, SEARCHES
from rhvrp.runners.problem_spec import READ_KEYS, Form
from rhvrp.runners.sweep.settings import AXES, MOST_VALUES, WHOLE_RANGE
from rhvrp.runners.sweep.tuning import RANGE

MOST_CONFIGS = 1_000  # Hydra takes about a tenth of a second to compose each.

_METHOD_KEY = re.compile(r"method\.(\w+)\.")
_NEEDS_NO_QUOTES = re.compile(r"[\w.+-]*|(['\"]).*\1", re.ASCII)


def expand_overrides(words: Sequence[str], multirun: bool) -> list[list[str]]:
    """Return the overrides of each config to compose. Only `multirun` can give several configs."""
    # With --multirun, choice(a,b) runs both values, as in Hydra, unless the command tunes.
    choice_is_range = not multirun or any(_key_in_grid(word) == "trials" for word in words)
    alternatives = [
        [word] if is_addition(word) else _alternatives(_parse(word, choice_is_range), multirun)
        for word in words
    ]
    if (count := prod(map(len, alternatives))) > MOST_CONFIGS:
        raise InputError(
            f"--multirun would compose {count:,} configs; the limit is {MOST_CONFIGS:,}."
        )
    return [list(combination) for combination in product(*alternatives)]


def key_of(word: str) -> str:
    """Return the dotted key of an override, without Hydra's prefixes."""
    return word.partition("=")[0].lstrip("+~")


def value_of(word: str) -> object:
    """Return the value of an override that gives a single one."""
    return _parse(word).value()


def method_of(key: str) -> str | None:
    """Return NAME if the dotted key is a parameter of the form `method.NAME.PARAMETER`."""
    return found[1] if (found := _METHOD_KEY.match(key)) else None


def is_addition(word: str) -> bool:
    """Return whether the word is `KEY+=VALUES`, which Hydra must not be given."""
    return "=" in word and word.partition("=")[0].endswith("+")


def quote_value(text: str) -> str:
    """Return a text in the quotes that make it one value of an override."""
    return QuotedString(text, Quote.single).with_quotes()


def _key_in_grid(word: str) -> str:
    """Return an override's key, without the `grids.NAME.` that limits it to one grid."""
    return re.sub(r"^grids\.[^.]+\.", "", key_of(word))


def _parse(word: str, choice_is_range: bool = True) -> Override:
    """Parse an override. A parameter's range for tuning, and `range(...)` on an axis, stay text."""
    key, equals, value = word.partition("=")
    if not equals and not word.startswith("~"):
        raise InputError(f'"{word}" is not of the form key=value. See `rhvrp run --help`.')
    if _may_be_new(key):
        key = f"++{key}"
    tuned = RANGE.fullmatch(value) if "method." in key else None
    if tuned and (choice_is_range or tuned["function"] != "choice"):
        value = quote_value(value)
    if _key_in_grid(key) in AXES and WHOLE_RANGE.fullmatch(value):
        value = quote_value(value)  # Hydra would take seconds to compose a long list.
    try:
        return OverridesParser.create().parse_override(key + equals + value)
    except HydraException as error:
        cause = str(error).splitlines()[0]
    if _key_in_grid(key).startswith("programs."):  # A command may even start with a quote.
        return OverridesParser.create().parse_override(f"{key}={quote_value(value)}")
    if not value.startswith(("'", '"', "{", "range(", "choice(")):
        with suppress(HydraException):
            return OverridesParser.create().parse_override(f"{key}={_with_inner_quotes(value)}")
    raise InputError(f'cannot read "{word}": {cause}. Write a list as key=[a,b].')


def _may_be_new(key: str) -> bool:
    """Return whether the user chooses the key's name, so that Hydra must accept an unknown one."""
    head = key.partition(".")[0]
    if head == "grids":
        return key.count(".") > 1  # A grid holds only the keys in which it differs.
    if method := method_of(key):
        return method not in SEARCHES | BOUNDS  # Only our own methods' parameters are listed.
    return head == "programs" or (head in READ_KEYS and READ_KEYS[head].form is Form.PAIRS)


def _with_inner_quotes(value: str) -> str:
    """Quote a value, or a list's items. Hydra rejects bare accents, brackets, `=` and `~`."""
    if not value.startswith("["):
        return value if _NEEDS_NO_QUOTES.fullmatch(value) else quote_value(value)
    if not value.endswith("]"):
        return value
    return f"[{','.join(_with_inner_quotes(item.strip()) for item in value[1:-1].split(','))}]"


def _alternatives(override: Override, multirun: bool) -> list[str]:
    """Return one override for each config that this override asks for."""
    word = override.input_line or ""
    if not override.is_sweep_override():
        return [word]
    key = word.partition("=")[0]
    try:
        values = list(islice(override.sweep_string_iterator(), MOST_VALUES + 1))
    except (HydraException, ValueError):
        raise InputError(f'"{word}" is no list of values. Use a,b or range(a,b).') from None
    if not 0 < len(values) <= MOST_VALUES:
        raise InputError(f'"{word}" must give between 1 and {MOST_VALUES:,} values.')
    if _key_in_grid(key) in AXES and not any(value.startswith("[") for value in values):
        return [f"{key}=[{','.join(values)}]"]
    if not multirun:
        word, key = word.removeprefix("++"), key.removeprefix("++")
        tuning = " To tune it, write interval(LOW,HIGH) or choice(A,B)." if "method." in key else ""
        raise InputError(
            f'"{word}" gives several values. Add --multirun to run them all, '
            f"or put quotes inside if it is one: \"{key}='a,b'\".{tuning}"
        )
    return [f"{key}={value}" for value in values]
