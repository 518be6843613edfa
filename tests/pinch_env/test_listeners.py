"""Listeners, against closed forms, numerical optima of the beams, and reference data."""

import copy
import json
import pickle

import gymnasium as gym
import numpy as np
import oracle
import pytest
from scipy.linalg import eigh
from scipy.optimize import minimize

from pinch_env import Constraint, Motion, Objective, Scenario, evaluate, sample_drops
from pinch_env.constraints import max_received, min_rate, min_received
from pinch_env.model.stored import from_stored, own_functions, to_stored
from pinch_env.objectives import harvested_power
from pinch_env.wrappers import Passes, PhaseAware

CASES = json.loads((oracle.DATA / "listeners.json").read_text())
IDS = [f"Pinching{name}-v0" for name in ("Secrecy", "Sensing", "Harvesting")]


def downlink(devices=1, guides=1, listeners=1, **fields):
    sizes = {"num_waveguides": guides, "num_listeners": listeners, "direction": "downlink"}
    return Scenario(devices, 2, **{"access": "tdma"} | sizes | fields)


def draw(scenario, seed):
    """A drop, a placement, and the oracle's channels of the devices and of the listeners."""
    drop = sample_drops(scenario, 1, seed)[0]
    positions = np.random.default_rng(seed).uniform(0, 30, 2 * scenario.num_waveguides)
    channel = oracle.channel(scenario, drop, positions)
    return drop, positions, *np.split(channel, [scenario.num_devices], axis=1)


def best_beam(value, slack, size):
    """The greatest value over unit beams with a slack of zero or more, by multi-start SLSQP."""

    def beam(z):
        return (z[:size] + 1j * z[size:]) / np.linalg.norm(z)

    limit = {"type": "ineq", "fun": lambda z: slack(beam(z))}
    starts = np.random.default_rng(0).normal(size=(6, 2 * size))
    options = {"constraints": limit, "tol": 1e-13, "options": {"maxiter": 300}}
    found = [beam(minimize(lambda z: -value(beam(z)), z, **options).x) for z in starts]
    return max(value(v) for v in found if slack(v) > -1e-7)


def gain(channel, beam):
    return abs(channel.conj().T @ beam) ** 2


@pytest.mark.parametrize("case", CASES, ids=["secrecy", "sensing"])
def test_the_reference_rates(case):
    floor = case["min_received_dbm"]
    scenario = Scenario(**case["scenario"], constraints=floor and min_received(floor))
    link = evaluate(scenario, case["drops"], case["positions"])
    np.testing.assert_allclose(link.min_rate, case["min_rate"], atol=1e-6)
    assert link.met.all() and link.rates.shape == (12, scenario.num_devices)


@pytest.mark.parametrize("guides", [1, 2, 3])
@pytest.mark.parametrize("listeners", [1, 2, 4])
@pytest.mark.parametrize("seed", range(3))
def test_secrecy_rates_and_leaks_are_those_of_the_pencil(guides, listeners, seed):
    scenario = downlink(2, guides, listeners, access="secrecy", allocation="equal")
    drop, positions, u, t = draw(scenario, seed)
    link, heard = evaluate(scenario, drop, positions), []
    for device, own in enumerate(u.T):
        pencil = np.eye(guides) + np.outer(own, own.conj()), np.eye(guides) + t @ t.conj().T
        values, vectors = eigh(*pencil)
        assert link.rates[device] == pytest.approx(max(np.log2(values[-1]), 0) / 2, abs=1e-8)
        heard.append(gain(t, vectors[:, -1] / np.linalg.norm(vectors[:, -1])))
    expected = scenario.noise_dbm + 10 * np.log10(np.mean(heard, axis=0))
    np.testing.assert_allclose(link.received_dbm, expected, atol=1e-5)
    np.testing.assert_allclose(link.listener_channel, t)
    np.testing.assert_allclose(link.channel, u)


@pytest.mark.parametrize("seed", range(2))
def test_no_beam_keeps_more_secret(seed):
    scenario = downlink(1, 3, access="secrecy", tx_power_dbm=-5)
    drop, positions, u, t = draw(scenario, seed)
    best = best_beam(lambda v: np.log2((1 + gain(u, v)) / (1 + gain(t, v)))[0], lambda v: 1, 3)
    assert evaluate(scenario, drop, positions).min_rate == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("limit", "part"), [(min_received, 0.9), (max_received, 0.01)])
