import itertools

import numpy as np
import oracle
import pytest

from baselines import solve, upper_bound
from pinch_env import Scenario, evaluate, sample_drops


def searched(scenario, drops, **options):
    return np.array([solve(scenario, drop, "search", **options).min_rate for drop in drops])


def bounds(scenario, drops):
    return np.array([upper_bound(scenario, drop) for drop in drops])


@pytest.mark.parametrize(
    ("size", "of_best", "of_bound"),
    [
        ((2, 2), 0.999, 0.995),
        ((3, 3), 0.999, 0.995),
        ((4, 4), 0.999, 0.995),
        ((6, 2), 0.997, 0.97),
        ((4, 16), 0.997, 0.97),
        ((8, 8), 0.993, 0.97),
    ],
)
@pytest.mark.slow
def test_search_is_near_the_best_known_and_the_bound(size, of_best, of_bound):
    scenario, case = Scenario(*size), oracle.BEST_KNOWN[size]
    rates, ceiling = searched(scenario, case["devices"]), bounds(scenario, case["devices"])
    assert (rates / case["min_rate"]).mean() >= of_best
    assert max(size) > 4 or (rates / case["min_rate"]).min() >= 0.995
    assert (rates / ceiling).mean() >= of_bound
    assert (ceiling >= np.maximum(rates, case["min_rate"])).all()
    fresh = sample_drops(scenario, 25, seed=7)
    assert (searched(scenario, fresh) / bounds(scenario, fresh)).mean() >= of_bound


@pytest.mark.parametrize("size", [2, 3, 4])
def test_search_beats_the_usual_solvers_on_average(size):
    scenario = Scenario(size)
    drops = sample_drops(scenario, 40, seed=7)
    ours = searched(scenario, drops).mean()
    for method in ("grid", "pso"):
        assert ours > np.mean([solve(scenario, drop, method).min_rate for drop in drops]), method


def test_effort_beats_the_best_known():
    case = oracle.BEST_KNOWN[4, 4]
    assert searched(Scenario(4), case["devices"], effort=10).mean() >= np.mean(case["min_rate"])


@pytest.mark.parametrize("seed", range(60))
def test_the_bound_is_above_good_placements_in_any_scenario(seed):
    rng = np.random.default_rng(seed)
    scenario = oracle.random_scenario(rng, position_step=[None, None, 0.25][seed % 3])
    drop = sample_drops(scenario, 1, seed)[0]
    found, rival = (solve(scenario, drop, method) for method in ("search", "pso:iterations=60"))
    oracle.assert_feasible(scenario, found.positions)
    assert upper_bound(scenario, drop) >= max(found.min_rate, rival.min_rate)
    assert found.min_rate >= 0.98 * rival.min_rate


@pytest.mark.parametrize("seed", range(20))
def test_one_antenna_by_brute_force(seed):
    scenario = oracle.random_scenario(np.random.default_rng(seed), num_antennas=1)
    drop = sample_drops(scenario, 1, seed)[0]
    x = np.linspace(0, scenario.area_length, 20_001)
    peak = x[evaluate(scenario, drop, x[:, None]).min_rate.argmax()]
    x = np.clip(peak + np.linspace(-x[1], x[1], 2001), 0, scenario.area_length)
    best = evaluate(scenario, drop, x[:, None]).min_rate.max()
    assert best <= upper_bound(scenario, drop) <= 1.001 * best
    assert solve(scenario, drop, "search").min_rate >= 0.998 * best


@pytest.mark.parametrize("seed", range(8))
def test_two_antennas_on_a_short_waveguide_by_brute_force(seed):
    fixed = {"num_antennas": 2, "area_length": 0.8, "carrier_hz": 10e9, "height": 0.3}
    scenario = oracle.random_scenario(np.random.default_rng(seed), **fixed)
    drop = sample_drops(scenario, 1, seed)[0]
    pairs = np.linspace(0, 0.8, 700)[np.transpose(np.triu_indices(700))]
    link = evaluate(scenario, drop, pairs)
    best = link.min_rate[link.feasible].max()
    assert upper_bound(scenario, drop) >= best
    assert solve(scenario, drop, "search").min_rate >= 0.99 * best


def test_the_bound_meets_the_closed_form_for_one_device():
    scenario = Scenario(1, 4)
    peak = np.log2(1 + 4 * oracle.snr(Scenario(1), [[10.03, 2]], [10.03])[0])
    assert peak <= upper_bound(scenario, [[10.03, 2]]) <= peak * (1 + 1e-6)


def test_loss_pulls_the_antenna_toward_the_feed():
    solution = solve(Scenario(1, waveguide_loss_db_per_m=0.08), [[10, 2]], "search")
    assert solution.positions[0] == pytest.approx(9.880, abs=5e-4)


def test_search_stays_near_the_bound_with_loss():
    scenario = Scenario(waveguide_loss_db_per_m=0.08)
    drops = sample_drops(scenario, 50)
    assert 0.99 <= (searched(scenario, drops) / bounds(scenario, drops)).mean() <= 1


@pytest.mark.parametrize("antennas", [1, 2, 3])
def test_search_equals_enumeration_on_a_one_metre_step(antennas):
    scenario = Scenario(3, antennas, position_step=1.0)
    placements = list(itertools.combinations(range(31), antennas))
    drops = sample_drops(scenario, 10)
    best = evaluate(scenario, drops[:, None], placements).min_rate.max(axis=1)
    np.testing.assert_allclose(searched(scenario, drops), best, rtol=1e-12)


def test_local_search_never_loses():
    for drop in sample_drops(Scenario(), 10):
        start, refined = (solve(Scenario(), drop, m) for m in ("uniform", "uniform+search"))
        assert refined.min_rate > start.min_rate
