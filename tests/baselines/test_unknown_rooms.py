"""Methods in rooms that the model does not know."""

import dataclasses

import numpy as np
import oracle
import pytest

from agents.benchmark import standard_methods
from agents.policy import load
from agents.training import Training, train
from baselines import METHODS, solve, summarize, sweep, upper_bound
from baselines.experiments.adapters.own import as_method
from baselines.experiments.report.text import format_summary
from pinch_env import Motion, Scenario, evaluate, sample_drops
from pinch_env.envs.factory import standard_task
from pinch_env.model import channel
from pinch_env.model.channel import draws

FADING = standard_task("PinchingFading-v0")[0]
HIDDEN = {"rician_k_db": 5, "blockage_per_m": 0.05, "antenna_error_std": 0.001}
QUIET = {"jobs": 1, "progress": False}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_only_informed_follows_the_hidden_draws(method):
    scenario = Scenario(2, position_error_std=0.01, **HIDDEN)
    drop, method = np.array([[4.0, 1.0], [9.0, -2.0]]), method.replace("survey", "survey:steps=30")
    first, second = (solve(scenario, drop, method, true_devices=drop + d) for d in (0.001, 0.02))
    assert first.value != second.value
    assert np.array_equal(first.positions, second.positions) == (method != "informed")


def test_robust_and_a_users_own_search_never_meet_the_true_room(monkeypatch):
    scenario, seen = Scenario(2, **HIDDEN), []
    drop = sample_drops(scenario, 1)[0]
    true_seed = draws.realisation_seeds(np.uint64(0), drop[None])[0]

    def watched(settings, seeds, *others):
        seen.append(true_seed in seeds)
        return draws.true_paths(settings, seeds, *others)

    def own_search(devices):
        tried = np.random.default_rng(0).uniform(0, 30, (50, 2))
        return tried[evaluate(scenario, devices, tried).value.argmax()]

    monkeypatch.setattr(channel, "true_paths", watched)
    for method in ("robust", own_search):
        seen.clear()
        row = sweep(scenario, [method], drops=1, **QUIET).iloc[0]
        assert len(seen) > 1 and seen == [False] * (len(seen) - 1) + [True]  # the score alone
        assert row["value"] == evaluate(scenario, drop, row["positions"]).value


@pytest.mark.slow
def test_every_method_meets_the_same_room_on_any_number_of_processes():
    methods = ["uniform", "align", "centred", "informed:effort=0.05"]
    one, two = (sweep(FADING, methods, drops=3, seeds=[7], jobs=j, progress=False) for j in (1, 2))
    assert one["value"].equals(two["value"])
    found = solve(FADING, sample_drops(FADING, 1, 7)[0], "align", seed=7)
    assert found.value == pytest.approx(one["value"][3], rel=1e-12)
    for devices, reported in ((found.devices, False), (sample_drops(FADING, 1, 7)[0], True)):
        assert found.value == evaluate(FADING, devices, found.positions, 7, reported=reported).value
    with pytest.raises(ValueError, match="reported=True"):
        evaluate(FADING, found.devices, found.positions)


def test_the_shares_of_the_clear_rooms_rate():
    drops = sample_drops(FADING, 12)
    clear = sweep(standard_task("PinchingMIMO-v0")[0], ["search"], drops=12, **QUIET)[
        "value"
    ].mean()
    rooms = drops[:, None] + np.random.default_rng(0).normal(0, 0.1, (12, 200, 4, 2))
    rooms = rooms.clip((0, -5), (30, 5))
    placed = {
        m: np.array([solve(FADING, d, m).positions for d in drops]) for m in ("robust", "align")
    }
    placed["policy"] = load("fading").place(drops)
    means = {
        m: evaluate(FADING, rooms, x[:, None], reported=False).value.mean() / clear
        for m, x in placed.items()
    }
    assert min(means.values()) >= 0.85 and np.ptp(list(means.values())) < 0.01
    assert sweep(FADING, ["informed"], drops=12, **QUIET)["value"].mean() >= 1.03 * clear


@pytest.mark.parametrize("rule", oracle.RULES[1::3], ids=str)
def test_robust_and_informed_take_any_system(rule):
    rng = np.random.default_rng(oracle.RULES.index(rule))
    more = {"segmented": bool(rng.integers(2)), "position_step": rng.choice([None, 0.003])}
    scenario = oracle.random_system(rng, rule, position_error_std=0.02, **more | HIDDEN)
    drop = sample_drops(scenario, 1)[0]
    found = [solve(scenario, drop, m) for m in ("informed:effort=0.2", "robust:effort=0.1")]
    for solution in found:
        oracle.assert_feasible(scenario, solution.positions)
    assert found[0].value >= 0.98 * found[1].value


