import numpy as np
import oracle
import pytest

from baselines import METHODS, solve, solve_batch
from pinch_env import Scenario, evaluate, sample_drops

HARD_CASES = [
    (Scenario(), [[12, 1]] * 3),
    (Scenario(), [[0, -5], [0, 5], [30, 5]]),
    (Scenario(2, 5), [[30, 0], [30, 0]]),
    (Scenario(3, 1), [[1, 0], [2, 3], [29, -4]]),
    (Scenario(1), [[0, 0]]),
    (Scenario(2, 4, min_spacing=10), [[3, 1], [4, 1]]),
    (Scenario(2, 3, position_step=0.1, min_spacing=0.1), [[3.33, 1], [3.34, 1]]),
    (Scenario(2, 3, position_step=0.7, position_error_std=0.1), [[30, 1], [30, 1]]),
]


@pytest.mark.parametrize("method", [*METHODS, "random+search"])
def test_placements_are_exactly_feasible_and_scored_rightly(method):
    for scenario, devices in HARD_CASES:
        if method == "shifted" and scenario.num_antennas != scenario.num_devices:
            scenario = scenario.replace(num_antennas=None)
        solution = solve(scenario, devices, method.replace("survey", "survey:steps=30"))
        if method in ("conventional", "centred"):  # a fixed array has no waveguide, and so no step
            scenario = scenario.replace(position_step=None)
        oracle.assert_feasible(scenario, solution.positions)
        assert solution.min_rate > 0 and solution.shares.sum() == pytest.approx(1)
        if method not in ("conventional", "centred", "sca-equal"):
            expected = oracle.min_rate(scenario, solution.devices, solution.positions)
            assert solution.min_rate == pytest.approx(expected)


def test_fixed_rules():
    drop = [[20, 1], [4, 0], [9, -2]]
    assert solve(Scenario(), drop, "above-devices").positions.tolist() == [4, 9, 20]
    assert solve(Scenario(3, 1), drop, "above-devices").positions.tolist() == [9]
    np.testing.assert_allclose(solve(Scenario(), drop, "uniform").positions, [5, 15, 25])


@pytest.mark.parametrize("method", ["search", "random", "grid"])
def test_a_batch_equals_one_by_one(method):
    scenario = Scenario(position_error_std=0.01)
    drops = sample_drops(scenario, 8)
    batch = solve_batch(scenario, drops, method, seed=5, jobs=2)
    singles = [solve(scenario, drop, method, seed=5) for drop in drops]
    assert [s.min_rate for s in batch] == [s.min_rate for s in singles]
    assert len({s.positions[0] for s in batch}) == 8


def test_grid_ends_where_no_single_move_gains():
    scenario = Scenario(3, 2, area_length=1.0)
    drop = sample_drops(scenario, 1)[0]
    solution = solve(scenario, drop, "grid")
    points = np.arange(0, 1, scenario.wavelength / 20)
    for kept in solution.positions:
        link = evaluate(scenario, drop, np.column_stack([points, points * 0 + kept]))
        assert link.min_rate[link.feasible].max() <= solution.min_rate * (1 + 1e-9)


def test_pso_nears_the_best_known_on_a_small_problem():
    case = oracle.BEST_KNOWN[2, 2]
    rates = [solve(Scenario(2), drop, "pso").min_rate for drop in case["devices"][:10]]
    assert np.mean(rates) >= 0.998 * np.mean(case["min_rate"][:10])


def test_robust_beats_search_by_8_percent_on_fresh_errors():
    scenario = Scenario(position_error_std=0.05)
    reported = sample_drops(scenario, 25)
    truths = np.clip(
        np.random.default_rng(0).normal(reported, 0.05, (200, 25, 3, 2)), (0, -5), (30, 5)
    )
    means = {}
    for method in ("search", "robust"):
        positions = [solve(scenario, drop, method).positions for drop in reported]
        means[method] = evaluate(scenario, truths, positions, reported=False).min_rate.mean()
    assert means["robust"] >= 1.08 * means["search"]


def test_methods_see_reported_positions_and_meet_the_same_truth():
    scenario, drop = Scenario(position_error_std=0.05), sample_drops(Scenario(), 1)[0]
    noisy, exact = solve(scenario, drop, "search"), solve(Scenario(), drop, "search")
    np.testing.assert_array_equal(noisy.positions, exact.positions)
    np.testing.assert_array_equal(noisy.devices, solve(scenario, drop, "random").devices)
    assert 0 < abs(noisy.devices - drop).max() < 0.3
    assert solve(scenario, drop, "search", true_devices=drop).min_rate == exact.min_rate


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"method": "magic"}, "known: sca, sca-equal"),
        ({"method": "search", "efort": 2}, "did you mean 'effort'"),
        ({"method": "search:effort=-1"}, "effort must be between"),
        ({"method": "uniform", "effort": 1}, "known: none"),
        ({"method": "conventional+search"}, "cannot follow"),
        ({"epsilons": []}, "at least one"),
        ({"seed": -1}, "seed"),
        ({"devices": np.ones((2, 3, 2))}, "one drop"),
        ({"scenario": Scenario(100), "devices": np.ones((100, 2))}, "sca takes up to"),
    ],
)
def test_bad_calls(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        solve(**{"scenario": Scenario(), "devices": np.ones((3, 2))} | arguments)


def test_under_position_error_align_keeps_its_antennas_together():
    scenario = Scenario(position_error_std=0.05)
    drops = sample_drops(scenario, 60)
    rule, spread = (solve_batch(scenario, drops, method, jobs=1) for method in ("align", "search"))
    assert max(np.ptp(solution.positions) for solution in rule) < 0.4
    assert np.mean([s.min_rate for s in rule]) > 1.04 * np.mean([s.min_rate for s in spread])
