"""Planning the tuning of a method's parameters.

A parameter that is given as `interval(...)` or `choice(...)` has a `Range`, and planning makes a
`Tuning` of a method's ranges. The instances are split into training ones and held-out ones, and
the method runs on both with its defaults. While the sweep runs, `tuner` adds the trials.
"""

import json
import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import MISSING, dataclass
from fnmatch import fnmatchcase
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import IntervalSweep
from hydra.errors import HydraException

from rhvrp.errors import InputError, unknown_name
from rhvrp.methods.parameters import Parameters, ParameterValues
from rhvrp.model.identity import digest
from rhvrp.results import Cell
from rhvrp.runners.sweep.environment import is_from_environment, revealed
from rhvrp.runners.sweep.settings import Grid

RANGE = re.compile(r"\s*(tag\(\s*log\s*,\s*)?(int\(\s*)?(?P<function>interval|choice)\(.*\)\s*")
"""The text of a range, in the syntax of Hydra's sweepers."""


class Range(NamedTuple):
    """The values that a tuned parameter may take: its `choices`, or else all between two ends.

    Attributes:
        text: the range as the user wrote it.
        whole: whether only whole numbers are tried.
        log: whether values are drawn on a logarithmic scale.
    """

    text: str
    choices: tuple[Any, ...] = ()
    low: float = 0.0
    high: float = 0.0
    whole: bool = False
    log: bool = False

    @property
    def extremes(self) -> Sequence[Any]:
        """Return the values that the method must accept: every choice, or else the two ends."""
        return self.choices or (self.low, self.high)


@dataclass(frozen=True)
class Tuning:
    """A planned search for the best values of one method's parameters.

    Attributes:
        fixed: the values of the parameters that are not tuned.
        prune: whether a poor trial ends before it has run all its cells.
        training, held_out: the method's cells with the tuned parameters at their defaults. The
            sweep runs these anyway. A trial repeats the `training` cells with other values.
    """

    ranges: Mapping[str, Range]
    fixed: ParameterValues
    trials: int
    prune: bool
    training: Sequence[Cell]
    held_out: Sequence[Cell]

    @property
    def default_cells(self) -> list[Cell]:
        """Return the cells of the defaults, on all instances."""
        return [*self.training, *self.held_out]

    @property
    def record_file(self) -> Path:
        """Return its record's path within a sweep, which stays the same when trials are added."""
        texts = sorted((name, each.text) for name, each in self.ranges.items())
        identity = digest(texts, sorted(cell.key for cell in self.training))[:12]
        return Path("tuning", f"{self.training[0].method}-{identity}.json")


def split_ranges(
    parameters: Parameters, values: ParameterValues
) -> tuple[dict[str, Range], ParameterValues]:
    """Return the parameters that have a range, and the values of the others.

    Raise InputError if a range is malformed, or reaches a value that the method refuses.
    """
    parameters.require_known(values)
    ranges, fixed = {}, {}
    for name, value in revealed(values).items():
        default = parameters.defaults[name]
        if isinstance(value, str) and RANGE.fullmatch(value):
            if is_from_environment(values[name]):
                raise InputError(
                    f"the range of {name} is stored, so it cannot come from the environment."
                )
            ranges[name] = _parse_range(name, value, default)
        elif isinstance(value, list) and isinstance(default, int | float | str):
            raise InputError(
                f"{name} takes one value, not a list. To run each, write --multirun "
                f"method.{parameters.method}.{name}={','.join(map(json.dumps, value))}"
            )
        else:
            fixed[name] = value
    for name, each in ranges.items():
        for value in each.extremes:
            _require_accepted(parameters, fixed, ranges, {name: value})
    return ranges, {name: values[name] for name in fixed}


def plan_tuning(
    grid: Grid, ranges: Mapping[str, Range], fixed: ParameterValues, cells: Sequence[Cell]
) -> Tuning:
    """Return the tuning of a method, with its cells split by the grid's held-out instances."""
    if not find_spec("optuna"):
        raise InputError('tuning needs Optuna. Install rhvrp with its extra "tuning".')
    held = _held_out_digests(cells, grid.holdout)
    training = [cell for cell in cells if cell.problem.instance_digest not in held]
    held_out = [cell for cell in cells if cell.problem.instance_digest in held]
    return Tuning(ranges, fixed, grid.trials or 0, grid.prune, training, held_out)


def _held_out_digests(cells: Sequence[Cell], holdout: float | Sequence[str]) -> set[str]:
    """Return the digests of the instances that tuning does not see.

    A share is taken in the order of the digests, so that neither names nor their order matter.
    """
    names = {cell.problem.instance_digest: cell.problem.instance for cell in cells}
    if isinstance(holdout, float):
        count = min(max(1, round(holdout * len(names))), len(names) - 1)
        chosen = set(sorted(names)[:count])
    else:
        chosen, known = set(), names.values()
        for pattern in holdout:
            found = {name for name in known if name == pattern or fnmatchcase(name, pattern)}
            if not found:
                raise unknown_name("instance to hold out", pattern, known)
            chosen |= {key for key, name in names.items() if name in found}
    if not 0 < len(chosen) < len(names):
        raise InputError("tuning needs at least one instance to tune on, and one to hold out.")
    return chosen


def _parse_range(name: str, text: str, default: object) -> Range:
    if default is MISSING:
        raise InputError(f"{name} needs a default, which the tuned value is compared with.")
    # The choices are parsed as a list, because Hydra's own choice() takes neither null nor lists.
    readable, parsed = re.sub(r"^choice\((.*)\)$", r"[\1]", text.strip()), None
    with suppress(HydraException):
        parsed = OverridesParser.create().parse_override(f"value={readable}").value()
    if isinstance(parsed, list) and parsed:
        return Range(text, choices=tuple(parsed))
    if not isinstance(parsed, IntervalSweep):
        raise InputError(f'{name} is "{text}", but must be like interval(1,5) or choice(a,b).')
    low, high, log = float(parsed.start or 0), float(parsed.end or 0), "log" in parsed.tags
    if not (0 if log else -math.inf) < low < high < math.inf:
        ends = "above 0, " if log else ""
        raise InputError(f'{name} is "{text}", but its ends must be {ends}finite and rising.')
    whole = type(default) is int or isinstance(parsed.start, int)
    return Range(text, low=low, high=high, whole=whole, log=log)


def _require_accepted(
    parameters: Parameters,
    fixed: ParameterValues,
    ranges: Mapping[str, Range],
    tried: ParameterValues,
) -> None:
    """Raise InputError if the method refuses the tried value whatever the other tuned ones are.

    A value may be valid only beside certain others, as a first temperature must exceed the last.
    """
    for end in (0, -1):
        others = {name: each.extremes[end] for name, each in ranges.items()}
        with suppress(InputError):
            parameters.text({**fixed, **others, **tried})
            return
    parameters.text({**fixed, **tried})
