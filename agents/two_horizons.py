"""Advantages for tracking: a coarse pass matters for seconds, and a fine one for a slot."""

import numpy as np
from stable_baselines3.common.buffers import RolloutBuffer
from torch import Tensor

from pinch_env.wrappers.wave_layout import Header

_FINE_LAMBDA = 0.4


class TwoHorizonBuffer(RolloutBuffer):
    """Over one long horizon, the noise of later slots would drown what a fine pass did."""

    def compute_returns_and_advantage(self, last_values: Tensor, dones: np.ndarray) -> None:
        coarse_lambda, self.gae_lambda = self.gae_lambda, _FINE_LAMBDA
        super().compute_returns_and_advantage(last_values, dones)
        short, self.gae_lambda = self.advantages.copy(), coarse_lambda
        super().compute_returns_and_advantage(last_values, dones)
        coarse = self.observations[..., Header.COARSE] > 0
        for kind, advantages in ((coarse, self.advantages), (~coarse, short)):
            if kind.any():
                own = advantages[kind]
                self.advantages[kind] = (own - own.mean()) / (own.std() + 1e-8)
