"""What identifies a run. The keys are stored, so the way they are hashed must never change."""

import hashlib
import json
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

Kind = Literal["search", "bound"]


@dataclass(frozen=True, kw_only=True, slots=True)
class Problem:
    """An instance under an uncertainty set: what a bound and its searches share.

    Attributes:
        instance: a label, which is no part of the key.
        instance_digest: `Instance.digest()` before the capacities are scaled.
        set: one of the paper's constructions, or the name of a set file.
        set_digest: the content of a set file; None for the paper's constructions.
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
    key: str = field(init=False)

    def __post_init__(self) -> None:
        uncertainty = (self.set_digest or self.set, self.alpha, self.beta, self.set_seed)
        key = _hash(self.instance_digest, self.capacity_scale, *uncertainty)
        object.__setattr__(self, "key", key)

    def __str__(self) -> str:
        shown = {"alpha": self.alpha, "beta": self.beta, "set_seed": self.set_seed or None}
        shown["capacity_scale"] = None if self.capacity_scale == 1 else self.capacity_scale
        settings = [f"{name}={value:g}" for name, value in shown.items() if value is not None]
        return " ".join([self.instance, self.set, *settings])


@dataclass(frozen=True, kw_only=True, slots=True)
class Cell:
    """One run of one method on one problem. `parameters` is from `parameters_json`."""

    problem: Problem
    method: str
    kind: Kind = "search"
    parameters: str = "{}"
    seed: int | None = None
    time_limit: float | None = None
    iteration_limit: int | None = None
    key: str = field(init=False)

    def __post_init__(self) -> None:
        limits = (self.time_limit, self.iteration_limit)
        key = _hash(self.problem.key, self.method, self.parameters, self.seed, *limits)
        object.__setattr__(self, "key", key)

    def __str__(self) -> str:
        return f"{self.problem} {self.method}" + ("" if self.seed is None else f" seed={self.seed}")

    def columns(self) -> dict[str, Any]:
        """The columns of a row that are known before the run."""
        problem = self.problem
        return {
            "key": self.key,
            "problem": problem.key,
            "instance": problem.instance,
            "instance_digest": problem.instance_digest,
            "num_customers": problem.num_customers,
            "num_types": problem.num_types,
            "set": problem.set,
            "alpha": problem.alpha,
            "beta": problem.beta,
            "set_seed": problem.set_seed,
            "set_digest": problem.set_digest,
            "capacity_scale": problem.capacity_scale,
            "method": self.method,
            "kind": self.kind,
            "parameters": self.parameters,
            "seed": self.seed,
            "time_limit": self.time_limit,
            "iteration_limit": self.iteration_limit,
        }


def parameters_json(params: "DataclassInstance") -> str:
    """A method's parameters as text that is the same for equal parameters."""
    values = {name: _canonical(value) for name, value in asdict(params).items()}
    return json.dumps(values, sort_keys=True)


def _canonical(value: object) -> object:
    """5.0 and 5 are one limit, so they must be written alike."""
    if isinstance(value, float):
        return int(value) if value.is_integer() else float(value)
    return value


def _hash(*parts: object) -> str:
    text = "\0".join([str(_canonical(part)) for part in parts])
    return hashlib.sha256(text.encode()).hexdigest()[:24]
