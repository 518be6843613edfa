"""Rooms that the model does not know, against closed forms."""

import gymnasium as gym
import numpy as np
import oracle
import pytest

from pinch_env import Scenario, evaluate, sample_drops
from pinch_env.wrappers import Passes, PhaseAware

ROOMS = 60_000
LONE = Scenario(1, 1)
HIDDEN = {"rician_k_db": 5, "blockage_per_m": 0.05, "antenna_error_std": 0.001}
TRACKING = "pinch_env:PinchingUplinkTracking-v0"


def ratios(scenario, shift=0.0, device=(10.0, 2.0)):
    """The true path over the clear one, in many rooms: a drop's last bits change its room."""
    drops = np.array(device) + np.arange(ROOMS)[:, None, None] * 1e-13
    x = [device[0] + shift]
    return (
        evaluate(scenario, drops, x).channel.ravel() / oracle.channel(scenario, [device], x).item()
    )


@pytest.mark.parametrize("k_db", [-200, 0, 10])
def test_rician_moments(k_db):
    h, k = ratios(LONE.replace(rician_k_db=k_db)), 10 ** (k_db / 10)
    assert h.mean() == pytest.approx(np.sqrt(k / (k + 1)), abs=0.012)
    assert (abs(h) ** 2).mean() == pytest.approx(1, abs=0.012)
    assert (abs(h) ** 4).mean() == pytest.approx((k**2 + 4 * k + 2) / (k + 1) ** 2, rel=0.025)


@pytest.mark.parametrize("wavelengths", [0.1, 0.25, 0.5, 0.72, 1.25])
def test_scattering_is_correlated_by_a_sinc(wavelengths):
    scenario = LONE.replace(rician_k_db=-200)
    shift = wavelengths * scenario.wavelength
    along = (ratios(scenario, shift) * ratios(scenario).conj()).mean()
    assert along == pytest.approx(np.sinc(2 * wavelengths), abs=0.02)


def test_a_room_changes_by_a_sinc_as_a_device_walks():
    stride = 0.3 * LONE.wavelength
    speeds = {"min_device_speed": stride, "max_device_speed": stride, "slot_seconds": 1}
    envs = gym.make_vec(TRACKING, 20_000, num_devices=1, rician_k_db=-200, **speeds)
    envs.reset(seed=0)
    infos = [envs.step(np.zeros((20_000, 1)))[-1] for _ in range(2)]
    gains = [i["snr"] / evaluate(LONE, i["devices"], i["positions"]).snr for i in infos]
    square = np.sinc(0.6) ** 2
    expected = square + (1 - square) / 16  # the correlation of the powers, with 16 rays
    assert np.corrcoef(np.hstack(gains).T)[0, 1] == pytest.approx(expected, abs=0.025)


def test_the_outage_by_blockage():
    scenario = LONE.replace(area_width=5, blockage_per_m=0.1)
    drops = sample_drops(scenario, 200_000)
    outage = (evaluate(scenario, drops, drops[..., 0]).value < 5).mean()
    assert outage == pytest.approx(0.28209, abs=0.003)


def test_neighbours_share_their_fate_and_a_blocked_path_loses_once():
    scenario = LONE.replace(blockage_per_m=0.2)
    here, near, far = (abs(ratios(scenario, s, (10.3, 2.0))) < 0.5 for s in (0, 0.2, 1))
    assert (here == near).mean() > 0.99 and abs(np.corrcoef(here, far)[0, 1]) < 0.02
    behind = abs(ratios(scenario.replace(pillars=[(10, 1, 0.5)])))
    np.testing.assert_allclose(behind, 1, rtol=1e-6)  # of a path that the pillar has with_blockage


def test_antenna_error_shrinks_the_mean_path():
    scenario = LONE.replace(antenna_error_std=0.001)
    expected = np.exp(-((2 * np.pi / scenario.wavelength * 1.4 * 0.001) ** 2) / 2)
    assert ratios(scenario).mean() == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("rule", oracle.RULES[::3], ids=str)
