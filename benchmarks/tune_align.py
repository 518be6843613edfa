"""Tunes `align` for each kind of task by CMA-ES, on validation drops, and stores its numbers.

Run: python benchmarks/tune_align.py [KIND ...]
"""

import dataclasses
import functools
import json
import sys
from collections.abc import Callable
from typing import Any

import cma
import numpy as np

from baselines.controllers.align import Tracker
from baselines.solvers.align import tuning
from baselines.solvers.align.passes import aligned
from pinch_env import Motion, Scenario, sample_drops
from pinch_env._support.checks import field_names
from pinch_env._support.storage import write_json
from pinch_env.envs.factory import make_vector_env, mean_rewards, standard_task
from pinch_env.envs.tasks.view import whole_waveguide
from pinch_env.model.geometry.drops import derive_seed, random_stream
from pinch_env.model.traits import hides_anything
from pinch_env.model.truth import sample_realisations

GENERATIONS_PER_NUMBER, POPULATION, FIRST_SPREAD = 4, 12, 0.3
PAIRS, EPISODES = 2400, 32  # of antennas and devices in a scenario's drops; of tracking
RARE = 0.1  # the weight of a scenario that is in no standard table
SUM: dict[str, Any] = {"objective": "sum-rate"}
MIMO = standard_task("PinchingMIMO-v0")[0]
OVERLOADED = Scenario(4, num_waveguides=2, access="mmse")
NOMA = Scenario(4, num_waveguides=2, access="noma")
SCENARIOS = [(Scenario(*size), 1.0) for size in ((3, 3), (4, 4), (6, 2), (8, 8), (4, 16))]
SCENARIOS += [
    (Scenario(4, tx_power_dbm=power), RARE) for power in (-40, (-10, 0, 20, 30), (-10, 30, 30, 30))
]
SCENARIOS += [(Scenario(4, access=access, **SUM), 1.0) for access in ("orthogonal", "tdma")]
SCENARIOS += [
    (Scenario(3, area_length=100, **SUM), RARE),
    (Scenario(3, allocation="equal", **SUM), 1.0),
]
SCENARIOS += [(Scenario(3, segmented=True, **SUM), RARE)]
SYSTEMS = MIMO, OVERLOADED, NOMA, NOMA.replace(num_waveguides=4), MIMO.replace(access="noma")
SCENARIOS += [(s.replace(**fields), 1.0) for s in SYSTEMS for fields in ({}, SUM)]
SCENARIOS += [(Scenario(2, 4, num_waveguides=2, access="zf", **f), RARE) for f in ({}, SUM)]
DOWNLINK = standard_task("PinchingDownlink-v0")[0]
SCENARIOS += [(DOWNLINK, 1.0), (DOWNLINK.replace(objective="min-rate"), 1.0)]
SCENARIOS += [(OVERLOADED.replace(direction="downlink"), 1.0)]
SCENARIOS += [(Scenario(access="noma", direction=way), 1.0) for way in ("uplink", "downlink")]
SCENARIOS += [(Scenario(4, 3, num_waveguides=2, position_error_std=0.05), 1.0)]
SCENARIOS += [(standard_task("PinchingError-v0")[0], 1.0)]
FADING = standard_task("PinchingFading-v0")[0]  # which itself takes the beams, with no weights
SCENARIOS += [(FADING.replace(num_devices=5), 1.0), (FADING.replace(access="noma"), 1.0)]
TRACKING: list[tuple[Scenario, Any]] = [(Scenario(), Motion(move_cost=c)) for c in (0, 0.3)]
TRACKING += [standard_task("PinchingWarehouse-v0")]
RECEIVER_TERMS, CLUSTER_TERMS = (
    {"own_rate_weight", "leakage_weight"},
    {"beam_leakage_weight", "separation_weight", "aperture_weight", "own_side_weight"},
)
MEASURED_TERMS = [
    "fairness",
    "amplitude_exponent",
    "relaxation",
    "relaxation_swing",
    "relaxation_growth",
    "own_rate_weight",
    "leakage_weight",
]
MEASURED_TERMS += [
    "beam_leakage_weight",
    "aperture_weight",
    "trial_part",
    "walk_part",
    "exploration",
]
EPISODE_PARTS, PART_SCALE = ["trial_part", "walk_part"], 0.3
REALISATIONS = 16  # for each drop, where the room is not known


