"""Trained policies: loading them, and placing antennas with them."""

import dataclasses
import hashlib
import os
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from stable_baselines3.common.policies import BasePolicy

from agents.runs.folder import MODEL, RunConfig, find_run, read_config, read_parameters
from agents.runs.models import build_network
from baselines.auto_align import Offsets, with_origins
from pinch_env import Motion, Scenario
from pinch_env._support import moved
from pinch_env._support.checks import Array, finite_array
from pinch_env.envs.factory import make_task
from pinch_env.envs.tasks.placement import place_actions
from pinch_env.envs.tasks.view import View, whole_waveguide
from pinch_env.model.geometry.drops import checked_devices, encode_devices
from pinch_env.model.powers import powers_of
from pinch_env.model.scenario import antenna_count, at_full_power, physics_of
from pinch_env.wrappers.memory import Memory
from pinch_env.wrappers.passes import Passes, pass_spaces
from pinch_env.wrappers.wave.pass_state import start_passes

__all__ = ["Policy", "load"]

moved.add_old_names("agents")

_CHUNK_PAIRS = 12288  # enough to hide the overhead of torch, and to bound the memory


class Policy:
    """A trained network that is bound to a scenario. Get one from `load` or `train`.

    It runs its network once for each pass, 16 times at most. Without pilots it never computes a
    rate.

    Attributes:
        name: The name or folder that it was loaded from.
        scenario: The scenario in which it places antennas.
        motion: The tracking task that it acts in; None for one placement.
        passes: The `Passes` that its network acts behind; None in the bare env, and for the network
            `map`, which acts behind `AutoAlign`.

    Example:
        >>> load("any").passes.count
        13
    """

    def __init__(
        self,
        config: RunConfig,
        network: BasePolicy,
        name: str = "policy",
        sets_powers: bool | None = None,
    ) -> None:
        self.name = name
        self.scenario = config.scenario
        self.motion = config.motion
        self._config, self._training = config, config.training
        self.passes = config.training.passes
        self._network = network
        self._sets_powers = config.scenario.power_control if sets_powers is None else sets_powers
        self._plan, self._offsets = config.scenario.plan, config.training._offsets
        self._task = make_task(self._plan, config.motion)
        pairs = self.scenario.num_devices * antenna_count(self.scenario)
        self._chunk = max(1, min(768, _CHUNK_PAIRS // pairs))
        self._memory = Memory(self._plan) if self._training.measured else None

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle from another release holds that release's private state, so it is built anew.
        Policy.__init__(
            self, state["_config"], state["_network"], state["name"], state.get("_sets_powers")
        )
        if self._memory and hasattr(state["_memory"], "_incumbent"):  # an episode goes on
            self._memory = state["_memory"]

    def place(self, devices: ArrayLike) -> Array:
        """Places the antennas for one drop or many.

        Args:
            devices: (..., M, 2) reported positions, m.

        Returns:
            (..., W·N) feasible positions, m. `baselines.solve` also gives a policy's powers.

        Example:
            >>> load("any").place([[5, 1], [12, 3], [20, -2]]).shape
            (3,)
        """
        if self.motion is not None:
            raise ValueError("this policy is for PinchingUplinkTracking-v0: call act(observation)")
        xy = checked_devices(self.scenario, devices)
        positions = self._place_all(xy.reshape(-1, *xy.shape[-2:]))[0]
        return positions.reshape(*xy.shape[:-2], positions.shape[1])

    def act(self, observation: ArrayLike) -> Array:
        """Gives the action for an observation of the bare env, in either task.

        A policy that reads pilots remembers the episode. Give it every slot's observation once,
        with each env in the same row. It starts anew at an observation with no measurement.

        Args:
            observation: (..., D), as the env returns it.

        Returns:
            (..., W·N) actions in [−1, 1]. Under `power_control` the powers follow, which are full
            unless it was trained to set them.

        Example:
            >>> observation, _ = gymnasium.make("PinchingUplink-v0").reset(seed=0)
            >>> load("any").act(observation).shape
            (3,)
        """
        array = finite_array("observation", observation, self._task.observation_space.shape)
        batch = array.reshape(-1, array.shape[-1]).astype(np.float32)
        actions = np.empty((len(batch), *self._task.action_space.shape))
        size = max(1, len(batch)) if self._memory else self._chunk
        for start in range(0, len(batch), size):
            actions[start : start + size] = self._act(batch[start : start + size])
        return actions.reshape(*array.shape[:-1], -1).astype(np.float32)

    def transfer(self, scenario: Scenario, motion: Motion | None = None) -> "Policy":
        """Gives a policy with the same network for another scenario.

        Args:
            scenario: It must have the same W. Only the wave network takes another M or N.
            motion: For a tracking policy: other settings of that task.

        Example:
            >>> load("any").transfer(Scenario(6, 10)).scenario.num_antennas
            10
        """
        check_serves(self.name, self._config, scenario)
        for field in ("power_control", "direction") if self._sets_powers else ():
            _check_same(self.name, self.scenario, scenario, field)
        if motion is not None and self.motion is None:
            raise ValueError(f"policy {self.name!r} was not trained for the tracking task")
        if motion is not None:
            check_motion(self.name, self._config, motion)
        config = dataclasses.replace(self._config, scenario=scenario, motion=motion or self.motion)
        return Policy(config, self._network, self.name, self._sets_powers)

    def _digest(self) -> str:
        return weights_digest(self._network, self.passes or self._offsets)

    @property
    def _learned_from(self) -> int:
        return self._config.learned_from

    def _opacity(self, scenario: Scenario) -> Array | None:
        network: Any = self._network
        return (
            network.mlp_extractor.opacity().detach().numpy()
            if self._training.network == "map"
            else None
        )

    def _place_all(self, drops: Array) -> tuple[Array, Array | None]:
        """Positions (B, W·N), and the powers if it sets them."""
        if not len(drops):
            return np.empty((0, antenna_count(self.scenario))), None
        starts = range(0, len(drops), self._chunk)
        parts = zip(*(self._place(drops[s : s + self._chunk]) for s in starts), strict=True)
        positions, powers = (None if part[0] is None else np.vstack(part) for part in parts)
        assert positions is not None
        return positions, powers

    def _act(self, observations: Array) -> Array:
        if self._training.plain:
            actions, [size] = self._predict(observations), self._task.action_space.shape
            return np.hstack([actions, np.ones((len(actions), size - actions.shape[1]))])
        view = self._task.view(observations)
        view = self._memory.with_incumbent(view) if self._memory else view
        return self._task.actions_for(observations, *self._refine(view, observations))

    def _place(self, drops: Array) -> tuple[Array, Array | None]:
        if not self._training.plain:
            return self._refine(whole_waveguide(self._plan, drops))
        actions = self._predict(encode_devices(self.scenario, drops)).astype(np.float64)
        positions, rest = map(np.array, np.split(actions, [antenna_count(self.scenario)], axis=1))
        place_actions(self.scenario, positions)
        return positions, powers_of(self.scenario, rest) if self._sets_powers else None

    def _refine(self, view: View, observations: Array | None = None) -> tuple[Array, Array | None]:
        if self._offsets:
            plan = self._plan if self._sets_powers else at_full_power(self._plan)
            bare = encode_devices(plan, view.devices) if observations is None else observations
            actions = self._predict(with_origins(plan, bare, view.devices))
            return self._offsets.place(plan, view, actions)
        assert self.passes is not None
        state = start_passes(self._plan, self.passes, view)
        while not state.finished:
            noise = (
                0.0
                if view.incumbent is None
                else self._gumbel(view.incumbent.slot, state.passes_done)
            )
            state.move(self._predict(state.observe(), noise))
        return state.positions, None

    def _gumbel(self, slots: Array, done: int) -> Array:
        """Seeded Gumbel noise. It turns the greedy choice into a sample, which makes the trials."""
        assert self.passes is not None and self.passes.choices is not None
        shape = antenna_count(self.scenario), self.passes.choices
        distinct, rows = np.unique(slots, return_inverse=True)
        draws = [np.random.RandomState([slot, done]).gumbel(size=shape) for slot in distinct]
        return np.array(draws)[rows] * (slots > 0)[:, None, None]

    def _predict(self, observations: Array, noise: Array | float = 0.0) -> Array:
        if not (choices := self._training.choices):
            return self._network.predict(observations, deterministic=True)[0]
        with torch.inference_mode():  # the likeliest choice, without building SB3's distributions
            network: Any = self._network
            if self._training.network in ("wave", "map"):
                scores = network.mlp_extractor(torch.from_numpy(observations), False)[0].numpy()
                return (scores + noise if np.ndim(noise) else scores).argmax(2)
            latent = network.mlp_extractor.forward_actor(torch.from_numpy(observations))
            logits = network.action_net(latent).numpy()
        return logits.reshape(len(observations), -1, choices).argmax(axis=2)


def weights_digest(network: BasePolicy, passes: Passes | Offsets | None, *more: Array) -> str:
    arrays = [*(tensor.cpu().numpy() for tensor in network.state_dict().values()), *more]
    return hashlib.sha256(repr(passes).encode() + b"".join(a.tobytes() for a in arrays)).hexdigest()


def check_serves(name: str, config: RunConfig, scenario: Scenario) -> None:
    physics_of(scenario)
    training, fixed = config.training, ["num_waveguides"]
    if training.network != "wave":
        fixed += ["num_devices", "num_antennas", "phase_convention"]
    if training.network == "map":  # its weights are a map of this floor
        fixed += ["area_length", "area_width", "waveguide_y", "pillars"]
    for field in fixed:
        _check_same(name, config.scenario, scenario, field)
    if training.passes is not None:
        pass_spaces(scenario, training.passes)


def _check_same(name: str, trained: Scenario, scenario: Scenario, field: str) -> None:
    if (own := getattr(trained, field)) != (wanted := getattr(scenario, field)):
        raise ValueError(
            f"policy {name!r} was trained for {field}={own}, but the scenario has {field}={wanted}"
        )


def check_motion(name: str, config: RunConfig, motion: Motion) -> None:
    assert config.motion is not None
    reads_pilots = config.training.measured or config.training.passes is None
    if reads_pilots and motion.pilots != config.motion.pilots:
        raise ValueError(
            f"policy {name!r} was trained for pilots={config.motion.pilots}, "
            f"but the task has pilots={motion.pilots}"
        )


def load(name: str | os.PathLike[str], scenario: Scenario | None = None) -> Policy:
    """Loads a trained policy. No code in its folder can run.

    Args:
        name: A shipped policy, such as "any", or a run folder.
        scenario: Where it is to place antennas. Default: the scenario of its training.

    Example:
        >>> load("any", Scenario(num_devices=6)).scenario.num_devices
        6
    """
    folder = find_run(name)
    config = read_config(folder)
    policy = Policy(config, load_network(folder, config), str(name))
    return policy if scenario is None else policy.transfer(scenario)


def load_network(folder: Path, config: RunConfig) -> BasePolicy:
    weights = read_parameters(folder / MODEL)["policy"]
    mismatch = ValueError(f"{folder / MODEL} does not match the config beside it")
    if config.training.width**2 > sum(tensor.numel() for tensor in weights.values()):
        raise mismatch  # a damaged config could ask for a network that does not fit in memory
    network = build_network(config)
    try:
        network.load_state_dict(weights)
    except RuntimeError:
        raise mismatch from None
    return network
