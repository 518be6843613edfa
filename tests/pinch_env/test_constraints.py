"""Constraints in `evaluate` and the envs, and users' own on the same hook."""

import gymnasium as gym
import numpy as np
import oracle
import pytest

from pinch_env import Constraint, Motion, Objective, Scenario, evaluate, objectives, sample_drops
from pinch_env.constraints import min_rate
from pinch_env.wrappers import PhaseAware

DROPS, POSITIONS = sample_drops(Scenario(), 50), [4.0, 15.0, 26.0]
AUDIBLE = Constraint(lambda link: link.snr / 30 - 1, "SNR of 30")
NEGATIVE = Objective(lambda rates, watts: rates.sum(axis=1) - 50, "sum less 50", "")
PROBLEMS = {
    "floor": {"objective": "sum-rate", "constraints": min_rate(2.8)},
    "own": {"constraints": AUDIBLE},
    "negative values": {"objective": NEGATIVE, "constraints": AUDIBLE},
    "least power": {"objective": objectives.least_power(2.8)},
}


def test_an_own_constraint_gives_slacks_and_leaves_the_value_alone():
    link = evaluate(Scenario(constraints=[AUDIBLE, min_rate([0, 2, 0])]), DROPS, POSITIONS)
    snr = np.array([oracle.snr(Scenario(), drop, POSITIONS) for drop in DROPS])
    np.testing.assert_allclose(link.slack[:, :3], snr / 30 - 1, rtol=1e-8)
    np.testing.assert_allclose(link.slack[:, 4], link.rates[:, 1] / 2 - 1)
    assert (link.met == (link.slack >= -1e-6).all(axis=1)).all() and 0 < link.met.mean() < 1
    np.testing.assert_array_equal(link.value, link.rates.min(axis=1))


def test_a_slack_in_a_small_unit_is_not_lost_in_the_tolerance():
    received = Constraint(lambda link: link.snr * 1e-12 - 3e-11, "received watts")
    met = [evaluate(Scenario(constraints=c), DROPS, POSITIONS).met for c in (received, AUDIBLE)]
    np.testing.assert_array_equal(*met)


def test_without_constraints_all_is_met():
    link = evaluate(Scenario(), DROPS, POSITIONS)
    assert link.met.all() and link.slack.shape == (50, 0)


def test_a_least_power_holds_no_price():
    link = evaluate(Scenario(objective=objectives.least_power(3.6)), DROPS, POSITIONS)
    assert not link.met.any()
    np.testing.assert_allclose(link.value, -10 * np.log10(3 * 10))


def test_evaluate_has_no_floor_under_the_powers():
    scenario = Scenario(power_control=True, tx_power_dbm=70)
    link = evaluate(scenario, DROPS[0], POSITIONS, powers_dbm=[-20, 0, -np.inf])
    snr = oracle.snr(Scenario(tx_power_dbm=[-20, 0, 0]), DROPS[0], POSITIONS) * [1, 1, 0]
    np.testing.assert_allclose(link.snr, snr, rtol=1e-8, atol=1e-30)


def test_an_action_spans_the_power_range():
    env = gym.make("PinchingUplink-v0", power_control=True, power_range_db=60)
    env.reset(seed=0)
    info = env.step(np.float32([0, 0.1, 0.2, -1, 0, 1]))[4]
    np.testing.assert_allclose(info["powers_dbm"], [-50, -20, 10])


def test_an_objective_may_read_the_link():
    gain = Objective(lambda link: (abs(link.channel) ** 2).sum(axis=(1, 2)), "gain", "", of="link")
    snr = [oracle.snr(Scenario(), drop, POSITIONS).sum() for drop in DROPS]
    np.testing.assert_allclose(evaluate(Scenario(objective=gain), DROPS, POSITIONS).value, snr)


def test_energy_efficiency_charges_a_turn_for_its_time():
    scenario = Scenario(access="tdma", objective=objectives.energy_efficiency(0.1))
    link = evaluate(scenario, DROPS, POSITIONS)
    np.testing.assert_allclose(link.value, np.log2(1 + link.snr.max(axis=1)) / (0.01 + 0.1))


def test_a_floor_under_the_downlinks_noma_is_met():
    fields = {"direction": "downlink", "access": "noma", "objective": "sum-rate"}
    link = evaluate(Scenario(2, constraints=min_rate(1), **fields), DROPS[0, :2], [4.0, 20.0])
    weak, strong = np.sort(link.snr)
    part = (weak - 1) / (2 * weak)  # the strong device's, which leaves the weak one an SINR of 1
    np.testing.assert_allclose(np.sort(link.rates), [1, np.log2(1 + part * strong)], rtol=1e-6)


