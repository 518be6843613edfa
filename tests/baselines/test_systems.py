import itertools
import json
import runpy
from pathlib import Path

import numpy as np
import oracle
import pandas as pd
import pytest

from baselines import load_results, solve, summarize, sweep, upper_bound
from pinch_env import Scenario, evaluate, sample_drops
from pinch_env.envs.factory import standard_task

BEST_KNOWN = json.loads((oracle.DATA / "systems_best_known.json").read_text())
BEST_KNOWN += json.loads((oracle.DATA / "downlink_best_known.json").read_text())
EXAMPLE = runpy.run_path(Path(__file__).parents[2] / "examples/regularised_zero_forcing.py")


@pytest.mark.parametrize("case", BEST_KNOWN, ids=lambda case: case["name"])
@pytest.mark.slow
def test_search_is_near_the_best_known_and_the_bound(case):
    scenario = Scenario(**case["scenario"])
    drops, best = case["devices"][:15], case["value"][:15]  # benchmarks/system_quality.py has all
    values = np.array([solve(scenario, drop, "search").value for drop in drops])
    bounds = np.array([upper_bound(scenario, drop) for drop in drops])
    assert (values / best).mean() >= 0.997
    assert (values / bounds).mean() >= (
        0.92 if oracle.takes_one_waveguide(vars(scenario)) else 0.96
    )
    assert (bounds >= np.maximum(values, best)).all()


@pytest.mark.parametrize("rule", oracle.DISTINCT_RULES, ids=str)
@pytest.mark.slow
def test_methods_are_feasible_and_under_the_bound_in_any_system(rule):
    for seed in (0, 2):
        rng = np.random.default_rng([seed, oracle.RULES.index(rule)])
        scenario = oracle.random_system(rng, rule, position_step=[None, None, 0.01][seed])
        drop = sample_drops(scenario, 1, seed)[0]
        methods = (
            "search",
            "pso:iterations=40",
            "grid:points_per_wavelength=0.5",
            "align",
            "random+search",
        )
        solutions = [solve(scenario, drop, method) for method in methods]
        for solution in solutions:
            oracle.assert_feasible(scenario, solution.positions)
            assert solution.value <= upper_bound(scenario, drop)
        assert solutions[0].value >= 0.95 * max(solution.value for solution in solutions)


@pytest.mark.parametrize("rule", oracle.DISTINCT_RULES, ids=str)
@pytest.mark.parametrize("shape", [(2, 1), (1, 2)])
@pytest.mark.slow
def test_two_antennas_by_brute_force(rule, shape):
    shape = (1, 2) if oracle.takes_one_waveguide(rule) else shape
    fixed = {
        "num_waveguides": shape[0],
        "num_antennas": shape[1],
        "area_length": 0.8,
        "height": 0.3,
    }
    fixed |= {"num_devices": shape[0] if rule["access"] == "zf" else 3, "carrier_hz": 3e9}
    scenario = oracle.random_system(np.random.default_rng(oracle.RULES.index(rule)), rule, **fixed)
    drop = sample_drops(scenario, 1)[0]
    link = evaluate(scenario, drop, np.dstack(np.meshgrid(*[np.linspace(0, 0.8, 250)] * 2)))
    best = link.value[link.feasible].max()
    assert upper_bound(scenario, drop) >= best
    assert solve(scenario, drop, "search").value >= 0.98 * best


@pytest.mark.parametrize("access", ["tdma", "noma", "mmse"])
def test_grid_ends_where_no_single_move_gains(access):
    scenario = Scenario(3, 1, 1.0, num_waveguides=2, access=access)
    drop = sample_drops(scenario, 1)[0]
    solution, points = solve(scenario, drop, "grid"), np.arange(0, 1, scenario.wavelength / 20)
    for moved in range(2):
        trials = np.tile(solution.positions, (len(points), 1))
        trials[:, moved] = points
        assert evaluate(scenario, drop, trials).value.max() <= solution.value * (1 + 1e-3)


