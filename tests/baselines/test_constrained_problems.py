"""Methods, summaries and folders under constraints and the objectives that count power."""

import json
import shutil

import numpy as np
import oracle
import pytest
from scipy import stats
from scipy.optimize import minimize

from baselines import (
    load_results,
    plot_cdf,
    plot_sweep,
    save_summary,
    solve,
    solve_batch,
    summarize,
    sweep,
)
from baselines.experiments.report.leaderboard import result_line
from pinch_env import Constraint, Motion, Scenario, evaluate, objectives, sample_drops
from pinch_env.constraints import min_rate

QUIET = {"jobs": 1, "progress": False}
SMALL = Scenario(2, area_length=8.0, area_width=4.0)


def least_power(rate, scenario=SMALL, **fields):
    return scenario.replace(objective=objectives.least_power(rate), power_control=True, **fields)


def least_total_mw(gains, rate):
    """Of the orthogonal uplink, by SLSQP over the shares. `gains` are the SNRs at 1 mW."""

    def log_total(shares):
        return np.log((shares * (2 ** (rate / shares) - 1) / gains).sum())

    whole = {"type": "eq", "fun": lambda shares: shares.sum() - 1}
    count = len(gains)
    options = {"bounds": [(0.02, 1)] * count, "constraints": whole, "tol": 1e-12}
    return np.exp(minimize(log_total, np.full(count, 1 / count), **options).fun)


def test_a_greater_budget_never_costs():
    for drop in sample_drops(SMALL, 3):
        found = [solve(least_power(1, tx_power_dbm=dbm), drop) for dbm in (10, 40, 70)]
        for solution in found:
            gains = oracle.snr(SMALL.replace(tx_power_dbm=0), drop, solution.positions)
            assert solution.met and solution.value == pytest.approx(found[0].value, abs=0.05)
            assert 10 ** (-solution.value / 10) == pytest.approx(least_total_mw(gains, 1), 1e-4)


@pytest.mark.parametrize("method", ["centred", "centred+power"])
def test_a_fixed_array_chooses_its_powers(method):
    drop = sample_drops(SMALL, 1)[0]
    gains = solve(SMALL.replace(tx_power_dbm=0), drop, "centred").snr
    solution = solve(least_power(1, tx_power_dbm=40), drop, method)
    assert solution.met
    assert 10 ** (-solution.value / 10) == pytest.approx(least_total_mw(gains, 1), 1e-4)


@pytest.mark.parametrize("method", ["search", "grid", "pso", "align", "above-devices+search"])
def test_a_search_gives_up_value_to_meet_a_constraint(method):
    """The sum rate under `tdma` serves the better device alone, and cares for no other's SNR."""
    free = SMALL.replace(access="tdma", objective="sum-rate", area_length=30.0)
    heard = Constraint(lambda link: link.snr / 400 - 1, "heard")
    drop = [[2.0, 0.0], [28.0, 1.0]]
    assert solve(free, drop, "search").snr.min() < 400
    solution = solve(free.replace(constraints=heard), drop, method)
    assert solution.met and oracle.snr(free, drop, solution.positions).min() >= 400 * (1 - 1e-6)


def test_survey_meets_a_rate_wherever_standing_above_the_devices_does():
    site = least_power(1, site={"pillars": [(4, 1, 0.5)], "height": 3.02})
    table = sweep(site, ["survey:steps=300", "above-devices"], drops=20, **QUIET)
    met = summarize(table).set_index("method")["met"]
    assert met["survey:steps=300"] >= max(met["above-devices"], 0.95)


@pytest.fixture(scope="module")
def table():
    methods = ["search", "above-devices+power"]
    return sweep(least_power(3.6, Scenario()), methods, drops=40, **QUIET)


def test_a_least_power_is_the_mean_of_watts_over_the_drops_that_are_met(table):
    summary = summarize(table, outage=3.6).set_index("method")
    rows = table[table["method"] == "search"]
    milliwatts = (10 ** (np.array(rows["powers_dbm"].tolist()) / 10)).sum(axis=1)
    met, row = rows["min_rate"].to_numpy() > 3.6 - 1e-5, summary.loc["search"]
    assert 0.2 < met.mean() < 0.8 and milliwatts.max() <= 30 + 1e-9
    assert row["mean"] == pytest.approx(10 * np.log10(milliwatts[met].mean()))
    assert (row["met"], row["outage"]) == pytest.approx((met.mean(), 1 - met.mean()))
    interval = stats.binomtest(met.sum(), 40).proportion_ci()
    assert (row["met_low"], row["met_high"]) == pytest.approx(tuple(interval))
    assert (row["objective_name"], row["unit"]) == ("total power", "dBm")


