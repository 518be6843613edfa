"""Invariants of the references, on seeded random tasks. benchmarks/references.py tries more."""

import dataclasses
import functools

import numpy as np
import pandas as pd
import pytest

from baselines import solve, summarize, sweep
from baselines.experiments.report.text import format_summary
from benchmarks import random_tasks
from benchmarks.references import compared, random_task
from pinch_env import Motion, Scenario, sample_drops
from pinch_env.envs.factory import standard_task

FADING, STANDING = standard_task("PinchingPilots-v0")
QUIET = {"jobs": 1, "progress": False}


def notes(summary):
    """Those that tell of a lost invariant."""
    return summary.loc[summary["note"].str.contains("loses to"), "note"].to_dict()


def assert_no_worse(summary, methods, rivals, slack=0.01):
    """By the means themselves: on a few drops, no loss lies beyond the interval of a note."""
    best = summary["mean"][rivals].max()
    assert summary["mean"][methods].min() >= best - slack * abs(best), summary["mean"]


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.slow
def test_align_loses_to_neither_above_devices_nor_random(seed):
    scenario, _ = random_task(seed, tracking=False)
    summary = compared(scenario, None, ["align", "above-devices", "random"], 24)
    assert_no_worse(summary, ["align"], ["above-devices", "random"])


@pytest.mark.parametrize("seed", [1, 3, 5])
@pytest.mark.slow
def test_no_method_beats_informed(seed):
    scenario, _ = random_task(seed, tracking=False)
    names = ["informed", "align", "search", "robust:effort=0.05"]
    assert_no_worse(compared(scenario, None, names, 4), names[:1], names[1:])


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.slow
def test_controllers_stand_between_stay_put_and_informed(seed):
    scenario, motion = random_task(seed, tracking=True, most_slots=4)
    if callable(scenario.access) and seed % 2:  # likely rooms are slow under an own rule
        scenario = scenario.replace(access="tdma")
    names = ["stay-put", "align", "plan", "robust:effort=0.05", "informed"]
    summary = compared(scenario, motion, names, 4)
    assert_no_worse(summary, ["informed"], names[:-1])
    assert_no_worse(summary, names[1:], ["stay-put"])


@pytest.mark.parametrize(
    ("formula", "objective"),
    [
        (random_tasks.equal_shares, "sum-rate"),
        (random_tasks.weighted, "sum-rate"),
        (random_tasks.weighted, "min-rate"),
        (random_tasks.concave, "sum-rate"),
    ],
)
def test_align_is_near_search_under_an_own_rule(formula, objective):
    access = random_tasks.own_rule(formula, 3, np.random.default_rng(0))
    means = compared(Scenario(access=access, objective=objective), None, ["align", "search"], 8)
    assert means["mean"]["align"] >= 0.97 * means["mean"]["search"]


def test_align_follows_an_own_rule_whose_weights_change_in_place():
    weights = np.array([1.0, 0.001])
    access = functools.partial(random_tasks.weighted, weights)
    scenario = Scenario(2, 2, access=access, objective="sum-rate")
    drop = [[3.0, 0.0], [27.0, 0.0]]
    assert solve(scenario, drop, "align").positions.max() < 5
    weights[:] = weights[::-1].copy()
    assert solve(scenario, drop, "align").positions.min() > 25


def test_informed_travels_to_the_feed_of_a_lossy_waveguide():
    scenario = Scenario(1, 1, waveguide_loss_db_per_m=1.0)
    drop = np.array([[[28.0, 0.0]]])  # path loss holds a greedy antenna near it
    motion = dataclasses.replace(STANDING, antenna_speed=4.0)
    table = sweep(scenario, ["informed", "search"], motion=motion, drops=drop, **QUIET)
    at_feed = solve(scenario, drop[0], "search").value
    assert table["value"][0] > max(0.75 * at_feed, table["value"][1])


