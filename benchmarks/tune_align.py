"""Tunes `align` on validation drops, one number at a time, for the mean share of `search`.

Run: python benchmarks/tune_align.py
"""

import numpy as np

from baselines import solve_batch
from baselines.methods import align
from pinch_env import Scenario, evaluate, sample_drops
from pinch_env.envs.uplink import whole_waveguide

# The sizes at which it is compared with `any`, and two cases of low and unequal power.
SCENARIOS = [Scenario(*size) for size in ((3, 3), (4, 4), (6, 2), (8, 8), (4, 16))]
SCENARIOS += [Scenario(4, tx_power_dbm=-40), Scenario(4, tx_power_dbm=(-10, 0, 20, 30))]
WEIGHTS = [1, 1, 1, 1, 1, 0.1, 0.1]
CHOICES = {
    "others": (0, 0.15, 0.3, 0.45, 0.6),
    "stride": (0.5, 1, 1.5, 2, 3),
    "fairness": (0, 0.25, 0.5, 1),
    "need": (0.5, 2, 4, 8),
    "floor": (0.02, 0.1, 0.5, 2),
    "drift": (0, 0.5, 1, 2),
}
DROPS = [
    sample_drops(s, 3000 // (s.num_devices * s.num_antennas), 0, "validation") for s in SCENARIOS
]


def shares(tuning: dict[str, float], best: list[float]) -> np.ndarray:
    rates = [
        evaluate(s, d, align.aligned(s, whole_waveguide(s, d), tuning=tuning)).value.mean()
        for s, d in zip(SCENARIOS, DROPS, strict=True)
    ]
    return np.divide(rates, best)


if __name__ == "__main__":
    solved = [solve_batch(s, d) for s, d in zip(SCENARIOS, DROPS, strict=True)]
    best = [float(np.mean([solution.value for solution in batch])) for batch in solved]
    tuning = dict(align.TUNING)
    for name, values in 2 * list(CHOICES.items()):
        tried = [shares(tuning | {name: value}, best) for value in values]
        chosen = int(np.argmax(np.array(tried) @ WEIGHTS))
        tuning[name] = values[chosen]
        print(tuning, tried[chosen].round(4), flush=True)
