"""What identifies a run: the `Problem` that it solves, and its `Cell` in a sweep's grid.

Each has a key, which is a hash of its fields. A sweep knows by the stored keys which cells are
done, so the way in which they are hashed must never change. A new field needs only a default: it
joins the hash while it differs from that default, as `rhvrp.model.identity` explains.
"""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any

from rhvrp.model import Instance
from rhvrp.model.identity import canonical, non_default_fields
from rhvrp.model.result import MethodKind

LATE_LEG_COLUMNS = ("travel_alpha", "travel_gamma")
"""The columns that describe uncertain travel times."""

# The fields that version 1 of the format had, which are hashed by position. Never add to these.
_FIRST_PROBLEM_FIELDS = (
    *("instance", "instance_digest", "num_customers", "num_types"),
    *("set", "alpha", "beta", "set_seed", "set_digest", "capacity_scale"),
)
_FIRST_CELL_FIELDS = (
    *("problem", "method", "kind", "parameters"),
    *("seed", "time_limit", "iteration_limit"),
)


@dataclass(frozen=True, kw_only=True, slots=True)
class Problem:
    """An instance under an uncertainty set. All runs on one problem have the same optimal cost.

    Attributes:
        instance: the instance's name, which is only a label and no part of the key.
        instance_digest: the `Instance.digest()` of the instance as it was read, before `adjusted`.
        set: the name of one of the paper's sets, of a set file, or of a user's rule.
        alpha, beta, set_seed: the rule's arguments, each None if the rule does not take it.
        set_digest: the hash of a set from a file or a user's rule, which stands in the key in
            place of its name. It is None for the paper's sets.
        capacity_scale: the factor on every vehicle's capacity.
        travel_alpha: the share by which a leg may be late, or None if travel times are certain.
        travel_gamma: how many legs of a route may be late, or None if travel times are certain.
        key: the hash that identifies the problem, which is the column `problem` of a row.
    """

    instance: str
    instance_digest: str
    num_customers: int
    num_types: int
    set: str = "nominal"
    alpha: float | None = None
    beta: float | None = None
    set_seed: int | None = None
    set_digest: str | None = None
    capacity_scale: float = 1.0
    travel_alpha: float | None = None
    travel_gamma: int | None = None
    key: str = field(init=False)

    def __post_init__(self) -> None:
        uncertainty = (self.set_digest or self.set, self.alpha, self.beta, self.set_seed)
        added = non_default_fields(self, _FIRST_PROBLEM_FIELDS)
        key = _hash(self.instance_digest, self.capacity_scale, *uncertainty, **added)
        object.__setattr__(self, "key", key)

    def __str__(self) -> str:
        shown = {
            "alpha": self.alpha,
            "beta": self.beta,
            "set_seed": self.set_seed or None,
            "capacity_scale": None if self.capacity_scale == 1 else self.capacity_scale,
            "travel_alpha": self.travel_alpha,
            "travel_gamma": self.travel_gamma,
        }
        settings = [f"{name}={value:.12g}" for name, value in shown.items() if value is not None]
        return " ".join([self.instance, self.set, *settings])

    def columns(self) -> dict[str, Any]:
        """Return the columns of a row that describe its problem."""
        return {name: getattr(self, name) for name in _column_fields(Problem)}

    def adjusted(self, instance: Instance) -> Instance:
        """Return the instance with this problem's capacity scale and late legs applied."""
        scaled = instance.scaled(self.capacity_scale)
        if self.travel_alpha is None or self.travel_gamma is None:
            return scaled
        return scaled.with_late_legs(self.travel_alpha, self.travel_gamma)


@dataclass(frozen=True, kw_only=True, slots=True)
class Cell:
    """One run of one method on one problem. A sweep stores one row for each of its cells.

    Attributes:
        parameters: the method's parameters, as the JSON of `Parameters.text`.
        seed: a search's seed, or None for a bound.
        time_limit: the limit in seconds, if there is one.
        time_limit_per_customer: the seconds per customer that `time_limit` was computed from.
        key: the hash that identifies the cell, which is the column `key` of its row.
    """

    problem: Problem
    method: str
    kind: MethodKind = "search"
    parameters: str = "{}"
    seed: int | None = None
    time_limit: float | None = None
    iteration_limit: int | None = None
    time_limit_per_customer: float | None = None
    key: str = field(init=False)

    def __post_init__(self) -> None:
        limits = (self.time_limit, self.iteration_limit)
        added = non_default_fields(self, _FIRST_CELL_FIELDS)
        key = _hash(self.problem.key, self.method, self.parameters, self.seed, *limits, **added)
        object.__setattr__(self, "key", key)

    @classmethod
    def of(cls, row: Mapping[str, Any]) -> "Cell":
        """Return the cell that a row's columns describe. Its keys are computed, and not read."""
        problem = Problem(**{name: row[name] for name in _column_fields(Problem) if name in row})
        run = {name: row[name] for name in _column_fields(Cell) if name in row}
        return cls(problem=problem, **run)

    def __str__(self) -> str:
        seed = "" if self.seed is None else f" seed={self.seed}"
        return f"{self.problem} {self.method}{seed}"

    @property
    def cores(self) -> int:
        """The number of cores that the run needs: its parameter `threads`, or else one."""
        if "threads" not in self.parameters:  # This spares a large sweep from parsing every cell.
            return 1
        threads = json.loads(self.parameters).get("threads")
        return max(1, threads) if type(threads) is int else 1

    def columns(self) -> dict[str, Any]:
        """Return the columns of the cell's row that are known before it runs."""
        run = {name: getattr(self, name) for name in _column_fields(Cell)}
        return {"key": self.key, "problem": self.problem.key, **self.problem.columns(), **run}


def late_leg_columns(instance: Instance, travel_alpha: float, travel_gamma: int) -> dict[str, Any]:
    """Return the two values as arguments for `Problem`, or none if they do not affect the instance.

    Late legs change nothing if either value is zero, or if the instance has no limits on time.
    Leaving them out then gives that one problem a single key.
    """
    late = instance.with_late_legs(travel_alpha, travel_gamma)
    if late.late_legs is None or "late_legs" not in late.features:
        return {}
    return dict(zip(LATE_LEG_COLUMNS, late.late_legs, strict=True))


@cache
def _column_fields(cls: type) -> list[str]:
    """Return the names of the class's fields that a row stores as they are."""
    return [each.name for each in fields(cls) if each.init and each.name != "problem"]


def _hash(*first: object, **added: object) -> str:
    texts = [str(canonical(value)) for value in first]
    texts += [f"{name}={canonical(value)!r}" for name, value in sorted(added.items())]
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:24]
