"""Whatever happened to a folder, a resume gives the rows of a fresh run, and loses none."""

import contextlib
import dataclasses
import json
import shutil
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import oracle
import pandas as pd
import pytest
from hypothesis import settings, stateful
from hypothesis import strategies as st

from baselines import Agent, load_results, registry, sweep
from baselines.experiments.runner import executors, store
from baselines.interface import Placement
from pinch_env import Scenario, sample_drops

DROPS = 12
SOME_DROP = float(sample_drops(Scenario(), DROPS)[7, 0, 0])
HIDDEN = {"mine": 0.0, "built-in": 0.0}  # no fingerprint sees into it
NUDGE = 0.0


def quiet(methods, **options):
    return sweep(methods=methods, **{"jobs": 1, "progress": False, "drops": DROPS} | options)


def assert_same(first, second):
    results = (table.drop(columns=["seconds", "seconds_alone"]) for table in (first, second))
    pd.testing.assert_frame_equal(*results, check_exact=True)


def nudged(x):
    return x + NUDGE * (x[0] == SOME_DROP)  # one drop only, which a replay may miss


def mine(devices):
    return nudged(devices[:, 0]) + HIDDEN["mine"]


def picky(devices):
    if devices[0, 0] == SOME_DROP and not HIDDEN["mine"]:
        raise RuntimeError("no luck")
    return devices[:, 0]


def edited_uniform(problem):
    return Placement(np.array([5.0, 15, 25]) + HIDDEN["built-in"])


# Like `sca` and `sca-equal`, these two place alike and share their units, but they are quick.
_SHARING = {"design": lambda scenario: scenario, "chunk": 5}
TWINS = {
    "twin": registry._Entry("", edited_uniform, **_SHARING),
    "twin-equal": registry._Entry("", edited_uniform, shares="equal", **_SHARING),
}
ENTRIES = st.sampled_from([*TWINS, "above-devices", "above-devices+search", "random", mine, picky])


