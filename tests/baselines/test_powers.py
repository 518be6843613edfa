"""Methods, tables and folders under objectives and power control."""

import itertools
import json
import math

import gymnasium as gym
import numpy as np
import oracle
import pandas as pd
import pytest
from scipy.special import lambertw

import baselines
from baselines import Agent, AutoAlign, solve, summarize, upper_bound
from baselines.experiments.report.text import format_summary
from pinch_env import Motion, Objective, Scenario, evaluate, objectives, sample_drops

FAIR = Scenario(
    objective=objectives.energy_efficiency(0.1, True), power_control=True, tx_power_dbm=30
)
LEAST = Scenario(objective=objectives.least_power(1.5), power_control=True)
ETA = (Scenario().wavelength / (4 * math.pi)) ** 2


def sweep(*arguments, **options):
    return baselines.sweep(*arguments, **{"drops": 3, "jobs": 1, "progress": False} | options)


@pytest.mark.parametrize("method", ["search", "grid", "pso:particles=32:iterations=80"])
@pytest.mark.parametrize("circuit", [0.01, 1.0])
def test_one_device_has_the_efficiency_of_the_closed_form(method, circuit):
    scenario = FAIR.replace(num_devices=1, objective=objectives.energy_efficiency(circuit))
    gain = ETA / 1e-12 / (3**2 + 2**2)
    power = (math.exp(1 + lambertw((gain * circuit - 1) / math.e).real) - 1) / gain
    expected = math.log2(1 + gain * power) / (power + circuit)
    assert solve(scenario, [[11, 2]], method).value == pytest.approx(expected, rel=1e-5)


def test_one_antenna_needs_the_power_of_the_closed_form():
    rate, fields = 1 / math.log(2), {"access": "tdma", "allocation": "equal", "tx_power_dbm": 30}
    scenario = Scenario(
        5, 1, 40, objective=objectives.least_power(rate), power_control=True, **fields
    )
    for drop in sample_drops(scenario, 4):
        found, (x, y) = solve(scenario, drop, "search"), drop.T
        expected = 1e-12 * math.expm1(5) * ((x - x.mean()) ** 2 + y**2 + 9).sum() / ETA
        assert (10 ** (found.powers_dbm / 10 - 3)).sum() == pytest.approx(expected, rel=3e-3)
        assert found.min_rate >= rate


@pytest.mark.parametrize("fields", [{}, {"access": "mmse"}, {"direction": "downlink"}], ids=str)
@pytest.mark.parametrize(
    "objective",
    [
        "min-rate",
        "energy-efficiency:circuit_watts=0.01",
        "least-power:rate=0.5",
        "proportional-fair",
        "weighted-sum:weights=1,3",
    ],
)
@pytest.mark.slow
def test_search_is_no_worse_than_brute_force(objective, fields):
    scenario = Scenario(2, 1, objective=objective, power_control=True, **fields)
    [drop] = sample_drops(scenario, 1, seed=3)
    count = 1 if "direction" in fields else 2
    powers = np.array(list(itertools.product(np.linspace(-30, 10, 21), repeat=count)))
    tried = evaluate(scenario, drop, np.linspace(0, 30, 61)[:, None, None], powers_dbm=powers)
    found, tried = solve(scenario, drop, "search"), tried.value[tried.met]
    assert found.met
    assert found.value >= tried.max() - 1e-3 * abs(tried.max())
    assert (
        found.value == evaluate(scenario, drop, found.positions, powers_dbm=found.powers_dbm).value
    )


@pytest.mark.parametrize(
    "scenario", [FAIR, LEAST, Scenario(objective="weighted-sum:weights=5,1,1", allocation="equal")]
)
@pytest.mark.slow
def test_the_rule_lies_between_the_simple_methods_and_search(scenario):
    rule, simple = (name + "+power" * scenario.power_control for name in ("align", "above-devices"))
    means = sweep(scenario, ["search", rule, simple], drops=6).groupby("method")["value"].mean()
    gap = 0.5 if scenario is LEAST else 0.015 * means["search"]
    assert means[simple] < means["search"] - gap < means[rule] <= means["search"]


