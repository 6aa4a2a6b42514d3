"""The section "Paired tests": whether one search is ahead of another by more than chance.

The test is Fisher's sign-flip test over instances, with Bonferroni's correction over the pairs. The
confidence interval inverts that test, so it excludes zero just when the difference is significant.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from rhvrp.analysis.figure_style import BLACK, FIGURE_WIDTH, Palette, label_rows
from rhvrp.analysis.report.data import ReportData
from rhvrp.analysis.report.section import MOST_NAMED, Chart, MissingData, Section, format_gap
from rhvrp.analysis.report.tables import Table
from rhvrp.model.arrays import FloatArray
from rhvrp.model.result import OPTIMALITY_TOLERANCE
from rhvrp.text import counted, listed

_CONFIDENCE = 0.95
_MOST_DRAWN = 21  # The pairs of seven searches, which fill a page.
_MOST_SUBSETS = 2**15  # Beyond 15 instances, the subsets are sampled with a fixed seed.

_METHOD = (
    "A pair is compared on all problems that both have run. A search wins one if a larger share of "
    "its seeds has a plan, or else by a lower mean cost. The test flips the signs of the "
    "differences in mean gap, where both have a plan, with Bonferroni's correction for {pairs}. "
    "Its units are instances, since an instance's problems are not independent. The column "
    '"p alone" is without the correction, and suits only a pair that was chosen in advance.'
)


class PairedTest(NamedTuple):
    """The comparison of two searches on the problems that both have run: a row of the table.

    Attributes:
        wins, ties, losses: numbers of problems, from the first search's side.
        lacking_a_plan: the problems on which either has no plan. The fields below leave these out.
        that_differ: the number of the `instances` on which the mean gaps differ.
        difference_percent: the first's mean gap minus the second's.
        low_percent, high_percent: the ends of that difference's confidence interval, or NaN if
            the instances are too few for any lead to be significant.
        p_value: the p after the correction for all pairs that are tested.
        uncorrected_p_value: the p that this pair would have if it were the only one.
    """

    first: str
    second: str
    wins: int
    ties: int
    losses: int
    lacking_a_plan: int
    instances: int
    that_differ: int
    difference_percent: float
    low_percent: float
    high_percent: float
    p_value: float
    uncorrected_p_value: float


def section(data: ReportData) -> Section | MissingData:
    """Test every pair of searches, or the baseline against each other search."""
    if data.baseline is None:
        pairs = list(combinations(data.means, 2))
    else:
        pairs = [(data.baseline, other) for other in data.means if other != data.baseline]
    if not pairs:
        return MissingData("two searches that have run, and a plan")
    tests = _test_pairs(data.results, pairs)

    of_leader = [test for test in tests if test.first == tests[0].first][:MOST_NAMED]
    findings = [_describe(test, len(tests)) for test in of_leader]
    if others := len(tests) - len(of_leader):
        findings.append(f"paired_tests.csv has {counted(others, 'more pair')}.")
    findings += _explain_inconclusive(tests, rivals=len(data.means) - 1)
    tested = {(test.first, test.second) for test in tests}
    if disjoint := [" against ".join(pair) for pair in pairs if pair not in tested]:
        many = f"{len(disjoint):,} pairs. results.csv shows which problems each search has run"
        which = many if len(disjoint) > MOST_NAMED else listed(disjoint)
        findings.append(f"No problem in common, so no test: {which}.")

    charts = []
    if drawn := [test for test in tests if not math.isnan(test.low_percent)][:_MOST_DRAWN]:
        caption = "Paired differences. Left of zero, the first search is better."
        if len(drawn) < len(tests):
            caption += f" These are {len(drawn)} of the table's {len(tests):,} pairs."
        charts.append(Chart("paired_tests", caption, partial(_draw, drawn, data.palette)))
    caption = "Wins, ties and losses of the first of each pair"
    table = Table("paired_tests", caption, pd.DataFrame(tests), keys=2)
    return Section(findings, _METHOD.format(pairs=counted(len(tests), "pair")), charts, [table])


def sign_flip_test(
    differences: FloatArray, sizes: FloatArray, pairs: int
) -> tuple[float, float, float]:
    """Return the uncorrected p, and the interval's ends, which are NaN for too few instances.

    Flipping the signs of a subset moves the mean away from zero just when the subset's own mean is
    on the other side of zero. So the means of all subsets give both the p and the interval. They
    are known as Hartigan's typical values.

    For each instance, `differences` has the sum over its problems, and `sizes` has their number.
    `pairs` is the number of tests that the interval is corrected for.
    """
    count = len(differences)
    if 2**count <= _MOST_SUBSETS:
        subsets = (np.arange(1, 2**count)[:, None] >> np.arange(count)) & 1 == 1
    else:
        subsets = np.random.default_rng(0).integers(2, size=(_MOST_SUBSETS, count), dtype=bool)
        subsets = subsets[subsets.any(axis=1)]
    means = np.sort(subsets @ differences / (subsets @ sizes))
    p_by_rank = 2 * np.arange(1, len(means) + 2) / (len(means) + 1)
    p = min(1.0, float(p_by_rank[min((means <= 0).sum(), (means >= 0).sum())]))
    if not (in_each_tail := int((pairs * p_by_rank < 1 - _CONFIDENCE).sum())):
        return p, math.nan, math.nan
    return p, float(means[in_each_tail - 1]), float(means[-in_each_tail])


def instances_needed(pairs: int) -> int:
    """Return the fewest instances on which a lead can be significant, among so many pairs."""
    return math.floor(math.log2(2 * pairs / (1 - _CONFIDENCE))) + 1


def _test_pairs(results: pd.DataFrame, pairs: Sequence[tuple[str, str]]) -> list[PairedTest]:
    """Test each pair that has a problem in common, and correct for the number of those pairs."""
    names = {solver for pair in pairs for solver in pair}
    own = {name: results[results["solver"] == name].set_index("problem") for name in names}
    aligned = [own[first].align(own[second], join="inner", axis=0) for first, second in pairs]
    aligned = [(first, second) for first, second in aligned if len(first)]
    return [_test_pair(first, second, len(aligned)) for first, second in aligned]


def _test_pair(first: pd.DataFrame, second: pd.DataFrame, pairs: int) -> PairedTest:
    """Compare two searches' rows of `ReportData.results`, which are for the same problems."""
    wins, losses = _count_wins(first, second), _count_wins(second, first)
    differences = (first["mean_gap_percent"] - second["mean_gap_percent"]).dropna()
    differences = differences.mask(differences.abs() <= 100 * OPTIMALITY_TOLERANCE, 0.0)
    by_instance = differences.groupby(first["instance"])
    sums = by_instance.sum().to_numpy(float)
    p, low, high = sign_flip_test(sums, np.array(by_instance.size(), float), pairs)
    return PairedTest(
        first=first["solver"].iloc[0],
        second=second["solver"].iloc[0],
        wins=wins,
        ties=len(first) - wins - losses,
        losses=losses,
        lacking_a_plan=len(first) - len(differences),
        instances=len(sums),
        that_differ=int(np.count_nonzero(sums)),
        difference_percent=float(differences.mean()),
        low_percent=low,
        high_percent=high,
        p_value=min(1.0, pairs * p) if len(sums) else math.nan,
        uncorrected_p_value=p if len(sums) else math.nan,
    )


