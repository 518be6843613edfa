import dataclasses
import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import oracle
import pandas as pd
import pytest

from agents import suite as suite_module
from agents.suite import TASKS, suite
from baselines import Agent, load_results, solve, sweep
from pinch_env import Motion, Scenario, sample_drops
from pinch_env.envs.factory import standard_ids, standard_task

pytestmark = pytest.mark.usefixtures("no_figures", "quick_sca")


def test_the_ids_are_the_documented_tasks():
    pillars = [(6, 2, 1), (12, -2, 1), (18, 2, 1), (24, -2, 1)]
    sites = json.loads((oracle.DATA / "sites.json").read_text())
    beams = {"num_waveguides": 4, "access": "mmse"}
    fading = Scenario(4, 2, position_error_std=0.1, rician_k_db=10, **beams)
    downlink = Scenario(4, 4, objective="sum-rate", direction="downlink", **beams)
    assert {env_id: standard_task(env_id) for env_id in TASKS} == {
        "PinchingUplink-v0": (Scenario(), None),
        "PinchingUplinkTracking-v0": (Scenario(), Motion()),
        "PinchingLarge-v0": (Scenario(8, 8), None),
        "PinchingMIMO-v0": (Scenario(4, 2, num_waveguides=4, access="mmse"), None),
        "PinchingError-v0": (Scenario(position_error_std=0.05), None),
        "PinchingWarehouse-v0": (Scenario(pillars=pillars), Motion(0.1, 200, 1.0, move_cost=0.5)),
        "PinchingDownlink-v0": (downlink, None),
        "PinchingFading-v0": (fading, None),
        "PinchingPilots-v0": (fading, Motion(1, 32, 2, 0, 0, pilots=True)),
        "PinchingSite-v0": (Scenario(site={"pillars": sites["site 0"]}), None),
    }
    without_policy = {f"Pinching{n}-v0" for n in ("Secrecy", "Sensing", "Harvesting", "Wideband")}
    assert set(TASKS) == set(standard_ids()) - without_policy
    assert gym.make("PinchingMIMO-v0", height=5).scenario.access == "mmse"


def test_flags_override_the_env(pinch):
    Path("d.csv").write_text("1,2\n20,-3\n")
    out = pinch(
        "solve", "d.csv", "--env=PinchingMIMO-v0", "--height=5", "--method=uniform", "--json"
    )[1]
    scenario = Scenario(2, 2, height=5, num_waveguides=4, access="mmse")
    assert json.loads(out)[0]["value"] == solve(scenario, [[1, 2], [20, -3]], "uniform").value


def test_flags_override_the_envs_motion(pinch):
    words = ["--env=PinchingWarehouse-v0", "--episode-slots=2", "--drops=2", "--jobs=1", "--out=r"]
    assert pinch("sweep", "--methods=stay-put", *words)[0] == 0
    motion = json.loads(Path("r/sweep.json").read_text())["motion"]
    assert (motion["episode_slots"], motion["move_cost"]) == (2, 0.5)


def test_a_misspelt_env_is_refused(pinch):
    assert "did you mean 'PinchingLarge-v0'" in pinch("train", "--env=PinchingLarge")[2]


def test_the_suite_takes_no_scenario_flag(pinch):
    assert "--height cannot go with --suite" in pinch("benchmark", "--suite", "--height=4")[2]


def small_suite(out, agents=None):
    return suite(agents, tasks=["PinchingUplink-v0"], out=out, drops=3, jobs=1, progress=False)


@pytest.fixture(scope="module")
def with_own_agent(tmp_path_factory):
    """A suite's folder, and its tables before and after an own agent was added."""
    folder = tmp_path_factory.mktemp("suite")
    own = {"PinchingUplink-v0": {"=a|b_%": Agent(lambda o: np.array([-2 / 3, 0, 2 / 3]))}}
    return folder, small_suite(folder), small_suite(folder, own)


def test_an_own_agent_is_added_to_a_stored_suite(with_own_agent):
    _, first, table = with_own_agent
    pd.testing.assert_frame_equal(table[:4], first)
    assert table["method"].tolist() == ["search", "align", "any", "bound", "=a|b_%"]
    expected = oracle.min_rate(Scenario(), sample_drops(Scenario(), 3), [5, 15, 25]).mean()
    assert table["mean"][4] == pytest.approx(expected)
    assert table["over_classical"][4] == pytest.approx(expected - table["mean"][0])


def test_the_suite_keeps_labels_as_text(with_own_agent):
    folder, _, table = with_own_agent
    shipped, mine = (folder / "suite.md").read_text("utf-8").splitlines()[2:4]
    assert r"=a\|b\_%" in mine and "any" in shipped
    assert f", {table['over_rule'][4]:+.3f}" in mine and table["over_rule"][4] < -0.5
    assert r"=a\textbar{}b\_\%" in (folder / "suite.tex").read_text("utf-8")
    assert "'=a|b_%" in (folder / "suite.csv").read_text("utf-8")


def test_a_table_that_loses_a_row_is_set_aside(with_own_agent, tmp_path):
    folder = shutil.copytree(with_own_agent[0], tmp_path / "copy")
    written = (folder / "suite.csv").read_text("utf-8")
    assert not list(folder.glob("superseded*"))
    small_suite(folder)
    assert (folder / "superseded-1/suite.csv").read_text("utf-8") == written


def test_the_suite_refuses_a_bad_agent_or_task_before_it_runs_any(tmp_path):
    for methods, tasks, cause in [
        ({"PinchingWarehouse-v0": {"mine": "any"}}, None, "PinchingWarehouse-v0: policy"),
        ({"PinchingMIMO-v0": {"mine": "mimo"}}, "PinchingLarge-v0", "not among the tasks"),
        (None, ["PinchingLarge"], "did you mean"),
    ]:
        with pytest.raises(ValueError, match=cause):
            suite(methods, tasks=tasks, out=tmp_path)
    assert not list(tmp_path.iterdir())


def test_the_suite_refuses_a_foreign_folder_before_it_runs_any_task(tmp_path):
    sweep(methods="uniform", drops=2, out=tmp_path / "PinchingMIMO-v0", jobs=1, progress=False)
    with pytest.raises(ValueError, match="another configuration"):
        suite(tasks=["PinchingLarge-v0", "PinchingMIMO-v0"], drops=2, out=tmp_path)
    assert not (tmp_path / "PinchingLarge-v0").exists()


def test_a_folder_with_the_further_rivals_of_an_earlier_release_resumes(tmp_path):
    options, env_id = {"drops": 2, "jobs": 1, "progress": False}, "PinchingMIMO-v0"
    sweep(standard_task(env_id)[0], ["search", "pso"], out=tmp_path / env_id, **options)
    table = suite(tasks=env_id, out=tmp_path, **options)
    assert table["role"].tolist() == ["classical", "rule", "policy", "bound"]
    assert "pso" in load_results(tmp_path / env_id)["method"].array


@pytest.mark.slow
def test_every_task_runs_and_informed_is_no_rival(monkeypatch):
    def shortened(env_id):
        scenario, motion = standard_task(env_id)
        return scenario, motion and dataclasses.replace(motion, episode_slots=2)

    monkeypatch.setattr(suite_module, "standard_task", shortened)
    table = suite(drops=1, jobs=1, progress=False)
    assert len(table) == 4 * len(TASKS) and not table["failed"].any()
    informed = table[table["method"] == "informed"]
    assert informed["env"].tolist() == ["PinchingFading-v0", "PinchingPilots-v0"]
    assert set(informed["role"]) == {"bound"}
