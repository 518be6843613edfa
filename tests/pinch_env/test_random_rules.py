"""An own access rule must give the same rates for the same channel."""

import itertools
import random

import gymnasium as gym
import numpy as np
import pytest

from pinch_env import Scenario, evaluate

DROP, POSITIONS = [[1.0, 0.0], [9.0, 2.0], [20.0, -3.0]], [1.0, 9.0, 20.0]
LEGACY = np.random  # the global generator, which users' rules do draw from


def shannon(channel):
    return np.log2(1 + (abs(channel) ** 2).sum(axis=1))


def test_a_rule_that_draws_or_keeps_a_state_is_refused_at_once():
    rng, calls = np.random.default_rng(0), itertools.count(1)
    for rule in (
        lambda h: shannon(h * LEGACY.rayleigh(size=h.shape)),
        lambda h: shannon(h) * random.random(),
        lambda h: shannon(h) * (rng.random(shannon(h).shape) > 0.02),
        lambda h: shannon(h) / next(calls),
    ):
        with pytest.raises(ValueError, match="other rates for the same channel"):
            Scenario(access=rule)


def test_a_rule_that_turns_random_later_is_refused_until_it_is_mended():
    rng, noise = np.random.default_rng(0), [0.0]
    scenario = Scenario(access=lambda h: shannon(h) + noise[0] * rng.random())
    env = gym.make("pinch_env:PinchingUplink-v0", scenario=scenario)
    env.reset(seed=0)
    env.step(np.zeros(3))
    noise[0] = 1.0
    with pytest.raises(ValueError, match="other rates"):
        for _ in range(200):
            env.step(np.zeros(3))
    with pytest.raises(ValueError, match="other rates"):
        env.step(np.zeros(3))
    noise[0] = 0.0
    assert env.step(np.zeros(3))[1] == pytest.approx(env.step(np.zeros(3))[4]["rates"].min())


def seeding(channel):
    LEGACY.seed(0)
    random.seed(0)
    return shannon(channel) + 1e-12 * LEGACY.random()


def fussy(channel):
    if abs(channel).max() > 100:
        raise OverflowError("no room of mine gives that")
    return shannon(channel)


def converging(channel):
    return shannon(channel) * (1 + 1e-9 * LEGACY.random())


def overwriting(channel):
    channel *= 2
    return shannon(channel / 2)


def undefined_when_weak(channel):
    return shannon(channel) + 0 * np.sqrt(shannon(channel) - 0.01)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rule", [seeding, fussy, converging, overwriting, undefined_when_weak])
def test_a_deterministic_rule_is_taken_and_its_check_leaves_no_trace(rule):
    def next_draws(action):
        LEGACY.seed(5)
        random.seed(5)
        action()
        return LEGACY.random(), random.random()

    assert next_draws(lambda: Scenario(access=rule)) == next_draws(lambda: None)
    scenario = Scenario(access=rule)
    one_call = next_draws(lambda: rule(np.ones((1, 1, 3))))
    assert next_draws(lambda: evaluate(scenario, DROP, POSITIONS)) == one_call
    snr = evaluate(Scenario(), DROP, POSITIONS).snr
    np.testing.assert_allclose(evaluate(scenario, DROP, POSITIONS).rates, np.log2(1 + snr))


def test_the_check_adds_few_calls():
    calls = []
    scenario = Scenario(access=lambda h: calls.append(1) or shannon(h))
    for power in range(200):
        evaluate(scenario.replace(tx_power_dbm=power / 10), DROP, POSITIONS)
    assert len(calls) <= 205


def test_draws_from_a_fixed_seed_are_refused():
    def faded(channel):
        return (abs(channel) * np.random.default_rng(0).exponential(size=channel.shape)).sum(1)

    with pytest.raises(ValueError, match="gave other rates for the same channel"):
        Scenario(access=faded)