def test_a_method_that_only_places_runs_at_full_power_and_the_table_says_so():
    def both(devices):
        return [5, 15, 25], [0, -50, 15]

    table = sweep(LEAST, ["uniform", "uniform+search", both, lambda devices: (5, 15, 25)], drops=1)
    assert table["full_power"].tolist() == [True, False, False, True]
    assert table["powers_dbm"][[0, 2, 3]].tolist() == [[10] * 3, [0, -50, 10], [10] * 3]
    assert table["status"][2] == "projected"
    text = format_summary(summarize(table, "uniform"))
    assert "uniform, <lambda> are at full power" in text and "power (dBm)" in text
    assert "uniform (full power)" in [
        t.get_text() for t in baselines.plot_cdf(table).legends[0].texts
    ]


def test_levels_in_db_have_no_ratio():
    quiet = LEAST.replace(tx_power_dbm=-10, noise_dbm=-130)
    summary = summarize(sweep(quiet, ["uniform", "random"]), "uniform")
    assert summary["difference"].notna().all() and summary["ratio"].isna().all()


def test_powers_without_power_control_fail_the_row():
    table = sweep(Scenario(), lambda devices: ([5, 15, 25], 0), drops=1)
    assert table["status"][0] == "failed" and "power_control=True" in table["message"][0]
    assert "powers_dbm" not in table and "unit" not in table


def test_auto_align_passes_the_powers_on():
    agent = Agent(lambda observation: np.array([0, 0, 0, 1, 0.5, 0]), AutoAlign)
    table = sweep(FAIR, {"mine": agent, "rule": "above-devices+align"}, drops=1)
    np.testing.assert_allclose(table["powers_dbm"][0], [30, 20, 10])
    np.testing.assert_allclose(*table["positions"], atol=1e-3)


def test_as_agent_acts_with_the_powers():
    env = gym.make("PinchingUplink-v0", scenario=FAIR)
    observation, info = env.reset(seed=0)
    reward = env.step(baselines.as_agent("align+power", env).act(observation))[1]
    assert reward == pytest.approx(solve(FAIR, info["devices"], "align+power").value, rel=1e-3)


def test_in_tracking_controllers_that_set_powers_lead():
    methods = ["search", "follow-devices+power", "follow-devices", "stay-put"]
    table = sweep(FAIR, methods, motion=Motion(episode_slots=2), drops=1)
    assert table["full_power"].tolist() == [False, False, True, True]
    assert table["value"][0] > table["value"][1] > 5 * table["value"][2]
    np.testing.assert_allclose(table["powers_dbm"][3], 30)
    assert table["value"][3] == pytest.approx(3 * table["min_rate"][3] / 3.1)


def test_robust_keeps_a_margin_and_informed_needs_none():
    table = sweep(LEAST.replace(rician_k_db=8), ["search", "robust", "informed"], drops=4)
    by_method = table.groupby("method")
    assert by_method["met"].all().to_dict() == {"search": False, "robust": True, "informed": True}
    assert by_method["value"].mean().idxmin() == "robust"
    assert by_method["min_rate"].min()["informed"] >= 1.5


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (
            lambda: upper_bound(Scenario(objective="proportional-fair"), np.ones((3, 2))),
            "objective",
        ),
        (lambda: upper_bound(Scenario(power_control=True), np.ones((3, 2))), "power_control"),
        (lambda: sweep(Scenario(), "align+power"), "needs a scenario with power_control"),
        (lambda: sweep(FAIR, "centred+search"), "cannot follow"),
        (lambda: sweep(FAIR, "informed", motion=Motion()), "power_control in tracking"),
    ],
)
def test_refusals_name_their_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def scaled(factor, unit="u"):
    return Objective(lambda rates, watts: factor * rates[:, 0], "first", unit)


def test_objectives_are_swept_each_with_its_own_unit():
    table = sweep(methods="uniform", over={"objective": ["min-rate", FAIR.objective, scaled(2)]})
    summary = summarize(table)
    assert summary["objective"][1] == "energy-efficiency:circuit_watts=0.1:fair=True"
    assert summary["unit"].tolist() == ["bit/s/Hz", "bit/J/Hz", "u"]
    labels = [axes.get_xlabel() for axes in baselines.plot_cdf(table).axes]
    assert labels == ["min rate (bit/s/Hz)", "fair energy efficiency (bit/J/Hz)", "first (u)"]
    assert "own unit" in baselines.plot_sweep(table).axes[0].get_ylabel()


