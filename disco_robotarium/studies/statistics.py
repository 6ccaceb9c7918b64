"""Medians over seeds, with distribution-free confidence intervals, and a paired test."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.stats

CONFIDENCE = 0.95
INFINITY_STAND_IN = 1e300  # a score may be infinite, and interpolating that would give NaN


class Interval(NamedTuple):
    low: float
    median: float
    high: float


def find_quartiles(values: Sequence[float]) -> Interval:
    """Return the first quartile, the median and the third quartile; NaN if there are no values."""
    if not len(values):
        return Interval(np.nan, np.nan, np.nan)
    quartiles = np.percentile(np.clip(values, -INFINITY_STAND_IN, INFINITY_STAND_IN), [25, 50, 75])
    restored = [q * np.inf if abs(q) > INFINITY_STAND_IN / 10 else q for q in quartiles.tolist()]
    return Interval(*restored)


def find_confidence_interval(values: Sequence[float]) -> Interval:
    """Return the sample median, between two order statistics that enclose the true median.

    They enclose it with a probability of at least `find_confidence(len(values))`.
    """
    median = find_quartiles(values).median
    if find_confidence(len(values)) < CONFIDENCE:
        return Interval(min(values, default=np.nan), median, max(values, default=np.nan))
    low, high = scipy.stats.quantile_test(values).confidence_interval(CONFIDENCE)
    return Interval(float(low), median, float(high))


def find_confidence(count: int) -> float:
    """Return 95%, or with fewer than six values the probability that their range holds the median.

    The range misses it only if all values fall on one side, each with a probability of 1/2.
    """
    return min(CONFIDENCE, max(1 - 2 * 0.5**count, 0.0))


def find_p_value(differences: Sequence[float]) -> float:
    """Return the p-value of Wilcoxon's two-sided signed-rank test, without the zero differences."""
    if not np.count_nonzero(differences):
        return 1.0 if len(differences) else np.nan
    nonzero = np.clip([each for each in differences if each], -INFINITY_STAND_IN, INFINITY_STAND_IN)
    return float(scipy.stats.wilcoxon(nonzero).pvalue)
