"""Methods, folders and training on own rays, with radiation, and over a band."""

import json
import runpy

import numpy as np
import oracle
import pytest

from agents.training import Training, train
from baselines import load_results, solve, solve_batch, summarize, sweep, upper_bound
from pinch_env import Scenario, evaluate, sample_drops
from pinch_env.propagation import boxes, downward_beam, free_space

EXAMPLES = oracle.DATA.parents[1] / "examples"
side_walls = runpy.run_path(EXAMPLES / "reflecting_walls.py")["side_walls"]
RAYS = {"side_walls": side_walls, "downward_beam": downward_beam(8), None: None}
SETS = json.loads((oracle.DATA / "channels.json").read_text())
QUIET = {"jobs": 1, "progress": False}
WIDE = Scenario(bandwidth_hz=1e8)


def mean(scenario, drops, method):
    return np.mean([found.value for found in solve_batch(scenario, drops, method, jobs=1)])


@pytest.mark.parametrize("case", SETS, ids=lambda case: str(case["scenario"]))
@pytest.mark.slow
def test_search_nears_the_best_known(case):
    rays = {"propagation": RAYS[case["scenario"].get("propagation")]}
    scenario = Scenario(**case["scenario"] | rays)
    assert mean(scenario, case["devices"], "search") >= 0.995 * np.mean(case["min_rate"])


def test_cluster_is_tight_and_good_and_align_keeps_up():
    drops = SETS[0]["devices"]
    assert mean(WIDE, drops, "align") >= mean(WIDE, drops, "cluster")
    assert mean(WIDE, drops, "cluster") >= 0.98 * np.mean(SETS[0]["min_rate"])
    assert np.ptp(solve(WIDE, drops[0], "cluster").positions) < 1


@pytest.mark.parametrize("method", ["search", "grid:points_per_wavelength=1", "pso", "informed"])
def test_the_searches_find_a_gap_between_boxes(method):
    """The device sees the waveguide only through a slit, far from the point above it."""
    wall = boxes([[0, 12, 1, 1.01, 3], [12.3, 30, 1, 1.01, 3]], loss_db=60)
    scenario, device = Scenario(1, propagation=wall), [[9, 2]]
    best = evaluate(scenario, device, np.linspace(0, 30, 30_001)[:, None]).min_rate.max()
    assert solve(scenario, device, method).min_rate > 0.995 * best > 5


@pytest.mark.parametrize("access", ["orthogonal", "tdma", "ofdma"])
def test_the_bound_holds_over_a_band(access):
    for antennas in (1, 2, 3):
        scenario = Scenario(3, antennas, bandwidth_hz=5e7, access=access)
        [drop] = sample_drops(scenario, 1, seed=antennas)
        assert 0.9 < solve(scenario, drop, "search").value / upper_bound(scenario, drop) <= 1
    with pytest.raises(ValueError, match="bandwidth_hz where devices interfere"):
        upper_bound(scenario.replace(access="mmse"), drop)


def test_search_under_ofdma_beats_the_placements_of_other_schemes():
    ofdma = WIDE.replace(access="ofdma")
    for drop in sample_drops(WIDE, 2):
        others = [solve(scenario, drop, "search").positions for scenario in (WIDE, Scenario())]
        assert solve(ofdma, drop).value >= evaluate(ofdma, drop, others).value.max()
    with pytest.raises(ValueError, match="ofdma"):
        solve(ofdma, drop, "pso")


def test_a_method_that_misses_the_channel_is_noted():
    scenario = Scenario(propagation="downward-beam:exponent=8", bandwidth_hz=1e7)
    summary = summarize(sweep(scenario, ["search", "cluster", "uniform+align"], drops=2, **QUIET))
    blind = ["", "blind to propagation", "blind to propagation, bandwidth_hz"]
    assert summary["note"].tolist() == blind and set(summary["reference"]) == {"search"}


def weakened_by(factor):
    def weakened(*arguments):
        gain, delay = free_space(*arguments)
        return factor * gain, delay

    return weakened


def test_a_folder_names_own_rays_and_is_computed_anew_when_they_change(tmp_path):
    options = {"drops": 3, "out": tmp_path, **QUIET}
    first = sweep(Scenario(propagation=weakened_by(0.1)), ["uniform"], **options)
    assert '"own:weakened"' in (tmp_path / "sweep.json").read_text()
    np.testing.assert_allclose(load_results(tmp_path)["value"], first["value"])
    second = sweep(Scenario(propagation=weakened_by(0.5)), ["uniform"], **options)
    for table, power in ((first, -10), (second, 10 + 20 * np.log10(0.5))):
        expected = sweep(Scenario(tx_power_dbm=power), ["uniform"], drops=3, **QUIET)
        np.testing.assert_allclose(table["value"], expected["value"], rtol=1e-8)


def test_rays_are_swept_by_name_and_from_the_command_line(pinch):
    over = {"propagation": {q: downward_beam(q) for q in (2, 8)}}
    table = sweep(methods=["uniform"], over=over, drops=2, **QUIET)
    flags = "--propagation", "downward-beam:exponent=8", "--drops", 2, "--jobs", 1, "--out", "r"
    assert pinch("benchmark", "--methods", "uniform", *flags)[0] == 0
    np.testing.assert_allclose(load_results("r")["value"], table["value"][2:])


@pytest.mark.usefixtures("quick_validation")
def test_a_run_resumes_only_on_the_same_rays(tmp_path):
    def run(scenario, steps):
        training = Training(steps=steps, num_envs=16, validations=1, auto_align=True)
        return train(tmp_path, scenario, training, resume=True, progress=False)

    run(Scenario(propagation=weakened_by(0.5)), 128)
    with pytest.raises(ValueError, match="its propagation gave other results"):
        run(Scenario(propagation=weakened_by(0.4)), 256)
    run(Scenario(propagation=weakened_by(0.5)), 256)
    with pytest.raises(ValueError, match="ofdma"):
        train(tmp_path / "other", WIDE.replace(access="ofdma"))


@pytest.mark.parametrize("fields", [{"bandwidth_hz": 1e8}, {"radiated_fraction": 0.5}])
@pytest.mark.slow
def test_the_default_method_allows_for_position_error_on_any_channel(fields):
    scenario, rng = Scenario(position_error_std=0.3, **fields), np.random.default_rng(0)
    drops = sample_drops(scenario, 6)
    truths = rng.normal(drops, 0.3, (200, *drops.shape)).clip((0, -5), (30, 5))
    default, aligned, trusting = (
        evaluate(scenario, truths, [solve(scenario, d, m).positions for d in drops], reported=False)
        for m in (None, "align", "search")
    )
    assert default.value.mean() >= 0.995 * aligned.value.mean() > trusting.value.mean()
