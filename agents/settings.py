"""What to train, and how."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from baselines.auto_align import Offsets
from pinch_env import Motion, Scenario
from pinch_env._support.checks import (
    AutoFloat,
    AutoInt,
    one_of,
    real_array,
    real_number,
    seed_number,
    setting,
    whole_number,
    with_documented_fields,
)
from pinch_env._support.spelling import spell_values
from pinch_env.model.physics import tone_count
from pinch_env.model.symmetry import unlike_treatment
from pinch_env.passes.beams import has_beams
from pinch_env.passes.settings import (
    BEAM_PASSES,
    CLUSTER_PASSES,
    MAX_WAVE_REACH,
    MEASURED_PASSES,
    WAVE_PASSES,
    Passes,
    has_phase_error,
)

ALGORITHMS = ("ppo", "sac", "td3")
NETWORKS = ("wave", "equivariant", "mlp", "map")
_WIDE_BAND_TONES = 8  # about 15 MHz in the paper's room, from where a cluster does best
_RANGES = ("device_range", "antenna_range", "power_range", "height_range")
_AHEAD_PASSES = Passes(1.0, (4, 2, 1, 0.3), 65)
_BASIC_PASSES = Passes(choices=33)
_MOST = {"steps": 10**12, "width": 4096, "num_envs": 65536, "validations": 10**6, "threads": 1024}
_MOST_CHOICES = 1023
# Defaults, by the algorithm and by the network.
_PPO = {"steps": 1_000_000, "learning_rate": 2e-3, "num_envs": 512}
_PPO_WITH_PILOTS = {"steps": 1_000_000, "learning_rate": 1e-3, "num_envs": 64}
_PPO_BEHIND_AUTO_ALIGN = {"steps": 300_000, "learning_rate": 2e-3, "num_envs": 256}
_PPO_FOR_MAP = {"steps": 100_000, "learning_rate": 0.1, "num_envs": 128}
_OFF_POLICY = {"steps": 100_000, "learning_rate": 1e-3, "num_envs": 16}
_NO_PASSES = {"start": "devices", "reach_wavelengths": ()}
_AUTO_ALIGN_MLP = {"network": "mlp", "width": 64, "coarse_m": 6.0, "choices": 0, **_NO_PASSES}
_MAP = {"network": "map", "width": 32, "coarse_m": 8.0, "choices": 129, **_NO_PASSES}


@with_documented_fields
@dataclasses.dataclass(frozen=True)
class Training:
    """The settings of a training run. A field that is left at None suits the other fields.

    Example:
        >>> Training(algorithm="sac", seed=1).steps
        100000
    """

    algorithm: str = setting("ppo", "ppo, sac or td3")
    steps: AutoInt = setting(
        None, "steps to train (default: 1000000; fewer but for phase-aware ppo)"
    )
    seed: int = setting(0, "seed of the network, the exploration and the training drops")
    plain: bool = setting(False, "train on the env as it is, with no phase-aware wrapper")
    network: str | None = setting(
        None, "wave (default), map (the default in a site) or equivariant, for ppo; mlp"
    )
    width: AutoInt = setting(
        None, "hidden units, twice this in the wider layers (default: 32 for wave and map, else 64)"
    )
    learning_rate: AutoFloat = setting(
        None, "initial rate (default: 0.002; 0.001 off-policy or if measured; 0.1 for map)"
    )
    discount: float = setting(0.95, "discount factor of a step; a pass is a step")
    num_envs: AutoInt = setting(
        None, "parallel envs (default: 512; 128 for map; 64 if measured; 16 for sac and td3)"
    )
    coarse_m: float | Sequence[float] | None = setting(
        None, "reach of each coarse pass, m; 0 for none; behind AutoAlign, its reach"
    )
    reach_wavelengths: Sequence[float] | None = setting(
        None, "reach of each further pass, wavelengths"
    )
    choices: int | None = setting(None, "moves to pick from; 0 is continuous")
    start: str | None = setting(None, "where antennas start: devices, cluster, clusters or beams")
    validations: int = setting(20, "number of validations and checkpoints in the run")
    threads: int = setting(1, "threads for torch; a run repeats exactly only with the same number")
    look_ahead: bool = setting(False, "in tracking, also observe headings and shadows to come")
    device_range: Sequence[int] | None = setting(None, "least and greatest M to train on")
    antenna_range: Sequence[int] | None = setting(None, "least and greatest N to train on")
    power_range: Sequence[float] | None = setting(None, "least and greatest power to train on, dBm")
    height_range: Sequence[float] | None = setting(None, "least and greatest height to train on, m")
    measured: bool = setting(False, "observe the measured channel (the default with --pilots)")
    auto_align: bool = setting(
        False, "train an mlp behind AutoAlign (default with powers, weights or listeners)"
    )

    def __post_init__(self) -> None:
        def store(name: str, value: Any) -> None:
            object.__setattr__(self, name, value)

        one_of("algorithm", self.algorithm, ALGORITHMS)
        defaults = self._defaults()
        store("_derived", {name for name in defaults if getattr(self, name) is None})
        for name in vars(self)["_derived"]:
            store(name, defaults[name])
        if isinstance(self.steps, float) and self.steps.is_integer():  # users write 1e6
            store("steps", int(self.steps))
        for name, high in _MOST.items():
            store(name, whole_number(name, getattr(self, name), 1, high))
        store("seed", seed_number(self.seed))
        real_number("learning_rate", self.learning_rate, 1e-12, 1)
        real_number("discount", self.discount, 0, 1)
        one_of("network", self.network, NETWORKS)
        if (self.algorithm != "ppo" or self.plain) and (self.network != "mlp" or self.choices):
            raise ValueError(
                "the wave, map and equivariant networks, and choices, need phase-aware ppo"
            )
        if self.network == "wave" and not (self.choices or 0) % 2:
            raise ValueError(f"the wave network needs an odd number of choices, got {self.choices}")
        for name in (*_RANGES, "look_ahead", "measured"):
            if np.any(getattr(self, name)) and self.network != "wave":
                raise ValueError(f"{name} needs the wave network, and so phase-aware ppo")
        for name in _RANGES:
            store(name, _checked_range(name, getattr(self, name)))
        passes = self._passes()
        store("coarse_m", passes.coarse_m)
        store("reach_wavelengths", passes.reach_wavelengths)
        if self.auto_align and (self.plain or self.network != "mlp" or not self._has_one_pass):
            raise ValueError(
                "auto_align trains the network mlp with one coarse_m, and takes neither plain, "
                "reach_wavelengths nor start"
            )
        if self.network == "map" and not (self._has_one_pass and self.choices):
            raise ValueError(
                "the map network acts behind AutoAlign: it needs choices and one coarse_m, and "
                "takes neither reach_wavelengths nor start"
            )

    @property
    def passes(self) -> Passes | None:
        return None if self.plain or self._offsets else self._passes()

    @property
    def _offsets(self) -> Offsets | None:
        """The settings of `AutoAlign`, if the network acts behind it."""
        if self.network != "map" and not self.auto_align:
            return None
        return Offsets(self._passes().coarse[0], self.choices or None)

    @property
    def _has_one_pass(self) -> bool:
        one_pass = len(self._passes().coarse) == 1 and not self.reach_wavelengths
        return one_pass and self.start == "devices"

    @property
    def _has_ranges(self) -> bool:
        return any(getattr(self, name) for name in _RANGES)

    def _defaults(self) -> dict[str, Any]:
        on_policy = self.algorithm == "ppo"
        if self.auto_align:
            return _AUTO_ALIGN_MLP | (_PPO_BEHIND_AUTO_ALIGN if on_policy else _OFF_POLICY)
        network = self.network or self._default_network()[0]
        if network == "map":
            return _MAP | _PPO_FOR_MAP
        passes = self._default_wave_passes() if network == "wave" else _BASIC_PASSES
        ppo = _PPO_WITH_PILOTS if self.measured else _PPO
        return {
            **(ppo if on_policy else _OFF_POLICY),
            "network": network,
            "start": MEASURED_PASSES.start if self.measured else "devices",
            "width": 32 if network == "wave" else 64,
            "coarse_m": passes.coarse_m,
            "reach_wavelengths": passes.reach_wavelengths,
            "choices": passes.choices if on_policy and not self.plain else 0,
        }

    def _default_wave_passes(self) -> Passes:
        if self.look_ahead:
            return _AHEAD_PASSES
        if self.measured:
            return MEASURED_PASSES
        if self.start == "clusters":
            return CLUSTER_PASSES
        return BEAM_PASSES if self.start == "beams" else WAVE_PASSES

    def _default_network(self) -> tuple[str, str]:
        """The network that the other settings call for, and why unless it is "wave"."""
        given = self.reach_wavelengths
        widest = 0 if given is None else real_array("reach_wavelengths", given).max(initial=0)
        if self.algorithm != "ppo":
            return "mlp", "the other networks need PPO"
        if self.plain or self.auto_align:
            flag = spell_values(plain=True) if self.plain else spell_values(auto_align=True)
            return "mlp", f"{flag} takes no other"
        if self.choices is not None and self.choices not in range(3, _MOST_CHOICES + 1, 2):
            choices = spell_values(choices=self.choices)
            return "equivariant", f"the wave network needs an odd number of choices, not {choices}"
        if self.start == "cluster":
            return "equivariant", f"the wave network does not take {spell_values(start='cluster')}"
        if widest > MAX_WAVE_REACH:
            return "equivariant", f"the wave network reaches up to {MAX_WAVE_REACH:g} wavelengths"
        return "wave", ""

    def _in_words(self, asked: "Training | None", scenario: Scenario) -> str:
        """The network and the algorithm; and why, unless the user has `asked` for that network."""
        if asked is None or "network" not in vars(asked)["_derived"]:
            cause = ""
        elif self.auto_align and not asked.auto_align and scenario.power_control:
            cause = "the other networks set no powers"
        elif self.auto_align and not asked.auto_align and scenario.num_listeners:
            cause = "the other networks cannot tell listeners from devices"
        elif self.auto_align and not asked.auto_align:
            cause = f"the passes cannot tell devices apart under {unlike_treatment(scenario)}"
        elif self.network == "map":
            cause = "the scenario has a site to learn"
        else:
            cause = asked._default_network()[1]
        behind = " behind AutoAlign" if self._offsets else ""
        words = f"Training the {self.network} network{behind} with {self.algorithm.upper()}"
        return f"{words}, because {cause}." if cause else f"{words}."

    def _suited_to(self, scenario: Scenario, motion: Motion | None = None) -> "Training":
        """These settings for a task with powers, unlike devices, pilots, a site or position error.

        The last two change them only if the user left all the passes at None.
        """
        left_open = vars(self)["_derived"]
        passes_open = {"start", "coarse_m", "reach_wavelengths"} <= left_open
        if self.auto_align:
            return self
        if scenario.power_control and not self.plain:
            return self._with_powers()
        needs_order = scenario.num_listeners or unlike_treatment(scenario)
        if self.passes and self._leaves_network_open and needs_order:
            return self._with(auto_align=True)
        if motion is not None and motion.pilots and not self.plain:
            if self.network != "wave":
                raise ValueError(
                    f"the passes of the {self.network} network do not read pilots: train the wave "
                    "network, or on the bare env with plain"
                )
            suited: dict[str, Any] = {"measured": True}
        elif motion is None and scenario.site and self._leaves_network_open:
            suited = {"network": "map"}
        elif (
            motion is None and passes_open and self.network == "wave" and _suits_clusters(scenario)
        ):
            aims = has_phase_error(scenario) and has_beams(scenario)
            suited = {"start": "beams" if aims else "clusters"}
        else:
            return self
        return self._with(**suited)

    def _with_powers(self) -> "Training":
        try:
            return self._with(auto_align=True)
        except ValueError:
            raise ValueError(
                "power_control needs the network mlp, behind AutoAlign or plain, since the other "
                "networks and the passes only move antennas. Leave out network and the settings "
                "of passes and ranges; or train without power_control, and benchmark RUN+power"
            ) from None

    @property
    def _leaves_network_open(self) -> bool:
        fields = {"network", "start", "coarse_m", "reach_wavelengths"}
        wave_only = self._has_ranges or self.look_ahead or self.measured
        return fields <= vars(self)["_derived"] and bool(self.choices) and not wave_only

    def _with(self, **changes: Any) -> "Training":
        """A copy with changes, in which the fields that were left at None are derived anew."""
        left_open: dict[str, Any] = dict.fromkeys(vars(self)["_derived"])
        return dataclasses.replace(self, **left_open | changes)

    def _continuing(self, stored: "Training") -> "Training":
        """These settings for a resumed run: fields left at None take the stored values."""
        if (self.algorithm, self.plain) != (stored.algorithm, stored.plain):
            return self
        left_open = {name: getattr(stored, name) for name in vars(self)["_derived"]}
        suited = {n: getattr(self, n) or getattr(stored, n) for n in ("measured", "auto_align")}
        return dataclasses.replace(self, **left_open, **suited)

    def _passes(self) -> Passes:
        features = "look-ahead" if self.look_ahead else "wave"
        assert self.coarse_m is not None and self.reach_wavelengths is not None
        return Passes(
            coarse_m=self.coarse_m,
            reach_wavelengths=self.reach_wavelengths,
            choices=self.choices or None,
            start=self.start or "devices",
            features=features if self.network == "wave" else "basic",
            measured=self.measured,
        )


def _suits_clusters(scenario: Scenario) -> bool:
    is_wide = tone_count(scenario) >= _WIDE_BAND_TONES and not scenario.segmented
    return is_wide or has_phase_error(scenario)


def _checked_range(name: str, ends: Any) -> tuple[Any, ...] | None:
    if ends is None:
        return None
    if np.shape(ends) != (2,):
        raise ValueError(f"{name} must be a least and a greatest value, got {ends!r:.40}")
    sizes = name in ("device_range", "antenna_range")
    low, high = (
        whole_number(name, e, 1, 1024) if sizes else real_number(name, e, -200, 1e3) for e in ends
    )
    if low > high:
        raise ValueError(f"{name} must rise, but goes from {low:g} to {high:g}")
    return low, high
