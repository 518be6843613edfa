import json
import tracemalloc

import gymnasium as gym
import numpy as np
import oracle
import pytest
import torch
from stable_baselines3 import PPO

from agents.benchmark import benchmark
from agents.networks.choices import _Choices
from agents.networks.wave import _Scores
from agents.policy import load
from agents.runs.folder import find_run
from agents.training import Training, train
from baselines import solve, summarize
from pinch_env import Scenario, evaluate, sample_drops
from pinch_env.envs.factory import standard_task
from pinch_env.envs.tasks.view import whole_waveguide
from pinch_env.passes.settings import WAVE_PASSES
from pinch_env.passes.wave.layout import MAX_TURNS, Antenna, split
from pinch_env.passes.wave.state import WavePassState
from pinch_env.wrappers import Passes, PhaseAware

QUIET = {"jobs": 1, "progress": False}


def observed(scenario, drops, reach=32):
    passes = Passes(0, (reach,), 65, features="wave")
    state = WavePassState(scenario, passes, whole_waveguide(scenario, drops))
    return state.positions, *split(state.observe())[1:]


@pytest.mark.parametrize("convention", ["difference", "sum"])
def test_the_extrapolated_phase_follows_the_exact_one(convention):
    scenario = Scenario(3, 1, phase_convention=convention)
    drops = np.sort(sample_drops(scenario, 20), axis=1)
    positions, _, pairs = observed(scenario, drops)
    t = np.array([-1, -0.4, 0.7, 1])
    for drop, x, terms in zip(drops, positions, pairs[:, 0, :, :3], strict=True):
        exact = [oracle.channel(scenario, drop, x + s * 32 * scenario.wavelength)[0] for s in t]
        turn = np.exp(2j * np.pi * MAX_TURNS * t[:, None] ** [1, 2, 3] @ terms.T)
        assert abs(np.angle(exact / oracle.channel(scenario, drop, x) / turn)).max() < 0.05


def test_the_compiled_head_and_its_gradients_match_plain_torch():
    antennas, pairs = map(
        torch.from_numpy, observed(Scenario(), sample_drops(Scenario(), 4), 2)[1:]
    )
    torch.manual_seed(0)
    weights, trends = (
        torch.randn(4, 3, 3, 2, requires_grad=True),
        torch.randn(4, 3, 3, requires_grad=True),
    )
    t = torch.linspace(-1, 1, 65)
    phases = 2 * torch.pi * MAX_TURNS * pairs[..., :3] @ torch.stack([t, t**2, t**3])
    plain = (weights[..., :1] * phases.cos() - weights[..., 1:] * phases.sin()).sum(2)
    plain = plain + trends @ torch.stack([t, -(t**2), -t.abs()])
    assert (antennas[..., : Antenna.ORIGIN] == 1).all()
    actions, reference = torch.randint(65, (4, 3)), torch.distributions.Categorical(logits=plain)
    ours = _Choices(_Scores.apply(weights, trends, antennas, pairs, 65))
    totals = [(d.log_prob(actions) + 0.3 * d.entropy()).sum() for d in (ours, reference)]
    found, expected = ([total, *torch.autograd.grad(total, [weights, trends])] for total in totals)
    torch.testing.assert_close(found, expected, atol=2e-3, rtol=1e-3)


@pytest.mark.parametrize(
    ("scenario", "target"),
    [
        (Scenario(2), 0.997),
        (Scenario(3), 0.992),
        (Scenario(4), 0.985),
        (Scenario(6, 2), 0.98),
        (Scenario(8), 0.96),
        (Scenario(4, 16), 0.965),
        (Scenario(4, tx_power_dbm=-40), 0.85),
        (Scenario(4, tx_power_dbm=(-10, 0, 20, 30), height=6), 0.97),
        (Scenario(4, phase_convention="sum", carrier_hz=10e9), 0.97),
    ],
    ids=range(9),
)
@pytest.mark.slow
def test_any_is_near_search(scenario, target):
    drops = 8 if scenario.tx_power_dbm != 10 else 25 if scenario.num_antennas > 4 else 150
    row = summarize(benchmark(scenario, ["any", "search"], drops=drops, **QUIET), "search").iloc[0]
    assert target <= row["ratio"] < 1 and not row["uses_search"] and not row["failed"]