def test_the_fixed_array_has_a_receiver_for_each_antenna():
    scenario = Scenario(2, 2, num_waveguides=2, access="mmse", waveguide_loss_db_per_m=1)
    drop = sample_drops(scenario, 1)[0]
    x, y = (
        np.array([0, 1, 0, 1])[:, None] * scenario.min_spacing,
        np.array([-2.5, -2.5, 2.5, 2.5])[:, None],
    )
    r = np.sqrt((x - drop[:, 0]) ** 2 + (y - drop[:, 1]) ** 2 + 9)
    h = 1e5 * scenario.wavelength / (4 * np.pi) * np.exp(2j * np.pi * r / scenario.wavelength) / r
    expected = -np.log2(np.linalg.inv(np.eye(2) + h.conj().T @ h).diagonal().real)
    np.testing.assert_allclose(solve(scenario, drop, "conventional").rates, expected)
    with pytest.raises(ValueError, match="sca designs for one waveguide"):
        solve(scenario, drop, "sca")


@pytest.mark.usefixtures("no_figures", "quick_validation")
def test_an_own_rule_is_searched_swept_and_never_stored(tmp_path, capsys):
    rule = EXAMPLE["regularised_zero_forcing"]
    scenario = Scenario(2, 1, area_length=3, num_waveguides=2, access=rule, direction="downlink")
    options = {"drops": 3, "out": tmp_path, "progress": False}
    methods = ["search", "grid", "pso:iterations=30"]
    table = sweep(scenario, methods, jobs=2, **options)
    drops = sample_drops(scenario, 3)
    best = evaluate(
        scenario.replace(access="mmse"), drops[table["drop"]], table["positions"].tolist()
    )
    assert (0.8 * best.value < table["value"]).all() and (table["value"] <= best.value).all()
    assert table["value"][:3].mean() >= 0.997 * table["value"][3:].mean()
    assert '"own:regularised_zero_forcing"' in (tmp_path / "sweep.json").read_text()
    assert load_results(tmp_path).equals(table)

    def regularised_zero_forcing(channel):
        return rule(channel) / 2

    halved = sweep(scenario.replace(access=regularised_zero_forcing), methods, jobs=1, **options)
    np.testing.assert_allclose(halved["value"], table["value"] / 2, rtol=0.01)


def test_the_bound_refuses_an_own_rule():
    scenario = Scenario(2, 1, num_waveguides=2, access=EXAMPLE["regularised_zero_forcing"])
    with pytest.raises(ValueError, match="own:regularised_zero_forcing"):
        upper_bound(scenario, sample_drops(scenario, 1)[0])


@pytest.mark.usefixtures("no_figures", "quick_validation")
def test_a_sweep_takes_system_fields_from_flags_and_files(pinch):
    Path("s.toml").write_text('pillars = [[6, 2, 1]]\nobjective = "sum-rate"\n')
    over = ["--over=access=tdma,mmse", "--over=num_waveguides=1:2", "--over=pillars=[],[[9,-1,1]]"]
    status, out, _ = pinch(
        "sweep",
        "--scenario=s.toml",
        *over,
        "--methods",
        "uniform",
        "bound",
        "--drops=2",
        "--jobs=1",
        "--out=r",
    )
    table = load_results("r")
    assert status == 0 and "sum rate" in out and len(summarize(table)) == 16
    row = table.query("method == 'uniform'").iloc[-1]
    scenario = Scenario(num_waveguides=2, access="mmse", objective="sum-rate", pillars=[(9, -1, 1)])
    assert row["value"] == pytest.approx(
        evaluate(scenario, sample_drops(scenario, 2)[1], row["positions"]).sum_rate
    )
    assert pd.read_csv("r/results.csv")["value"].notna().all()