def test_no_beam_within_a_limit_serves_the_device_better(limit, part, seed):
    drop, positions, u, t = draw(downlink(1, 3), seed)
    needed, sign = part * (abs(t) ** 2).sum(), 1 if limit is min_received else -1
    best = best_beam(
        lambda v: np.log2(1 + gain(u, v)[0]), lambda v: sign * (gain(t, v)[0] / needed - 1), 3
    )
    dbm = 10 * np.log10(needed) - 90
    link = evaluate(downlink(1, 3, constraints=limit(dbm)), drop, positions)
    assert link.met and link.min_rate == pytest.approx(best, rel=1e-6)
    assert link.received_dbm[0] == pytest.approx(dbm, abs=1e-6)  # both limits bind


@pytest.mark.parametrize("seed", range(3))
def test_no_beam_that_serves_the_device_harvests_more(seed):
    drop, positions, u, t = draw(downlink(1, 3), seed)
    needed, most = 0.9 * (abs(u) ** 2).sum(), (abs(t) ** 2).sum()
    best = most * best_beam(lambda v: gain(t, v)[0] / most, lambda v: gain(u, v)[0] / needed - 1, 3)
    fields = {"objective": harvested_power(0.3), "constraints": min_rate(np.log2(1 + needed))}
    link = evaluate(downlink(1, 3, **fields), drop, positions)
    assert link.met and link.value == pytest.approx(0.3 * best * 1e-12 * 1e6, rel=1e-5)


def test_a_floor_out_of_reach_is_missed_by_what_the_best_beam_lacks():
    drop, positions, _, t = draw(downlink(1, 2), 0)
    dbm = 10 * np.log10(4 * (abs(t) ** 2).sum()) - 90
    link = evaluate(downlink(1, 2, constraints=min_received(dbm)), drop, positions)
    assert not link.met and link.slack[0] == pytest.approx(-0.75)


@pytest.mark.parametrize("access", ["orthogonal", "tdma", "noma", "mmse"])
def test_on_one_waveguide_listeners_hear_all_the_power_and_change_no_rate(access):
    scenario = downlink(3, 1, 2, access=access)
    drop, positions, _, t = draw(scenario, 0)
    link = evaluate(scenario, drop, positions)
    alone = evaluate(scenario.replace(num_listeners=0), drop[:3], positions)
    np.testing.assert_allclose(link.rates, alone.rates)
    np.testing.assert_allclose(link.received_dbm, 20 * np.log10(abs(t[0])) - 90)
    assert alone.received_dbm.shape == (0,) and link.listeners.tolist() == drop[3:].tolist()


@pytest.mark.parametrize("access", ["orthogonal", "tdma"])
def test_received_power_is_the_mean_over_the_beams_that_are_sent(access):
    scenario = downlink(2, 3, 2, access=access)
    drop, positions, u, t = draw(scenario, 1)
    link, snr = evaluate(scenario, drop, positions), (abs(u) ** 2).sum(axis=0)
    powers = link.shares * (2 ** (link.rates / link.shares) - 1) / snr
    assert powers.sum() == pytest.approx(1)
    heard = gain(t, u / np.sqrt(snr)) @ powers
    np.testing.assert_allclose(link.received_dbm, 10 * np.log10(heard) - 90)


def test_own_code_sees_the_listeners():
    def wiretap(channel):
        snr = (abs(channel) ** 2).sum(axis=1)
        return np.log2(1 + snr[:, :1]) - np.log2(1 + snr[:, 1:])

    def far_and_quiet(link):
        return (
            link.listeners[:, 0, 0] - link.received_dbm[:, 0] + abs(link.listener_channel[:, 0, 0])
        )

    own = {"objective": Objective(far_and_quiet, "mine", "", of="link"), "access": wiretap}
    scenario = downlink(
        constraints=Constraint(lambda link: -link.received_dbm / 50 - 1, "c"), **own
    )
    drop, positions, u, t = draw(scenario, 0)
    link, dbm = evaluate(scenario, drop, positions), 20 * np.log10(abs(t.item())) - 90
    assert link.rates[0] == pytest.approx(wiretap(np.hstack([u, t])[None]).item())
    assert link.value == pytest.approx(drop[1, 0] - dbm + abs(t.item()))
    assert link.slack[0] == pytest.approx(-dbm / 50 - 1)