def test_a_changed_objective_is_computed_again_and_nothing_is_lost(tmp_path):
    first = sweep(Scenario(objective=scaled(1)), "uniform", out=tmp_path)
    pd.testing.assert_frame_equal(
        sweep(Scenario(objective=scaled(1)), "uniform", out=tmp_path), first
    )
    with pytest.raises(ValueError, match="unit was u, now v"):
        sweep(Scenario(objective=scaled(1, "v")), "uniform", out=tmp_path)
    with pytest.raises(ValueError, match="must be finite"):
        sweep(Scenario(objective=scaled(np.nan)), "uniform", out=tmp_path)
    pd.testing.assert_frame_equal(baselines.load_results(tmp_path), first)
    second = sweep(Scenario(objective=scaled(2)), "uniform", out=tmp_path)
    np.testing.assert_allclose(second["value"], 2 * first["value"])
    assert len(json.loads((tmp_path / "superseded.jsonl").read_text())["rows"]) == 3


def test_a_name_and_a_unit_stay_text(tmp_path):
    objective = Objective(scaled(1).function, r"=\input{x}|<b>", "$%_&")
    table = sweep(Scenario(objective=objective), {"[a]": "uniform"})
    for suffix in ("csv", "md", "tex"):
        baselines.save_summary(summarize(table), tmp_path / f"s.{suffix}")
    assert pd.read_csv(tmp_path / "s.csv")["objective_name"][0] == "'" + objective.name
    assert r"=\\input{x}\|\<b\> (\$%\_\&)" in (tmp_path / "s.md").read_text("utf-8")
    latex = (tmp_path / "s.tex").read_text("utf-8")
    assert r"={\textbackslash}input\{x\}\textbar{}\ensuremath{<}b\ensuremath{>} (\$\%\_\&)" in latex
    assert "\n{}[a] &" in latex
    baselines.plot_sweep(table).savefig(tmp_path / "plot.png", dpi=20)


def test_solve_takes_an_objective_from_toml_and_prints_powers(pinch, tmp_path):
    (tmp_path / "s.toml").write_text('objective = "least-power:rate=1"\npower_control = true\n')
    words = "solve", oracle.DATA.parent.parent / "examples/devices.csv", "--scenario=s.toml"
    text = pinch(*words, "--out=found.json")[1]
    assert "office: total power -8.2" in text and "dBm by search" in text and "power (dBm)" in text
    for record in json.loads((tmp_path / "found.json").read_text()):
        total = 10 * np.log10(np.sum(10 ** (np.array(record["powers_dbm"]) / 10)))
        assert record["value"] == pytest.approx(-total) and record["min_rate"] >= 1
    assert "at full power" in pinch(*words, "--method=uniform")[1]


@pytest.mark.parametrize(
    "objective",
    [
        objectives.weighted_sum([5, 1, 1]),
        Objective(lambda r, w: r[:, 0] - r[:, 1:].max(axis=1), "secrecy", "", "equal"),
        Objective(lambda r, w: (r > 3.6).sum(axis=1) - w.sum(axis=1), "served", "", "equal"),
    ],
    ids=lambda objective: objective.name,
)
def test_power_control_never_makes_search_worse(objective):
    fixed = Scenario(objective=objective, direction="downlink", access="tdma")
    for drop in sample_drops(fixed, 12)[-2:]:
        chosen = solve(fixed.replace(power_control=True), drop, "search").value
        assert chosen >= solve(fixed, drop, "search").value - 1e-9


def test_align_at_full_power_places_as_without_power_control():
    fixed = Scenario(objective=objectives.weighted_sum([5, 1, 1]), access="noma")
    table = sweep(fixed, "align", over={"power_control": [False, True]}, drops=1)
    assert table["positions"][0] == table["positions"][1]


def test_the_power_rule_needs_little_more_than_the_closed_form_of_noma():
    table = sweep(LEAST.replace(access="noma"), "align+power", drops=20)
    snr = evaluate(Scenario(), sample_drops(LEAST, 20), table["positions"].tolist()).snr
    sinr = 2**1.5 - 1  # the k-th weakest device is decoded over the k weaker ones
    milliwatts = 10 * (sinr * (1 + sinr) ** np.arange(3) / np.sort(snr)).sum(axis=1)
    assert table["value"].mean() > -10 * np.log10(milliwatts).mean() - 0.3