@pytest.mark.parametrize(
    ("policy", "env_id"), [("any", "PinchingUplink-v0"), ("mimo", "PinchingMIMO-v0")]
)
def test_the_fixed_rule_is_within_a_percent_of_the_policy(policy, env_id):
    table = benchmark(standard_task(env_id)[0], [policy, "align"], drops=200, **QUIET)
    assert summarize(table, "align")["ratio"][0] == pytest.approx(1, abs=0.01)


def test_the_warehouse_policy_beats_one_slot_search():
    scenario, motion = standard_task("PinchingWarehouse-v0")
    table = benchmark(scenario, ["warehouse", "search"], motion=motion, drops=2, **QUIET)
    assert summarize(table, "search")["difference"][0] > 0


def test_any_and_align_ignore_the_order_of_devices():
    scenario = Scenario(5, 7, tx_power_dbm=(0, 5, 10, 15, 20))
    policy, drops = load("any", scenario), sample_drops(scenario, 6)
    drops[0], drops[1, :, 0] = (30, 5), 0
    rule = solve(scenario, drops[2], "align").positions
    positions = policy.place(drops)
    oracle.assert_feasible(scenario, positions)
    mirrored = scenario.replace(tx_power_dbm=scenario.tx_power_dbm[::-1])
    np.testing.assert_array_equal(policy.transfer(mirrored).place(drops[:, ::-1]), positions)
    assert policy.passes == WAVE_PASSES
    np.testing.assert_array_equal(solve(mirrored, drops[2, ::-1], "align").positions, rule)


def test_any_sweeps_sizes_and_its_memory_does_not_grow():
    table = benchmark(methods=["any"], over={"num_devices": [1, 5, 20]}, drops=2, **QUIET)
    assert (table["status"] == "ok").all()
    policy, peaks = load("any", Scenario(8)), []
    for count in (200, 800):
        drops = sample_drops(policy.scenario, count)
        tracemalloc.start()
        policy.place(drops)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 2 * drops.nbytes  # a copy of the drops, and the placements


def test_the_shipped_model_opens_in_sb3():
    policy = load("any")
    env = PhaseAware(gym.make("pinch_env:PinchingUplink-v0"), policy.passes)
    model = PPO.load(find_run("any") / "model.zip", env=env)
    live, own = (
        benchmark(methods=[model, policy], drops=4, **QUIET)["value"].to_numpy().reshape(2, -1)
    )
    np.testing.assert_allclose(live, own, rtol=2e-3)


@pytest.mark.slow
def test_training_over_ranges_improves_on_its_start(tmp_path):
    ranges = {"device_range": (2, 3), "antenna_range": (2, 3), "power_range": (-40, -30)}
    training = Training(
        steps=30_000,
        num_envs=160,
        width=16,
        choices=65,
        reach_wavelengths=(4, 1),
        validations=1,
        **ranges,
    )
    train(tmp_path, training=training, progress=False)
    curve = np.loadtxt(tmp_path / "curve.csv", delimiter=",", skiprows=1)[:, 2]
    assert curve[-1] > 1.02 * curve[0]


def test_a_run_with_an_own_rule_keeps_its_name_and_no_code(pinch, tmp_path):
    def strongest_receiver(channel):
        return np.log2(1 + (abs(channel) ** 2).max(axis=1))

    scenario = Scenario(2, num_waveguides=2, access=strongest_receiver, pillars=[(9, 0, 1)])
    trained = train("r", scenario, Training(steps=100, num_envs=8, validations=1), progress=False)
    stored = json.loads((tmp_path / "r/config.json").read_text())
    assert stored["scenario"]["access"] == "own:strongest_receiver"
    drops = sample_drops(scenario, 3)
    assert (evaluate(trained.scenario, drops, load("r").place(drops)).value > 1).all()
    status, _, err = pinch("benchmark", "--policy=r")
    assert status == 2 and "access=your_function" in err
