"""Names that say just what tells a study's settings, solvers and instances apart."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from rhvrp.analysis import solvers
from rhvrp.analysis.solvers import Solver, assignments, varying
from rhvrp.results.cell import LATE_LEGS

SET_ORDER = (
    *("nominal", "budget", "factor", "ellipsoid_axis", "ellipsoid", "cardinality", "discrete"),
    "box",
)
METHOD_ORDER = ("ils", "amp", "hybrid", "branch_cut", "branch_price")

_OF_SET = ("alpha", "beta", "set_seed")
_SETTING = ("set", "capacity_scale", *_OF_SET, *LATE_LEGS)

Fields = dict[str, Any]


def setting_labels(runs: pd.DataFrame) -> pd.Series:
    """`budget`, or `budget beta=0.2` among runs where the budget set has several betas."""
    group, settings = _distinct(runs, _SETTING)
    scales = {setting["capacity_scale"] for setting in settings}
    late = [setting for setting in settings if setting["travel_gamma"]]
    travel = varying(late, LATE_LEGS) or varying(settings, LATE_LEGS)
    labels = []
    for setting in settings:
        siblings = [other for other in settings if other["set"] == setting["set"]]
        shown = varying(siblings, _OF_SET) + ["capacity_scale"] * (len(scales) > 1) + travel
        labels.append(" ".join([setting["set"], *assignments(setting, shown)]))
    order = [(_rank(s["set"], SET_ORDER), *(s[k] or 0 for k in _SETTING[1:])) for s in settings]
    return _categories(group, labels, order)


def describe_settings(runs: pd.DataFrame) -> str:
    """Such as `capacity_scale 1.1; alpha 0.1; beta 0.2 (discrete), 0.5 (budget, factor)`."""
    parts = []
    for name in ("capacity_scale", "alpha", "beta", *LATE_LEGS):
        sets = runs.sort_values("setting").groupby(name)["set"].unique()
        alike = len({tuple(names) for names in sets}) == 1
        values = [f"{v:g}" if alike else f"{v:g} ({', '.join(names)})" for v, names in sets.items()]
        parts += [f"{name} {', '.join(values)}"] if values else []
    return "; ".join(parts)


def solver_labels(runs: pd.DataFrame) -> pd.Series:
    """`amp`, or `amp (time_limit=5)` among runs where `amp` has several time limits."""
    group, fields = _distinct(runs, Solver._fields)
    each = [Solver(**solver) for solver in fields]
    labels, folders = solvers.solver_labels(each), list(runs["sweep"].unique())
    order = [(_rank(s.method, METHOD_ORDER), folders.index(s.sweep)) for s in each]
    return _categories(group, [labels[solver] for solver in each], order)


def instance_labels(runs: pd.DataFrame) -> pd.Series:
    """One name per content. Different contents of one name get the start of their hash."""
    names = runs.groupby("instance_digest")["instance"].first()
    shared = names.duplicated(keep=False)
    names = names.where(~shared, names + " [" + names.index.str[:6] + "]")
    return runs["instance_digest"].map(names)


def set_labels(runs: pd.DataFrame) -> pd.Series:
    """A set's name. Different sets of one name for one instance get the start of a hash."""
    contents = runs["set_digest"].fillna("")
    named = [runs[name] for name in ("instance_digest", "set", *_OF_SET)]
    shared = contents.groupby(named, dropna=False).transform("nunique") > 1
    return runs["set"].where(
        ~shared | (contents == ""), runs["set"] + " [" + contents.str[:6] + "]"
    )


def _distinct(runs: pd.DataFrame, columns: Sequence[str]) -> tuple[pd.Series, list[Fields]]:
    """Each run's number among the distinct values of the columns, and those values."""
    group = runs.groupby(list(columns), dropna=False, sort=False).ngroup()
    firsts = runs.loc[group.drop_duplicates().sort_values().index, list(columns)]
    return group, [
        {name: None if pd.isna(value) else value for name, value in zip(columns, row, strict=True)}
        for row in firsts.itertuples(index=False)
    ]


def _rank(name: str, order: Sequence[str]) -> tuple[int, str]:
    return (order.index(name) if name in order else len(order), name)


def _categories(group: pd.Series, labels: list[str], order: Sequence[tuple[Any, ...]]) -> pd.Series:
    ranked = dict.fromkeys(label for _, label in sorted(zip(order, labels, strict=True)))
    values = pd.Categorical([labels[number] for number in group], categories=list(ranked))
    return pd.Series(values, index=group.index)