def test_unmet_may_not_reward_a_miss(table):
    with pytest.raises(ValueError, match="would reward a miss"):
        summarize(table, unmet=0)
    assert summarize(table, unmet=15)["mean"][0] > summarize(table)["mean"][0]


def test_pairs_are_over_the_drops_that_both_meet_and_unmet_counts_the_rest():
    scenario = Scenario(objective="sum-rate", constraints=min_rate(2.7))
    table = sweep(scenario, ["above-devices", "search"], drops=40, **QUIET)
    value, met = (table.pivot(index="drop", columns="method")[key] for key in ("value", "met"))
    both = value[met.all(axis=1)].mean()
    row, as_zero = summarize(table).iloc[0], summarize(table, unmet=0).iloc[0]
    assert row["reference"] == "search" and 0 < row["met"] < 1
    assert row["difference"] == pytest.approx(both["above-devices"] - both["search"])
    assert as_zero["mean"] == pytest.approx((value * met)["above-devices"].mean())


def test_figures_show_a_power_with_its_plain_sign(table):
    assert "total power (dBm)" in plot_cdf(table).axes[0].get_xlabel()
    swept = sweep(least_power(1), ["uniform+power"], over={"height": [2, 6]}, drops=5, **QUIET)
    axes = plot_sweep(swept).axes[0]
    low, high = axes.lines[0].get_ydata()
    assert low < high < 0 and "total power (dBm)" in axes.get_ylabel()


def test_a_latex_table_names_the_objective(tmp_path):
    table = sweep(Scenario(objective="sum-rate"), ["uniform"], drops=3, **QUIET)
    save_summary(summarize(table), tmp_path / "table.tex")
    assert "sum rate" in (tmp_path / "table.tex").read_text()


def test_tracking_gives_the_share_of_slots_that_are_met():
    motion = Motion(episode_slots=6)
    table = sweep(
        Scenario(constraints=min_rate(2.5)), ["stay-put"], motion=motion, drops=12, **QUIET
    )
    np.testing.assert_allclose(table["met"] * 6, np.round(table["met"] * 6))
    assert table["met"].between(0, 1, "neither").any()
    assert (table["value"][table["met"] > 0] >= 2.5).all()


def test_tracking_counts_the_moves_of_every_slot_and_shows_no_price_as_a_power():
    def value(scenario, move_cost):
        motion = Motion(episode_slots=6, move_cost=move_cost)
        return sweep(scenario, ["follow-devices"], motion=motion, drops=6, **QUIET)["value"]

    plain, floored = Scenario(), Scenario(constraints=min_rate(2.8))
    np.testing.assert_allclose(
        value(floored, 0) - value(floored, 2), value(plain, 0) - value(plain, 2)
    )
    with pytest.raises(ValueError, match="move_cost"):
        value(least_power(1), 2)


def test_in_tracking_the_reference_chooses_its_powers():
    scenario, motion = least_power(1, rician_k_db=10.0), Motion(episode_slots=1)
    table = sweep(scenario, ["robust", "robust+power"], motion=motion, drops=1, **QUIET)
    assert table["is_reference"].tolist() == [False, True]


@pytest.mark.slow
def test_a_constraint_may_be_in_watts():
    def run(slack):
        capped = Constraint(
            lambda link: slack((10 ** (link.powers_dbm / 10 - 3)).sum(axis=1)), "cap"
        )
        scenario = SMALL.replace(constraints=capped, power_control=True)
        return sweep(scenario, ["align+power"], motion=Motion(episode_slots=2), drops=2, **QUIET)

    in_watts, as_ratio = run(lambda watts: 1e-3 - watts), run(lambda watts: 1 - watts / 1e-3)
    assert in_watts["met"].all()
    np.testing.assert_allclose(in_watts["value"], as_ratio["value"], rtol=1e-3)


