"""95% intervals of means over drops and training runs, where every run sees every drop."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, stdtrit

from pinch_env._support.checks import Array

# With three runs, Satterthwaite's degrees of freedom cover as little as 0.92. So the quantile is a
# blend of Student's for the drops and for the runs, which docs/statistics.md gives as a formula.
# benchmarks/interval_coverage.py chose both exponents.
_BLEND_POWER = 1.3
_DOMINANCE_POWER = 8


class _RunSpread(NamedTuple):
    between: float  # the variance of the mean, as the runs' means show it
    shared: float  # the part of it that the drops' means show too
    freedom: int


def half_width(values: ArrayLike) -> float:
    """The half-width of Student's interval for the mean of independent values."""
    return half_width_of_sum(np.asarray(values, float)[:, None])


def half_width_of_sum(*methods: Array) -> float:
    """The half-width for the sum of the means of tables (drops, runs) that share their drops.

    Runs and drops are crossed random effects, and the runs of two tables are independent.
    """
    drops = len(methods[0])
    if drops < 2:
        return math.nan
    by_drop = np.sum([table.mean(axis=1) for table in methods], axis=0).var(ddof=1) / drops
    spreads = [_run_spread(table) for table in methods if table.shape[1] > 1]
    by_run = sum(spread.between for spread in spreads)
    quantile = _student(drops - 1)
    of_drops_alone = quantile * math.sqrt(by_drop)
    if not by_run:
        return of_drops_alone
    variance = by_run + max(0.0, by_drop - sum(spread.shared for spread in spreads))
    quantile += (_run_quantile(spreads, by_run) - quantile) * (by_run / variance) ** _BLEND_POWER
    # The estimate of the shared part is noisy, and must not cancel what the drops alone show.
    return max(quantile * math.sqrt(variance), of_drops_alone)


def ratio_interval(ratios: Array, counts: Array) -> Array:
    """Clopper and Pearson's lower and upper ends (2, K), for ratios of so many drops.

    Student's interval covers a rare outage in as few as two of three cases.
    """
    events = ratios * counts
    lower = np.where(events > 0, betaincinv(events, counts - events + 1, 0.025), 0.0)
    upper = np.where(events < counts, betaincinv(events + 1, counts - events, 0.975), 1.0)
    return np.array([lower, upper])


def _run_quantile(spreads: list[_RunSpread], total: float) -> float:
    """Student's quantile for all runs pooled, or nearer a method's whose variance dominates."""
    freedom = sum(spread.freedom for spread in spreads)
    quantile = pooled = _student(freedom)
    for spread in spreads:
        even = spread.freedom / freedom
        if even < min(1, part := spread.between / total):
            dominance = ((part - even) / (1 - even)) ** (_DOMINANCE_POWER * even)
            quantile += (_student(spread.freedom) - pooled) * dominance
    return quantile


def _run_spread(table: Array) -> _RunSpread:
    drops, runs = table.shape
    centred = table - table.mean(axis=0)
    interaction = centred.var(axis=1, ddof=1).sum() / (drops - 1)
    return _RunSpread(table.mean(axis=0).var(ddof=1) / runs, interaction / table.size, runs - 1)


def _student(freedom: float) -> float:
    return float(stdtrit(freedom, 0.975))