def test_next_to_nothing_hidden_gives_the_clear_room(rule):
    rng = np.random.default_rng(oracle.RULES.index(rule))
    scenario = oracle.random_system(rng, rule, segmented=bool(rng.integers(2)))
    faint = scenario.replace(rician_k_db=200, blockage_per_m=1e-15, antenna_error_std=1e-15)
    drop = sample_drops(scenario, 1)[0]
    x = (np.arange(scenario.num_antennas) + 0.4) * scenario.area_length / scenario.num_antennas
    x = np.tile(x, scenario.num_waveguides)
    expected = oracle.channel(scenario, drop, x)
    np.testing.assert_allclose(evaluate(faint, drop, x).channel, expected, rtol=1e-5)


def test_a_room_depends_on_its_seed_and_drop_alone():
    scenario = Scenario(**HIDDEN)
    drops, x = sample_drops(scenario, 300), [3, 12, 25]
    batch = evaluate(scenario, drops, x, seed=4).value
    assert batch[[0, 299]] == pytest.approx(evaluate(scenario, drops[[0, 299]], x, 4).value, 1e-12)
    assert (batch != evaluate(scenario, drops, x, seed=5).value).all()


def test_in_tracking_a_room_lasts_and_an_antenna_lands_anew_when_it_moves():
    env = gym.make(TRACKING, min_device_speed=0, max_device_speed=0, **HIDDEN)
    env.reset(seed=0)
    still, there, back = np.zeros(3), np.full(3, 0.5), np.full(3, -0.5)
    rewards = [env.step(action)[1] for action in (still, still, there, back, still)]
    assert rewards[0] == rewards[1] != rewards[3] == rewards[4]
    env.scenario = env.scenario.replace(antenna_error_std=0)
    env.reset(seed=0)
    rewards = [env.step(action)[1] for action in (still, there, back)]
    assert rewards[0] == pytest.approx(rewards[2], rel=1e-9)


@pytest.mark.parametrize("env_id", ["PinchingFading-v0", "PinchingWarehouse-v0"])
@pytest.mark.parametrize("features", [None, "basic", "wave"])
def test_no_hidden_draw_reaches_an_observation(env_id, features):
    def run(**fields):
        env = gym.make(env_id, **fields)
        env = PhaseAware(env, Passes(1, (2,), features=features)) if features else env
        steps = [env.reset(seed=3)]
        steps += [env.step(np.full(env.action_space.shape, 0.3)) for _ in range(4)]
        return np.array([step[0] for step in steps]), steps[-1][1]

    (clear, clear_reward), (hidden, reward) = run(rician_k_db=None), run(**HIDDEN)
    np.testing.assert_array_equal(clear, hidden)
    assert reward != clear_reward


def test_an_own_fading_multiplies_the_path_and_is_seeded():
    def lobes(devices, antennas, rng):
        return rng.normal() * np.exp(1j * antennas[:, :1] * devices[:, 1]) * antennas[:, 2:]

    scenario, drop = Scenario(2, 1, fading=lobes), np.array([[3.0, 1.0], [8.0, -2.0]])
    x = np.array([[4.0], [9.0]])
    clear = evaluate(Scenario(2, 1), drop, x).channel[:, 0] * np.exp(1j * x * drop[:, 1]) * 3
    draws = [evaluate(scenario, drop, x, seed).channel[:, 0] / clear for seed in (0, 1)]
    for draw in draws:
        np.testing.assert_allclose(draw, draw[0, 0].real)
    assert draws[0][0, 0] != draws[1][0, 0]


@pytest.mark.parametrize(
    ("fading", "cause"),
    [
        ("rayleigh", "must be a Python function"),
        (lambda d, a, rng: np.random.default_rng().random((len(a), len(d))), "the rng that it is"),
        (lambda d, a, rng: np.ones(len(d)), r"shape \(K, M\) = \(3, 3\)"),
        (lambda d, a, rng: np.full((len(a), len(d)), np.nan), "finite"),
    ],
)
def test_a_bad_fading_is_refused(fading, cause):
    with pytest.raises(ValueError, match=cause):
        evaluate(Scenario(fading=fading), np.zeros((3, 2)), [1, 2, 3])