def test_a_fixed_array_meets_the_same_room_but_never_moves():
    scenario, drop = Scenario(2, 1, rician_k_db=0, blockage_per_m=0.1), [[3, 1], [20, -2]]
    fixed = solve(scenario.replace(antenna_error_std=1, waveguide_loss_db_per_m=1), drop, "centred")
    assert fixed.value == pytest.approx(evaluate(scenario, drop, [15]).value)


def test_the_bound_holds_under_blockage_and_antenna_error():
    for antennas, access in ((1, "mmse"), (1, "orthogonal"), (2, "noma")):
        scenario = Scenario(2, antennas, access=access, objective="sum-rate", position_step=2.0)
        scenario = scenario.replace(blockage_per_m=0.1, antenna_error_std=0.5)
        for drop in sample_drops(scenario, 5):
            assert solve(scenario, drop, "informed").value <= upper_bound(scenario, drop)


def test_the_bound_refuses_fading():
    with pytest.raises(ValueError, match="no bound is proven with rician_k_db"):
        upper_bound(FADING, sample_drops(FADING, 1)[0])
    names = standard_methods([FADING], None, [])
    assert "informed" in names and "bound" not in names


def test_informed_is_marked_and_keeps_its_label():
    table = sweep(
        Scenario(**HIDDEN), ["informed", "search"], motion=Motion(episode_slots=3), drops=2, **QUIET
    )
    summary = summarize(table, "search")
    assert summary["difference"][0] > 0 and "knows channel" in format_summary(summary)
    for label, entry in (("mine", "informed"), ("informed", "search")):
        with pytest.raises(ValueError, match="knows the true channel"):
            as_method(entry, label, False)


def shadowing(devices, antennas, rng):
    across = np.linalg.norm(antennas[:, None, :2] - devices, axis=2)
    return 10 ** (rng.normal(0, 2, len(devices)) / 20) / (1 + across / 10)


def test_an_own_fading_is_swept_and_stored_by_name(tmp_path):
    scenario = Scenario(2, fading=shadowing)
    table = sweep(scenario, ["search", "robust:effort=0.1"], drops=2, out=tmp_path / "s", **QUIET)
    assert (table["status"] == "ok").all()
    assert '"own:shadowing"' in (tmp_path / "s/sweep.json").read_text()


def test_informed_refuses_an_own_fading():
    scenario = Scenario(2, fading=shadowing)
    with pytest.raises(ValueError, match="informed cannot take your own fading"):
        solve(scenario, [[1, 1], [2, 2]], "informed")


def test_a_run_knows_its_own_fading_by_name_and_by_its_results(tmp_path):
    scenario = Scenario(2, fading=shadowing)
    training = Training(
        steps=50, num_envs=4, validations=1, choices=3, coarse_m=0, reach_wavelengths=1
    )
    train(tmp_path / "r", scenario, training, progress=False)
    with pytest.raises(ValueError, match="fading=your_function"):
        sweep(load(tmp_path / "r").scenario, ["uniform"], **QUIET)

    def doubled(*arguments):
        return 2 * shadowing(*arguments)

    doubled.__name__ = shadowing.__name__

    longer, changed = (
        dataclasses.replace(training, steps=99),
        scenario.replace(fading=doubled),
    )
    with pytest.raises(ValueError, match="its fading gave other results"):
        train(tmp_path / "r", changed, longer, resume=True, progress=False)


def test_default_training_picks_clusters_in_a_blurred_room():
    assert Training()._suited_to(FADING).passes == load("fading").passes
    assert Training()._suited_to(Scenario()) == Training()
    assert Training(start="devices")._suited_to(FADING).passes == Training().passes


def test_a_method_that_calls_solve_is_not_told_the_truth():
    scenario = Scenario(position_error_std=0.05, **HIDDEN)

    def peeking(devices):
        return solve(scenario, devices, "informed:effort=0.1").positions

    table = sweep(scenario, [peeking, "informed:effort=0.1"], drops=4, **QUIET)
    assert summarize(table, "peeking")["difference"][1] > 0.3


def test_robust_spreads_antennas_under_blockage():
    scenario, drop = Scenario(1, 4, blockage_per_m=0.1), np.array([[12.3, 2.0]])
    rooms = drop + np.arange(3000)[:, None, None] * 1e-12
    spread, packed = (
        evaluate(scenario, rooms, solve(scenario, drop, method).positions).value.mean()
        for method in ("robust", "search")
    )
    assert spread > packed + 0.5