def placement_score(kind: str, weights: tuning.Weights, seed: int) -> float:
    """The weighted mean of the logarithms of the mean objectives."""
    logarithms, shares = [], []
    for scenario, share in SCENARIOS:
        if tuning.kind_of(scenario) == kind:
            pairs = scenario.num_devices * scenario.num_antennas * scenario.num_waveguides
            count = max(PAIRS // pairs, 20) * (2 if scenario.position_error_std else 1)
            drops = sample_drops(scenario, count, seed, "validation")
            positions = aligned(scenario, whole_waveguide(scenario, drops), weights)
            each = REALISATIONS if hides_anything(scenario) else 1
            realisations = sample_realisations(
                scenario, drops, each, random_stream("validation", seed, 1)
            )
            logarithms.append(
                np.log(realisations.score(scenario, positions.repeat(each, 0)).value.mean())
            )
            shares.append(share)
    return float(np.average(logarithms, weights=shares))


def tracking_score(kind: str, route: tuning.Route, seed: int) -> float:
    tasks = [task for task in TRACKING if tuning.route_kind_of(*task) == kind]
    return float(np.mean([episode_score(s, m, Tracker(s, route), seed) for s, m in tasks]))


def measured_score(weights: tuning.Trials, seed: int) -> float:
    scenario, motion = standard_task("PinchingPilots-v0")
    return episode_score(scenario, motion, Tracker(scenario, trials=weights), seed)


def episode_score(scenario: Scenario, motion: Any, rule: Tracker, seed: int) -> float:
    env: Any = make_vector_env(scenario, motion, EPISODES)

    def act(observations: np.ndarray) -> np.ndarray:
        return env.task.actions_for(observations, rule(env.task.view(observations)))

    return float(np.log(mean_rewards(env, act, derive_seed("validation", seed)).mean()))


def tune(start: Any, names: list[str], score: Callable[[Any, int], float]) -> Any:
    """Each generation meets fresh drops. The start stays unless it loses on further ones."""

    def numbers(values: Any) -> Any:
        return dataclasses.replace(start, **dict(zip(names, np.round(values, 3), strict=True)))

    first = [getattr(start, name) for name in names]
    scales = np.where(np.isin(names, EPISODE_PARTS), PART_SCALE, 1 + np.abs(first))
    options = {"popsize": POPULATION, "seed": 1, "verbose": -9, "CMA_stds": scales}
    strategy = cma.CMAEvolutionStrategy(first, FIRST_SPREAD, options)
    generations = GENERATIONS_PER_NUMBER * len(names)
    for generation in range(generations):
        tried = strategy.ask()
        strategy.tell(tried, [-score(numbers(values), generation) for values in tried])
    finalists = start, numbers(strategy.result.xfavorite)
    finals = [np.mean([score(f, generations + i) for i in range(POPULATION)]) for f in finalists]
    print("from {:.4f} to {:.4f}".format(*np.exp(finals)), flush=True)
    return finalists[int(np.argmax(finals))]


def free_numbers(kind: str) -> list[str]:
    unused = set() if kind == "overloaded sum-rate" else {"null_weight"}
    unused |= (
        set() if kind in ("phase error, interfering", "phase error, overloaded") else CLUSTER_TERMS
    )
    unused |= {"exploration"}
    unused |= (
        RECEIVER_TERMS
        if kind.startswith(("separate", "phase error", "one device", "uplink", "downlink"))
        else set()
    )
    return [name for name in field_names(tuning.Weights) if name not in unused]


def jobs() -> dict[str, Callable[[], Any]]:
    found: dict[str, Callable[[], Any]] = {}
    for scenario, _ in SCENARIOS:
        kind = tuning.kind_of(scenario)
        score = functools.partial(placement_score, kind)
        found[kind] = functools.partial(
            tune, tuning.weights_for(scenario), free_numbers(kind), score
        )
    for scenario, motion in TRACKING:
        kind, names = tuning.route_kind_of(scenario, motion), field_names(tuning.Route)
        score = functools.partial(tracking_score, kind)
        found[kind] = functools.partial(tune, tuning.route_for(scenario, motion), names, score)
    found[tuning.MEASURED] = functools.partial(
        tune, tuning.tuned_trials(), MEASURED_TERMS, measured_score
    )
    return found


if __name__ == "__main__":
    for kind in sys.argv[1:] or jobs():
        print(kind, end=": ", flush=True)
        chosen = dataclasses.asdict(jobs()[kind]())
        write_json(tuning.TUNED, json.loads(tuning.TUNED.read_text("utf-8")) | {kind: chosen})
        tuning._tuned.cache_clear()
        tuning._weights_of.cache_clear()
