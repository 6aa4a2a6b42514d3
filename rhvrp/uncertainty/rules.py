"""Rules: functions that build a set for any instance, from `alpha`, `beta` and `set_seed`."""

import inspect
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cache

from rhvrp.errors import InputError, unknown_name
from rhvrp.model import Instance
from rhvrp.model.arrays import LARGEST, number, whole_number
from rhvrp.plugins import Plugin, blaming, is_reference, load_plugin
from rhvrp.uncertainty.base import UncertaintySet
from rhvrp.uncertainty.paper import RULES

DEFAULT_ALPHA = 0.1
_DEFAULT_BETA = 0.5  # For a rule whose `beta` has no default: the middle of the paper's range.
_ARGUMENTS = ("alpha", "beta", "set_seed")


def paper_set(
    instance: Instance,
    name: str,
    alpha: float = DEFAULT_ALPHA,
    beta: float | None = None,
    set_seed: int = 0,
) -> UncertaintySet:
    """The named set around the instance's demands.

    `alpha` is the share by which one demand may deviate. `beta` sets how far many may do so
    together, and defaults to the paper's value. `set_seed` draws the discrete set's sample.
    """
    return SetSpec.of(name, alpha, beta, set_seed).build(instance)


def find_rule(given: str | Callable[..., object]) -> Plugin:
    """One of the paper's by its name, or a user's function. This runs the file that it is in."""
    if isinstance(given, str) and not is_reference(given):
        return _papers_rule(given)
    rule = load_plugin(given)
    if rule.name in RULES and rule.function is not RULES[rule.name]:
        raise InputError(f"{rule.name} is the name of one of the paper's sets. Rename your rule.")
    try:
        inspect.signature(rule.function).bind(None, **_defaults(rule.function))
    except TypeError:
        raise InputError(
            f"the rule {rule.name} must take an instance, and then any of the arguments alpha, "
            "beta and set_seed, by these names."
        ) from None
    return rule


@dataclass(frozen=True)
class SetSpec:
    """A rule with just the arguments that it takes, so that equal sets compare equal."""

    name: str
    alpha: float | None
    beta: float | None
    set_seed: int | None
    rule: Plugin = field(compare=False, repr=False)

    @classmethod
    def of(
        cls,
        rule: str | Plugin,
        alpha: float | None = None,
        beta: float | None = None,
        set_seed: int = 0,
    ) -> "SetSpec":
        """A name means one of the paper's sets, and never loads code."""
        rule = _papers_rule(rule) if isinstance(rule, str) else rule
        defaults, most = _defaults(rule.function), 1 if rule.name in RULES else LARGEST
        alpha = DEFAULT_ALPHA if alpha is None else number("alpha", alpha, 0, most)
        if (beta := defaults.get("beta") if beta is None else beta) is not None:
            beta = number("beta", beta, 0, most)
        set_seed = whole_number("set_seed", set_seed)
        return cls(
            rule.name,
            alpha if "alpha" in defaults else None,
            beta if "beta" in defaults else None,
            set_seed if "set_seed" in defaults else None,
            rule,
        )

    @property
    def own(self) -> bool:
        """Whether the rule is a user's, so that the name does not say what the set is."""
        return self.name not in RULES

    def columns(self) -> dict[str, object]:
        """The columns of a row that name the set."""
        return {"set": self.name} | {name: getattr(self, name) for name in _ARGUMENTS}

    def build(self, instance: Instance) -> UncertaintySet:
        arguments = {name: getattr(self, name) for name in _defaults(self.rule.function)}
        if not self.own:
            return RULES[self.name](instance, **arguments)
        with (
            self.rule.sources.active(),
            blaming(f"{self.name} on {instance.name or 'an instance'}"),
        ):
            built = self.rule.function(deepcopy(instance), **arguments)
            if not isinstance(built, UncertaintySet):
                raise InputError(f"it returned {type(built).__name__}, not an UncertaintySet.")
            built.require_size(instance.num_customers)
            return built


def require_papers_rule(name: str) -> None:
    if name not in RULES:
        raise unknown_name("set", name, RULES)


def _papers_rule(name: str) -> Plugin:
    require_papers_rule(name)
    return Plugin(RULES[name])


@cache
def _defaults(rule: Callable[..., object]) -> dict[str, float]:
    """The arguments that the rule takes, each with the value that it has for `betas=null`."""
    others = [*inspect.signature(rule).parameters.values()][1:]
    return {
        each.name: _DEFAULT_BETA if each.default in (each.empty, None) else each.default
        for each in others
        if each.name in _ARGUMENTS
    }
