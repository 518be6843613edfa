"""A network that torch has recorded acts as the network, whose kernels torch cannot see."""

import io

import pytest
import torch

from agents.runs.folder import find_run, read_config
from agents.runs.models import _make_env, load_network

pytestmark = pytest.mark.filterwarnings("ignore::torch.jit.TracerWarning", "ignore:.*torch.jit")


class Actions(torch.nn.Module):
    def __init__(self, policy):
        super().__init__()
        self.policy = policy

    def forward(self, observations):
        return self.policy(observations, deterministic=True)[0]


def network_and_observations(name):
    """The observations are of 8 envs, over steps that hold both coarse and fine passes."""
    config = read_config(find_run(name))
    network = Actions(load_network(find_run(name), config)).eval()
    envs = _make_env(config, config.scenario, 8, None)
    envs.seed(0)
    seen = [torch.tensor(envs.reset())]
    for _ in range(7):
        seen.append(torch.tensor(envs.step(network(seen[-1]).detach().numpy())[0]))
    return network, torch.cat(seen)


def assert_same_actions(found, expected):
    assert (found.cpu() != expected).any(1).sum() <= 1  # rounding may decide a tie


@pytest.mark.parametrize("name", ["site", "any", "warehouse", "m4n4", "m3n3"])
def test_a_saved_trace_acts_as_its_network_on_other_drops_and_passes(name):
    network, observations = network_and_observations(name)
    torch.jit.save(torch.jit.trace(network, observations[:1]), file := io.BytesIO())
    traced = torch.jit.load(io.BytesIO(file.getvalue()))
    with torch.no_grad():
        assert_same_actions(traced(observations), network(observations))


def test_an_exported_network_acts_as_itself_in_a_later_pass():
    network, observations = network_and_observations("any")
    exported = torch.export.export(network, (observations[:8],)).module()
    assert_same_actions(exported(observations[-8:]), network(observations[-8:]))


@pytest.mark.skipif(not torch.cuda.is_available(), reason="it needs a GPU")
@pytest.mark.parametrize("name", ["site", "any", "m4n4"])
def test_a_network_acts_and_learns_on_a_gpu_as_on_the_cpu(name):
    network, observations = network_and_observations(name)
    actions, gradients = network(observations), []
    for device in ("cpu", "cuda"):
        network.to(device).zero_grad()
        assert_same_actions(network(observations.to(device)), actions)
        parts = network.policy.evaluate_actions(observations.to(device), actions.to(device))
        sum(part.sum() for part in parts).backward()
        gradients.append(torch.cat([p.grad.cpu().ravel() for p in network.parameters()]))
    assert (gradients[0] - gradients[1]).norm() < 1e-2 * gradients[0].norm()
