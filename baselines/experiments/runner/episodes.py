"""Scores a controller, or the bound, on one held-out episode of the tracking task."""

import contextlib
import functools
from typing import NamedTuple

import numpy as np
import pandas as pd

from baselines.agent import Agent, play
from baselines.bound.upper import bound_of
from baselines.controllers.one_slot import agent_of, stay_put
from baselines.experiments.runner.warm_up import warm_up
from baselines.interface import Method, Problem, TrackingMethod
from baselines.scoring import scoring_own_code
from pinch_env import Motion, Scenario
from pinch_env._support.checks import Array
from pinch_env._support.timing import Stopwatch
from pinch_env.envs.tracking import TrackingEnv
from pinch_env.model.fields.power import dbm, watts
from pinch_env.model.geometry.drops import derive_seed
from pinch_env.model.rewards import priced
from pinch_env.model.scenario import MAX_POWER_RANGE_DB
from pinch_env.model.traits import criteria_of, is_constrained, is_plain_rate


def episode_steps(
    method: Method, problem: Problem, motion: Motion, index: int, walk: Array | None = None
) -> tuple[list[dict[str, Array]], float]:
    """Plays an episode. Returns each slot's info with its `reward`, and the seconds of all."""
    scenario, seed = problem.scenario, derive_seed("test", problem.seed, index)
    if scenario.power_control and not method.own:  # a method's powers have no floor
        scenario = scenario.replace(power_range_db=MAX_POWER_RANGE_DB)
    options = {"devices": problem.devices} if walk is None else {}
    make = functools.partial(
        TrackingEnv, scenario, motion, walks=None if walk is None else walk[None]
    )

    def players() -> list[tuple[Agent, TrackingEnv]]:
        if not isinstance(method, TrackingMethod):
            return [(stay_put(scenario, motion, problem.seed), make())]
        built = agent_of(method, scenario, motion, problem.seed)
        if not method.informed:
            return [(built, make())]
        return [(strategy((env := make()).task), env) for strategy in built]

    def first_actions() -> object:
        return [agent.act(env.reset(seed=seed, options=options)[0]) for agent, env in players()]

    warm_up(method, scenario, first_actions)
    ready = players()
    veil = scoring_own_code(scenario) if method.own else contextlib.nullcontext()
    with veil, Stopwatch() as watch:
        played = [play(agent, env, seed, options) for agent, env in ready]
    return max(played, key=lambda steps: sum(step["reward"] for step in steps)), watch.seconds


class Means(NamedTuple):
    """An episode's means for each slot. Under constraints, the value is over the slots met."""

    min_rate: float | None  # less the cost of moving, if the objective is a plain rate
    value: float  # less the cost of moving
    seconds: float
    powers_dbm: list[float] | None  # of each transmitter's mean watts
    met: float | None  # the share of slots


def run_episode(
    method: Method, problem: Problem, motion: Motion, index: int, walk: Array | None = None
) -> Means:
    steps, seconds = episode_steps(method, problem, motion, index, walk)
    scenario, slots = problem.scenario.as_built, pd.DataFrame(steps)
    powers = met = None
    if scenario.power_control:
        powers = dbm(watts(np.stack(slots["powers_dbm"])).mean(axis=0)).tolist()
    if not isinstance(method, TrackingMethod):
        with Stopwatch() as watch:  # the devices walk alike whatever the antennas do
            value = float(np.mean([bound_of(scenario, drop) for drop in slots["true_devices"]]))
        min_rate = value if scenario.objective == "min-rate" else None
        return Means(min_rate, value, (seconds + watch.seconds) / len(steps), powers, met)
    min_rate, value = slots["min_rate"].mean(), slots["reward"].mean()
    if is_constrained(scenario):
        value, met = _value_where_met(scenario, slots), float(slots["met"].mean())
    elif is_plain_rate(scenario):
        min_rate = value - (slots.get("sum_rate", slots["min_rate"]) - slots["min_rate"]).mean()
    return Means(float(min_rate), float(value), seconds / len(steps), powers, met)


def _value_where_met(scenario: Scenario, slots: pd.DataFrame) -> float:
    """Over all slots if none is met. The moves of every slot count."""
    values = slots["value"][slots["met"]] if slots["met"].any() else slots["value"]
    if criteria_of(scenario).is_least_power:
        return -float(dbm(watts(-values).mean()))
    if_moves_were_free = priced(scenario, slots["value"].to_numpy(), slots["cost"].to_numpy())
    return values.mean() - (if_moves_were_free - slots["reward"]).mean()
