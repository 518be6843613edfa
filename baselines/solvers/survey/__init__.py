"""`survey`, the classical learner of a site, and `fit_site`. docs/algorithms.md describes them.

To follow the code, read `calibration.py`, which fits the waveguide to measured SNRs; `mapping.py`,
which fits the map of blockage; and `placing.py`, which searches on both.
"""

import dataclasses
import functools
import hashlib
import math
import warnings
from typing import Any

from numpy.typing import ArrayLike

from baselines.interface import OneByOne, Placement, PlacementMethod, Problem
from baselines.solvers.align.per_task import remembered
from baselines.solvers.survey.calibration import Log, calibrate, first_gain
from baselines.solvers.survey.mapping import fit_opacity
from baselines.solvers.survey.placing import SiteModel, best_placement
from pinch_env import Scenario
from pinch_env._support.checks import Array, finite_array, seed_number, whole_number
from pinch_env.envs.uplink import UplinkVectorEnv
from pinch_env.model.geometry.drops import checked_devices, derive_seed, random_stream
from pinch_env.model.geometry.placement import above_devices
from pinch_env.model.powers import at_full_power
from pinch_env.model.scenario import checked_scenario
from pinch_env.model.traits import PLAN_FIELDS, RANDOM_FIELDS, refuse_fields_beyond

MAX_ANTENNAS = 6  # each SNR is explained by one of the 2^N sets of clear paths
FIELDS = (PLAN_FIELDS | RANDOM_FIELDS | {"site"}) - {"fading", "num_listeners"}
_MOST_STEPS, _MOST_CASES = 100_000, 2**24
# A log is taken to be in other units if it is this far off the plan, or clearly nearer as dB.
_MOST_GAIN_DB, _CLEARLY_DB, _MOST_DB = 15.0, 3.0, 300.0
_SPREAD_HEIGHTS = 1.0  # the standard deviation of a trial antenna's offset from its device


@dataclasses.dataclass(frozen=True)
class Options:
    steps: int = 1000
    seed: int = 0  # of the survey's drops and trial placements

    def __post_init__(self) -> None:
        whole_number("steps", self.steps, 1, _MOST_STEPS)
        seed_number(self.seed)


def check(scenario: Scenario) -> None:
    refuse_fields_beyond(scenario.plan, FIELDS, "a survey")
    if scenario.num_waveguides > 1:
        raise ValueError(
            f"a survey needs num_waveguides=1, got {scenario.num_waveguides}: a device's SNR does "
            "not tell the waveguides apart"
        )
    if scenario.num_antennas > MAX_ANTENNAS:
        raise ValueError(
            f"a survey takes num_antennas up to {MAX_ANTENNAS}, got {scenario.num_antennas}: one "
            "SNR cannot tell which of more paths were blocked"
        )


def learning_traits(options: Options) -> dict[str, Any]:
    """What the registry adds to the method. Like a policy's training, the survey is not timed."""
    return {
        "learned_from": options.steps,
        "prepare": functools.partial(_model_for, options),
        "opacity": functools.partial(_opacity_for, options),
        "check": functools.partial(_check_size, options.steps),
    }


def place(problem: Problem, options: Options) -> Placement:
    return _place(problem, _model_for(options, problem.scenario))


def _place(problem: Problem, model: SiteModel) -> Placement:
    return best_placement(model, problem)


