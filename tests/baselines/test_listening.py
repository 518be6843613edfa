"""Methods, tables and files with listeners."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import oracle
import pytest

import baselines
import pinch_env
from baselines import AutoAlign, solve, solve_batch, summarize, sweep, upper_bound
from pinch_env import Scenario, evaluate, sample_drops
from pinch_env.constraints import max_received, min_rate, min_received
from pinch_env.envs.factory import standard_task
from pinch_env.objectives import least_power

CASES = json.loads((oracle.DATA / "listeners.json").read_text())
SECRECY, SENSING, HARVESTING = TASKS = [
    gym.make(f"Pinching{name}-v0").unwrapped.scenario
    for name in ("Secrecy", "Sensing", "Harvesting")
]
# Fig. 2a of Mao et al., arXiv 2505.24307: rates at radar SNRs of 0, 2, 4, 5 and 6.
MAO = {
    4: [14.21, 14.05, 13.73, 13.24, 11.96],
    8: [14.21, 13.76, 13.02, 11.12, 10.19],
    12: [14.21, 13.59, 12.58, 9.44, 9.06],
}


def values(scenario, drops, method):
    found = solve_batch(scenario, drops, method, jobs=1)
    return np.array([s.value for s in found]), np.array([s.met for s in found])


@pytest.mark.parametrize("apart", MAO)
def test_the_published_rates_under_a_radar_snr(apart):
    def needed_dbm(target, radar_snr):
        echo = sum(
            (0.05 / (4 * np.pi)) ** 2 / ((target[..., 1] - y) ** 2 + 9) for y in (-6, -2, 2, 6)
        )
        return 10 * np.log10(radar_snr * 1e-11 / echo) + 30

    room = {"area_length": 40, "area_width": 20, "waveguide_y": [-10 / 3, 10 / 3]}
    link = {"carrier_hz": 299_792_458 / 0.05, "tx_power_dbm": 40, "noise_dbm": -60}
    system = {"direction": "downlink", "access": "tdma", "phase_convention": "sum"}
    base = Scenario(1, 1, num_waveguides=2, num_listeners=1, **room, **link, **system)
    for snr, published in zip([0, 2, 4, 5, 6], MAO[apart], strict=True):
        floor = [min_received(lambda target, snr=snr: needed_dbm(target, snr))] if snr else []
        found = solve(base.replace(constraints=floor), [[20 + apart, -2], [20 - apart, 2]])
        assert found.met and found.min_rate == pytest.approx(published, abs=0.02), snr


@pytest.mark.parametrize("case", CASES, ids=["secrecy", "sensing"])
def test_search_and_align_reach_the_best_known_and_stay_under_the_bound(case):
    floor, drops = case["min_received_dbm"], np.array(case["drops"])
    scenario = Scenario(**case["scenario"], constraints=floor and min_received(floor))
    for method, share in (("align", 0.97), ("search", 0.995)):
        found, met = values(scenario, drops, method)
        assert met.all() and found.mean() >= share * np.mean(case["min_rate"]), method
    assert (found <= [upper_bound(scenario, drop) for drop in drops]).all()


@pytest.mark.parametrize("scenario", TASKS, ids=["secrecy", "sensing", "harvesting"])
def test_the_tasks_bind_can_be_met_and_have_a_fair_heuristic(scenario):
    drops = sample_drops(scenario, 20)
    (best, met), (aligned, aligned_met) = (values(scenario, drops, m) for m in ("search", "align"))
    assert met.mean() >= 0.9 and (aligned * aligned_met).mean() >= 0.96 * best.mean()
    free = scenario.replace(constraints=(), access="tdma")
    assert (values(free, drops, "search")[0] > best * 1.001).mean() > 0.5


def test_search_finds_the_optimum_of_two_antennas_on_a_step():
    scenario = SECRECY.replace(num_antennas=2, num_devices=1, position_step=0.02)
    points = np.arange(1501) * 0.02
    pairs = np.stack(np.triu_indices(len(points), 1), axis=1)
    for drop in sample_drops(scenario, 2):
        paths = np.array([oracle.channel(scenario, drop, [x])[0] for x in points]) / np.sqrt(2)
        snr = abs(paths[pairs].sum(axis=1)) ** 2
        best = np.log2((1 + snr[:, 0]) / (1 + snr[:, 1])).max()
        assert 0.98 * best <= solve(scenario, drop, "search").value <= best + 1e-9


def test_a_fixed_array_gives_the_eavesdropper_no_beam_of_her_own():
    """One antenna is the same hardware, as a fixed array or on a waveguide."""
    drop = [[14, 1], [25, -3]]
    lone = SECRECY.replace(num_devices=1, num_antennas=1)
    assert solve(lone, drop, "centred").value == pytest.approx(evaluate(lone, drop, [15]).value)
    array = solve(lone.replace(num_antennas=4), drop, "centred")
    assert 0.9 * np.log2(1 + array.snr[0]) < array.value < np.log2(1 + array.snr[0])


def test_the_least_power_of_one_antenna_for_a_device_and_a_target():
    fields = {"objective": least_power(8), "constraints": min_received(-70), "power_control": True}
    scenario = SENSING.replace(num_waveguides=1, num_antennas=1, **fields)
    for drop in sample_drops(scenario, 2):
        x = np.linspace(0, 30, 30001)[:, None]
        gains = (scenario.wavelength / 4 / np.pi) ** 2 / (
            (x - drop[:, 0]) ** 2 + drop[:, 1] ** 2 + 9
        )
        least_dbm = 10 * np.log10(([255e-9, 1e-7] / gains).max(axis=1).min())
        found = solve(scenario, drop, "search")
        assert found.met and found.powers_dbm[0] == pytest.approx(least_dbm, abs=0.05)


def test_a_ceiling_is_kept_by_a_null():
    scenario = SECRECY.replace(access="tdma", constraints=[max_received(-90), min_rate(1)])
    assert values(scenario, sample_drops(scenario, 6), "search")[1].all()


@pytest.mark.parametrize(
    "method",
    ["sca", "grid", "pso:iterations=20", "robust:effort=0.1", "informed", "uniform+search"],
)
@pytest.mark.parametrize(
    "hidden", [{"position_error_std": 0.01, "rician_k_db": 20}, {"site": {"pillars": [[9, 2, 1]]}}]
)
def test_methods_are_scored_as_evaluate_scores(method, hidden, quick_sca):
    scenario = SECRECY.replace(**hidden)
    found = solve(scenario, drop := sample_drops(scenario, 1)[0], method)
    assert found.value == pytest.approx(
        evaluate(scenario, drop, found.positions, reported=True).value
    )


def test_an_action_of_zero_behind_auto_align_is_the_aligned_rough_placement():
    env = AutoAlign(gym.make("PinchingSecrecy-v0"))
    _, info = env.reset(seed=0)
    expected = solve(SECRECY, info["devices"], "above-devices+align").value
    assert env.step(np.zeros(4))[1] == pytest.approx(expected, rel=1e-3)


def test_a_table_names_each_unit_and_notes_who_is_blind(tmp_path, quick_sca):
    options = {"drops": 2, "jobs": 1, "progress": False}
    secret = summarize(sweep(SECRECY, ["sca", "search", "bound"], out=tmp_path, **options))
    assert set(secret["objective_name"]) == {"min secrecy rate"}
    assert ["num_listeners" in note for note in secret["note"]] == [True, False, False]
    assert set(summarize(sweep(HARVESTING, ["centred"], **options))["unit"]) == {"µW"}


def test_a_file_lists_its_listeners_last(pinch):
    Path("last.csv").write_text("role,x,y\nuser,5,1\nuser,20,-2\neavesdropper,9,3\n")
    status, out, err = pinch("solve", "last.csv", "--env", "PinchingSecrecy-v0", "--json")
    [record] = json.loads(out)
    link = evaluate(SECRECY, [[5, 1], [20, -2], [9, 3]], record["positions"])
    assert not status and "2 devices, and then 1 listener" in err
    assert record["rates"] == pytest.approx(link.rates)
    assert record["received_dbm"] == pytest.approx(link.received_dbm, abs=1e-3)
    assert "listener at (9, 3)" in pinch("solve", "last.csv", "--env", "PinchingSecrecy-v0")[1]
    Path("first.csv").write_text("name,x,y\nEve,9,3\nAlice,5,1\nBob,20,-2\n")
    assert "devices first" in pinch("solve", "first.csv", "--env", "PinchingSecrecy-v0")[2]
    with pytest.raises(ValueError, match="devices first"):
        sweep(SECRECY, ["uniform"], drops="first.csv")
    assert "3 devices" in pinch("solve", "first.csv", "--method", "uniform")[2]


@pytest.mark.parametrize("name", ["Secrecy", "Sensing", "Harvesting"])
def test_the_commands_take_each_task(pinch, name, quick_validation, no_figures, quick_sca):
    env = "--env", f"Pinching{name}-v0"
    status, _, err = pinch("train", *env, "--steps=64", "--num-envs=16", "--out=run")
    assert not status and "cannot tell listeners from devices" in err
    words = "--policy=run", "--methods", "search", "centred", "--drops=2", "--jobs=1"
    assert "Result: the policy `run`" in pinch("benchmark", *words)[1]


SENSING = standard_task("PinchingSensing-v0")[0]


def test_a_links_snr_is_that_of_the_beam_which_is_sent():
    link = pinch_env.evaluate(SENSING, [[5, -2], [20, 2]], [5, 5.5, 17, 17.5])
    assert link.snr[0] < 0.99 * (abs(link.channel) ** 2).sum()
    assert link.rates[0] == pytest.approx(np.log2(1 + link.snr[0]))
    own = pinch_env.Constraint(lambda link: link.snr - 1, "audible")
    with pytest.raises(ValueError, match="no constraint but min_rate"):
        SENSING.replace(objective="harvested-power", constraints=[own])


def test_align_with_powers_nears_the_least_power_for_a_target():
    scenario = SENSING.replace(objective="least-power:rate=10", power_control=True)
    table = baselines.sweep(scenario, ["search", "align+power"], drops=6, jobs=1, progress=False)
    best, aligned = baselines.summarize(table)["mean"]
    assert aligned < best + 0.3


def test_align_keeps_up_with_a_cluster_under_position_error():
    scenario = standard_task("PinchingSecrecy-v0")[0].replace(position_error_std=0.1)
    table = baselines.sweep(scenario, ["align", "cluster"], drops=20, jobs=1, progress=False)
    aligned, clustered = baselines.summarize(table)["mean"]
    assert aligned >= 0.98 * clustered


def test_a_drop_without_its_listener_is_refused():
    with pytest.raises(ValueError, match="none for a listener"):
        baselines.sweep(standard_task("PinchingSecrecy-v0")[0], "align", drops=[[[5, 1], [20, 2]]])
