from pathlib import Path

import pytest
from scipy.stats import binomtest

from baselines import plot_sweep, sweep


@pytest.mark.parametrize("below", [0, 1, 20])
def test_its_intervals_are_binomial(below):
    table = sweep(methods=["uniform"], over={"height": [3]}, drops=20, jobs=1, progress=False)
    rate = [*sorted(table["value"]), 99][below]
    [bars] = plot_sweep(table, outage=rate).axes[0].collections
    expected = binomtest(below, 20).proportion_ci()
    assert bars.get_segments()[0][1, 1] == pytest.approx(expected.high)
    assert bars.get_segments()[0][0, 1] <= expected.low + 1e-12


def test_a_rerun_without_outage_sets_it_aside(pinch):
    words = ["sweep", "--over=height=3,4", "--methods=uniform", "--drops=2", "--jobs=1", "--out=r"]
    pinch(*words, "--outage=3")
    pinch(*words)
    assert [str(path) for path in Path("r").rglob("outage.png")] == ["r/superseded-1/outage.png"]
