"""What to train, and how."""

import dataclasses
from collections.abc import Sequence

from pinch_env._support.checks import (
    AutoFloat,
    AutoInt,
    one_of,
    real_number,
    seed_number,
    setting,
    whole_number,
)
from pinch_env.wrappers.passes import Passes

ALGORITHMS = ("ppo", "sac", "td3")
_DEFAULT_PASSES = Passes()


@dataclasses.dataclass(frozen=True)
class Training:
    """The settings of a training run. None means: what suits the algorithm and the task."""

    algorithm: str = setting("ppo", "ppo, sac or td3")
    steps: AutoInt = setting(None, "steps to train (default: 1000000; 100000 for sac and td3)")
    seed: int = setting(0, "seed of the network, the exploration and the training drops")
    plain: bool = setting(False, "train on the env as it is, with no phase-aware wrapper")
    network: str | None = setting(None, "equivariant (phase-aware ppo, its default) or mlp")
    width: int = setting(64, "hidden units: twice this in each antenna or MLP layer")
    learning_rate: AutoFloat = setting(None, "initial rate (default: 0.002; 0.001 off-policy)")
    discount: float = setting(0.95, "discount factor")
    num_envs: AutoInt = setting(None, "parallel envs (default: 512; 16 for sac and td3)")
    coarse_m: float = setting(_DEFAULT_PASSES.coarse_m, "reach of the coarse pass, m; 0 for none")
    reach_wavelengths: Sequence[float] = setting(
        _DEFAULT_PASSES.reach_wavelengths, "reach of each further pass, wavelengths"
    )
    choices: int | None = setting(None, "moves to pick from; 0 is continuous (default: 33 for ppo)")
    start: str = setting("devices", "where antennas start: 'devices' or 'cluster'")
    validations: int = setting(20, "number of validations and checkpoints in the run")
    threads: int = setting(1, "threads for torch; a run repeats exactly only with the same number")

    def __post_init__(self) -> None:
        one_of("algorithm", self.algorithm, ALGORITHMS)
        on_policy = self.algorithm == "ppo"
        pairwise = on_policy and not self.plain
        defaults = {
            "steps": 1_000_000 if on_policy else 100_000,
            "network": "equivariant" if pairwise else "mlp",
            "learning_rate": 2e-3 if on_policy else 1e-3,
            "num_envs": 512 if on_policy else 16,
            "choices": 33 if pairwise else 0,
        }
        derived = {name for name in defaults if getattr(self, name) is None}
        object.__setattr__(self, "_derived", derived)
        for name in derived:
            object.__setattr__(self, name, defaults[name])
        if isinstance(self.steps, float) and self.steps.is_integer():  # 1e6
            object.__setattr__(self, "steps", int(self.steps))
        for name, high in (
            ("steps", 10**12),
            ("width", 4096),
            ("num_envs", 65536),
            ("validations", 10**6),
            ("threads", 1024),
        ):
            object.__setattr__(self, name, whole_number(name, getattr(self, name), 1, high))
        object.__setattr__(self, "seed", seed_number(self.seed))
        real_number("learning_rate", self.learning_rate, 1e-12, 1)
        real_number("discount", self.discount, 0, 1)
        one_of("network", self.network, ("equivariant", "mlp"))
        if not pairwise and (self.network == "equivariant" or self.choices):
            raise ValueError("the equivariant network and choices need phase-aware ppo")
        object.__setattr__(self, "reach_wavelengths", self._passes().reach_wavelengths)

    def _continuing(self, stored: "Training") -> "Training":
        """These settings for a stored run: what was left open stays as that run had it."""
        if (self.algorithm, self.plain) != (stored.algorithm, stored.plain):
            return self
        return dataclasses.replace(self, **{n: getattr(stored, n) for n in vars(self)["_derived"]})

    @property
    def passes(self) -> Passes | None:
        return None if self.plain else self._passes()

    def _passes(self) -> Passes:
        return Passes(self.coarse_m, self.reach_wavelengths, self.choices or None, self.start)
