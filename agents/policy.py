"""Trained policies: loading them, and placing antennas with them."""

import dataclasses
import hashlib
import importlib.util
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from agents.actors import basic, opacity_map, wave
from agents.actors.wave import WaveActor
from agents.actors.weights import Shapes, Weights, check_weights, read_weights
from agents.runs.folder import ACTOR, MODEL, RunConfig, find_run, read_config, spaces_of
from baselines.auto_align import Offsets, with_origins
from pinch_env import Motion, Scenario
from pinch_env._support.checks import Array, finite_array
from pinch_env.envs.factory import make_task
from pinch_env.envs.tasks.placement import place_actions
from pinch_env.envs.tasks.view import View, whole_waveguide
from pinch_env.model.geometry.drops import checked_devices, encode_devices
from pinch_env.model.physics import antenna_count
from pinch_env.model.powers import at_full_power, power_actions, powers_of
from pinch_env.model.scenario import checked_scenario
from pinch_env.model.traits import DIRECT_RAY_FIELDS, fields_beyond
from pinch_env.passes.memory import Memory
from pinch_env.passes.settings import Passes, pass_spaces
from pinch_env.passes.state import PassState
from pinch_env.passes.wave.state import WavePassState

__all__ = ["Policy", "load"]

_CHUNK_DROPS, _CHUNK_PAIRS = (
    768,
    12288,
)  # they hide NumPy's overhead, and bound the memory
Actor = wave.WaveActor | opacity_map.MapActor | basic.BasicActor


