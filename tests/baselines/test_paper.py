import numpy as np
import pandas as pd
import pytest

from baselines import solve, sweep
from baselines.experiments.paper import HEIGHTS, POWERS_DBM, SCHEMES, measure_claims, power_gain_db
from pinch_env import Scenario, sample_drops


def test_the_power_gain_is_the_horizontal_gap():
    powers = np.arange(0.0, 21, 2)
    curve = np.log2(1 + 10 ** (powers / 10))
    assert power_gain_db(np.log2(1 + 10**1.5), curve, powers) == pytest.approx(5, abs=0.02)


@pytest.mark.slow
def test_reproduce_writes_figures_and_their_data(pinch, tmp_path, quick_sca, monkeypatch):
    # The companion's searches and policies run at every power, and their number adds nothing here.
    monkeypatch.setattr("pinch_cli.reproduce.POWERS_DBM", (0, 4, 10, 16, 20))
    status, out, _ = pinch("reproduce", "--drops=2", "--jobs=1", "--out=p")
    assert status == 0 and "gain of (a) over (c)" in out
    for name in ("fig2", "fig3", "companion"):
        assert (tmp_path / f"p/{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (tmp_path / f"p/{name}.pdf").read_bytes().startswith(b"%PDF")
    data = pd.read_csv("p/fig3.csv").set_index(["num_devices", "tx_power_dbm", "method"])
    assert len(data) == 3 * 5 * 3
    scenario = Scenario(2, height=4, tx_power_dbm=16)
    expected = np.mean([solve(scenario, drop).min_rate for drop in sample_drops(scenario, 2)])
    assert data["mean"][2, 16, "sca"] == pytest.approx(expected)
    assert {"policy", "search", "bound"} < set(pd.read_csv("p/companion.csv")["method"])


@pytest.mark.slow
def test_the_claims_at_two_devices_hold_and_match_a_direct_calculation(monkeypatch):
    monkeypatch.setattr("baselines.experiments.paper.SIZES", (2,))
    over = {"num_devices": [2], "height": HEIGHTS, "tx_power_dbm": POWERS_DBM}
    table = sweep(methods=list(SCHEMES), over=over, drops=10, jobs=1, progress=False)
    measured = measure_claims(table).set_index(["claim", "height"])
    gain = measured["value"]["gain of (a) over (c)", 3]
    assert gain > 5 and measured["low"]["gain from position: (b) - (c)", 3] > 0
    assert measured["high"]["(a) less (a) at 3 m", 4] < 0
    louder = Scenario(2, tx_power_dbm=10 + gain)
    matched = np.mean([solve(louder, d, "conventional").min_rate for d in sample_drops(louder, 10)])
    sca = table.query("method == 'sca' and height == 3 and tx_power_dbm == 10")["min_rate"]
    assert matched == pytest.approx(sca.mean(), abs=0.005)
