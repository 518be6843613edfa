"""A file that invites a misreading gives its clean twin's numbers, or a refusal and its remedy."""

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from baselines import read_trace
from pinch_env import Motion, Scenario
from pinch_env.data.drops import read_drops
from pinch_env.data.given import Hints

DROPS = np.random.default_rng(0).uniform((0, -5), (30, 5), (8, 4, 2))
FRAMES = np.repeat(np.arange(50), 2)
WALKS = pd.DataFrame({"time": FRAMES * 0.4, "id": [1, 2] * 50})
WALKS["x"] = np.where(WALKS["id"] == 1, 4 + WALKS["time"], 26 - WALKS["time"])
WALKS["y"] = np.where(WALKS["id"] == 1, 1, -2) + WALKS["time"] / 10


@pytest.fixture
def drops(tmp_path):
    def read(content, name="d.csv", **hints):
        {".csv": type(tmp_path).write_text, ".npy": np.save, ".mat": savemat}[name[-4:]](
            tmp_path / name, content
        )
        found = read_drops(tmp_path / name, Scenario(), Hints(**hints))
        return [drop.devices.tolist() for drop in found]

    return read


@pytest.fixture
def assert_walks(tmp_path):
    """Checks a table's test episodes against the straight lines that its people walk."""

    def check(table, header=True, people=2, **hints):
        table.to_csv(tmp_path / "t.csv", index=False, header=header)
        task = Scenario(people), Motion(episode_slots=20), "test"
        walks = read_trace(tmp_path / "t.csv", **hints).episodes(*task)
        seconds = 9.8 + np.arange(80).reshape(4, 20) / 10
        x, y = np.dstack([4 + seconds, 26 - seconds]), seconds[..., None] / 10 + [1, -2]
        np.testing.assert_allclose(walks, np.stack([x, y], -1)[:, :, :people], atol=1e-6)

    return check


@pytest.mark.parametrize(
    ("header", "hints"),
    [
        ("longitude,latitude", {}),
        ("gps_lon,gps_lat", {"columns": "x,y", "origin": (0, 48.1), "length_unit": 1}),
        ("x,y", {"origin": (0, 48.1)}),
        ("", {}),
    ],
)
def test_degrees_are_refused(drops, header, hints):
    with pytest.raises(ValueError, match=r"degrees.* metres"):
        drops(f"{header}\n11.57611,48.13721\n11.57643,48.13716\n", **hints)


def test_devices_close_together_are_read_once_their_unit_is_given(drops):
    close = [[[1, 2], [1.01, 2]]]
    assert drops("1,2\n1.01,2\n", length_unit=1) == drops("x (m),y (m)\n1,2\n1.01,2\n") == close


@pytest.mark.parametrize("columns", [None, "time,id,x,y"])
def test_an_id_before_the_frame(assert_walks, columns):
    table = WALKS.assign(time=FRAMES)[["id", "time", "x", "y"]]
    with pytest.raises(ValueError, match="which columns are the time and the id: columns="):
        assert_walks(table, header=False, columns=columns, time_unit=0.4, length_unit=1)
    assert_walks(table, header=False, columns="id,time,x,y", time_unit=0.4)


@pytest.mark.parametrize(("name", "holder"), [("d.mat", lambda a: {"a": a}), ("d.npy", np.array)])
def test_an_array_of_devices_by_drops(drops, name, holder):
    with pytest.raises(ValueError, match="no certain order of axes"):
        drops(holder(DROPS.swapaxes(0, 1)), name)
    assert drops(holder(DROPS.swapaxes(0, 1)), name, axes="devices,drops") == DROPS.tolist()


def test_only_a_mat_file_of_ours_has_a_certain_order(drops, pinch):
    with pytest.raises(ValueError, match="no certain order of axes"):
        drops({"devices": DROPS}, "d.mat")
    assert (
        pinch("solve", "d.mat", "--axes=drops,devices", "--method=uniform", "--out=r.mat")[0] == 0
    )
    assert pinch("solve", "r.mat", "--method=uniform")[2] == "Read r.mat: 8 drops of 4 devices.\n"