def _count_wins(own: pd.DataFrame, other: pd.DataFrame) -> int:
    """Count the problems won by a larger share of runs with a plan, or else by a lower cost."""
    lead = own["runs_with_plan"] / own["runs"] - other["runs_with_plan"] / other["runs"]
    is_cheaper = own["mean"] * (1 + OPTIMALITY_TOLERANCE) < other["mean"]
    return int(((lead > 0) | ((lead == 0) & is_cheaper)).sum())


def _is_conclusive(test: PairedTest, pairs: int) -> bool:
    """Return whether the searches differ on enough instances for a lead to be significant."""
    return test.that_differ >= instances_needed(pairs) and not math.isnan(test.low_percent)


def _describe(test: PairedTest, pairs: int) -> str:
    """Return the finding on one pair, which claims no more than the evidence supports."""
    shared, lacking = test.wins + test.ties + test.losses, test.lacking_a_plan
    problems, difference = counted(shared, "problem"), test.difference_percent
    if not (test.wins or test.losses or lacking):
        return f"{test.first} and {test.second} have the same results on {problems}."
    counts = f"wins {test.wins:,}, ties {test.ties:,} and loses {test.losses:,}"
    text = f"Against {test.second}, {test.first} {counts} of {problems}"
    if lacking == shared:
        return f"{text}. There is none on which both have a plan."
    if lacking:
        text += f". Without the {lacking:,} on which one has no plan,"
    else:
        wins_contradict_gap = (test.wins - test.losses) * difference > 0
        text += ", yet" if wins_contradict_gap else ", and"
    if not difference:
        return f"{text} their mean gaps are the same."
    side = "lower" if difference < 0 else "higher"
    text += f" its mean gap is {format_gap(abs(difference))} points {side}"
    if not _is_conclusive(test, pairs):
        return f"{text}."
    verdict = "is significant" if test.p_value < 1 - _CONFIDENCE else "may be chance"
    # A smaller p would only reflect the number of subsets that were sampled.
    p = "p < 0.001" if test.p_value < 0.001 else f"p = {test.p_value:.2g}"
    return f"{text}, which {verdict} ({p} over {test.instances:,} instances)."


def _explain_inconclusive(tests: list[PairedTest], rivals: int) -> Iterator[str]:
    """Say once why some pairs have no verdict. With a baseline, there would be `rivals` pairs."""
    pairs = len(tests)
    differing = [test.that_differ for test in tests if not _is_conclusive(test, pairs)]
    if not any(differing):
        return
    needed, most = instances_needed(pairs), max(differing)
    which = f", for {len(differing):,} of the pairs" if len(differing) < pairs else ""
    if most < needed:
        why = f"It takes {needed} instances on which two searches differ, but has at most {most}"
    else:
        why = f"It cannot correct for {pairs:,} pairs"
    text = f"The test cannot tell whether a lead holds in general{which}. {why}."
    if pairs > rivals and (fewer := instances_needed(rivals)) < needed:
        text += f" With --baseline it corrects for {rivals:,} pairs, and takes {fewer}."
    yield text


def _draw(tests: list[PairedTest], palette: Palette) -> Figure:
    """Draw each pair's interval, in the colour of the better search."""
    figure = Figure(figsize=(FIGURE_WIDTH, 0.9 + 0.5 * len(tests)), layout="constrained")
    axes = figure.subplots()
    for row, test in enumerate(tests):
        style = palette.solvers[test.first if test.difference_percent <= 0 else test.second]
        axes.plot([test.low_percent, test.high_percent], [row, row], color=style.colour, lw=2)
        axes.plot(test.difference_percent, row, color=style.colour, marker=style.marker, ms=8)
    axes.axvline(0, color=BLACK, linewidth=0.8)
    label_rows(axes, [f"{test.first} minus {test.second}" for test in tests])
    axes.set_xlabel("Difference in mean gap, with its 95% interval (points)")
    return figure
