"""The actors, which need no torch, against the torch networks that they were taken from."""

import shutil
import subprocess
import sys

import numpy as np
import oracle
import pytest
import torch

from agents.actors.dense import dense, new_rows, packed
from agents.actors.wave import _gumbel
from agents.policy import Policy, load
from agents.runs.folder import RunConfig, find_run, read_config, shipped_names
from agents.runs.models import build_network, load_network
from agents.training import Training, train
from baselines.auto_align import with_origins
from pinch_env import Scenario, sample_drops
from pinch_env.envs.factory import make_vector_env
from pinch_env.passes.memory import Memory
from pinch_env.passes.wave.state import start_passes

DROPS = 24


def by_torch(policy, network, task, observations, memory):
    """The action, with the torch network choosing in every pass."""
    view, training = task.view(observations), policy._training
    if training.plain:
        return network.predict(observations, deterministic=True)[0]
    if offsets := training._offsets:
        seen = with_origins(task.scenario, observations, view.devices)
        chosen = network.predict(seen, deterministic=True)[0]
        return task.actions_for(observations, *offsets.place(task.scenario, view, chosen))
    view = memory.with_incumbent(view) if training.measured else view
    state = start_passes(task.scenario, policy.passes, view)
    while not state.finished:
        if training.measured:
            with torch.no_grad():
                logits = network.mlp_extractor(torch.from_numpy(state.observe()))[0].numpy()
            noise = _gumbel(int(view.incumbent.slot[0]), policy.passes.count, *logits.shape[1:])
            state.move((logits + noise[state.passes_done]).argmax(axis=2))
        else:
            state.move(network.predict(state.observe(), deterministic=True)[0])
    return task.actions_for(observations, state.positions)


def assert_acts_as(policy, network):
    env, memory = (
        make_vector_env(policy.scenario, policy.motion, DROPS),
        Memory(policy.scenario.plan),
    )
    observations, agree = env.reset(seed=0)[0], []
    for _ in range(3 if policy.motion else 1):
        actions = policy.act(observations)
        expected = by_torch(policy, network, env.task, observations, memory)
        agree += list(abs(actions - expected).max(axis=1) < 1e-5)
        observations = env.step(actions)[0]
    assert sum(agree) >= len(agree) - 1  # rounding may decide a tie


@pytest.mark.parametrize("name", shipped_names())
@pytest.mark.slow
def test_a_shipped_policy_acts_as_its_torch_network(name):
    assert_acts_as(load(name), load_network(find_run(name), read_config(find_run(name))))


@pytest.mark.parametrize("seed", range(8))
def test_a_wave_network_of_any_width_and_weights_acts_as_in_torch(seed):
    rng = np.random.default_rng(seed)
    devices, antennas, guides, width = map(int, rng.integers([1, 1, 1, 1], [7, 6, 4, 40]))
    extras = [{}, {"pillars": [(9, 2, 1)]}, {"position_step": 0.002}, {"segmented": True}][seed % 4]
    access = ["mmse", "tdma"][seed // 4]
    scenario = Scenario(devices, antennas, num_waveguides=guides, access=access, **extras)
    training = Training(width=width, start=["devices", "clusters"][seed % 2])
    network = build_network(config := RunConfig(scenario, None, training))
    with torch.no_grad():
        for parameter in network.parameters():
            parameter += 0.05 * torch.randn_like(parameter)
    assert_acts_as(Policy(config, network), network)


@pytest.mark.parametrize(
    "settings",
    [
        {"algorithm": "sac"},
        {"algorithm": "td3", "plain": True},
        {"network": "mlp", "choices": 0},
        {"network": "equivariant", "choices": 0},
        {"auto_align": True},
    ],
    ids=str,
)
def test_continuous_actors_act_as_in_torch(settings):
    training = Training(width=5, **settings)
    if training.passes:  # passes would amplify the rounding of a continuous move
        training = training._with(coarse_m=0, reach_wavelengths=[2])
    network = build_network(config := RunConfig(Scenario(2, 3), None, training))
    assert_acts_as(Policy(config, network), network)


@pytest.mark.parametrize(("rows", "inputs", "outputs"), [(1, 1, 1), (5, 22, 9), (9, 70, 33)])
def test_a_dense_layer_is_a_matrix_product(rows, inputs, outputs):
    rng = np.random.default_rng(0)
    weight, bias = rng.normal(size=(outputs, inputs)), rng.normal(size=outputs)
    source, target = new_rows(rows, inputs), new_rows(rows, outputs)
    source[:rows, :inputs] = given = rng.normal(size=(rows, inputs))
    dense(packed(weight, bias), source, target, True)
    expected = np.maximum(given @ weight.T + bias, 0)
    np.testing.assert_allclose(target[:rows, :outputs], expected, atol=2e-5)


@pytest.mark.parametrize("name", ["any", "site", "m4n4"])
def test_a_drop_is_placed_alike_alone_and_in_a_batch(name):
    policy = load(name)
    drops = sample_drops(policy.scenario, 9)
    np.testing.assert_array_equal(policy.place(drops), [policy.place(drop) for drop in drops])


@pytest.mark.usefixtures("quick_validation")
@pytest.mark.slow
def test_policies_load_and_act_without_torch(tmp_path):
    train(tmp_path / "new", training=Training(steps=32, num_envs=4, validations=1), progress=False)
    code = f"""
import sys
sys.modules["torch"] = sys.modules["stable_baselines3"] = None
import pinch_cli
from agents.policy import load
for name in {[*shipped_names(), "new"]}:
    policy = load(name)
    policy.act(policy._task.observation_space.sample() * 0)
assert pinch_cli.main("benchmark --policy new --methods uniform --drops 2 --jobs 1".split()) == 0
assert pinch_cli.main(["train"]) == 2
load({str(oracle.DATA / "run_v3")!r})
"""
    result = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, cwd=tmp_path
    )
    assert "which only torch can read: install" in result.stderr.splitlines()[-1], result.stderr


@pytest.fixture
def run(tmp_path):
    return shutil.copytree(find_run("mimo"), tmp_path / "run")


def placements(policy):
    return policy.place(sample_drops(policy.scenario, 2))


def test_a_replaced_model_wins_over_its_stale_actor(run):
    shutil.copy(find_run("any") / "model.zip", run)
    other = Policy(read_config(run), load("any")._network)
    np.testing.assert_array_equal(placements(load(run)), placements(other))


def test_the_actor_alone_acts_and_is_never_trained_over(run):
    (run / "model.zip").unlink()
    np.testing.assert_array_equal(placements(load(run)), placements(load("mimo")))
    with pytest.raises(ValueError, match="can only act"):
        train(run, resume=True, progress=False)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda array: array[:-1], "does not match"),
        (lambda array: array.astype(np.float16), "does not match"),
        (lambda array: array * np.nan, "NaN"),
        (lambda array: np.array([print], object), "damaged"),
        (lambda array: np.zeros(10**6, np.float32), "damaged"),
    ],
)
def test_a_bad_actor_is_refused(run, change, cause):
    arrays = dict(np.load(run / "actor.npz"))
    np.savez(run / "actor.npz", **arrays | {"own.bias": change(arrays["own.bias"])})
    with pytest.raises(ValueError, match=cause):
        load(run)
