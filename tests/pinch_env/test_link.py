import cvxpy as cp
import mpmath
import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pinch_env import Scenario, evaluate, sample_drops
from pinch_env._support.kernels.simd_math import log1p, unit_phasor
from pinch_env.model.access.allocation import allocate, allocation_workspace


def allocated(snr):
    snr = np.array(snr, float)[:, None]
    shares, rates = np.empty_like(snr), np.empty_like(snr)
    allocate(snr, False, shares, rates, allocation_workspace(len(snr), 1))
    return shares[:, 0], rates[:, 0]


@pytest.mark.parametrize("case", oracle.RATES)
def test_reference_cases(case):
    scenario = Scenario(**case["scenario"])
    link = evaluate(scenario, case["devices"], case["positions"])
    for name in ("snr", "shares", "min_rate"):
        np.testing.assert_allclose(getattr(link, name), case[name], rtol=1e-8)
    equal = evaluate(scenario.replace(allocation="equal"), case["devices"], case["positions"])
    assert equal.min_rate == pytest.approx(case["min_rate_equal_shares"], rel=1e-8)


@pytest.mark.parametrize("seed", range(15))
def test_random_scenarios_match_plain_numpy(seed):
    rng = np.random.default_rng(seed)
    scenario = oracle.random_scenario(rng)
    drops = sample_drops(scenario, 70, seed)
    positions = rng.uniform(0, scenario.area_length, (70, scenario.num_antennas))
    link = evaluate(scenario, drops, positions)
    np.testing.assert_allclose(link.snr, oracle.snr(scenario, drops, positions), rtol=1e-7)
    expected = oracle.min_rate(scenario, drops, positions)
    np.testing.assert_allclose(link.min_rate, expected, rtol=1e-6, atol=1e-14)
    for row in (0, 33, 69):
        assert evaluate(scenario, drops[row], positions[row]).min_rate == link.min_rate[row]


@given(st.lists(st.floats(-30, 30), min_size=1, max_size=12))
def test_shares_fill_the_resource_and_level_the_rates(exponents):
    snr = 10.0 ** np.array(exponents)
    shares, rates = allocated(snr)
    assert (shares > 0).all() and shares.sum() == pytest.approx(1, abs=1e-12)
    np.testing.assert_allclose(shares * np.log1p(snr / shares) / np.log(2), rates.min(), rtol=1e-10)


def test_a_device_in_a_null_gives_zero_and_no_nan():
    shares, rates = allocated([0.0, 50.0, 0.0])
    assert rates.min() == 0 and shares.sum() == pytest.approx(1)


@pytest.mark.parametrize("seed", range(4))
def test_allocation_matches_a_conic_solver(seed):
    snr = 10 ** np.random.default_rng(seed).uniform(0, 3, 4)
    q = cp.Variable(4)
    problem = cp.Problem(cp.Maximize(cp.min(-cp.rel_entr(q, q + snr))), [cp.sum(q) <= 1])
    assert allocated(snr)[1].min() == pytest.approx(problem.solve() / np.log(2), rel=1e-6)


@given(st.floats(-1e5, 1e5), st.floats(-100, 100))
def test_polynomials_match_40_digit_arithmetic(turns, exponent):
    with mpmath.workdps(40):
        assert complex(*unit_phasor(turns)) == pytest.approx(
            complex(mpmath.expjpi(2 * turns)), abs=2e-14
        )
        expected = float(mpmath.log1p(10.0**exponent))
        assert log1p(10.0**exponent) == pytest.approx(expected, rel=1e-14, abs=0)


def test_leading_axes_broadcast_and_crowding_is_marked():
    scenario = Scenario(2)
    link = evaluate(scenario, sample_drops(scenario, 5)[:, None], [[1, 2], [3, 3.001]])
    assert link.min_rate.shape == (5, 2) and link.rates.shape == (5, 2, 2)
    assert link.feasible.tolist() == [[True, False]] * 5


@pytest.mark.parametrize(
    ("devices", "positions", "cause"),
    [
        ([[np.nan, 0]], [1], "devices must be finite"),
        ([[31, 0]], [1], "outside the room"),
        ([[1, -5.1]], [1], "outside the room"),
        ([1, 0], [1], "shape"),
        ([["1", "0"]], [1], "real numbers"),
        ([[1, 0]], [-1], "outside the waveguide"),
        ([[1, 0]], [np.inf], "positions must be finite"),
        ([[[1, 0]]] * 2, [[1]] * 3, "do not match"),
    ],
)
def test_bad_input_names_the_cause(devices, positions, cause):
    with pytest.raises(ValueError, match=cause):
        evaluate(Scenario(1), devices, positions)
