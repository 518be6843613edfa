"""Advice suits the kind of file, and following it gives the right numbers."""

import re

import numpy as np
import pytest

from baselines import read_trace
from baselines.files.drops import read_drops
from pinch_env import Motion, Scenario


def advised(read):
    with pytest.raises(ValueError) as refusal:
        read()
    return re.search(r"(?:columns='|the header )([^']+)", str(refusal.value))[1]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("timestamp,pedID,posX,posY", "{t},7,{x},{y}"),
        ("pedID,timestamp,posY,posX", "7,{t},{y},{x}"),
        (",agent_id,vel_x,pos_x (m),pos_y (m),t", "0,7,1,{x},{y},{t}"),
        ("Hall B;day 2\nped;east;north;time\n;m;m;s", "7;{x};{y};{t}"),
        ("pedID timestamp posX posY", "7 {t} {x} {y}"),
        ("# pedID,timestamp,posX,posY", "7,{t},{x},{y}"),
        ("frame,time,pedestrian,x,y", "0,{t},7,{x},{y}"),
        ("t,ped,pos_x,pos_y,pos_z", "{t},7,{x},0,{y}"),
        ("t,ped,x,posY,z", "{t},7,{x},0.0,{y}"),
        ("", "{t} 7 {x} 0.0000 {y}"),
        ("", "{t} 7 {x} 1.7 {y}"),
    ],
)
def test_advice_for_a_trace_gives_its_walk(tmp_path, header, row):
    path = tmp_path / "t.csv"
    path.write_text("\n".join([header, *(row.format(t=t, x=t + 3, y=t / 2) for t in range(6))]))
    trace = read_trace(path, columns=advised(lambda: read_trace(path)))
    walks = trace.episodes(Scenario(1), Motion(1.0, 3))
    np.testing.assert_array_equal(walks, [[[[3, 0]], [[4, 0.5]], [[5, 1]]]])


def test_advice_for_drops_keeps_the_optional_columns(tmp_path):
    path = tmp_path / "d.csv"
    rows = "\n9,a,1,4,0\n9,b,2,3,10\n"
    path.write_text("id,drop,posY,posX,tx_power_dbm" + rows)
    path.write_text(advised(lambda: read_drops(path, None)) + rows)
    found = [(d.label, d.devices.tolist(), d.tx_power_dbm) for d in read_drops(path, None)]
    assert found == [("a", [[4, 1]], (0,)), ("b", [[3, 2]], (10,))]


def test_an_advised_header_keeps_units_and_heights(tmp_path):
    path = tmp_path / "d.csv"
    path.write_text("east (ft),north (ft),alt\n1,2,3\n4,5,6\n")
    assert advised(lambda: read_drops(path, None)) == "x (ft),y (ft),z"


@pytest.mark.parametrize(
    ("content", "orders"),
    [
        ("0 1 8 0 3\n1 1 9 0 4\n", ["time,id,x,_,y"]),
        ("0 1 8 0 3 1 0 2\n1 1 9 0 4 2 0 1\n", ["time,id,x,_,y,_,_,_", "_,_,_,time,id,x,_,y"]),
        ("0 1 8 3 1.7\n1 1 9 4 1.7\n", ["time,id,x,y,_", "time,id,x,y,z"]),
        ("0 1 1.7 8 3\n1 1 1.7 9 4\n", ["time,id,_,x,y", "_,time,id,x,y"]),
        ("0,1,a,8,3\n1,1,b,9,4\n", ["time,id,_,x,y", "_,time,id,x,y"]),
        ("0 1 8 0 3\n1 1 9 0 3\n", []),
        ("t,ped,posX,posY\n0,1,8,0\n1,1,9,0\n", []),
        ("t,ped,posX,posY,posZ\n0,1,0,8,3\n1,1,0,9,4\n", []),
        ("t,ped,posX,posY,height\n0,1,8,0,1.6\n1,2,9,0,1.8\n", []),
        ("t,ped,posX,posY\n" + "0,1,8,0\n" * 60 + "1,1,9,1\n", ["time,id,x,y"]),
    ],
    ids=range(10),
)
def test_only_columns_that_vary_are_proposed_as_coordinates(tmp_path, content, orders):
    (tmp_path / "t.csv").write_text(content)
    with pytest.raises(ValueError) as refusal:
        read_trace(tmp_path / "t.csv")
    assert re.findall("columns='(.*?)'", str(refusal.value)) == orders


@pytest.mark.parametrize(
    ("content", "columns", "cause"),
    [
        ("a,b,c,d\n0,1,2,3\n", None, "in order, from time, id, x, y, and _ skips one$"),
        ("t,ped,posX,locX,posY\n0,1,2,3,4\n", None, "and _ skips one$"),
        ("1,2\n3,4\n", None, "2 cells, but it needs columns time, id, x and y$"),
        ("0,1,2,3,4\n", None, r"columns='time,id,x,y,_'\) or"),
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
