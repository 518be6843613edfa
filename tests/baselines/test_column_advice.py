"""Advice suits the kind of file, and following it gives the right numbers."""

import re

import numpy as np
import pytest

from baselines import read_trace
from baselines.files.hints import Hints
from baselines.files.reading import read_drops
from pinch_env import Motion, Scenario


def advised(read):
    with pytest.raises(ValueError) as refusal:
        read()
    return re.search(r"--columns (\S+,\S+)$", str(refusal.value))[1]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("timestamp,pedID,posX,posY", "{t},7,{x},2"),
        ("pedID,timestamp,posY,posX", "7,{t},2,{x}"),
        (",agent_id,vel_x,pos_x (m),pos_y (m),t", "0,7,1,{x},2,{t}"),
        ("Hall B;day 2\nped;east;north;time\n;m;m;s", "7;{x};2;{t}"),
        ("pedID timestamp posX posY", "7 {t} {x} 2"),
        ("# pedID,timestamp,posX,posY", "7,{t},{x},2"),
        ("frame,time,pedestrian,x,y", "0,{t},7,{x},2"),
    ],
)
def test_advice_for_a_trace_gives_its_walk(tmp_path, header, row):
    path = tmp_path / "t.csv"
    path.write_text("\n".join([header, *(row.format(t=t, x=t + 3) for t in range(6))]))
    trace = read_trace(path, columns=advised(lambda: read_trace(path)))
    walks = trace.episodes(Scenario(1), Motion(1.0, 3))
    np.testing.assert_array_equal(walks, [[[[3, 2]], [[4, 2]], [[5, 2]]]])


def test_advice_for_drops_keeps_the_optional_columns(tmp_path):
    path = tmp_path / "d.csv"
    path.write_text("id,drop,posY,posX,tx_power_dbm\n9,a,1,4,0\n9,b,2,3,10\n")
    hints = Hints(columns=advised(lambda: read_drops(path, None)))
    found = [(d.label, d.devices.tolist(), d.tx_power_dbm) for d in read_drops(path, None, hints)]
    assert found == [("a", [[4, 1]], (0,)), ("b", [[3, 2]], (10,))]


@pytest.mark.parametrize(
    ("content", "columns", "cause"),
    [
        ("a,b,c,d\n0,1,2,3\n", None, "in order, from time, id, x, y, and _ skips one$"),
        ("t,ped,posX,locX,posY\n0,1,2,3,4\n", None, "and _ skips one$"),
        ("1,2\n3,4\n", None, "2 cells, but it needs columns time, id, x and y$"),
        ("0,1,2,3,4\n", None, "--columns time,id,x,y,_ or"),
        ('[{"t": 0}]', None, "CSV with columns time, id, x and y$"),
        ("PK\x03\x04", None, "CSV with columns time, id, x and y$"),
        ("words\n", None, "columns time, id, x and y nor"),
        ("ped,t,px,py\n0,1,2,3\n", "ped,t,px,py", "would take 't' as the id"),
    ],
)
def test_refusals_of_a_trace_speak_of_its_columns(tmp_path, content, columns, cause):
    (tmp_path / "t.csv").write_text(content)
    with pytest.raises(ValueError, match=cause):
        read_trace(tmp_path / "t.csv", columns=columns)
