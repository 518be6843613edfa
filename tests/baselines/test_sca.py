import cvxpy as cp
import numpy as np
import oracle
import pytest

from baselines import solve
from baselines.solvers.lambert import lambert_shares
from pinch_env import Scenario, evaluate, sample_drops

DROPS = sample_drops(Scenario(), 4)


@pytest.mark.parametrize(("size", "target"), [(2, 4.72), (3, 3.20), (4, 2.40)])
@pytest.mark.slow
def test_mean_on_the_reference_drops(size, target):
    """The targets are for all 100 drops. The first 25 must reach that share of the best known."""
    drops, best = (oracle.BEST_KNOWN[size, size][key] for key in ("devices", "min_rate"))
    rates = [solve(Scenario(size), drop).min_rate for drop in drops[:25]]
    assert np.mean(rates) / np.mean(best[:25]) >= target / np.mean(best)


@pytest.mark.parametrize("case", oracle.RATES)
def test_lambert_and_conventional_match_the_reference(case):
    np.testing.assert_allclose(lambert_shares(np.array(case["snr"])), case["shares"], rtol=1e-8)
    solution = solve(Scenario(**case["scenario"]), case["devices"], "conventional")
    assert solution.min_rate == pytest.approx(case["min_rate_conventional"], rel=1e-8)


@pytest.mark.parametrize("power", range(-60, 81, 10))
def test_lambert_agrees_with_the_envs_allocation(power):
    scenario = Scenario(4, tx_power_dbm=power)
    drops = sample_drops(scenario, 20)
    drops[0], drops[1, 1] = drops[0, 0], drops[1, 0] + 1e-7
    link = evaluate(scenario, drops, [3, 11, 19, 27])
    for snr, shares, rate in zip(link.snr, link.shares, link.min_rate, strict=True):
        closed = lambert_shares(snr)
        np.testing.assert_allclose(closed * np.log1p(snr / closed) / np.log(2), rate, rtol=1e-9)
        np.testing.assert_allclose(closed, shares, rtol=1e-6)


def test_lambert_equalises_rates_on_both_sides_of_its_series():
    rng = np.random.default_rng(0)
    for snr in 10 ** rng.uniform(-3, -1, (300, 1)) * rng.uniform(1, 1.02, (300, 8)):
        shares = lambert_shares(snr)
        rates = shares * np.log1p(snr / shares)
        np.testing.assert_allclose(rates, rates[0], rtol=1e-11)


def test_a_solve_does_not_depend_on_the_one_before():
    first = solve(Scenario(), DROPS[1]).positions
    solve(Scenario(height=5), DROPS[0])
    np.testing.assert_array_equal(solve(Scenario(), DROPS[1]).positions, first)


def test_the_placement_is_designed_for_the_ideal_model_and_any_common_power():
    plain = solve(Scenario(), DROPS[0])
    real = Scenario(tx_power_dbm=-3, waveguide_loss_db_per_m=0.5)
    other = solve(real, DROPS[0], "sca-equal")
    np.testing.assert_array_equal(other.positions, plain.positions)
    expected = oracle.min_rate(real.replace(allocation="equal"), DROPS[0], other.positions)
    assert other.min_rate == pytest.approx(expected)


def test_a_weak_device_draws_the_antenna():
    solution = solve(Scenario(2, 1, tx_power_dbm=[0, 20]), [[5, 0], [25, 0]])
    assert solution.positions[0] == pytest.approx(5, abs=0.01)


def test_the_printed_reading_packs_the_antennas():
    assert np.ptp(solve(Scenario(), DROPS[0], wrap_phases=False).positions) < 0.05
    assert np.ptp(solve(Scenario(), DROPS[0]).positions) > 1


def test_an_infeasible_epsilon_is_reported():
    solution = solve(Scenario(6, 3), sample_drops(Scenario(6), 1)[0], epsilons=[1e-10])
    assert solution.status == "infeasible" and "epsilon 1e-10" in solution.message


def test_a_solver_failure_keeps_the_best_iterate(monkeypatch):
    real_solve, calls = cp.Problem.solve, iter(range(100))

    def flaky(problem, **options):
        if next(calls) >= 1:
            raise cp.SolverError
        return real_solve(problem, **options)

    one_step = solve(Scenario(), DROPS[0], "sca-equal", iterations=1, epsilons=[0.1])
    start = solve(Scenario(allocation="equal"), DROPS[0], "above-devices")
    monkeypatch.setattr(cp.Problem, "solve", flaky)
    solution = solve(Scenario(), DROPS[0], "sca-equal")
    assert solution.status == "solver-failed"
    assert solution.min_rate == max(one_step.min_rate, start.min_rate)