@pytest.mark.parametrize(
    "content",
    [
        "drop,x,y\na,1,2\na,3,1\nMean,2,1.5\n",
        "name,x,y\na,1,2\nb,3,1\nTotal:,4,3\n",
        "x,y,note\n1,2\n3,1\n2,1.5,average\n1,1,min\n3,2,max\n",
    ],
)
def test_a_row_that_sums_up_the_others(drops, content):
    with pytest.raises(ValueError, match=r"line 4: the row .* may sum up the others"):
        drops(content)


def test_a_drop_of_several_devices_may_be_called_average(drops):
    assert len(drops("drop,x,y\nbest,1,2\naverage,3,1\naverage,4,3\n")) == 2


def test_the_numbers_that_pandas_gives_to_columns_are_no_device(drops):
    with pytest.raises(ValueError, match="line 1: 0 and 1 may number the columns"):
        drops(pd.DataFrame(DROPS[0]).to_csv(index=False))
    assert drops("x,y\n0,1\n2.5,3.5\n") == [[[0, 1], [2.5, 3.5]]]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("d.csv", "x,y,z\n1,2,1.5\n3,4,1.5\n"),
        ("d.csv", "x,y,Elevation [cm]\n1,2,0\n3,4,150\n"),
        ("d.npy", [[[1, 2, 1.5], [3, 4, 1.5]]]),
        ("d.mat", {"x": [1, 3], "y": [2, 4], "z": 1.5}),
    ],
)
def test_a_height_is_left_out_only_at_the_users_word(drops, name, content):
    with pytest.raises(ValueError, match=r"the height is 1\.?5.*height= of Scenario"):
        drops(content, name)
    assert drops(content, name, columns="x,y,_") == [[[1, 2], [3, 4]]]


def test_a_height_in_the_place_of_y(assert_walks):
    table = WALKS.assign(up=1.7)[["time", "id", "x", "up", "y"]]
    with pytest.raises(ValueError, match=r"y is constant.* column 5 varies"):
        assert_walks(table, header=False, columns="time,id,x,y,_")
    assert_walks(table, header=False, columns="time,id,x,_,y")


def test_devices_on_a_line(drops):
    line = [[[4, 2], [9, 2]]]
    assert drops("4,2\n9,2\n") == drops("4,2,1\n9,2,5\n", columns="x,y,other") == line


@pytest.mark.parametrize(
    "labels", [("Room A", "room-a"), ("a", "a."), ("1", "\uff11"), ("m2", "m\u00b2")]
)
def test_labels_that_look_alike(tmp_path, labels):
    (tmp_path / "d.csv").write_text("drop,x,y\n{},1,2\n{},3,4\n".format(*labels), "utf-8")
    with pytest.raises(ValueError, match=r"line 3: .* may be one or two"):
        read_drops(tmp_path / "d.csv", None)


def test_labels_that_only_share_their_letters_and_digits(drops):
    assert len(drops("drop,x,y\n1-11,1,2\n11-1,3,4\nA+,1,1\nA-,2,2\n")) == 4


@pytest.mark.parametrize(("mark", "every"), [(0, 10), (0, 2), (-1, 10)])
def test_lost_fixes(assert_walks, mark, every):
    table = WALKS.copy()
    table.loc[(FRAMES % every == 1) & (FRAMES < 49), ["x", "y"]] = mark
    with pytest.raises(ValueError, match=r"line 4: the same person moves .* as lost=$"):
        assert_walks(table)
    assert_walks(table, lost=(mark, mark))


def test_a_lost_fix_near_the_origin_but_not_a_walk_through_it():
    table = pd.DataFrame({"time": range(5), "x": [-2, -1, 0, 1, 2], "y": 0})
    assert read_trace(table)._pace.speed == 1
    with pytest.raises(ValueError, match="row 2: the same person moves 5 m in 1 s"):
        read_trace(table.assign(x=[4, 5, 0, 7, 8]))


def test_a_time_stamp_repeated(assert_walks):
    again = WALKS[50:60]
    assert_walks(pd.concat([WALKS, again.assign(x=again["x"] + 1e-4)]))
    with pytest.raises(ValueError, match=r"moves 0\.5 m in 0 s"):
        assert_walks(pd.concat([WALKS, again.assign(x=again["x"] + 0.5)]))


def test_one_tag_needs_no_id(assert_walks):
    assert_walks(WALKS[::2].drop(columns="id"), people=1)
    with pytest.raises(ValueError, match="the same person moves"):
        assert_walks(WALKS.drop(columns="id"), people=1, time_unit=1, length_unit=1)


