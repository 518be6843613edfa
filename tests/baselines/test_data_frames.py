"""A DataFrame gives the walks, and gets the checks, of the same table in a file."""

import pickle

import numpy as np
import pandas as pd
import pytest

from baselines import read_trace, sweep
from pinch_env import Motion, Scenario

TASK = Scenario(2), Motion(0.5, 2)
FIRST_EPISODE = [[[2, 1], [20, -2]], [[2.5, 1.125], [19.5, -2]]]
START = pd.Timestamp("2024-03-31 01:59:59.5", tz="Europe/Berlin")  # clocks jump at 02:00


@pytest.fixture
def frame():
    """Two people for 4 s, in rows that are labelled from 100."""
    rows = [
        (step / 2, person, x, y)
        for step in range(9)
        for person, x, y in ((7, 2 + step / 2, 1 + step / 8), (8, 20 - step / 2, -2.0))
    ]
    return pd.DataFrame(rows, range(100, 118), ["time", "id", "x", "y"])


def first_episode(frame, **hints):
    return read_trace(path=frame, **hints).episodes(*TASK)[0].tolist()


def with_cell(frame, column, value):
    return frame.assign(**{column: frame[column].astype(object).mask(frame.index == 103, value)})


def test_a_frame_and_its_file_give_identical_episodes(frame, tmp_path):
    frame["x"] += np.random.default_rng(0).uniform(0, 0.1, len(frame))
    frame.to_csv(tmp_path / "t.csv", index=False)
    assert first_episode(frame) == first_episode(tmp_path / "t.csv")


FORMS = {
    "plain": lambda f: f,
    "reordered": lambda f: f.iloc[::-1, ::-1],
    "numbered columns": lambda f: f.set_axis(range(4), axis=1),
    "text": lambda f: f.astype(str),
    "nullable": lambda f: f.convert_dtypes(),
    "categorical id": lambda f: f.astype({"id": "category", "x": "float32"}),
    "datetime": lambda f: f.assign(time=START + pd.to_timedelta(f["time"], "s")),
    "timedelta": lambda f: f.assign(time=pd.to_timedelta(f["time"], "s")),
    "datetime named ms": lambda f: FORMS["datetime"](f).rename(columns={"time": "time (ms)"}),
    "unused NaN twice": lambda f: f.assign(a=np.nan, b=None).rename(columns={"b": "a"}),
    "empty row": lambda f: f.reindex(range(99, 118)),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_a_frame(frame, form):
    assert first_episode(FORMS[form](frame)) == FIRST_EPISODE


def test_units_origin_and_columns_apply(frame):
    other = (frame * [25, 1, 1000, 1000] + [0, 0, 500, 0]).set_axis(list("abcd"), axis=1)
    hints = {"columns": "time,id,x,y", "origin": (500, 0), "time_unit": 0.04, "length_unit": 0.001}
    assert first_episode(other, **hints) == FIRST_EPISODE


def test_numbered_columns_can_be_chosen_by_their_labels(frame):
    other = frame.iloc[:, ::-1].set_axis(range(4), axis=1)
    assert first_episode(other, columns=[3, 2, 1, 0]) == FIRST_EPISODE


def test_the_point_of_a_float_is_never_a_thousands_mark(frame):
    assert first_episode(frame.assign(time=frame["time"] * 20 + 1.125), time_unit=0.05)


def test_a_filtered_row_is_interpolated(frame):
    frame.loc[102, "x"] = 29.0
    assert first_episode(frame[frame["x"] < 29]) == FIRST_EPISODE


def test_the_frame_is_not_changed(frame):
    frame = FORMS["datetime named ms"](frame)
    before = frame.copy()
    read_trace(frame, origin=(1, 1))
    pd.testing.assert_frame_equal(frame, before)


def test_a_trace_of_a_frame_can_be_pickled(frame):
    assert (
        pickle.loads(pickle.dumps(read_trace(frame))).episodes(*TASK)[0].tolist() == FIRST_EPISODE
    )


REFUSALS = {
    ", row 103: the cell for x is empty": lambda f: with_cell(f, "x", np.nan),
    ", row 103: the cell for id is empty": lambda f: with_cell(f, "id", None),
    ", row 103: the cell for time is empty": lambda f: FORMS["datetime"](
        f.assign(time=f["time"].mask(f.index == 103))
    ),
    ", row 103: y must be a number, got 'lost'": lambda f: with_cell(f, "y", "lost"),
    ", row 103: y must be a number, got 'inf'": lambda f: with_cell(f, "y", np.inf),
    ", row 100: y must be a number, got 'True'": lambda f: f.assign(y=True),
    ", row 100: x must be a number, got '2024": lambda f: f.assign(x=START),
    ", row 101: x = 31 is outside the room": lambda f: f.assign(x=f["x"] + 11),
    ", row 103: the same person .* from row 101": lambda f: with_cell(f, "time", 0),
    r", row 'a' \(position 3\)": lambda f: with_cell(f, "x", None).set_axis(["a"] * len(f)),
    ", row 103: '1,5' and .* different decimal marks": lambda f: with_cell(f, "x", "1,5"),
    ": two columns are named x": lambda f: pd.concat([f, f["x"]], axis=1),
    ": no column is named time": lambda f: f.set_index("time"),
    ": the column 'x_cm' is not in metres": lambda f: f.rename(columns={"x": "x_cm"}),
    ": its columns have several levels": lambda f: pd.concat({"a": f}, axis=1),
    ": it is empty": lambda f: f[f["x"] < 0],
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_refusals(frame, cause):
    with pytest.raises(ValueError, match=f"^the DataFrame{cause}"):
        first_episode(REFUSALS[cause](frame))


def test_datetimes_take_no_time_unit(frame):
    with pytest.raises(ValueError, match="their own unit: leave out time_unit="):
        read_trace(FORMS["datetime"](frame), time_unit=0.001)


def test_a_sweep_takes_a_frame(frame):
    options = {"motion": TASK[1], "jobs": 1, "progress": False}
    direct, read = (
        sweep(TASK[0], ["stay-put"], trace=trace, **options)["min_rate"].tolist()
        for trace in (frame, read_trace(frame))
    )
    assert len(direct) == 2 and direct == read
