"""Gymnasium's vector wrappers give right numbers, or are refused in the releases that err."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers.vector import NormalizeReward, RecordEpisodeStatistics

from pinch_env.wrappers import PhaseAwareVector


def make(**options):
    return gym.make_vec("pinch_env:PinchingUplink-v0", 2, **options)


@pytest.mark.parametrize("mode", ["SameStep", "NextStep"])
def test_the_installed_release_records_each_return_or_is_refused(mode):
    envs = RecordEpisodeStatistics(make(autoreset_mode=mode))
    try:
        envs.reset(seed=0)
    except ValueError:
        assert mode == "SameStep" and gym.__version__.startswith(("1.2.", "1.3."))
        return
    for _ in range(3):
        _, rewards, *_, info = envs.step(np.zeros((2, 3)))
    np.testing.assert_array_equal(info["episode"]["r"], rewards)


@pytest.mark.parametrize(
    ("release", "wrapper"), [("1.2.2", RecordEpisodeStatistics), ("1.3.0", NormalizeReward)]
)
def test_a_release_that_errs_refuses_only_its_faulty_wrappers(monkeypatch, release, wrapper):
    monkeypatch.setattr(gym, "__version__", release)
    with pytest.raises(ValueError, match=f"{wrapper.__name__}.*NextStep"):
        wrapper(PhaseAwareVector(make())).reset()
    PhaseAwareVector(make()).reset()
    wrapper(make(autoreset_mode="NextStep")).reset()
