"""The controllers that use pilots."""

import dataclasses

import numpy as np
import pytest
from scipy.special import i0e

from agents.benchmark import benchmark
from agents.policy import load
from agents.training import Training
from baselines import summarize
from baselines.controllers.locate import Measurement, locate
from pinch_env import Motion, Scenario, evaluate, sample_drops
from pinch_env.envs.factory import standard_task
from pinch_env.envs.tracking import TrackingEnv

SCENARIO, MOTION = standard_task("PinchingPilots-v0")
QUIET = {"jobs": 1, "progress": False}


def sightings_of(scenario, drop, count, rng):
    found = []
    for _ in range(count):
        x = np.sort(drop[:, :1] + rng.normal(0, 1, (4, 2))).clip(0, 30).ravel()
        channel = evaluate(scenario, drop, x, reported=False).channel * np.exp(
            2j * np.pi * rng.random(4)
        )
        noise = rng.normal(0, np.sqrt(0.5), (2, 4, 4))
        found.append(Measurement(x, channel + noise[0] + 1j * noise[1], np.zeros((4, 2))))
    return found


def test_the_posterior_finds_a_device_to_millimetres():
    rng, drop = np.random.default_rng(0), np.array([[9, -3], [11, -1], [10, 1], [12, 4.0]])
    measurements = sightings_of(SCENARIO, drop, 8, rng)
    for m, position in enumerate(drop):
        belief = locate(SCENARIO, m, position + rng.normal(0, 0.1, 2), 0.1, measurements)
        assert np.linalg.norm(belief.likeliest - position) < 0.004 and belief.certainty > 0.9


def test_the_likelihood_matches_the_bessel_form():
    scenario = SCENARIO.replace(rician_k_db=None, tx_power_dbm=-20)
    drop = sample_drops(scenario, 1)[0]
    [seen] = sightings_of(scenario, drop, 1, np.random.default_rng(1))
    belief = locate(scenario, 0, drop[0], 0.005, [seen])
    drops = np.tile(drop, (len(belief.points), 1, 1))
    drops[:, 0] = belief.points
    h = evaluate(scenario, drops, seen.antennas, reported=False).channel[:, :, 0]
    z = 2 * abs(h.conj() @ seen.measured[:, 0])
    prior = -((belief.points - drop[0]) ** 2).sum(axis=1) / (2 * 0.005**2)
    mass = np.exp(prior + z + np.log(i0e(z)) - (abs(h) ** 2).sum(axis=1))
    assert abs(mass / mass.sum() - belief.mass).sum() < 0.1


@pytest.mark.slow
def test_feedback_beats_the_open_loop_and_stays_under_the_reference():
    methods = ["robust", "climb", "locate", "align", "pilots", "informed"]
    table = benchmark(SCENARIO, methods, motion=MOTION, drops=4, **QUIET)
    _, *with_feedback, informed = summarize(table, "robust")["ratio"]
    assert min(with_feedback) > 1.02 and max(with_feedback) < informed


def test_locate_follows_walking_devices():
    motion = Motion(episode_slots=10, pilots=True, min_device_speed=0.2, max_device_speed=0.3)
    scenario = SCENARIO.replace(position_error_std=0.03, rician_k_db=20)
    table = benchmark(scenario, ["locate", "robust:effort=0.1"], motion=motion, drops=1, **QUIET)
    assert table["value"][0] > table["value"][1]


@pytest.mark.parametrize("fields", [{}, {"position_error_std": 0.02, "direction": "downlink"}])
def test_they_take_other_systems(fields):
    motion = dataclasses.replace(MOTION, episode_slots=5)
    methods = ["robust:effort=0.1", "climb", "locate", "align", "bound"]
    table = benchmark(
        Scenario(2, segmented=True, **fields), methods, motion=motion, drops=1, **QUIET
    )
    assert (table["status"] == "ok").all() and table["value"].between(3.5, table["value"][4]).all()


def test_the_policy_forgets_an_episode_when_the_next_begins():
    def episode(policy, seed):
        env, rewards = TrackingEnv(SCENARIO, MOTION), []
        observation = env.reset(seed=seed)[0]
        for _ in range(4):
            observation, reward, *_ = env.step(policy.act(observation))
            rewards.append(reward)
        return rewards

    used = load("pilots")
    episode(used, 1)
    assert episode(used, 2) == episode(load("pilots"), 2)


@pytest.mark.parametrize(
    ("method", "motion", "cause"),
    [
        ("locate", Motion(), "need pilots=True"),
        ("climb", Motion(pilots=True), "max_device_speed=0"),
        ("pilots", Motion(), "was trained for pilots=True"),
    ],
)
def test_a_task_that_a_controller_cannot_use_is_refused(method, motion, cause):
    with pytest.raises(ValueError, match=cause):
        benchmark(SCENARIO, [method], motion=motion)


def test_training_reads_the_pilots_or_refuses():
    assert Training(coarse_m=1)._suited_to(SCENARIO, MOTION).passes.measured
    with pytest.raises(ValueError, match="do not read pilots"):
        Training("sac")._suited_to(SCENARIO, MOTION)
