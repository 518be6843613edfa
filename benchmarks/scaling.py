"""Time and peak memory of `search` as the size grows, and of a sweep as the drops grow.

Run: python benchmarks/scaling.py
"""

import multiprocessing
import resource
import tempfile
import time

from baselines import solve, sweep, upper_bound
from pinch_env import Scenario, sample_drops

SCENARIOS = [Scenario(size) for size in (10, 20, 40, 80)]
SCENARIOS.append(Scenario(40, carrier_hz=140e9, area_length=300))
SCENARIOS += [Scenario(16, 5, num_waveguides=16, access=rule) for rule in ("mmse", "zf")]
SCENARIOS += [
    Scenario(16, 4, num_waveguides=16, access="mmse", direction="downlink", objective=objective)
    for objective in ("min-rate", "sum-rate")
]
SCENARIOS.append(Scenario(10, 3, num_waveguides=2, access="noma"))


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def one_search(scenario: Scenario) -> None:
    solve(Scenario(), sample_drops(Scenario(), 1)[0], "search")
    drops = sample_drops(scenario, 3)
    solutions = [solve(scenario, drop, "search") for drop in drops]
    share = sum(s.value for s in solutions) / sum(upper_bound(scenario, d) for d in drops)
    print(
        f"{scenario.num_devices}×{scenario.num_antennas}, "
        f"W = {scenario.num_waveguides}, {scenario.direction} "
        f"{scenario.access} {scenario.objective}, "
        f"{scenario.carrier_hz / 1e9:g} GHz, "
        f"{scenario.area_length:g} m: {sum(s.seconds for s in solutions) / 3:.3f} s, "
        f"{peak_megabytes():.0f} MB, {share:.3f} of the bound"
    )


def one_sweep(drops: int) -> None:
    sweep(methods="search", drops=2, jobs=1, progress=False)
    before, start = peak_megabytes(), time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        sweep(methods="search", drops=drops, out=folder, jobs=1, progress=False)
    seconds, growth = time.perf_counter() - start, peak_megabytes() - before
    print(f"sweep of {drops} drops: {seconds:.2f} s, {growth:.1f} MB more")


if __name__ == "__main__":
    # A process for each case, since peak memory never falls.
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        pool.map(one_search, SCENARIOS, chunksize=1)
        pool.map(one_sweep, [300, 3000, 30_000], chunksize=1)
        pool.close()
        pool.join()