def stamps(start, form):
    return (pd.Timestamp(start) + pd.to_timedelta(FRAMES * 400, "ms")).strftime(form)


@pytest.mark.parametrize(
    ("start", "form"),
    [
        ("2024-03-05 23:59:50", "%Y-%m-%d %H:%M:%S.%f"),
        ("2024-03-05 23:59:50", "%Y-%m-%dT%H:%M:%S,%f+01:00"),
        ("2024-03-05 09:00:00", "%d.%m.%Y %H:%M:%S.%f"),
        ("2024-03-05 12:59:50", "%m/%d/%Y %I:%M:%S.%f %p"),
        ("2024-03-05 09:59:50", "%H:%M:%S.%f"),
    ],
)
def test_dates_for_times(assert_walks, start, form):
    assert_walks(WALKS.assign(time=stamps(start, form)))


def test_times_of_day_across_midnight_need_a_certain_date(assert_walks):
    start = "2024-03-05 23:59:50"
    table = WALKS.assign(time=stamps(start, "%H:%M:%S.%f"))
    assert_walks(table.assign(date=stamps(start, "%Y-%m-%d")))
    for unclear in (table, table.assign(date=stamps(start, "%d/%m/%Y"))):
        with pytest.raises(ValueError, match="may pass midnight"):
            assert_walks(unclear)


@pytest.mark.parametrize("units", [",-,-", "-,[-],[-]", "-,m,m"])
def test_a_row_of_units(drops, units):
    assert drops(f"drop,x,y\n{units}\na,1,2\n") == [[[1, 2]]]


def test_a_device_without_a_position_is_no_row_of_units(drops):
    with pytest.raises(ValueError, match="line 2: x must be a number"):
        drops("drop,x,y\na,-,-\na,1,2\n")


@pytest.mark.parametrize(("header", "row"), [("x,y", "1,2\n"), ("drop,x,y", "a,1,2\n")])
def test_a_file_past_a_limit_is_refused_before_its_end_is_read(drops, monkeypatch, header, row):
    content = f'{header}\n{row * 2000}"broken'
    with pytest.raises(ValueError, match="line 1026: a drop can have up to 1024"):
        drops(content)
    monkeypatch.setattr("pinch_env.data.tables.layout.MAX_NUMBERS", 4000)
    with pytest.raises(ValueError, match="2001 rows hold more than the limit of 4000 numbers"):
        drops(content)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("trial,user,x,y\n0,0,5,1\n0,1,9,2\n1,0,6,1\n1,1,8,3\n", "'trial' parts the rows"),
        ("x,y,pos_z\n5,1,1.5\n9,2,1.5\n", "1.5"),
        ("x,y,deviceHeight\n5,1,1.5\n9,2,1.5\n", "1.5"),
        ("x,y,Pt (dBm)\n5,1,0\n9,2,20\n", "would be ignored"),
        ("x,y,tx_power_mw\n5,1,1\n9,2,20\n", "would be ignored"),
        ("0,1\n5,1\n9,2\n", "pandas"),
        ("name,x,y\nA,5,1\nB,9,3\nCentroid,7,2\n", "sum up"),
        ("drop,name,x,y\n0,A,5,1\n0,Mean,5,1\n1,A,6,1\n1,Mean,6,1\n", "sum up"),
    ],
)
def test_a_column_or_row_in_other_words_is_not_passed_over(drops, content, cause):
    with pytest.raises(ValueError, match=cause):
        drops(content)


def test_harmless_columns_are_ignored(drops):
    content = "name,zone,rssi (dBm),x,y\nA,hall,-60,5,1\nB,hall,-70,9,2\n"
    assert drops(content) == [[[5, 1], [9, 2]]]


def test_a_variable_of_powers_is_not_passed_over(drops):
    content = {"devices": DROPS[0], "power": [0, 10, 20, 23]}
    with pytest.raises(ValueError, match="`power` would be ignored"):
        drops(content, "d.mat")
    assert drops(content, "d.mat", variable="devices") == [DROPS[0].tolist()]


def test_a_dead_tag_is_no_person(assert_walks):
    table = pd.concat([WALKS, WALKS[WALKS["id"] == 1].assign(id=3, x=0, y=0)])
    with pytest.raises(ValueError, match="dead tag"):
        assert_walks(table)
    assert_walks(table, lost=(0, 0))