def steps_of(scenario, task, is_vector):
    """The rewards and the infos of 60 random actions."""
    settings = {"scenario": scenario}
    if task == "PinchingUplinkTracking-v0":
        settings["motion"] = Motion(move_cost=0)
    env = gym.make_vec(task, 60, **settings) if is_vector else gym.make(task, **settings)
    rows = []
    for seed in range(1 if is_vector else 60):
        env.reset(seed=seed)
        _, reward, _, _, info = env.step(env.action_space.sample())
        rows.append(info.get("final_info", info) | {"reward": reward})
    keys = ("reward", "true_devices", "positions", "value", "met", "cost")
    return [rows[0][key] if is_vector else np.array([row[key] for row in rows]) for key in keys]


@pytest.mark.parametrize("is_vector", [False, True])
@pytest.mark.parametrize("task", ["PinchingUplink-v0", "PinchingUplinkTracking-v0"])
@pytest.mark.parametrize("problem", PROBLEMS)
def test_the_reward_is_the_value_where_met_and_less_elsewhere(problem, task, is_vector):
    scenario = Scenario(tx_power_dbm=15, **PROBLEMS[problem])
    reward, devices, positions, value, met, cost = steps_of(scenario, task, is_vector)
    link = evaluate(scenario, devices, positions)
    assert (met == link.met).all() and 0 < met.mean() < 1
    np.testing.assert_allclose(value, link.value)
    np.testing.assert_allclose(cost, np.maximum(-link.slack, 0).sum(axis=1), atol=1e-5)
    np.testing.assert_allclose(reward[met], value[met], rtol=1e-6)
    assert reward[~met].max() < reward[met].min()
    assert np.corrcoef(cost[~met], reward[~met])[0, 1] < -0.99


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda link: link.rates * np.nan, "must be finite"),
        (lambda link: link.rates.min(), r"shape \(B,\) or \(B, K\)"),
        (lambda link: link.rates.T, r"shape \(B,\) or \(B, K\)"),
        (lambda link: link.channel.real, r"shape \(B,\) or \(B, K\)"),
        (lambda link: (link.rates > 1) * 1.0, "0 or 1"),
        (lambda link: None, "slack"),
        (lambda link: link.min_rate > 1, "slack"),
        (lambda link: np.random.default_rng().normal(size=link.rates.shape), "other values"),
        (lambda link: link.min_rate - link.min_rate.mean(), "other values"),
    ],
)
def test_a_faulty_constraint_is_named(function, cause):
    with pytest.raises(ValueError, match=cause) as refusal:
        evaluate(Scenario(constraints=Constraint(function, "mine")), DROPS, POSITIONS)
    assert "'mine'" in str(refusal.value)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (lambda link: link.rates, "need a name"),
        ("os.system", "min-rate"),
        ("min-rate", "rate"),
        ("min-rate:rate=-1", "rate"),
        (min_rate([1, 2]), "2 for 3 devices"),
    ],
)
def test_bad_constraints_are_refused(given, cause):
    with pytest.raises(ValueError, match=cause):
        Scenario(constraints=given)


def test_a_built_in_constraint_survives_its_text():
    scenario = Scenario(constraints=[min_rate([1, 0, 2.5])], power_range_db=60, power_control=True)
    assert Scenario(**scenario.to_dict()) == scenario
    assert Scenario(constraints="min-rate:rate=1") == Scenario(constraints=[min_rate(1)])


@pytest.mark.parametrize(
    "fields",
    [
        {"objective": objectives.weighted_sum([10, 1, 1])},
        {"constraints": min_rate([2, 0, 0])},
        {"constraints": Constraint(lambda link: link.rates[:, 0] - 1, "first")},
        {"access": lambda channel: np.log2(1 + abs(channel[:, 0]) ** 2) * [1, 2, 3]},
    ],
)
def test_devices_that_differ_are_not_sorted(fields):
    with pytest.raises(ValueError, match=r"tell them apart.*AutoAlign"):
        PhaseAware(gym.make("PinchingUplink-v0", **fields))


@pytest.mark.parametrize("problem", PROBLEMS)
def test_devices_that_are_alike_may_be_sorted(problem):
    env = PhaseAware(gym.make("PinchingUplink-v0", **PROBLEMS[problem]))
    assert env.observation_space.contains(env.reset(seed=0)[0])
