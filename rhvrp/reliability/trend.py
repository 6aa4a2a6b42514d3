"""The growth of a history's total demand, told apart from its seasons."""

import math

import numpy as np

from rhvrp.model.arrays import FloatArray, IntArray

_YEAR = 52
_FEWEST_WEEKS = 10  # Fewer cannot tell a trend from a few busy weeks.
_MOST_WEEKS = 500  # Theil and Sen's slope compares all pairs, so decades of weeks are thinned.
_MOST_GROWTH = 2.0  # A straight line says little of a business that has changed more.
_MEDIAN_MARGIN = 3.64  # A median's 95% interval, in median absolute deviations over sqrt(n).


def growth_factors(totals: FloatArray, weeks: IntArray, dated: bool) -> FloatArray:
    """Return for each day the factor by which total demand has grown until the last week.

    The factors follow a line through each week's busiest day, which no quiet day moves. A total of
    zero is left out. Only in a `dated` history are 52 weeks known to be a year.
    """
    distinct = np.unique(weeks[totals > 0])
    if len(distinct) < _FEWEST_WEEKS:
        return np.ones(len(totals))
    levels = np.array([totals[weeks == week].max() for week in distinct])
    levels /= np.median(levels)
    _, before, after = np.intersect1d(distinct + _YEAR, distinct, return_indices=True)
    if dated and len(before) >= _FEWEST_WEEKS:
        slope = _year_on_year_slope(levels[after] - levels[before])
    else:
        step = math.ceil(len(distinct) / _MOST_WEEKS)
        slope = _steady_slope(distinct[::step], levels[::step])
    line = np.maximum(1 + slope * (np.minimum(weeks, distinct[-1]) - np.median(distinct)), 1e-9)
    return np.asarray(np.clip(line[-1] / line, 1 / _MOST_GROWTH, _MOST_GROWTH))


def _year_on_year_slope(changes: FloatArray) -> float:
    """Return the weekly slope from each week's change over a year, in which the seasons cancel."""
    change = float(np.median(changes))
    margin = _MEDIAN_MARGIN * float(np.median(np.abs(changes - change))) / math.sqrt(len(changes))
    return _beyond_noise(change, margin) / _YEAR


def _steady_slope(weeks: IntArray, levels: FloatArray) -> float:
    """Return Theil and Sen's slope, but no steeper than every third of the weeks allows.

    Growth goes on throughout, whereas a season turns or levels off in some third.
    """
    from scipy.stats import theilslopes  # It is slow to load, and most commands need no trend.

    slope, _, low, high = map(float, theilslopes(levels, weeks))
    slope = _beyond_noise(slope, (high - low) / 2)
    for third in np.array_split(np.arange(len(weeks)), 3):
        _, _, low, high = map(float, theilslopes(levels[third], weeks[third]))
        slope = min(max(slope, min(low, 0.0)), max(high, 0.0))
    return slope


def _beyond_noise(value: float, margin: float) -> float:
    """Return zero for a value within its margin of error, and shrink a larger one towards zero."""
    return value - margin**2 / value if abs(value) > margin else 0.0
