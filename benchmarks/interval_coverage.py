"""How often the summary's 95% intervals hold the truth, on simulated training runs.

Run: python benchmarks/interval_coverage.py
"""

import itertools

import numpy as np

from baselines.experiments.report.intervals import half_width, half_width_of_sum
from pinch_env._support.checks import Array

TRIALS = 4000
RUNS, DROPS = (2, 3, 5), (20, 200)
# Standard deviations in bit/s/Hz: of a run's quality, of a drop, and of a run on one drop.
RUN_SPREADS, DROP_SPREAD, NOISE = (0, 0.01, 0.03, 0.1, 0.3, 1), 0.2, 0.2
TRUE_LEAD, TRUE_RIVAL = 0.3, 3.0


def skewed(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Mean 0 and variance 1, with the long lower tail that rates have."""
    return (8 - rng.gamma(8, size=shape)) / 8**0.5


def covered(rng: np.random.Generator, runs: int, drops: int, spread: float) -> dict[str, bool]:
    room = TRUE_RIVAL + DROP_SPREAD * skewed(rng, (drops, 1))

    def method(count: int, spread: float) -> Array:
        return room + spread * rng.normal(size=count) + NOISE * skewed(rng, (drops, count))

    def lead_over(rival: Array) -> bool:
        return abs(own.mean() - rival.mean() - TRUE_LEAD) <= half_width_of_sum(own, -rival)

    own, rule = TRUE_LEAD + method(runs, spread), method(1, 0)
    error = abs(own.mean() - TRUE_RIVAL - TRUE_LEAD)
    ratio = own.mean() / rule.mean()
    ratio_error = abs(ratio - 1 - TRUE_LEAD / TRUE_RIVAL)
    return {
        "mean": error <= half_width_of_sum(own),
        "− a rule": lead_over(rule),
        "÷ a rule": ratio_error <= half_width_of_sum(own, -ratio * rule) / rule.mean(),
        "− like runs": lead_over(method(runs, spread)),
        "− ten runs of half the spread": lead_over(method(10, spread / 2)),
        "mean, over drops alone": error <= half_width(own.mean(axis=1)),
    }


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    for runs in RUNS:
        shares = []
        for drops, spread in itertools.product(DROPS, RUN_SPREADS):
            trials = [covered(rng, runs, drops, spread) for _ in range(TRIALS)]
            shares.append(np.mean([list(trial.values()) for trial in trials], axis=0))
        ranges = zip(trials[0], np.min(shares, axis=0), np.max(shares, axis=0), strict=True)
        print(f"{runs} runs:", "; ".join(f"{name} {a:.3f} to {b:.3f}" for name, a, b in ranges))
