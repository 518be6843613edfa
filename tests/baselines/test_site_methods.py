"""Who is told what of a site, and how sweeps take one."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from agents.benchmark import benchmark
from baselines import METHODS, Agent, load_results, solve, summarize, sweep, upper_bound
from baselines.experiments.runner.work import episode_steps
from baselines.interface import Problem
from baselines.registry import CONTROLLERS, find_controller
from pinch_env import Motion, Scenario, evaluate, sample_drops, sample_site

SITE = sample_site(seed=0, index_error=0.02, height_error=0.05)
HALL = Scenario(site=SITE)
QUIET = {"jobs": 1, "progress": False}
DROP = sample_drops(HALL, 1)


@pytest.mark.usefixtures("quick_sca")
def test_only_learners_and_informed_place_otherwise_in_a_site():
    own = {
        "function": lambda devices, scenario: devices[:, 0] * 0.9 + scenario.as_built.height / 3,
        "agent": Agent(lambda observation: observation[::2]),
    }
    names = [*METHODS, "uniform+search", "uniform+align", "any", "m3n3"]
    names = {name: name.replace("survey", "survey:steps=30") for name in names}
    table = benchmark(None, names | own, over={"site": [None, SITE]}, drops=DROP, **QUIET)
    assert (table["status"] != "failed").all()
    placed = table.groupby("method")["positions"].agg(lambda rows: len(set(map(tuple, rows))))
    assert set(placed.index[placed > 1]) == {"informed", "survey", "free-floor"}


@pytest.mark.parametrize(
    "name", [c for c in CONTROLLERS if c not in ("informed", "climb", "locate", "sca")]
)
def test_no_controller_is_told_the_site(name):
    def positions(site):
        problem = Problem(Scenario(site=site), DROP[0], 0)
        steps, _ = episode_steps(find_controller(name), problem, Motion(episode_slots=2), 0)
        return [step["positions"] for step in steps]

    np.testing.assert_array_equal(positions(None), positions({"refractive_index": 1.41}))


@pytest.mark.parametrize("motion", [None, Motion(episode_slots=2)])
def test_an_agents_wrapper_sees_the_plan_and_its_rewards(motion):
    seen = []

    class Spy(gym.Wrapper):
        def step(self, action):
            result = super().step(action)
            planned = evaluate(Scenario(), result[4]["devices"], result[4]["positions"]).value
            seen.append((self.unwrapped.scenario, result[1] == pytest.approx(planned)))
            return result

    loud = Scenario(site={"noise_dbm": -30})
    table = sweep(loud, {"spy": Agent(lambda o: np.zeros(3), Spy)}, motion=motion, drops=1, **QUIET)
    assert set(seen) == {(Scenario(), True)} and table["value"][0] < 0.01


@pytest.mark.parametrize("motion", [None, Motion(episode_slots=2)])
def test_informed_and_the_bound_are_those_of_the_room_as_built(motion):
    tables = [
        sweep(s, ["informed", "bound"], motion=motion, drops=2, **QUIET)
        for s in (HALL, HALL.as_built)
    ]
    assert tables[0]["value"].tolist() == tables[1]["value"].tolist()


def test_the_bound_refuses_fading_in_the_site():
    with pytest.raises(ValueError, match="rician_k_db"):
        upper_bound(Scenario(site={"rician_k_db": 10}), DROP[0])


def test_a_device_may_stand_where_a_planned_pillar_was_not_built():
    scenario = Scenario(pillars=[(5, 2, 1)], site={"missing_pillars": [(5, 2, 1)]})
    drop = [[5, 2], [9, 1], [20, 0]]
    methods = {"agent": Agent(lambda o: o[::2]), "any": "any", "search": "search"}
    assert (benchmark(scenario, methods, drops=[drop], **QUIET)["status"] == "ok").all()
    with pytest.raises(ValueError, match="inside a pillar"):
        solve(Scenario(site={"pillars": [(5, 2, 1)]}), drop, "uniform")


@pytest.mark.usefixtures("no_figures")
def test_a_site_comes_from_toml_and_one_of_its_fields_is_swept(pinch):
    Path("hall.toml").write_text("[site]\npillars = [[7, 2, 1]]\n")
    words = [
        "--scenario=hall.toml",
        "--over=site.height=3,3.01",
        "--drops=2",
        "--jobs=1",
        "--out=r",
    ]
    status, out, _ = pinch("sweep", "--methods=uniform", *words)
    row = load_results("r").iloc[-1]
    built = Scenario(pillars=[(7, 2, 1)], height=3.01)
    assert status == 0 and "learned from" in out and row["site.height"] == 3.01
    assert row["value"] == evaluate(built, sample_drops(built, 2)[1], row["positions"]).value


def test_a_field_that_no_site_holds_cannot_be_swept_in_one():
    with pytest.raises(ValueError, match="site cannot hold area_length"):
        sweep(methods=["uniform"], over={"site.area_length": [20]}, **QUIET)


def test_a_folder_never_gives_the_rows_of_another_site(tmp_path):
    def values(noise_dbm):
        over = {"site": {"hall": {"noise_dbm": noise_dbm}}}
        return sweep(methods=["uniform"], over=over, drops=2, out=tmp_path, **QUIET)["value"]

    assert (values(-90) > values(-80)).all()
    with pytest.raises(ValueError, match="another configuration"):
        sweep(HALL, ["uniform"], drops=2, out=tmp_path, **QUIET)


def test_an_own_fading_in_a_site_is_stored_by_name_and_followed(tmp_path):
    def values(factor):
        def damp(devices, antennas, rng):
            return np.full((len(antennas), len(devices)), factor)

        return sweep(Scenario(site={"fading": damp}), ["uniform"], drops=2, out=tmp_path, **QUIET)

    assert (values(1.0)["value"] > values(0.5)["value"]).all()
    assert '"own:damp"' in (tmp_path / "sweep.json").read_text()


def test_tables_count_the_placements_that_each_method_learnt_from():
    def act(observation):
        return np.zeros(3)

    methods = {"told": Agent(act, learned_from=77), "silent": Agent(act), "rule": "uniform"}
    methods |= {"survey": "survey:steps=30", "any": "any"}
    counts = summarize(benchmark(HALL, methods, drops=2, **QUIET))["learned_from"]
    assert counts.equals(pd.Series([77, np.nan, 0, 30, 0], name="learned_from"))


@pytest.mark.usefixtures("no_figures")
def test_a_site_in_toml_joins_that_of_the_env(pinch):
    Path("hall.toml").write_text("[site]\nheight = 3.01\n")
    words = ["--env=PinchingSite-v0", "--scenario=hall.toml", "--drops=2", "--jobs=1", "--out=r"]
    assert pinch("sweep", "--methods=uniform", *words)[0] == 0
    site = json.loads(Path("r/sweep.json").read_text())["scenario"]["site"]
    assert (site["height"], len(site["pillars"])) == (3.01, 16)