@pytest.mark.slow
def test_informed_goes_on_until_it_has_arrived():
    motion = dataclasses.replace(STANDING, episode_slots=8)
    summary = compared(Scenario(waveguide_loss_db_per_m=1.0), motion, ["informed", "search"], 3)
    assert summary["mean"]["informed"] >= 0.999 * summary["mean"]["search"]


@pytest.mark.parametrize("cost", [2.0, 200.0])
@pytest.mark.parametrize("name", ["robust:effort=0.05", "locate"])
def test_no_move_is_made_that_cannot_repay(name, cost):
    scenario = Scenario(2, 2, position_error_std=0.1)
    motion = dataclasses.replace(STANDING, episode_slots=4, move_cost=cost)
    assert_no_worse(compared(scenario, motion, ["stay-put", name], 3), [name], ["stay-put"])


@pytest.mark.parametrize("name", ["plan", "robust:effort=0.05"])
def test_a_cost_of_next_to_nothing_does_not_stop_a_controller_from_following(name):
    scenario = Scenario(1, 1, position_error_std=0.02)
    free, priced = (
        compared(scenario, Motion(0.5, 12, move_cost=cost), [name, "stay-put"], 2)["mean"]
        for cost in (0, 1e-6)
    )
    assert priced[name] == pytest.approx(free[name], abs=0.02)
    assert free[name] > free["stay-put"] + 0.2


def test_plan_follows_alike_under_an_error_of_next_to_nothing():
    motion = Motion(episode_slots=30, move_cost=0.5)
    exact, reported = (
        compared(Scenario(position_error_std=error), motion, ["plan", "stay-put"], 2)["mean"]
        for error in (0, 1e-6)
    )
    # the two scenarios draw different waypoints, so the leads are compared
    lead = exact["plan"] - exact["stay-put"]
    assert reported["plan"] - reported["stay-put"] == pytest.approx(lead, rel=0.05)


def test_align_does_not_beat_informed_when_devices_hardly_move():
    motion = Motion(1, 12, min_device_speed=0, max_device_speed=0.01, move_cost=0.5)
    table = sweep(
        Scenario(objective="sum-rate"), ["informed", "align"], motion=motion, drops=3, **QUIET
    )
    assert (table["value"][:3].to_numpy() >= table["value"][3:].to_numpy()).all()


@pytest.mark.parametrize("error", [0, 0.05])
def test_align_beats_a_cluster_above_the_nearest_device_at_overloaded_receivers(error):
    def nearest(devices):
        x = [devices[abs(devices[:, 1] - y).argmin(), 0] for y in (-2.5, 2.5)]
        return np.add.outer(x, np.arange(-1.5, 2) * scenario.wavelength / 1.4).ravel()

    fields = {"num_waveguides": 2, "access": "mmse", "objective": "sum-rate"}
    scenario = Scenario(6, 4, position_error_std=error, **fields)
    means = summarize(sweep(scenario, ["align", nearest], drops=40, **QUIET))["mean"]
    assert means[0] > means[1]


def test_align_turns_a_null_to_an_eavesdropper():
    access = random_tasks.own_rule(random_tasks.secrecy, 3, np.random.default_rng(0))
    means = compared(Scenario(access=access, objective="sum-rate"), None, ["align", "search"], 8)
    assert means["mean"]["align"] >= 0.8 * means["mean"]["search"]


def test_a_move_that_repays_is_made():
    motion = dataclasses.replace(STANDING, move_cost=2.0)
    means = compared(FADING, motion, ["stay-put", "robust:effort=0.05"], 2)["mean"]
    assert means["robust:effort=0.05"] > means["stay-put"] + 0.5


def test_certainty_is_honoured_when_each_device_has_a_waveguide():
    scenario = Scenario(2, 2, num_waveguides=2, access="mmse", position_error_std=0.05)
    motion = dataclasses.replace(STANDING, episode_slots=2)
    names = ["locate:certainty=0", "locate:certainty=1", "search"]
    early, never, _ = sweep(scenario, names, motion=motion, drops=1, **QUIET)["value"]
    assert early != never