class Folder(stateful.RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.stack = contextlib.ExitStack()
        self.out = Path(self.stack.enter_context(tempfile.TemporaryDirectory()))
        self.stack.enter_context(mock.patch.dict(registry._PLACEMENT, TWINS))
        self.stack.enter_context(mock.patch.object(registry, "METHODS", (*registry._PLACEMENT,)))
        self.stack.enter_context(mock.patch.dict(HIDDEN))
        self.stack.enter_context(mock.patch.dict(globals(), NUDGE=0.0))
        self.methods = {"a": "twin", "b": "twin-equal", "c": mine}
        self.ever_stored = set()

    def teardown(self):
        with self.stack:
            self.resume()

    @stateful.initialize()
    def start(self):
        self.resume()

    @stateful.rule(label=st.sampled_from("abcd"), entry=ENTRIES)
    def relabel(self, label, entry):
        self.methods[label] = entry

    @stateful.rule()
    def reorder(self):
        self.methods = dict(reversed(self.methods.items()))

    @stateful.rule(what=st.sampled_from(sorted(HIDDEN)))
    def edit_unseen(self, what):
        HIDDEN[what] += 0.25

    @stateful.rule()
    def edit_a_helper(self):
        globals()["NUDGE"] += 0.25

    @stateful.rule(units=st.integers(0, 24), torn=st.booleans())
    def kill(self, units, torn):
        real, left = executors.run_unit, iter(range(units))

        def dying(*arguments):
            if next(left, None) is None:
                raise KeyboardInterrupt
            return real(*arguments)

        self._run_until(mock.patch.object(executors, "run_unit", dying))
        if torn:
            with (self.out / store.ROWS).open("ab") as file:
                file.write(b'{"unit": "to')

    @stateful.rule()
    def kill_before_the_manifest_is_written(self):
        self._run_until(mock.patch.object(store, "write_json", side_effect=KeyboardInterrupt))

    @stateful.rule()
    def resume(self):
        resumed = quiet(self.methods, out=self.out)
        assert_same(resumed, quiet(self.methods))
        pd.testing.assert_frame_equal(load_results(self.out), resumed)

    @stateful.invariant()
    def no_row_is_lost(self):
        files = self.out.glob("*.jsonl")
        lines = [line for file in files for line in file.read_text().split("\n")[:-1]]
        stored = {repr(row) for line in lines for row in json.loads(line)["rows"]}
        assert stored >= self.ever_stored
        self.ever_stored = stored

    def _run_until(self, kill):
        with kill, contextlib.suppress(KeyboardInterrupt):
            quiet(self.methods, out=self.out)


TestFolder = Folder.TestCase
TestFolder.settings = settings(max_examples=20, stateful_step_count=10)


def test_a_label_beside_sca_is_judged_by_its_own_rows(tmp_path, capsys):
    sca = "sca:iterations=1:epsilons=0.3"
    first = quiet({"sca": sca, "mine": sca.replace("sca", "sca-equal")}, drops=2, out=tmp_path)
    second = quiet({"sca": sca, "mine": "search"}, drops=2, out=tmp_path)
    assert capsys.readouterr().err == "mine has changed: computing its rows again.\n"
    assert second[:2].equals(first[:2])
    assert second["value"][2:].tolist() == quiet("search", drops=2)["value"].tolist()


def test_a_built_in_method_is_replayed_too(tmp_path, monkeypatch):
    quiet("uniform", out=tmp_path)
    entry = registry._PLACEMENT["uniform"]
    monkeypatch.setattr(entry, "function", lambda problem: Placement(np.array([1.0, 2, 3])))
    assert quiet("uniform", out=tmp_path)["positions"].tolist() == [[1, 2, 3]] * DROPS


def test_one_better_row_of_a_later_release_renews_its_label_and_no_other(tmp_path, capsys):
    methods, options = ["uniform", "above-devices"], {"drops": 200, "out": tmp_path}
    with mock.patch.object(store, "__version__", "0.2.0"):
        fresh = quiet(methods, **options)
    results = [json.loads(line) for line in (tmp_path / store.ROWS).read_text().splitlines()]
    results[1]["rows"][50][store.COLUMNS.index("value")] = 0.125
    (tmp_path / store.ROWS).write_text("".join(json.dumps(r) + "\n" for r in results))
    (tmp_path / "plot.pdf").write_text("in my thesis")
    assert load_results(tmp_path)["value"][150] == 0.125

    resumed = quiet(methods, **options)
    assert "uniform no longer gives its stored results of release 0.2.0" in capsys.readouterr().err
    assert_same(resumed, fresh)
    assert resumed[200:].equals(fresh[200:])
    aside = [json.loads(line) for line in (tmp_path / store.SUPERSEDED).read_text().splitlines()]
    assert aside == [result | {"package_version": "0.2.0"} for result in results[:2]]
    assert [path.parent.name for path in tmp_path.rglob("plot.pdf")] == ["superseded-1"]


def test_an_edited_rule_renews_a_single_drop(tmp_path, monkeypatch):
    channels = []

    def rule(channel):
        channels.append(float(channel[0, 0, 0].real))
        return np.ones((len(channel), 3)) + NUDGE * (channel[:, 0, :1].real == target)

    target = 0.0
    options = {"scenario": Scenario(access=rule), "drops": 200}
    quiet("uniform", **options)
    target = channels[-1]
    assert quiet("uniform", out=tmp_path, **options)["value"].sum() == 200
    monkeypatch.setitem(globals(), "NUDGE", 1.0)
    assert quiet("uniform", out=tmp_path, **options)["value"].sum() == 201


def test_another_reset_is_another_agent(tmp_path, capsys):
    agent = Agent(lambda observation: np.zeros(3), reset=lambda: 1)
    quiet(agent, drops=1, out=tmp_path)
    quiet(agent, drops=1, out=tmp_path)
    assert not capsys.readouterr().err
    quiet(dataclasses.replace(agent, reset=lambda: 2), drops=1, out=tmp_path)
    assert "agent has changed" in capsys.readouterr().err


@pytest.mark.parametrize("version", [2, 3])
def test_a_stored_folder_resumes_with_its_rows(tmp_path, version):
    folder = shutil.copytree(oracle.DATA / f"sweep_v{version}", tmp_path / "old")
    before = load_results(folder).drop(columns="seconds_alone")
    scenario = Scenario(num_waveguides=2, access="mmse", objective="sum-rate")
    assert quiet("uniform", scenario=scenario, drops=2, out=folder)[before.columns].equals(before)
