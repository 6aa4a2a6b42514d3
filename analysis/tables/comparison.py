"""Searches against each other, on the problems that they have in common."""

import math
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats

from rhvrp.analysis.study import MISSING, Study, percent_above
from rhvrp.analysis.tables.selection import ended, searches

TIE_PERCENT = 1e-4
"""Costs within a millionth of each other are equal."""

TARGET_PERCENT = 1.0
PROFILE_STEPS = (0.1, 1.0, 5.0)
CONFIDENCE = 0.95


def profile_runs(study: Study) -> pd.DataFrame:
    """Each run's cost above the best plan, and its time to come within `TARGET_PERCENT` of it.

    Only problems that have a plan and that every search has tried count. Each weighs the same.
    A run that failed or found no plan stays at infinity.
    """
    runs = searches(study.runs)
    runs = runs[(runs["status"] != MISSING) & runs["best_cost"].notna()]
    runs = runs[runs.groupby("problem")["solver"].transform("nunique") == runs["solver"].nunique()]
    seeds = runs.groupby(["solver", "problem"], observed=True)["key"].transform("size")
    target = runs["best_cost"] * (1 + TARGET_PERCENT / 100)
    return runs[["solver", "problem"]].assign(
        weight=1 / seeds / runs["problem"].nunique(),
        above_best_percent=percent_above(runs["cost"], runs["best_cost"]).fillna(math.inf),
        seconds_to_target=study.seconds_to_reach(target).fillna(math.inf),
    )


def profile(profiled: pd.DataFrame) -> pd.DataFrame:
    """The percentage of each solver's runs that end at, or close to, the best plan."""
    limits = {"at_best_percent": 0.0} | {f"within_{step:g}_percent": step for step in PROFILE_STEPS}
    shares = pd.DataFrame(
        {
            name: 100 * profiled["weight"] * (profiled["above_best_percent"] <= limit + TIE_PERCENT)
            for name, limit in limits.items()
        }
    )
    table = shares.groupby(profiled["solver"], observed=True).sum()
    table.insert(0, "problems", profiled["problem"].nunique())
    return table.reset_index()


def paired_tests(runs: pd.DataFrame) -> pd.DataFrame:
    """For each pair of searches, the first's mean cost less the second's, in percent of the best.

    Problems of one instance are not independent, so the interval (Student's t) and the test
    (Wilcoxon's signed ranks, with Holm's correction over the pairs) have instances as their units.
    """
    runs = ended(searches(runs))
    runs = runs.assign(excess=percent_above(runs["cost"], runs["best_cost"]))
    means = {
        str(solver): group.groupby(["instance", "problem"])["excess"].mean()
        for solver, group in runs.groupby("solver", observed=True)
    }
    table = pd.DataFrame(
        {"first": first, "second": second} | _compare(means[first], means[second])
        for first, second in combinations(means, 2)
        if (means[first] - means[second]).notna().any()
    )
    return table.assign(p_value=holm(table["p_value"])) if len(table) else table


def holm(p_values: pd.Series) -> pd.Series:
    """Holm's step-down adjustment for testing several pairs."""
    ranked = p_values.dropna().sort_values()
    adjusted = (ranked * np.arange(len(ranked), 0, -1)).cummax().clip(upper=1.0)
    return adjusted.reindex(p_values.index)


def _compare(first: pd.Series, second: pd.Series) -> dict[str, float]:
    first, second = first.align(second, join="inner")
    differences = (first - second).dropna()
    differences = differences.mask(differences.abs() <= TIE_PERCENT, 0.0)
    by_instance = differences.groupby("instance").mean()
    count, mean = len(by_instance), float(by_instance.mean())
    margin = stats.t.ppf((1 + CONFIDENCE) / 2, count - 1) * by_instance.sem()
    return {
        "instances": count,
        "first_cheaper": int((differences < 0).sum()),
        "equal": int((differences == 0).sum()),
        "second_cheaper": int((differences > 0).sum()),
        "only_first_has_plan": int((first.notna() & second.isna()).sum()),
        "only_second_has_plan": int((first.isna() & second.notna()).sum()),
        "difference_percent": mean,
        "low_percent": mean - margin,
        "high_percent": mean + margin,
        "p_value": _signed_rank_p(by_instance),
    }


def _signed_rank_p(differences: pd.Series) -> float:
    if len(differences) < 2:
        return math.nan
    unequal = differences[differences != 0]
    return float(stats.wilcoxon(unequal).pvalue) if len(unequal) else 1.0