class Policy:
    """A trained network that is bound to a scenario. Get one from `load` or `train`.

    It needs no torch. It runs its network once for each pass, 16 times at most. Without pilots it
    never computes a rate.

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

    def __init__(self, config: RunConfig, network: Any, name: str = "policy") -> None:
        self.name, self._network = name, _weights_of(network, config, name)
        self._actor = actor_of(config, self._network)
        self._sets_powers, self._trained_in = config.scenario.power_control, config.scenario
        self._bind(config)
        self._fingerprint = weights_digest(self._network.values(), self.passes or self._offsets)

    def _bind(self, config: RunConfig) -> None:
        """Sets all that depends on the scenario and the motion, which `transfer` changes."""
        self.scenario, self.motion = config.scenario, config.motion
        self._config, self._training = config, config.training
        self.passes, self._offsets = config.training.passes, config.training._offsets
        self._plan = config.scenario.plan
        self._task = make_task(self._plan, config.motion)
        self._network_plan = config.network_scenario.plan
        pairs = self.scenario.num_devices * antenna_count(self.scenario)
        self._chunk = max(1, min(_CHUNK_DROPS, _CHUNK_PAIRS // pairs))
        self._memory = Memory(self._plan) if self._training.measured else None
        self._last_bound: Policy | None = None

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
        other = object.__new__(Policy)  # it shares the actor
        vars(other).update(vars(self))
        other._bind(config)
        return other

    def _bound_to(self, scenario: Scenario) -> "Policy":
        """`transfer` for placing. It keeps its last result, as binding outlasts a decision."""
        for known in (self, self._last_bound):
            if known and (known.scenario is scenario or known.scenario == scenario):
                return known
        bound = self._last_bound = self.transfer(scenario)
        return bound

    def _digest(self) -> str:
        return self._fingerprint

    @property
    def _honours(self) -> frozenset[str]:
        """What its observations show, and whatever else it was trained under."""
        return DIRECT_RAY_FIELDS.union(fields_beyond(self._trained_in, ()))

    @property
    def _learned_from(self) -> int:
        return self._config.learned_from

    def _opacity(self, scenario: Scenario) -> Array | None:
        return self._network.get("opacity")

    def _place_all(self, drops: Array) -> tuple[Array, Array | None]:
        """Positions (B, W·N), and the powers if it sets them."""
        if not len(drops):
            return np.empty((0, antenna_count(self.scenario))), None
        if len(drops) <= self._chunk:
            return self._place(drops)
        starts = range(0, len(drops), self._chunk)
        parts = zip(*(self._place(drops[s : s + self._chunk]) for s in starts), strict=True)
        positions, powers = (None if part[0] is None else np.vstack(part) for part in parts)
        assert positions is not None
        return positions, powers

    def _act(self, observations: Array) -> Array:
        if self._training.plain:
            actions, [size] = self._predict(observations), self._task.action_space.shape
            moves, entries = np.split(actions, [antenna_count(self.scenario)], axis=1)
            if not self._sets_powers:
                return np.hstack([moves, np.ones((len(moves), size - moves.shape[1]))])
            return np.hstack(
                [moves, power_actions(self._plan, powers_of(self._network_plan, entries))]
            )
        view = self._task.view(observations)
        view = self._memory.with_incumbent(view) if self._memory else view
        return self._task.actions_for(observations, *self._refine(view, observations))

    def _place(self, drops: Array) -> tuple[Array, Array | None]:
        if not self._training.plain:
            return self._refine(whole_waveguide(self._plan, drops))
        actions = self._predict(encode_devices(self.scenario, drops)).astype(np.float64)
        positions, rest = map(np.array, np.split(actions, [antenna_count(self.scenario)], axis=1))
        place_actions(self.scenario, positions)
        return positions, powers_of(self._network_plan, rest) if self._sets_powers else None

    def _refine(self, view: View, observations: Array | None = None) -> tuple[Array, Array | None]:
        if self._offsets:
            plan = self._network_plan if self._sets_powers else at_full_power(self._plan)
            bare = encode_devices(plan, view.devices) if observations is None else observations
            actions = self._predict(with_origins(plan, bare, view.devices))
            return self._offsets.place(plan, view, actions)
        assert self.passes is not None
        if isinstance(self._actor, WaveActor):
            return self._actor.decide(WavePassState(self._plan, self.passes, view)), None
        state = PassState(self._plan, self.passes, view)
        while not state.finished:
            state.move(self._predict(state.observe()))
        return state.positions, None

    def _predict(self, observations: Array) -> Array:
        assert not isinstance(self._actor, WaveActor)
        return self._actor(observations)


def weights_digest(arrays: Iterable[Array], behind: Passes | Offsets | None) -> str:
    return hashlib.sha256(repr(behind).encode() + b"".join(a.tobytes() for a in arrays)).hexdigest()


def shapes_of(config: RunConfig) -> Shapes:
    training = config.training
    if training.network == "wave":
        return wave.shapes(training.width, training.look_ahead)
    if training.network == "map":
        return opacity_map.shapes(config.scenario, training.choices or 0)
    if training.network == "equivariant" and training.passes:
        return basic.equivariant_shapes(
            training.passes.count, training.width, training.choices or 1
        )
    observations, actions = spaces_of(config)
    outputs = actions.shape[0] * (training.choices or 1)
    return basic.mlp_shapes(observations.shape[0], training.width, outputs)


def actor_of(config: RunConfig, weights: Weights) -> Actor:
    training, plan = config.training, config.scenario.plan
    if training.network == "wave":
        return wave.WaveActor(weights)
    if training.network == "map" and training._offsets:
        return opacity_map.MapActor(weights, opacity_map.Geometry.of(plan, training._offsets.reach))
    squash = training.algorithm != "ppo"
    return basic.BasicActor(weights, plan.num_devices, training.choices or 0, squash)


def stored_weights(folder: Path, config: RunConfig) -> Weights:
    """Those of actor.npz; or of model.zip, if the folder is older or that file was replaced."""
    model = (folder / MODEL).read_bytes() if (folder / MODEL).is_file() else None
    if (folder / ACTOR).is_file():
        if weights := read_weights(folder / ACTOR, shapes_of(config), model):
            return weights
    elif model is None:
        raise ValueError(f"the run folder {folder} is damaged: it has no {ACTOR} and no {MODEL}")
    if not all(map(importlib.util.find_spec, ("torch", "stable_baselines3"))):
        raise ValueError(
            f"{folder} has no {ACTOR} of its {MODEL}, which only torch can read: install "
            "pinch-env with the extra [agents]"
        )
    from agents.networks.export import actor_weights
    from agents.runs.models import load_network

    return actor_weights(load_network(folder, config))


def _weights_of(network: Any, config: RunConfig, name: str) -> Weights:
    if isinstance(network, dict):
        return network
    from agents.networks.export import actor_weights  # torch is loaded, since this is its network

    check_weights(name, weights := actor_weights(network), shapes_of(config))
    return weights


def check_serves(name: str, config: RunConfig, scenario: Scenario) -> None:
    checked_scenario(scenario)
    training, fixed = config.training, ["num_waveguides", "num_listeners"]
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
    policy = Policy(config, stored_weights(folder, config), str(name))
    return policy if scenario is None else policy.transfer(scenario)
