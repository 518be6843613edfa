"""Several training seeds as one method, and intervals that cover them."""

import numpy as np
import oracle
import pandas as pd
import pytest
from scipy import stats

from baselines import Agent, load_results, summarize, sweep
from baselines.experiments.report.intervals import half_width_of_sum
from baselines.experiments.report.leaderboard import result_line
from pinch_env import Scenario, sample_drops

QUIET = {"jobs": 1, "progress": False}


def table_of(**methods):
    """Of arrays (drops, runs)."""
    rows = [
        {"method": name, "drop": drop, "run": run, "value": value, "min_rate": value}
        for name, values in methods.items()
        for (drop, run), value in np.ndenumerate(values)
    ]
    table = pd.DataFrame(rows).assign(uses_search=False, source="sampled", seed=0, seconds=1.0)
    return table.assign(status=np.where(table["value"].isna(), "failed", "ok"))


def shifted(by):
    return lambda devices: np.array([5.0, 15, 25]) + by


def test_the_interval_is_students_where_only_runs_or_only_drops_vary():
    runs, drops = np.array([3.0, 3.1, 3.16]), np.random.default_rng(0).normal(size=(30, 1))
    summary = summarize(table_of(mine=drops + runs, same=drops.repeat(3, 1), rule=drops), "rule")
    mine, same, rule = (row for _, row in summary.iterrows())
    assert summary["runs"].tolist() == [3, 3, 1] and set(summary["drops"]) == {30}
    assert mine["difference"] == pytest.approx(runs.mean())
    assert mine["difference_ci"] == pytest.approx(stats.t.ppf(0.975, 2) * stats.sem(runs))
    by_drops = stats.t.ppf(0.975, 29) * stats.sem(drops[:, 0])
    assert [same["mean_ci"], rule["mean_ci"]] == pytest.approx([by_drops] * 2)
    itself = summarize(table_of(mine=drops + runs), "mine").iloc[0]
    assert itself[["difference", "difference_ci", "ratio", "ratio_ci"]].tolist() == [0, 0, 1, 0]


@pytest.mark.parametrize("spread", [0, 0.05, 0.5])
def test_three_runs_cover_the_truth_95_times_in_100(spread):
    rng, trials = np.random.default_rng(0), 3000
    room = rng.normal(0, 0.2, (trials, 40, 1))
    own = room + rng.normal(0, spread, (trials, 1, 3)) + rng.normal(0, 0.2, (trials, 40, 3))
    rule = room + rng.normal(0, 0.2, room.shape)
    means = [abs(a.mean()) <= half_width_of_sum(a) for a in own]
    leads = [
        abs((a - b).mean()) <= half_width_of_sum(a, -b) for a, b in zip(own, rule, strict=True)
    ]
    assert 0.93 <= np.mean(means) <= 0.97 and 0.93 <= np.mean(leads) <= 0.97


def test_three_runs_against_ten_cover_the_truth_too():
    rng = np.random.default_rng(0)
    few, many = (rng.normal(0, s, (4000, 1, runs)).repeat(4, 1) for s, runs in ((1, 3), (0.5, 10)))
    leads = [
        abs(a.mean() - b.mean()) <= half_width_of_sum(a, -b) for a, b in zip(few, many, strict=True)
    ]
    assert 0.93 <= np.mean(leads) <= 0.97


def test_one_failure_of_one_run_leaves_no_mean_and_is_an_outage():
    row = summarize(table_of(mine=np.array([[1, 3], [2, 4], [90, np.nan]])), outage=9).iloc[0]
    assert row[["mean", "mean_ci", "p5"]].isna().all()
    assert row[["failed", "outage", "outage_rate"]].tolist() == [1, 5 / 6, 9]


@pytest.mark.parametrize("drops", [5, 20])
def test_runs_never_narrow_the_interval_that_the_drops_allow(drops):
    for table in np.random.default_rng(0).normal(size=(500, drops, 2)):
        of_drops = stats.t.ppf(0.975, drops - 1) * stats.sem(table.mean(axis=1))
        assert half_width_of_sum(table) >= of_drops * (1 - 1e-12)


def test_the_last_line_tells_of_failures():
    rule = np.array([[1.0], [2], [3]])
    some = table_of(mine=np.array([[1, 3], [2, 4], [90, np.nan]]), uniform=rule)
    assert result_line(some, summarize(some)).endswith("no mean, as it failed on some drops.")
    every = table_of(mine=rule * np.nan, uniform=rule)
    assert "`mine` has no mean" in result_line(every, summarize(every))


def test_two_functions_around_one_agent_get_a_note():
    notes = [
        summarize(sweep(methods={"mine": [shifted(0), shifted(by)]}, drops=3, **QUIET))["note"][0]
        for by in (0, 1)
    ]
    assert "two of its runs agree on every drop" in notes[0] and not notes[1]


def test_outage_is_the_share_below_the_rate():
    table = table_of(mine=np.array([[1.0, 2], [2, 3], [1.5, 4]]))
    assert summarize(table, outage=2)["outage"].tolist() == [2 / 6]
    assert "outage" not in summarize(table)
    with pytest.raises(ValueError, match="outage"):
        summarize(table, outage=float("nan"))


def test_a_list_is_one_method_that_is_stored_and_takes_more_runs(tmp_path):
    runs = [shifted(by) for by in (0, 1, 2)]
    first = sweep(methods={"mine": runs[:2], "rule": "uniform"}, drops=4, out=tmp_path, **QUIET)
    table = sweep(methods={"mine": runs, "rule": "uniform"}, drops=4, out=tmp_path, **QUIET)
    pd.testing.assert_frame_equal(table, load_results(tmp_path))
    pd.testing.assert_frame_equal(table[:8], first[:8])
    mine, drops = table[table["method"] == "mine"], sample_drops(Scenario(), 4)
    assert mine["run"].tolist() == [0] * 4 + [1] * 4 + [2] * 4
    expected = [oracle.min_rate(Scenario(), drops, run(None)) for run in runs]
    np.testing.assert_allclose(mine["value"], np.ravel(expected))


@pytest.mark.parametrize(
    ("methods", "cause"),
    [
        ({"mine": []}, "holds none"),
        ({"mine": ["sca", "search"]}, "sca is not trained"),
        ({"mine": [shifted(0)] * 2}, "one run twice"),
        ({"mine": [Agent(abs), Agent(abs)]}, "one run twice"),
        ({"bound": [shifted(0)]}, "built-in reference"),
        ([[shifted(0), shifted(1)]], "needs a label"),
    ],
)
def test_a_list_that_is_no_set_of_runs_is_refused(methods, cause):
    with pytest.raises(ValueError, match=cause):
        sweep(methods=methods, drops=1, **QUIET)
