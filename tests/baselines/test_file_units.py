"""Files in other units give the numbers of their twins in metres and seconds."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from baselines import read_trace
from pinch_env import Motion, Scenario

pytestmark = pytest.mark.usefixtures("no_figures", "quick_sca")


TASK = Scenario(2), Motion(episode_slots=20)
BENCHMARK = "benchmark --tracking --num-devices=2 --episode-slots=20 --methods=stay-put --jobs=1"
DEVICES = np.array([[4.5, -1.25], [12.0, 3.0], [30.0, 5.0]])
EPOCH_MS = 1_716_199_200_000


def write_walks(path, per_sample, per_metre=1, start=0, header=""):
    """Two people cross at 1.25 m/s for 20 s, sampled every 0.4 s."""
    rows = [
        f"{start + sample * per_sample},{person},{x * per_metre},{y * per_metre}\n"
        for sample in range(51)
        for person, x, y in ((1, 2 + sample / 2, 1), (2, 28 - sample / 2, -2))
    ]
    Path(path).write_text(header + "".join(rows), encoding="utf-8")
    return path


def assert_true_walks(trace):
    seconds = 10 + np.arange(100).reshape(5, 20) / 10
    walks = trace.episodes(*TASK, "test")
    np.testing.assert_allclose(walks[..., 0], np.dstack([2 + 1.25 * seconds, 28 - 1.25 * seconds]))
    np.testing.assert_allclose(walks[..., 1], np.broadcast_to([1, -2], (5, 20, 2)))
    assert "lasts 20.0 s, and the median speed is 1.25 m/s" in trace._describe(*TASK)


@pytest.mark.parametrize(
    ("layout", "units", "doubt"),
    [
        ((1,), {"time_unit": 0.4}, "slow"),
        ((2,), {"time_unit": 1 / 5}, "lasts 100.0 s.* 0.25 m/s. That is slow"),
        ((6,), {"time_unit": 1 / 15}, "slow"),
        ((10,), {"time_unit": 0.04}, "slow"),
        ((400, 1, EPOCH_MS), {"time_unit": 0.001}, "slow"),
        ((400, 1000, EPOCH_MS), {"time_unit": 0.001, "length_unit": 0.001}, "400 s apart"),
        ((0.4, 100), {"length_unit": 0.01}, "fast"),
        ((0.4, 1 / 0.3048), {"length_unit": 0.3048}, "fast"),
        ((0.4 / 60,), {"time_unit": 60}, "fast"),
    ],
)
def test_a_trace_in_other_units(tmp_path, layout, units, doubt):
    path = write_walks(tmp_path / "t.csv", *layout)
    assert_true_walks(read_trace(path, **units))
    with pytest.raises(ValueError, match=f"{doubt}.*time_unit=.*length_unit="):
        read_trace(path, columns="time,id,x,y")


def test_frames_and_milliseconds_give_identical_episodes(tmp_path):
    frames = read_trace(write_walks(tmp_path / "a", 10), time_unit=0.04)
    path = write_walks(tmp_path / "b", 400, 1000, EPOCH_MS, "timestamp,pedID,posX,posY\n")
    milliseconds = read_trace(path, columns="time,id,x,y", time_unit=0.001, length_unit=0.001)
    for split in ("train", "test"):
        walks = frames.episodes(*TASK, split)
        np.testing.assert_array_equal(walks, milliseconds.episodes(*TASK, split))


def test_a_fast_pace_needs_both_units(tmp_path):
    path = write_walks(tmp_path / "t.csv", 0.1)
    with pytest.raises(ValueError, match="fast for walking: give length_unit="):
        read_trace(path, time_unit=1)
    assert "is 5 m/s" in read_trace(path, time_unit=1, length_unit=1)._describe(*TASK)


def test_a_stray_time_is_refused(tmp_path):
    with pytest.raises(ValueError, match=r"line 1 and line \d+ are 53\.9 years apart"):
        read_trace(write_walks(tmp_path / "t.csv", 0.4, 1, 1.7e9, "0,3,1,1\n"), time_unit=1)


def test_a_stroll_in_whole_seconds_is_believed_once_the_unit_is_given(tmp_path):
    path = write_walks(tmp_path / "t.csv", 2)
    assert "0.25 m/s" in read_trace(path, time_unit=1)._describe(*TASK)


def test_nanoseconds_since_1970(tmp_path):
    path = write_walks(tmp_path / "t.csv", 4 * 10**8, 1, EPOCH_MS * 10**6)
    assert_true_walks(read_trace(path, time_unit=1e-9))
    with pytest.raises(ValueError, match=r"years apart.*time_unit="):
        read_trace(path)


@pytest.mark.parametrize(
    "header",
    [
        "time (ms),id,x (cm),y [cm]",
        "time_ms,id,x_cm,y_cm",
        "timeMs,ped,posXCm,posYCm",
        "timeMS,ped,posXCM,posYCM",
        "TIMEMS,ped,posxcm,posycm",
        "time\uff08ms\uff09,id,x \uff08cm\uff09,y (\u339d)",
        "time in milliseconds,id,x/cm,y/cm",
        "time,id,x,y\nms,,cm,cm",
    ],
)
def test_stated_units_need_flags_that_agree(tmp_path, header):
    path = write_walks(tmp_path / "t.csv", 400, 100, header=header + "\n")
    right = {"columns": "time,id,x,y", "time_unit": 0.001, "length_unit": 0.01}
    assert_true_walks(read_trace(path, **right))
    for change, cause in [
        ({"time_unit": None}, r"not in seconds: give read_trace\(..., time_unit=0.001\)$"),
        ({"length_unit": None}, r"not in metres: give read_trace\(..., length_unit=0.01\)$"),
        ({"time_unit": 1}, "contradicts time_unit=1: give time_unit=0.001$"),
        ({"length_unit": 0.001}, "contradicts length_unit=0.001: give length_unit=0.01$"),
    ]:
        with pytest.raises(ValueError, match=cause):
            read_trace(path, **right | change)


@pytest.mark.parametrize("header", ["TS,ID,X,Y", "EPOCH,ID,X_UTM,Y_UTM"])
def test_a_last_capital_is_no_unit(tmp_path, header):
    path = write_walks(tmp_path / "t.csv", 400, 100, header=header + "\n")
    assert_true_walks(read_trace(path, columns="time,id,x,y", time_unit=0.001, length_unit=0.01))


def test_frames_and_pixels_take_any_size_but_need_one(tmp_path):
    path = write_walks(tmp_path / "t.csv", 1, 50, header="frame_id,id,x (px),y (px)\n")
    right = {"columns": "time,id,x,y", "time_unit": 0.4, "length_unit": 0.02}
    assert_true_walks(read_trace(path, **right))
    for unit in ("time", "length"):
        with pytest.raises(ValueError, match=f"give {unit}_unit= of read_trace with the"):
            read_trace(path, **right | {f"{unit}_unit": None})


def test_a_command_says_what_it_read(pinch):
    write_walks("t.csv", 12, 100)
    words = [*BENCHMARK.split(), "--trace=t.csv", "--length-unit=0.01", "--origin", "100", "0"]
    status, _, err = pinch(*words, "--time-unit", "1/30")
    assert status == 0 and "warning" not in err
    assert re.search(r"10 episodes.* lasts 20\.0 s, and the median speed is 1\.25 m/s", err)
    assert re.search("error: t.csv: .* lasts 600.0 s.*--time-unit", pinch(*words, "--drops=1")[2])


def solved(pinch, name, *flags):
    status, out, err = pinch("solve", name, "--method=uniform", "--json", *flags)
    return (None if status else json.loads(out)[0]["devices"]), err


@pytest.mark.parametrize("name", ["d.csv", "d.npy", "d.mat"])
def test_drops_take_their_origin_in_the_files_unit(pinch, name):
    stored = np.column_stack([DEVICES * 100 + (700, -300), [0] * 3])
    np.savetxt("d.csv", stored, delimiter=",", header="x (cm),y (cm),z", comments="")
    np.save("d.npy", stored)
    savemat("d.mat", {"devices": stored})
    found, _ = solved(pinch, name, "--length-unit=0.01", "--origin", "700", "-300")
    assert found == DEVICES.tolist()
    err = solved(pinch, name, "--length-unit=0.01", "--origin", "700", "-400")[1]
    assert "y = 200 is outside the room, which runs from -900 to 100;" in err


def test_a_device_on_the_wall_stays_inside(pinch):
    Path("d.csv").write_text("29,0\n")
    assert solved(pinch, "d.csv", "--length-unit=0.1", "--area-length=2.9")[0] == [[2.9, 0]]


@pytest.mark.parametrize(
    ("content", "words", "cause"),
    [
        ("450,120\n2400,-300\n", "solve d.csv", "x runs from 450 to 2400.*--origin.*--length-unit"),
        ("x (cm),y (mm)\n1,2\n", "solve d.csv --length-unit=0.01", "must be in one unit"),
        ("x (m),y (m)\n1,2\n", "solve d.csv --length-unit=0.01", "contradicts --length-unit"),
        ("x (deg),y (deg)\n1,2\n", "solve d.csv --length-unit=2", "is in degrees"),
        ("x,y,p_dBW\n1,2,3\n", "solve d.csv --columns=x,y,tx_power_dbm", "must be in dBm"),
        ("1,2\n", "solve d.csv --length-unit=0", "length_unit must be between"),
        ("1,2\n", "benchmark d.csv --lost 0 0", "--lost does not apply"),
        ("1,2\n", "train d.csv --time-unit=1", "--time-unit does not apply"),
        ("1,2\n", "solve d.csv --time-unit=1", "--time-unit does not apply"),
        ("", "benchmark --suite --length-unit=1", "--length-unit cannot go with --suite"),
        ("1,2\n", "sweep d.csv --over=height=3 --time-unit=1", "--time-unit does not apply"),
        ("", "sweep --over=height=3 --length-unit=1", "--length-unit does not apply to random"),
        ("", "sweep --over=height=3 --tracking --trace=d.csv --time-unit=nan", "time_unit must"),
    ],
)
def test_refusals(pinch, content, words, cause):
    Path("d.csv").write_text(content)
    status, _, err = pinch(*words.split())
    assert status == 2 and re.search(cause, err) and err.count("\n") == 1


@pytest.mark.parametrize("content", ["4.500;950\n12.000;-1.250\n", "4,500\t950\n12,000\t-1,250\n"])
def test_thousands_of_millimetres_are_not_taken_for_decimals(pinch, content):
    Path("d.csv").write_text(content)
    found, err = solved(pinch, "d.csv", "--length-unit=0.001")
    assert found is None and re.search("line 1: .*'4.500' may mark decimals or thousands", err)
    Path("d.csv").write_text(content.replace("500", "5000"))
    found = solved(pinch, "d.csv", "--length-unit=0.001")[0]
    assert found == [[0.0045, 0.95], [0.012, -0.00125]]


def test_thousands_of_milliseconds_are_not_taken_for_decimals(tmp_path):
    (tmp_path / "t.csv").write_text("800;a;1.5;1\n1.200;a;2.0;1\n")
    with pytest.raises(ValueError, match=r"line 2: the point in '1\.200'"):
        read_trace(tmp_path / "t.csv", time_unit=0.001)


def test_the_command_that_training_proposes_reads_the_same_episodes(pinch, quick_validation):
    write_walks("my walks.csv", 12, 100, header="frame,ped,posX,posY\n")
    words = "train --tracking --num-devices=2 --episode-slots=20 --steps=64 --out=run"
    words += (
        " --num-envs=8 --columns=time,id,x,y --time-unit=1/30 --length-unit=0.01 --origin 100 -50"
    )
    trained = pinch(*words.split(), "--trace=my walks.csv", "--lost", "200", "100")[2]
    proposed = shlex.split(re.search("pinch (benchmark .*)", trained)[1])
    assert proposed[proposed.index("--origin") + 1 :][:2] == ["100", "-50"]
    assert proposed[proposed.index("--lost") + 1 :][:2] == ["200", "100"]
    status, _, tested = pinch(*proposed, "--methods=stay-put", "--jobs=1")
    assert status == 0 and re.search("Read my walks.csv: .*", trained)[0] in tested
