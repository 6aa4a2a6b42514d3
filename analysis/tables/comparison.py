"""Searches against each other, on the problems that they have in common."""

import math
from itertools import combinations

import numpy as np
import pandas as pd

from rhvrp.analysis.study import MISSING, Study, percent_above
from rhvrp.analysis.tables.selection import searches
from rhvrp.model.arrays import FloatArray
from rhvrp.model.result import OPTIMALITY_TOLERANCE

TIE_PERCENT = 100 * OPTIMALITY_TOLERANCE
"""Costs within a millionth of each other are equal."""

TARGET_PERCENT = 1.0
PROFILE_STEPS = (0.1, 1.0, 5.0)
CONFIDENCE = 0.95

_MOST_SUBSETS = 2**15  # all those of 15 instances; of more, a sample with a fixed seed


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


def paired_tests(standings: pd.DataFrame) -> pd.DataFrame:
    """For each pair of searches: the first's wins, and its mean primal gap less the second's.

    Problems of one instance are not independent, so the test has instances as its units. It is
    Fisher's sign-flip test, with Bonferroni's correction over the pairs. The interval inverts
    that test, so it leaves out zero just when the difference is significant.
    """
    own = {
        str(s): lines.set_index("problem")
        for s, lines in standings.groupby("solver", observed=True)
    }
    pairs = {
        (first, second): own[first].align(own[second], join="inner", axis=0)
        for first, second in combinations(own, 2)
    }
    pairs = {names: both for names, both in pairs.items() if len(both[0])}
    return pd.DataFrame(
        {"first": first, "second": second} | _count(*both) | _test(*both, len(pairs))
        for (first, second), both in pairs.items()
    )


def instances_needed(pairs: int) -> int:
    """With fewer, even a search that is ahead on all of them is not significantly so."""
    return math.floor(math.log2(2 * pairs / (1 - CONFIDENCE))) + 1


def sign_flip_test(
    differences: FloatArray, sizes: FloatArray, pairs: int
) -> tuple[float, float, float]:
    """The corrected p, and the interval's ends, which are NaN where there are too few instances.

    Each of the `differences` is the sum over an instance's problems, and `sizes` counts those.

    Flipping the signs of a subset moves the mean outwards just when the subset's own mean is on
    the other side of zero. So the subsets' means give both (Hartigan's typical values).
    """
    count = len(differences)
    if 2**count <= _MOST_SUBSETS:
        chosen = (np.arange(1, 2**count)[:, None] >> np.arange(count)) & 1 == 1
    else:
        chosen = np.random.default_rng(0).integers(2, size=(_MOST_SUBSETS, count), dtype=bool)
        chosen = chosen[chosen.any(axis=1)]
    means = np.sort(chosen @ differences / (chosen @ sizes))
    p_by_rank = 2 * pairs * np.arange(1, len(means) + 2) / (len(means) + 1)
    p = min(1.0, float(p_by_rank[min((means <= 0).sum(), (means >= 0).sum())]))
    if not (outside := int((p_by_rank < 1 - CONFIDENCE).sum())):
        return p, math.nan, math.nan
    return p, float(means[outside - 1]), float(means[-outside])


def _count(first: pd.DataFrame, second: pd.DataFrame) -> dict[str, int]:
    """As in the standings, more runs with a plan win, and then the lower mean cost."""
    surer = first["runs_with_plan"] / first["runs"] - second["runs_with_plan"] / second["runs"]
    margin = 1 + OPTIMALITY_TOLERANCE
    wins = (surer > 0) | ((surer == 0) & (first["mean"] * margin < second["mean"]))
    losses = (surer < 0) | ((surer == 0) & (second["mean"] * margin < first["mean"]))
    ties = len(first) - wins.sum() - losses.sum()
    return {"wins": int(wins.sum()), "ties": int(ties), "losses": int(losses.sum())}


def _test(first: pd.DataFrame, second: pd.DataFrame, pairs: int) -> dict[str, float]:
    differences = first["mean_gap_percent"] - second["mean_gap_percent"]
    differences = differences.mask(differences.abs() <= TIE_PERCENT, 0.0)
    grouped = differences.groupby(first["instance"])
    by_instance = grouped.sum().to_numpy(float)
    p, low, high = sign_flip_test(by_instance, np.array(grouped.size(), float), pairs)
    return {
        "instances": len(by_instance),
        "that_differ": int(np.count_nonzero(by_instance)),
        "difference_percent": float(differences.mean()),
        "low_percent": low,
        "high_percent": high,
        "p_value": math.nan if math.isnan(low) else p,
    }
