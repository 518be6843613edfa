"""Gradients against differences of the oracle, and a user's function behind the suffixes."""

import numpy as np
import oracle
import pytest
import torch

from agents.differentiable import objective
from baselines import refine, solve, solve_batch, sweep
from pinch_env import Motion, Objective, Scenario, evaluate, project, sample_drops
from pinch_env.propagation import free_space

DROPS = sample_drops(Scenario(), 6)
X = np.sort(np.random.default_rng(0).uniform(1, 29, (6, 3)))


def gradient(scenario, x=X, powers=None, drops=DROPS, **options):
    inputs = [torch.tensor(a, requires_grad=True) for a in (x, powers) if a is not None]
    value = objective(scenario, drops, *inputs, **options)
    weights = torch.arange(1.0, len(value) + 1)
    slopes = torch.autograd.grad((weights * value).sum(), inputs)
    return value.detach().numpy(), (torch.cat(slopes, dim=1) / weights[:, None]).numpy()


def differences(function, at, step):
    moves = step * np.eye(at.shape[1])
    return np.column_stack([function(at + m) - function(at - m) for m in moves]) / (2 * step)


def assert_near(slopes, expected):
    np.testing.assert_allclose(slopes, expected, atol=2e-3 * np.median(abs(expected)), rtol=2e-3)


@pytest.mark.parametrize("rays", [None, lambda *arguments: free_space(*arguments)])
def test_the_gradient_of_the_min_rate(rays):
    value, slopes = gradient(Scenario(propagation=rays))
    np.testing.assert_allclose(value, oracle.min_rate(Scenario(), DROPS, X), rtol=1e-7)
    assert_near(slopes, differences(lambda x: oracle.min_rate(Scenario(), DROPS, x), X, 3e-6))


def test_the_gradient_of_an_own_scheme_and_objective_with_powers():
    def bits(channel):
        return np.log2(1 + abs(channel[:, 0]) ** 2)

    def per_watt(rates, watts):
        return rates.sum(axis=1) / (watts.sum(axis=1) + 0.01)

    def expected(x, powers):
        snr = oracle.snr(Scenario(), DROPS, x) * 10 ** (powers / 10 - 1)
        return per_watt(np.log2(1 + snr), 10 ** (powers / 10 - 3))

    own = Objective(per_watt, "efficiency", "")
    scenario, powers = Scenario(access=bits, objective=own, power_control=True), X / 4
    value, slopes = gradient(scenario, X, powers)
    np.testing.assert_allclose(value, expected(X, powers))
    assert_near(slopes[:, :3], differences(lambda x: expected(x, powers), X, 1e-7))
    assert_near(slopes[:, 3:], differences(lambda p: expected(X, p), powers, 1e-5))


@pytest.mark.parametrize("access", ["tdma", lambda h: np.log2(1 + abs(h[:, 0]) ** 2) / 3])
def test_the_aligned_gradient_has_no_ripple(access):
    def expected(x):
        r = np.sqrt((DROPS[..., :1] - x[:, None]) ** 2 + DROPS[..., 1:] ** 2 + 9)
        snr = (299_792_458 / 28e9 / 4 / np.pi) ** 2 * 1e10 / 3 * (1 / r).sum(axis=2) ** 2
        return np.log2(1 + snr).min(axis=1) / 3

    scenario = Scenario(access=access, allocation="equal" if access == "tdma" else "optimal")
    assert_near(gradient(scenario, aligned=True)[1], differences(expected, X, 1e-5))


def test_the_gradient_of_an_iterative_precoder():
    scenario = Scenario(3, 1, num_waveguides=3, access="mmse", direction="downlink")
    expected = differences(lambda x: evaluate(scenario, DROPS, x).value, X, 2e-5)
    assert_near(gradient(scenario)[1], expected)


def test_an_infeasible_placement_is_scored_as_the_env_would():
    x = np.tile([7.0, 7.0, 31.0], (6, 1))
    value, slopes = gradient(Scenario(), x)
    np.testing.assert_allclose(value, oracle.min_rate(Scenario(), DROPS, project(Scenario(), x)))
    assert slopes[:, 2].min() < 0 == slopes[:, 2].max()


def test_antennas_that_are_stacked_at_an_end_are_drawn_into_the_room():
    for end, inward in ((0.0, 1), (30.0, -1)):
        assert (inward * gradient(Scenario(), np.full((6, 3), end), aligned=True)[1] > 0).all()


def test_the_edge_of_a_shadow_gives_no_spike():
    scenario, device = Scenario(1, pillars=[(11, 1, 1)]), [[[10, 3]]]
    assert abs(gradient(scenario, np.array([[10 - 1e-7]]), drops=device)[1]) < 1e-3


def test_single_precision_stays_and_bad_input_is_refused():
    x = torch.tensor(X, dtype=torch.float32)
    assert objective(Scenario(), torch.tensor(DROPS), x).dtype == torch.float32
    for arguments, message in [
        ((Scenario(position_step=0.1), DROPS, x), "position_step"),
        ((Scenario(), DROPS[:2], x), "one row for each drop"),
        ((Scenario(), DROPS, X), "tensor of floats"),
        ((Scenario(), DROPS, x * np.nan), "positions"),
        ((Scenario(), DROPS, x, x), "power_control"),
        ((Scenario(), torch.tensor(DROPS, requires_grad=True), x), "no gradient for devices"),
    ]:
        with pytest.raises(ValueError, match=message):
            objective(*arguments)


def above(devices):
    return np.sort(devices[:, 0])


@pytest.mark.parametrize("suffixes", ["+align", "+search", "+align+power"])
def test_a_refined_function_equals_the_built_in_method_that_it_copies(suffixes):
    powers = {"objective": "least-power:rate=1", "power_control": True}
    scenario = Scenario(**powers if "power" in suffixes else {})
    methods = [refine(above, suffixes), "above-devices" + suffixes]
    table = sweep(scenario, methods, drops=DROPS[:3], jobs=1, progress=False)
    own, built_in = (rows for _, rows in table.groupby("method", sort=False))
    np.testing.assert_allclose(own["value"], built_in["value"], rtol=1e-4)
    assert own["uses_search"].all() == (suffixes == "+search")
    assert solve(scenario, DROPS[0], methods[0]).value == pytest.approx(own["value"].iloc[0])


def test_solve_takes_a_function_and_refine_refuses_what_it_cannot_do():
    rates = [found.min_rate for found in solve_batch(Scenario(), DROPS, above)]
    np.testing.assert_allclose(rates, oracle.min_rate(Scenario(), DROPS, DROPS[..., 0]), 1e-7)
    with pytest.raises(ValueError, match="in that order"):
        refine(above, "+search+align")
    with pytest.raises(ValueError, match="in one go"):
        refine(refine(above, "+search"), "+align")
    with pytest.raises(ValueError, match="in one go"):
        solve(Scenario(), DROPS[0], "uniform+search+align")
    with pytest.raises(ValueError, match="cannot go with tracking"):
        sweep(methods=[refine(above, "+align")], motion=Motion())