@pytest.mark.usefixtures("no_figures")
def test_solve_takes_pillars_and_waveguides(pinch):
    Path("d.csv").write_text("1,2\n20,-3\n")
    out = pinch("solve", "--pillars", "6", "-2", "1", "d.csv", "--num-waveguides=2", "--plot")[1]
    assert "waveguide 2: antennas at x = 1.0" in out and Path("placement.pdf").exists()
    assert "line 1: the position (1, 2) is inside" in pinch("solve", "d.csv", "--pillars=1,2,1")[2]


@pytest.mark.parametrize("case", json.loads((oracle.DATA / "hard_drops.json").read_text()))
def test_hard_drops(case):
    assert (
        solve(Scenario(**case["scenario"]), case["devices"], "search").min_rate
        >= 0.995 * case["min_rate"]
    )


def test_a_fine_step_with_many_antennas_and_a_coarse_one_with_few_places():
    fine = Scenario(2, 128, position_step=0.001)
    oracle.assert_feasible(fine, solve(fine, [[3, 1], [20, 2]], "search").positions)
    coarse = Scenario(3, 16, area_length=22, position_step=1.0)
    drop = sample_drops(coarse, 1)[0]
    best = evaluate(coarse, drop, list(itertools.combinations(range(23), 16))).min_rate.max()
    assert solve(coarse, drop, "search").min_rate == pytest.approx(best, rel=1e-12)


@pytest.mark.parametrize("rule", oracle.DISTINCT_RULES, ids=str)
@pytest.mark.slow
def test_the_bound_is_tight_for_one_antenna_among_pillars(rule):
    devices = 1 if rule["access"] == "zf" else 3
    warehouse = standard_task("PinchingWarehouse-v0")[0]
    for seed, more in enumerate([{}, {"waveguide_loss_db_per_m": 0.5}, {"position_step": 0.5}]):
        scenario = warehouse.replace(num_devices=devices, num_antennas=1, **rule | more)
        drop = sample_drops(scenario, 1, seed)[0]
        x = np.linspace(0, 30, 61 if scenario.position_step else 60_001)
        best = evaluate(scenario, drop, x[:, None]).value.max()
        assert best <= upper_bound(scenario, drop) <= best / 0.998


def test_the_centred_array_stands_at_mid_room_and_matches_sca():
    scenario = Scenario()
    drops = sample_drops(scenario, 20)
    solutions = [solve(scenario, drop, "centred") for drop in drops]
    x = 15 + scenario.min_spacing * np.array([-1, 0, 1])
    np.testing.assert_allclose(solutions[0].positions, x, atol=1e-12)
    gains = sum(oracle.snr(Scenario(3, 1), drops[0], [position]) for position in x)
    np.testing.assert_allclose(solutions[0].snr, gains)
    of_sca = np.mean([solve(scenario, drop, "sca").min_rate for drop in drops])
    assert np.mean([s.min_rate for s in solutions]) == pytest.approx(of_sca, rel=0.04)


@pytest.mark.parametrize(
    "fields",
    [{"waveguide_loss_db_per_m": 1.5}, {"waveguide_loss_db_per_m": 0.5, "area_length": 100}],
)
@pytest.mark.slow
def test_search_beats_pso_where_the_feed_competes(fields):
    scenario = standard_task("PinchingMIMO-v0")[0].replace(**fields)
    ours, rival = (
        np.mean([solve(scenario, drop, method).value for drop in sample_drops(scenario, 4)])
        for method in ("search", "pso")
    )
    assert ours > rival


@pytest.mark.slow
def test_search_finds_the_optimum_of_four_waveguides_on_a_step():
    scenario = Scenario(4, 1, num_waveguides=4, access="noma", objective="sum-rate")
    scenario = scenario.replace(position_step=1.0)
    x = np.stack(np.meshgrid(*[np.arange(31.0)] * 4), axis=-1)
    for drop in sample_drops(scenario, 5)[[2, 4]]:  # one descent misses their optima
        best = evaluate(scenario, drop, x).value.max()
        assert solve(scenario, drop, "search").value >= 0.999 * best