def _check_size(placements: int, scenario: Scenario) -> None:
    check(scenario)
    if placements > (most := _MOST_CASES // (scenario.num_devices * 2**scenario.num_antennas)):
        raise ValueError(f"a survey of this size takes up to {most} placements, got {placements}")


def _model_for(options: Options, scenario: Scenario) -> SiteModel:
    return _surveyed(scenario, options)


def _opacity_for(options: Options, scenario: Scenario) -> Array:
    return _surveyed(scenario, options).opacity


@remembered
def _surveyed(scenario: Scenario, options: Options) -> SiteModel:
    """Tries placements in the env, of which it reads the observations and the SNRs alone."""
    plan, env = scenario.plan, UplinkVectorEnv(options.steps, at_full_power(scenario))
    observations, _ = env.reset(seed=derive_seed("train", options.seed, 2))
    devices = env.task.view(observations).devices
    offsets = random_stream("train", options.seed, 3).normal(
        size=(options.steps, plan.num_antennas)
    )
    trials = above_devices(plan, devices) + _SPREAD_HEIGHTS * plan.height * offsets
    actions = env.task.actions_for(observations, trials).clip(-1, 1)
    served = env.task.step(env.np_random, actions)[-1]  # the env may refuse other threads
    return _fitted(plan, Log(devices, served["positions"], served["snr"]))


def _fitted(plan: Scenario, log: Log) -> SiteModel:
    calibration = calibrate(plan, log)
    return SiteModel(calibration, fit_opacity(plan, log, calibration))


@dataclasses.dataclass(frozen=True, kw_only=True)
class FittedSite(PlacementMethod):
    refractive_index: float
    height: float
    calibrated: bool


def fit_site(
    plan: Scenario, devices: ArrayLike, positions: ArrayLike, snr: ArrayLike
) -> FittedSite:
    """Fits a map of blockage, the refractive index and the height to your own measurements.

    It does what `survey` does, from a log in place of an env. Spread the antennas by metres while
    you log, and at random points: regular marks fit several indices alike.

    Args:
        plan: The room as planned, with the powers and the noise of the log. It has no site.
        devices: (B, M, 2) where the devices were, m.
        positions: (B, N) where the antennas were, m.
        snr: (B, M) each device's SNR on the whole band, as a ratio and not in dB.

    Returns:
        A method for `solve` and `sweep`. Its `refractive_index` and `height` are the fitted values
        if its `calibrated` is True. Otherwise the log does not settle them: they are the plan's, a
        warning says why, and it places clusters, which need no calibration.

    Example:
        >>> hall = Scenario(site={"refractive_index": 1.41})
        >>> devices = pinch_env.sample_drops(hall, 300, split="train")
        >>> positions = np.random.default_rng(0).uniform(0, 30, (300, 3))
        >>> snr = pinch_env.evaluate(hall, devices, positions).snr
        >>> round(fit_site(hall.plan, devices, positions, snr).refractive_index, 4)
        1.41
    """
    checked_scenario(plan)
    if plan.site is not None:
        raise ValueError("fit_site takes the plan, which has no site: pass scenario.plan")
    log = _checked_log(plan, devices, positions, snr)
    _check_size(len(log.snr), plan)
    model = _fitted(plan, log)
    if doubt := model.calibration.doubt:
        warnings.warn(f"fit_site keeps the plan's index and height: {doubt}", stacklevel=2)
    built = model.calibration.applied(plan)
    digest = hashlib.sha256(repr(plan).encode() + b"".join(part.tobytes() for part in log))
    return FittedSite(
        name="fitted",
        honours=FIELDS,
        place=OneByOne(_place, (model,)),
        check=functools.partial(_check_same_hall, plan),
        opacity=functools.partial(_opacity_of, model),
        uses_search=True,
        power_control="sets",
        has_own_model=True,
        learned_from=len(log.snr),
        fingerprint=digest.hexdigest(),
        refractive_index=built.refractive_index,
        height=built.height,
        calibrated=model.calibration.knows_phases,
    )


def _opacity_of(model: SiteModel, scenario: Scenario) -> Array:
    return model.opacity


def _check_same_hall(fitted: Scenario, scenario: Scenario) -> None:
    check(scenario)
    floor = "area_length", "area_width", "pillars", "waveguide_y"
    for field in (*floor, "height", "carrier_hz", "refractive_index", "phase_convention"):
        if (own := getattr(fitted, field)) != (wanted := getattr(scenario, field)):
            raise ValueError(
                f"this site was fitted for {field}={own}, but the scenario has {field}={wanted}"
            )


def _checked_log(plan: Scenario, devices: ArrayLike, positions: ArrayLike, snr: ArrayLike) -> Log:
    log = Log(
        checked_devices(plan.replace(pillars=()), devices),  # a planned pillar may be missing
        finite_array("positions", positions, (plan.num_antennas,)),
        finite_array("snr", snr, (plan.num_devices,)),
    )
    rows = log.devices.shape[:-2], log.positions.shape[:-1], log.snr.shape[:-1]
    if len(set(rows)) > 1 or len(rows[0]) != 1 or not rows[0][0]:
        raise ValueError(
            "devices, positions and snr need one row for each of one or more placements, got "
            f"{log.devices.shape}, {log.positions.shape} and {log.snr.shape}"
        )
    if ((log.positions < 0) | (log.positions > plan.area_length)).any():
        raise ValueError(f"positions must lie on the waveguide, [0, {plan.area_length:g}] m")
    if (log.snr < 0).any() or not log.snr.any():
        raise ValueError("snr must be a positive ratio: turn dB into that by 10 ** (snr / 10)")
    read_as_db = log._replace(snr=10 ** (log.snr.clip(max=_MOST_DB) / 10))
    off, off_as_db = (20 * math.log10(first_gain(plan, read)) for read in (log, read_as_db))
    if abs(off) > _MOST_GAIN_DB or abs(off) > abs(off_as_db) + _CLEARLY_DB:
        raise ValueError(
            f"snr is {off:+.0f} dB off the plan's: it must be a ratio and not dB, at the plan's "
            "tx_power_dbm and noise_dbm"
        )
    return log