def table_of(means, **columns):
    noise = np.random.default_rng(0).normal(0, 0.01, (len(means), 20))
    rows = [
        {**columns, "method": method, "drop": drop, "min_rate": mean + noise[index, drop]}
        for index, (method, mean) in enumerate(means.items())
        for drop in range(20)
    ]
    fixed = {"seed": 0, "source": "sampled", "status": "ok", "uses_search": False, "seconds": 0}
    return pd.DataFrame(rows).assign(**fixed)


@pytest.mark.parametrize(
    ("means", "said"),
    [
        ({"informed": 1, "mine": 2, "bound": 3}, "informed is no ceiling here: it loses to mine"),
        ({"stay-put": 2, "climb": 1}, "climb is weak here: it loses to stay-put"),
        ({"align": 1, "random": 2, "uniform": 3}, "align is weak here: it loses to random"),
        ({"align": 1, "search": 1.2}, "align is weak here: it is over 10% behind search"),
        ({"plan": 1, "follow-devices": 2}, "plan is weak here: it loses to follow-devices"),
        ({"informed": 1, "centred": 2}, "centred is other hardware: a fixed array, with a"),
    ],
)
def test_the_table_says_where_a_reference_fails(means, said):
    summary = summarize(table_of(means))
    assert format_summary(summary).splitlines()[-1].startswith(said)
    assert (summary["note"] != "").sum() == 1


def test_notes_follow_the_method_and_not_its_label():
    methods = {"Fixed array": "centred", "conventional": lambda devices: devices[:, 0]}
    said = summarize(sweep(Scenario(), methods, drops=2, **QUIET))["note"]
    assert said[0].startswith("other hardware") and not said[1]


def test_a_loss_within_the_interval_gets_no_note():
    assert not notes(summarize(table_of({"align": 1, "random": 1.001})))


def test_a_note_names_the_points_at_which_it_holds():
    parts = [table_of({"align": height, "random": 2.5}, height=height) for height in (2, 3)]
    text = format_summary(summarize(pd.concat(parts, ignore_index=True)))
    assert text.endswith("align at height=2 is weak here: it loses to random")


@pytest.mark.parametrize("means", [{"a": -1, "b": -3}, {"a": -1, "b": 2}, {"a": 1, "b": -2}])
def test_a_negative_mean_has_no_ratio(means):
    summary = summarize(table_of(means), "a")
    assert np.isnan(summary["ratio"][1]) and "n/a" in format_summary(summary)
    assert summary["difference"][1] == pytest.approx(means["b"] - means["a"], abs=0.02)


def test_drops_with_their_own_powers_get_the_same_placement_alone_and_together():
    scenario = Scenario(2, 2, tx_power_dbm=[-10.0, 20.0])
    drops = sample_drops(scenario, 2)
    table = sweep(scenario, ["align"], drops=drops, **QUIET)
    assert table["positions"][1] == solve(scenario, drops[1], "align").positions.tolist()


def test_plan_makes_no_move_that_the_episode_is_too_short_to_repay():
    scenario = Scenario(1, 1, waveguide_loss_db_per_m=1.0)
    motion = Motion(episode_slots=2, move_cost=2.0, min_device_speed=0, max_device_speed=0)
    means = compared(scenario, motion, ["plan", "stay-put"], 2)["mean"]
    assert means["plan"] == pytest.approx(means["stay-put"], abs=1e-4)


@pytest.mark.parametrize("step", [0.5, 0.1, 0.02])
def test_align_holds_on_a_step_of_many_wavelengths(step):
    means = compared(Scenario(position_step=step), None, ["align", "search"], 12)["mean"]
    assert means["align"] >= 0.97 * means["search"]


def test_an_own_method_with_a_built_in_label_stays_own_in_a_csv_file(tmp_path):
    table = sweep(methods={"centred": lambda devices: devices[:, 0]}, drops=2, **QUIET)
    table.to_csv(tmp_path / "t.csv")
    assert summarize(pd.read_csv(tmp_path / "t.csv", index_col=0))["note"].tolist() == [""]