@pytest.mark.slow
def test_under_fading_powers_miss_one_drop_in_a_hundred_and_waste_little():
    scenario = least_power(1, rician_k_db=3.0, tx_power_dbm=30)
    drops = sample_drops(scenario, 6)
    found = solve_batch(scenario, drops, "align+power", jobs=1)
    clear = solve_batch(scenario.replace(rician_k_db=None), drops, "align+power", jobs=1)

    def missed(solutions, added_db=0):
        positions, powers = zip(
            *((s.positions, s.powers_dbm + added_db) for s in solutions), strict=True
        )
        return 1 - np.mean(
            [evaluate(scenario, drops, positions, k, powers).met for k in range(500)]
        )

    margin_db = np.mean([plain.value - own.value for plain, own in zip(clear, found, strict=True)])
    assert 0.005 < missed(found) < 0.02 and missed(clear, margin_db - 2) > missed(found)


def test_search_keeps_up_with_align_under_an_own_floor():
    scenario = Scenario(
        objective="sum-rate", constraints=Constraint(lambda link: link.rates / 2 - 1, "2")
    )
    drop = sample_drops(scenario, 6)[5]
    assert solve(scenario, drop, "search").value >= solve(scenario, drop, "align").value


def test_the_result_line_counts_misses_as_its_table_does():
    scenario = Scenario(objective="sum-rate", constraints=min_rate(2.7))
    table = sweep(scenario, ["search", "above-devices"], drops=30, **QUIET)
    means = (table["value"] * table["met"]).groupby(table["method"]).mean()
    lead = means["search"] / means["above-devices"] - 1
    assert f"{lead:.1%} above `above-devices`" in result_line(table, summarize(table, unmet=0))


def test_flags_and_toml_state_the_same_problem(pinch, tmp_path):
    np.save("drops.npy", sample_drops(Scenario(), 4))
    (tmp_path / "s.toml").write_text('objective = "sum-rate"\nconstraints = ["min-rate:rate=2.8"]')
    words = "solve", "drops.npy", "--method=uniform", "--json"
    flagged = json.loads(
        pinch(*words, "--objective=sum-rate", "--constraints=min-rate:rate=2.8")[1]
    )
    assert flagged == json.loads(pinch(*words, "--scenario=s.toml")[1])
    assert {row["met"] for row in flagged} == {True, False}
    assert all(row["met"] == (min(row["rates"]) >= 2.8) for row in flagged)


def test_a_sweep_may_vary_the_constraints(pinch, no_figures):
    over = "--over=constraints=none,min-rate:rate=2,min-rate:rate=9"
    pinch("sweep", over, "--methods=uniform", "--drops=20", "--jobs=1", "--out=r")
    plain = evaluate(Scenario(), sample_drops(Scenario(), 20), [5, 15, 25]).min_rate
    assert summarize(load_results("r"))["met"].tolist() == [1, (plain >= 2).mean(), 0]


def test_a_faulty_constraint_loses_nothing_stored(tmp_path):
    state = {"slack": lambda link: link.snr / 100 - 1}

    def run():
        scenario = Scenario(constraints=Constraint(lambda link: state["slack"](link), "heard"))
        return sweep(scenario, ["uniform"], drops=6, out=tmp_path, **QUIET)

    first, sound = run(), state["slack"]
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    for state["slack"] in (
        lambda link: link.snr * np.nan,
        lambda link: link.snr.T,
        lambda link: np.random.default_rng().normal(size=link.snr.shape),
    ):
        with pytest.raises(ValueError, match="'heard'"):
            run()
        assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before
    state["slack"] = sound
    assert run().equals(first)
    state["slack"] = lambda link: link.snr / 1e-9 - 1
    assert run()["met"].all() and not first["met"].all()


def test_the_priced_rows_of_a_release_are_set_aside_and_computed_again(tmp_path):
    folder = shutil.copytree(oracle.DATA / "sweep_v4_least_power", tmp_path / "old")
    old = load_results(folder)
    assert (old["met"] == (old["min_rate"] >= 2.8)).all() and old["value"].min() < -20
    scenario = Scenario(objective=objectives.least_power(2.8), power_control=True)
    new = sweep(scenario, ["uniform"], drops=6, out=folder, **QUIET)
    np.testing.assert_allclose(new["value"], -10 * np.log10(30))
    aside = [json.loads(line) for line in (folder / "superseded.jsonl").read_text().splitlines()]
    assert sum(len(unit["rows"]) for unit in aside) == 6
