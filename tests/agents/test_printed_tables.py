"""What `pinch benchmark` and `pinch sweep` print, and which files they write."""

from pathlib import Path

import pandas as pd
import pytest

from baselines.registry import ABOUT, method_names

pytestmark = pytest.mark.usefixtures("quick_sca")

TABLE = ["--drops=3", "--jobs=1", "--out=r"]
CHOSEN = ["--policy=any", "--methods", "uniform", "search", "above-devices", "bound", *TABLE]


def printed_methods(out):
    lines = out.splitlines()
    end = next(index for index, line in enumerate(lines) if line.startswith("bit/s/Hz"))
    return [line.split()[0] for line in lines[1:end]]


def means():
    return pd.read_csv("r/summary.csv").set_index("method")["mean"]


def test_every_method_has_a_few_words_on_what_it_is():
    assert set(ABOUT) == {*method_names(True), *method_names(False)}


def test_the_standard_table_prints_a_few_methods_and_the_rest_under_a_flag(pinch, no_figures):
    out = pinch("benchmark", *TABLE)[1]
    assert set(printed_methods(out)) == {"bound", "search", "any", "align", "sca"}
    assert ABOUT["sca"] in out and f"--all prints all {len(means())} methods" in out
    assert set(printed_methods(pinch("benchmark", "--all", *TABLE)[1])) == set(means().index)


def test_the_best_is_printed_first_and_the_files_keep_their_order(pinch, no_figures):
    out = pinch("benchmark", *CHOSEN)[1]
    assert means().index.tolist() == ["any", "uniform", "search", "above-devices", "bound"]
    assert printed_methods(out) == means().sort_values().index[::-1].tolist()


def test_the_last_line_sets_the_policy_against_the_best_rule(pinch, no_figures):
    last = pinch("benchmark", *CHOSEN, "--drops=8")[1].splitlines()[-1]
    rule = means()[["uniform", "above-devices"]].idxmax()
    lead = 100 * (means()["any"] / means()[rule] - 1)
    assert last.startswith(
        f"Result: the policy `any` has {means()['any']:.3f} bit/s/Hz, {lead:.1f}% above `{rule}`, "
    )


def test_the_last_line_knows_solvers_whatever_their_labels(pinch, no_figures):
    last = pinch("benchmark", "--methods", "best=search", "plan=any", *TABLE)[1].splitlines()[-1]
    assert last.startswith("Result: the policy `plan` has") and last.endswith(" `best`.")


def test_a_sweep_names_its_figures_and_draws_outage_too(pinch):
    err = pinch("sweep", "--methods=uniform", "--over=height=2,3", "--outage=2.5", *TABLE)[2]
    for name in ("plot", "cdf", "outage"):
        assert f"{name}.png" in err.splitlines()[-1] and Path(f"r/{name}.pdf").exists()


def test_a_sweep_runs_a_policy_in_its_own_scenario_beside_the_default_methods(pinch, no_figures):
    assert pinch("sweep", "--policy=m2n2", "--over=height=3,4", *TABLE)[0] == 0
    table = pd.read_csv("r/results.csv")
    assert set(table["method"]) == {"m2n2", "sca", "search"}
    assert table["positions"].str.count(",").eq(1).all()
