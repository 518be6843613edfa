import itertools

import numpy as np
import pytest

from baselines import summarize, sweep
from baselines.controllers import plan
from baselines.controllers.one_slot import search_cost
from baselines.solvers.search import Options
from pinch_env import Motion, Scenario, evaluate
from pinch_env.envs.factory import standard_task
from pinch_env.envs.tracking import TrackingEnv


def test_the_route_is_the_best_of_all_routes():
    rng, weights, prices = np.random.default_rng(0), np.array([1, 0.8, 0.5]), np.full(3, 0.1)
    for _ in range(10):
        stages = [rng.random(size) for size in (5, 9, 13)]
        best = max(
            sum(
                w * v[len(v) // 2 + k]
                for w, v, k in zip(weights, stages, np.cumsum(moves), strict=True)
            )
            - prices @ np.abs(moves)
            for moves in itertools.product(range(-2, 3), repeat=3)
        )
        found = plan._best_route(np.concatenate(stages), weights, prices, np.zeros(3, int))
        assert found == pytest.approx(best)


def test_search_cost_earns_the_best_reward_of_one_slot():
    scenario, motion = Scenario(2), Motion(antenna_speed=0.3, move_cost=2.0)
    for seed in range(4):
        env = TrackingEnv(scenario, motion)
        observation, info = env.reset(seed=seed)
        moves = np.dstack(np.meshgrid(*[np.linspace(-0.03, 0.03, 301)] * 2))
        link = evaluate(scenario, info["devices"], info["positions"] + moves)
        best = (link.value - 2 * abs(moves).sum(axis=2))[link.feasible].max()
        reward = env.step(search_cost(Options(), scenario, motion, 0).act(observation))[1]
        assert reward == pytest.approx(best, abs=0.004)


@pytest.mark.slow
def test_planning_pays_in_the_warehouse_and_the_bound_is_above_all():
    scenario, motion = standard_task("PinchingWarehouse-v0")
    table = sweep(
        scenario, ["plan", "search", "bound"], motion=motion, drops=2, jobs=1, progress=False
    )
    plan, search, bound = table["value"].to_numpy().reshape(3, -1)
    assert plan.mean() > 1.02 * search.mean() and (bound > np.maximum(plan, search)).all()


@pytest.mark.parametrize(
    "scenario",
    [
        Scenario(2, 2, num_waveguides=2, access="mmse", objective="sum-rate"),
        Scenario(position_step=0.05),
    ],
)
def test_controllers_serve_other_systems(scenario):
    methods = ["stay-put", "plan", "search-cost", "align", "bound"]
    motion = Motion(episode_slots=8, move_cost=0.05)
    summary = summarize(sweep(scenario, methods, motion=motion, drops=2, jobs=1, progress=False))
    assert not summary["failed"].any() and summary["mean"].idxmax() == 4
    assert (summary["mean"][1:3] > summary["mean"][0]).all()


def test_plan_states_its_size_limit():
    with pytest.raises(ValueError, match="plan takes up to M·W·N = 4096, got 4225"):
        sweep(Scenario(65), ["plan"], motion=Motion(), drops=1)
