import io
import json
import os
import shutil
from pathlib import Path

import numpy as np
import oracle
import pandas as pd
import pytest
from scipy.io import savemat

from baselines import solve
from pinch_env import Scenario


def saved(save, value):
    buffer = io.BytesIO()
    save(buffer, value)
    return buffer.getvalue()


MAT = saved(savemat, {"devices": [[1.5, 2.0], [3.0, 4.0]]})
TOML = ["solve", "d.csv", "--scenario=bad"]
WIDE = [f"--over={f}=1:80" for f in ("height", "area_width", "tx_power_dbm", "noise_dbm")]
CASES = {
    "nested": (TOML, lambda: b"height = " + b"[" * 9000 + b"]" * 9000, "nested"),
    "digits": (TOML, lambda: b"height = " + b"9" * 400, "height must be between"),
    "dotted": (TOML, lambda: b"a." * 40_000 + b"a = 1", "dotted key"),
    "cut": (["solve", "bad.npy"], lambda: saved(np.save, [[1, 2]]).replace(b"}", b" "), ".npy"),
    "int8": (["solve", "bad.npy"], lambda: saved(np.save, np.ones((10**7, 3, 2), "i1")), "limit"),
    "type": (["solve", "bad.mat"], lambda: MAT[:-40] + b"\xc8" + MAT[-39:], "damaged"),
    "dict": (["sweep", "--over=height={1:2}"], None, "cannot take"),
    "range": (["sweep", "--over=height=1:0:2"], None, "range"),
    "grid": (["sweep", *WIDE, "--drops=1", "--methods=uniform"], None, "the limit is"),
}


@pytest.mark.parametrize("case", CASES)
def test_bad_input_gets_one_line(pinch, case):
    words, content, cause = CASES[case]
    Path("d.csv").write_text("1,2\n")
    if content:
        Path(words[-1].removeprefix("--scenario=")).write_bytes(content())
    status, out, err = pinch(*words)
    assert (status, out, err.count("\n")) == (2, "", 1) and cause in err


def test_a_deeply_nested_config(pinch):
    run = shutil.copytree(oracle.DATA / "run_v1", Path("run"))
    (run / "config.json").write_text("[" * 100_000)
    status, _, err = pinch("benchmark", "--policy=run")
    assert status == 2 and "config.json is damaged" in err


def test_numbers_as_people_type_them(pinch):
    Path("d.csv").write_text("1,2\n")
    words = ["--noise-dbm", "-8e1", "--tx-power-dbm", "-10", "d.csv", "--method=uniform", "--json"]
    expected = solve(Scenario(1, tx_power_dbm=-10, noise_dbm=-80), [[1, 2]], "uniform")
    assert json.loads(pinch("solve", *words)[1])[0]["min_rate"] == expected.min_rate


def test_ranges_as_people_type_them(pinch):
    over = ["--over", "tx_power_dbm=-10:5:20", "--over", "height=0.1:0.1:0.3,4"]
    assert (
        pinch("sweep", *over, "--methods=uniform", "--drops", "1e0", "--out=r", "--jobs=1")[0] == 0
    )
    rows = pd.read_csv("r/results.csv")
    assert rows["tx_power_dbm"].unique().tolist() == list(range(-10, 21, 5))
    assert rows["height"].unique().tolist() == [0.1, 0.2, 0.3, 4]


def test_a_failed_write_keeps_the_old_file(pinch, monkeypatch):
    Path("d.csv").write_text("1,2\n")
    Path("r.json").write_text("old")

    def full_disk(path, text, **options):
        path.write_bytes(text[:9].encode())
        raise OSError(28, os.strerror(28))

    monkeypatch.setattr(Path, "write_text", full_disk)
    assert pinch("solve", "d.csv", "--method=uniform", "--out=r.json")[0] == 2
    assert Path("r.json").read_text() == "old"


def test_a_standard_table_leaves_out_what_does_not_apply(capsys):
    from agents.benchmark import standard_methods
    from pinch_env import Motion

    names = standard_methods([Scenario(41)], Motion(), [])
    assert "search" in names and "sca" not in names and "Left out sca" in capsys.readouterr().err
