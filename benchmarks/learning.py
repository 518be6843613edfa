"""Stock SB3 and default training in the paper's system: the first example's curve, and its table.

Run: python benchmarks/learning.py [stock|default ...]
The settings were tuned on validation drops, and each run counts with its last model.
"""

import sys
import time
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from matplotlib.ticker import EngFormatter
from stable_baselines3 import PPO, SAC, TD3
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.noise import NormalActionNoise

from agents.benchmark import benchmark
from agents.sb3_env import SB3VecEnv
from agents.training import Training, train
from baselines import summarize
from baselines.experiments.report.styles import rate_label, style
from pinch_env import Scenario, sample_drops
from pinch_env._support.figures import PortableFigure
from pinch_env.wrappers import Passes, PhaseAwareVector

FOLDER, IMAGE = Path("runs/learning"), Path(__file__).parents[1] / "docs/images/first-example.png"
SEEDS, DROPS, CURVE_STEPS = range(3), 1000, 40_960
REFERENCES = "bound", "align", "sca"
ON_POLICY = {"n_steps": 8, "batch_size": 512, "n_epochs": 3, "gamma": 0.8, "gae_lambda": 0.5}
OFF_POLICY = {"tau": 0.05, "learning_starts": 4096, "buffer_size": 100_000}
NOISE = NormalActionNoise(np.zeros(3), np.full(3, 0.4))
# The passes, the number of envs, the steps, the first learning rate, and other settings
STOCK: dict[Any, tuple[Passes, int, int, float, dict[str, Any]]] = {
    PPO: (Passes(1, [0.75] * 7, 17), 256, 800_000, 3e-3, ON_POLICY | {"ent_coef": 0.02}),
    SAC: (Passes(0, [0.25] * 7), 64, 250_000, 3e-3, OFF_POLICY | {"gamma": 0.5, "ent_coef": 0.01}),
    TD3: (
        Passes(0, [0.2] * 7),
        64,
        400_000,
        1e-3,
        OFF_POLICY | {"gamma": 0.2, "action_noise": NOISE},
    ),
}


class Curve(BaseCallback):
    """The mean min rate on the test drops, every so many steps. It chooses nothing."""

    def __init__(self, passes: Passes) -> None:
        super().__init__()
        self.envs = PhaseAwareVector(gym.make_vec("PinchingUplink-v0", DROPS), passes)
        self.points: list[tuple[int, float]] = []

    def _on_rollout_start(self) -> None:
        if self.model.num_timesteps % CURVE_STEPS == 0:
            self._on_training_end()

    def _on_training_end(self) -> None:
        observations, _ = self.envs.reset(options={"devices": sample_drops(Scenario(), DROPS)})
        for _ in range(self.envs.passes.count):
            actions = self.model.predict(observations, deterministic=True)[0]
            observations, *_, info = self.envs.step(actions)
        self.points.append((self.model.num_timesteps, info["final_info"]["min_rate"].mean()))

    def _on_step(self) -> bool:
        return True


def trained(algorithm: Any, seed: int, curves: list[Any]) -> Any:
    passes, count, steps, rate, settings = STOCK[algorithm]
    envs = SB3VecEnv(PhaseAwareVector(gym.make_vec("PinchingUplink-v0", count), passes))
    network = {"net_arch": [128, 128], "activation_fn": torch.nn.ReLU}
    model = algorithm(
        "MlpPolicy", envs, lambda left: rate * left, policy_kwargs=network, seed=seed, **settings
    )
    start, curve = time.process_time(), Curve(passes) if algorithm is PPO else None
    model.learn(steps, curve)
    print(f"{algorithm.__name__}, seed {seed}: {time.process_time() - start:.0f} s", flush=True)
    curves += [curve.points] if curve else []
    return model


def compared(methods: dict[str, Any]) -> Any:
    table = benchmark(methods=methods, drops=DROPS, jobs=1, progress=False)
    summary = summarize(table, "align").set_index("method")
    print(summary[["mean", "mean_ci", "difference", "difference_ci"]])
    print(table.groupby(["method", "run"], sort=False)["value"].mean().unstack())
    return summary["mean"]


def stock() -> None:
    curves: list[Any] = []
    models = {each.__name__: [trained(each, seed, curves) for seed in SEEDS] for each in STOCK}
    means = compared(models | {name: name for name in REFERENCES})
    figure = PortableFigure(figsize=(6.4, 3.6), layout="constrained")
    axes = figure.subplots()
    for name in REFERENCES:
        look = style(name)
        axes.axhline(means[name], label=name, color=look["color"], linestyle=look["linestyle"])
    for seed, curve in enumerate(curves):
        label = None if seed else "stock PPO, three seeds"
        axes.plot(*np.transpose(curve), color=style("any")["color"], linewidth=1.2, label=label)
    axes.set(xlabel="training steps", ylabel=rate_label(), xmargin=0)
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.legend(loc="lower right")
    axes.grid(alpha=0.3)
    figure.savefig(IMAGE, dpi=110)


def default() -> None:
    runs = [train(FOLDER / f"seed{s}", training=Training(seed=s), resume=True) for s in SEEDS]
    compared({"default": runs, "align": "align"})


if __name__ == "__main__":
    torch.set_num_threads(1)
    for study in sys.argv[1:] or ("stock", "default"):
        {"stock": stock, "default": default}[study]()