def test_a_level_follows_each_listeners_position_and_is_stored_by_name():
    def level(places):
        return -70 + places[..., 0]

    scenario = downlink(1, 1, 2, constraints=min_received(level))
    drops = sample_drops(scenario, 5)
    link = evaluate(scenario, drops, [5, 20])
    np.testing.assert_allclose(
        link.slack, 10 ** ((link.received_dbm - level(drops[:, 1:])) / 10) - 1
    )
    assert own_functions(scenario) == [level]
    with pytest.raises(ValueError, match="no folder holds"):
        evaluate(from_stored(json.loads(json.dumps(to_stored(scenario.to_dict())))), drops, [5, 20])


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"direction": "uplink"}, "num_listeners needs direction='downlink'"),
        ({"listeners": 0, "access": "secrecy"}, "needs an eavesdropper"),
        ({"listeners": 0, "constraints": "min-received:dbm=-50"}, "needs a listener"),
        ({"listeners": 0, "objective": "harvested-power"}, "needs a listener"),
        ({"guides": 2, "access": "mmse"}, "access must be one of"),
        ({"guides": 2, "listeners": 2, "objective": "harvested-power"}, "num_listeners=1"),
        ({"guides": 2, "devices": 2, "objective": "harvested-power"}, "num_devices=1"),
        ({"guides": 2, "access": "secrecy", "constraints": min_received(-50)}, "known only"),
        ({"constraints": min_received(lambda p: np.random.rand(*p.shape[:2]))}, "other dBm"),  # noqa: NPY002
        ({"constraints": min_received(lambda p: p)}, r"shape \(B, E\)"),
        ({"constraints": min_received(lambda p: p[..., 0] * np.nan)}, "lie within"),
    ],
)
def test_refusals(fields, cause):
    with pytest.raises(ValueError, match=cause):
        evaluate(scenario := downlink(**fields), sample_drops(scenario, 1), [5, 20])


def test_a_drop_without_its_listener_and_tracking_are_refused():
    with pytest.raises(ValueError, match="and then num_listeners=1"):
        evaluate(downlink(), [[5, 0]], [5, 20])
    with pytest.raises(ValueError, match="cannot go with tracking"):
        gym.make("PinchingUplinkTracking-v0", scenario=downlink(), motion=Motion())


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("error", [0.0, 0.05])
def test_an_env_scores_the_true_listeners_and_shows_the_reported_ones(env_id, error):
    envs = gym.make_vec(env_id, 8, position_error_std=error, render_mode="rgb_array")
    observations, info = envs.reset(seed=0)
    scenario, reported, true = envs.scenario, info["devices"], info["true_devices"]
    assert true.shape == (8, scenario.num_devices + 1, 2)
    assert (reported[:, -1] != true[:, -1]).any() == bool(error)
    np.testing.assert_allclose((observations[:, -2] + 1) * 15, reported[:, -1, 0], atol=1e-5)
    _, rewards, *_, info = envs.step(np.random.default_rng(0).uniform(-1, 1, (8, 4)))
    final = info["final_info"]
    link = evaluate(scenario, true, final["positions"], reported=False)
    np.testing.assert_allclose(final["received_dbm"], link.received_dbm)
    np.testing.assert_allclose(rewards[link.met], link.value[link.met])
    assert (rewards[~link.met] < 0).all()


def test_the_passes_tell_a_listener_from_a_device():
    env, drop = PhaseAware(gym.make(IDS[0])), np.array([[5.0, 1], [20, -2], [2, 3]])

    def seen(order):
        return env.reset(options={"devices": drop[order]})[0]

    assert np.array_equal(seen([0, 1, 2]), seen([1, 0, 2]))
    offsets = seen([0, 1, 2])[:30].reshape(3, 10)[:, 9]  # of the first antenna, at x = 5
    assert offsets[1] < offsets[0] < offsets[2]
    with pytest.raises(ValueError, match="cannot tell listeners from devices"):
        PhaseAware(gym.make(IDS[0]), Passes(features="wave"))


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda item: pickle.loads(pickle.dumps(item))])
def test_a_copy_of_a_scenario_keeps_its_scheme(copied):
    scenario = Scenario(1, direction="downlink", access="secrecy", num_listeners=1)
    nearer_to_her = [[9, 0], [5, 0]], [5]
    assert evaluate(scenario, *nearer_to_her).min_rate == 0
    assert evaluate(copied(scenario), *nearer_to_her).min_rate == 0
