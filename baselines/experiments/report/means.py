"""One method's mean, and its paired comparison with another, over the drops that count."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from baselines.experiments.report.intervals import half_width_of_sum
from pinch_env._support.checks import Array

_DB_PER_NEPER = 10 / math.log(10)
_NO_COMPARISON = dict.fromkeys(("ratio", "ratio_ci", "difference", "difference_ci"), math.nan)


class Samples(NamedTuple):
    """A method's results, with a row for each drop and a column for each training run.

    Attributes:
        values: In the objective's unit; a power is in mW.
        weights: 1 where the constraints are met, and else 0; in tracking, the ratio of slots met.
        is_power: Means are to be shown in dBm.
        is_whole: No drop has failed. The rest would be the easy drops, and so have no mean.
    """

    values: pd.DataFrame
    weights: pd.DataFrame
    is_power: bool
    is_whole: bool

    def mean(self) -> tuple[float, float]:
        """With the half-width of its interval."""
        counted = (self.weights > 0).any(axis=1).to_numpy()
        if not (self.is_whole and counted.any()):
            return math.nan, math.nan
        mean, terms = _linearised(self.values.to_numpy()[counted], self.weights.to_numpy()[counted])
        half = half_width_of_sum(terms)
        return (
            (10 * math.log10(mean), _DB_PER_NEPER * half / mean) if self.is_power else (mean, half)
        )


def sample_keys(rows: pd.DataFrame) -> list[str]:
    """The columns that name an independent sample. Seeds repeat given drops, and draw others."""
    return ["drop"] if rows["source"].iloc[0] == "given" else ["seed", "drop"]


def samples_of(rows: pd.DataFrame, is_power: bool, unmet: float | None = None) -> Samples:
    """From one method's rows at one point. `unmet` is the value that a miss counts as, if any."""
    values, weights = 10 ** (-rows["value"] / 10) if is_power else rows["value"], rows["met"]
    if unmet is not None:
        values = weights * values + (1 - weights) * (10 ** (unmet / 10) if is_power else unmet)
        weights = weights * 0 + 1
    keys = [rows[key] for key in (*sample_keys(rows), "run")]
    sums, shares = (
        part.groupby(keys).mean().unstack("run") for part in (weights * values, weights)
    )
    in_all_runs = sums.notna().all(axis=1)  # a folder that was cut off may lack some
    sums, shares = sums[in_all_runs], shares[in_all_runs]
    is_whole = bool((values * weights).notna().all())
    return Samples((sums / shares).fillna(0.0), shares, is_power, is_whole)


def compare(own: Samples, other: Samples) -> dict[str, float]:
    """The ratio of means, with its interval by the delta method, and the difference of means.

    Both are over the drops that both methods meet. A negative mean has no ratio: against a negative
    reference, the worst would have the greatest. Powers have only their difference, in dB.
    """
    pair = own, other
    drops = own.values.index.intersection(other.values.index)
    values = [samples.values.loc[drops].to_numpy() for samples in pair]
    weights = [samples.weights.loc[drops].to_numpy() for samples in pair]
    shares = [weight.mean(axis=1, keepdims=True) for weight in weights]
    counted = (shares[0] * shares[1] > 0)[:, 0]
    if not (own.is_whole and other.is_whole and counted.any()):
        return _NO_COMPARISON
    (mean, terms), (base, base_terms) = (
        _linearised(values[side][counted], (weights[side] * shares[1 - side])[counted])
        for side in range(2)
    )
    if own is other:  # a method is compared with itself, so its runs cancel
        terms = base_terms = terms.mean(axis=1, keepdims=True)
    divisor = base if base > 0 and mean >= 0 else math.nan
    ratio = mean / divisor
    ratio_ci = half_width_of_sum(terms, -ratio * base_terms) / divisor
    if own.is_power:
        in_db = 10 * math.log10(ratio), _DB_PER_NEPER * ratio_ci / ratio
        return _NO_COMPARISON | dict(zip(("difference", "difference_ci"), in_db, strict=True))
    difference_ci = half_width_of_sum(terms, -base_terms)
    return dict(zip(_NO_COMPARISON, (ratio, ratio_ci, mean - base, difference_ci), strict=True))


def _linearised(values: Array, weights: Array) -> tuple[float, Array]:
    """The weighted mean, and terms whose plain mean varies as that does, to first order."""
    if (weights == 1).all():
        return float(values.mean()), values
    mean = float(np.average(values, weights=weights))
    return mean, mean + weights * (values - mean) / weights.mean()
