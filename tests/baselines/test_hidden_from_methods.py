"""While a user's method is scored, the public functions show it nothing that is hidden."""

from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import joblib
import numpy as np
import pytest

from baselines import solve, sweep
from pinch_env import Scenario, evaluate, sample_drops

QUIET = {"jobs": 1, "progress": False, "drops": 2}
SITE = Scenario(site={"height": 4.0, "pillars": [(15, 2, 1.5)]})
FADING = Scenario(rician_k_db=0.0)
POSITIONS = np.array([5.0, 15.0, 25.0])


def here(look):
    return look()


def in_a_thread(look):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(look).result()


def by_joblib(look):
    return joblib.Parallel(2)([joblib.delayed(look)()])[0]


def spied(scenario, look, where):
    """What `look(devices)` showed a method on each drop, and the method's rows."""
    seen = {}

    def spy(devices):
        seen[devices.tobytes()] = where(lambda: look(devices))
        return POSITIONS

    table = sweep(scenario, [spy], **QUIET)
    return [seen.get(drop.tobytes()) for drop in sample_drops(scenario, 2)], table


@pytest.mark.parametrize("where", [here, in_a_thread, by_joblib])
def test_a_method_that_holds_the_site_sees_the_plan(where):
    seen, table = spied(SITE, lambda drop: evaluate(SITE, drop, POSITIONS).value, where)
    drops = sample_drops(SITE, 2)
    np.testing.assert_allclose(seen, evaluate(Scenario(), drops, POSITIONS).value)
    np.testing.assert_allclose(table["value"], evaluate(SITE, drops, POSITIONS).value)
    seen, _ = spied(SITE, lambda drop: solve(SITE, drop, "informed").positions, where)
    np.testing.assert_allclose(seen[0], solve(Scenario(), drops[0], "informed").positions)


@pytest.mark.parametrize("where", [here, in_a_thread, by_joblib])
def test_no_seed_shows_the_realisation_that_scores(where):
    def look(drop):
        return [evaluate(FADING, drop, POSITIONS, seed=seed).value for seed in range(3)]

    seen, table = spied(FADING, look, where)
    for drop, values, scored in zip(sample_drops(FADING, 2), seen, table["value"], strict=True):
        assert np.isclose(look(drop), scored).any() and not np.isclose(values, scored).any()


@pytest.mark.parametrize("where", [here, in_a_thread, by_joblib])
def test_a_method_cannot_step_an_env_of_its_site(where):
    env = gym.make("PinchingUplink-v0", scenario=SITE)
    env.reset(seed=0)
    _, table = spied(SITE, lambda drop: env.step(np.zeros(3, np.float32)), where)
    assert (table["status"] == "failed").all() and "scenario.plan" in table["message"][0]
    assert env.step(np.zeros(3, np.float32))[1] > 0


def test_the_site_stays_hidden_while_one_of_its_fields_is_swept():
    seen = []

    def spy(devices):
        seen.append(
            evaluate(SITE, devices, POSITIONS).value
            - evaluate(Scenario(), devices, POSITIONS).value
        )
        return POSITIONS

    sweep(SITE, [spy], over={"site.height": [4.5, 5]}, **QUIET)
    assert seen and not any(seen)


def test_a_method_may_try_sites_of_its_own():
    guess = Scenario(site={"height": 5.0})
    seen, _ = spied(SITE, lambda drop: evaluate(guess, drop, POSITIONS).value, here)
    np.testing.assert_allclose(seen, evaluate(guess, sample_drops(SITE, 2), POSITIONS).value)


def test_another_threads_batch_is_refused_and_not_altered():
    drops = sample_drops(FADING, 2)
    _, table = spied(FADING, lambda _: evaluate(FADING, drops, POSITIONS), in_a_thread)
    assert "another process" in table["message"][0]


def test_under_position_error_evaluate_asks_which_positions_it_has():
    scenario = Scenario(position_error_std=0.1)
    drop = sample_drops(scenario, 1)[0]
    found = solve(scenario, drop, "search")
    with pytest.raises(ValueError, match="reported="):
        evaluate(scenario, drop, found.positions)
    as_reports = evaluate(scenario, drop, found.positions, reported=True).value
    as_truth = evaluate(scenario, drop, found.positions, reported=False).value
    assert as_reports == found.value < as_truth == evaluate(Scenario(), drop, found.positions).value
