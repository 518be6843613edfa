"""Columns that a file does not name are refused, and `columns` then gives the right numbers."""

import numpy as np
import pytest

from baselines import read_trace
from pinch_env import Motion, Scenario
from pinch_env.data.drops import read_drops
from pinch_env.data.given import Hints


@pytest.mark.parametrize(
    ("header", "row", "columns"),
    [
        ("pedID,timestamp,posY,posX", "7,{t},{y},{x}", "id,time,y,x"),
        ("pedID,timestamp,posY,posX", "7,{t},{y},{x}", "timestamp,pedID,posX,posY"),
        (",agent_id,vel_x,pos_x (m),pos_y (m),t", "0,7,1,{x},{y},{t}", "_,id,_,x,y,time"),
        ("Hall B;day 2\nped;east;north;time\n;m;m;s", "7;{x};{y};{t}", "id,x,y,time"),
        ("pedID timestamp posX posY", "7 {t} {x} {y}", "id,time,x,y"),
        ("# pedID,timestamp,posX,posY", "7,{t},{x},{y}", "id,time,x,y"),
        ("frame,time,pedestrian,x,y", "0,{t},7,{x},{y}", "_,time,id,x,y"),
        ("x,y,time,quality", "{x},{y},{t},9", "time,x,y"),
        ("", "{t} 7 {x} 1.7 {y}", "time,id,x,_,y"),
        ("", "{t} {x} {y}", "time,x,y"),
        ("", "tag 09:00:0{t} {x} {y}", "id,time,x,y"),
        ("", "hall,tag,ok,09:00:0{t},{x},{y}", "_,id,_,time,x,y"),
    ],
)
def test_naming_the_columns_settles_the_refusal(tmp_path, header, row, columns):
    path = tmp_path / "t.csv"
    path.write_text("\n".join([header, *(row.format(t=t, x=t + 3, y=t / 2) for t in range(6))]))
    with pytest.raises(ValueError, match=r"columns= of read_trace names .* and _ skips one$"):
        read_trace(path)
    walks = read_trace(path, columns=columns).episodes(Scenario(1), Motion(1.0, 3))
    np.testing.assert_array_equal(walks, [[[[3, 0]], [[4, 0.5]], [[5, 1]]]])


@pytest.mark.parametrize("columns", ["east,north", "x,y"])
def test_naming_x_and_y_keeps_the_optional_columns(tmp_path, columns):
    (tmp_path / "d.csv").write_text("east,north,drop,tx_power_dbm\n4,1,a,0\n3,2,b,10\n")
    drops = read_drops(tmp_path / "d.csv", None, Hints(columns=columns))
    found = [(drop.label, drop.devices.tolist(), drop.tx_power_dbm) for drop in drops]
    assert found == [("a", [[4, 1]], (0,)), ("b", [[3, 2]], (10,))]


@pytest.mark.parametrize(
    ("content", "columns", "cause"),
    [
        ("1,2\n3,4\n", None, "2 cells, but a table without a header has time, id, x and y;"),
        ('[{"t": 0}]', None, "CSV with columns time, id, x and y$"),
        ("words\n", None, "columns time, id, x and y nor"),
        ("ped,t,px,py\n0,1,2,3\n", "ped,t,px,py", "would take 't' as the id"),
        ("t,x,y\n09:00:00+01:00,1,1\n09:00:01,2,1\n", None, "line 3: .* unlike the first"),
        ("0,4.5,1,0\n1,5.5,1.5,0\n", None, "no one is seen at two times"),
    ],
)
def test_refusals_of_a_trace_speak_of_its_columns(tmp_path, content, columns, cause):
    (tmp_path / "t.csv").write_text(content)
    with pytest.raises(ValueError, match=cause):
        read_trace(tmp_path / "t.csv", columns=columns)
