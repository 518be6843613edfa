import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

pytestmark = pytest.mark.usefixtures("no_figures")

DEVICES = [[4.5, -1.25], [12.0, 3.0], [27.75, 0.5]]


@pytest.fixture
def read(pinch):
    def run(content, *flags, name="d.csv"):
        if content is not None:
            Path(name).write_text(content, encoding="utf-8")
        status, out, err = pinch("solve", name, "--method=uniform", "--json", *flags)
        return (None if status else [drop["devices"] for drop in json.loads(out)]), err

    return run


def rows(pattern):
    return "".join(pattern.format(x=x, y=y, far=x - 100, up=y + 7) + "\n" for x, y in DEVICES)


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        (rows("{x},{y},0"), ["--columns=x,y,z"]),
        ("x,y,z\n" + rows("{x},{y},0.0"), []),
        ("name,x,y\n,m,[m]\n" + rows("a,{x},{y}"), []),
        (rows("7,{y},{x},1,2,3"), ["--columns=_,y,x"]),
        ("east;north\nm;m\n" + rows("{x};{y}"), ["--columns=x,y"]),
        ("Survey\nid,north,east\n" + rows("a,{y},{x}"), ["--columns=east,north"]),
        (rows("{far},{up}"), ["--origin", "-100", "7"]),
    ],
)
def test_other_layouts(read, content, flags):
    assert read(content, *flags) == ([DEVICES], "Read d.csv: 1 drop of 3 devices.\n")


def test_a_matlab_workspace_of_devices_by_drops(read):
    drops = np.random.default_rng(0).uniform(5, 10, (10, 4, 2))
    stored = np.dstack([drops, np.zeros((10, 4))]).swapaxes(0, 1)
    savemat("w.mat", {"K": 4, "loc_U": stored, "loc_W": np.ones((4, 3))})
    assert "--variable chooses one; found: K, loc_U (4 × 10 × 3)" in read(None, name="w.mat")[1]
    flags = ["--variable=loc_U", "--origin", "0", "7.5"]
    assert "--axes devices,drops" in read(None, *flags, name="w.mat")[1]
    found, err = read(None, *flags, "--axes=devices,drops", name="w.mat")
    np.testing.assert_allclose(found, drops - (0, 7.5))
    assert err == "Read w.mat: 10 drops of 4 devices.\n"
    np.save("t.npy", np.transpose(DEVICES))
    assert read(None, "--axes=xy,devices", name="t.npy")[0] == [DEVICES]


@pytest.mark.parametrize(
    ("content", "flags", "cause"),
    [
        (rows("1,{x},{y},4,5,6"), [], "6 cells.*--columns names the columns"),
        ('[{"x": 1, "y": 2}]', [], "this is JSON"),
        ("x,y\ncm,cm\n1,2\n", [], "line 2: .*in metres"),
        ("east (ft),north (ft)\n1,2\n", ["--columns=x,y"], "in metres"),
        ("1,2\n", ["--columns=x,_"], "no column is named y"),
        ("1,2\n", ["--columns=_,x,y"], "2 cells, but --columns names 3"),
        ("1,2\n", ["--variable=a"], "--variable does not apply"),
        ("1,2\n", ["--origin=1"], "origin must have shape"),
    ],
)
def test_refusals(read, content, flags, cause):
    found, err = read(content, *flags)
    assert found is None and re.search(cause, err) and err.count("\n") == 1
