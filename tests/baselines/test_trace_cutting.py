"""The cutter of episodes against one that tries every tick of a clock."""

import itertools

import numpy as np
import pytest

from baselines import read_trace
from pinch_env import Motion, Scenario

TICK = 0.125  # s; sums of these are exact
SAMPLE_TICKS, AWAY_TICKS = 2, 10


def random_stays(rng):
    """(person, ticks, points) in order of arrival. People tie, return, or show up only once."""
    stays = []
    for person in "abcdefg"[: rng.integers(1, 8)]:
        tick = SAMPLE_TICKS * rng.integers(0, 6) * (person != "a")
        for visit in range(rng.integers(1, 4)):
            samples = 12 if (person, visit) == ("a", 0) else rng.choice([1, 2, 5, 12, 40])
            ticks = tick + SAMPLE_TICKS * np.arange(samples)
            stays.append((person, ticks, rng.uniform(0, 0.5, (samples, 2))))
            tick = ticks[-1] + AWAY_TICKS + SAMPLE_TICKS * rng.integers(0, 9)
    return sorted(stays, key=lambda stay: (stay[1][0], stay[0]))


def brute_force(stays, people, slots, slot_ticks, split):
    last = max(ticks[-1] for _, ticks, _ in stays)
    tick, stop = (0, last // 2) if split == "train" else (last // 2, last + 1)
    episodes = []
    while (wanted := tick + slot_ticks * np.arange(slots))[-1] < stop:
        walks = [
            [np.interp(wanted, ticks, axis) for axis in points.T]
            for _, ticks, points in stays
            if ticks[0] <= tick and wanted[-1] <= ticks[-1]
        ]
        if len(walks) >= people:
            episodes.append(np.transpose(walks[:people], (2, 0, 1)))
            tick += slots * slot_ticks
        else:
            tick += 1
    return episodes


@pytest.mark.parametrize("seed", range(40))
def test_episodes_equal_brute_force(tmp_path, seed):
    rng = np.random.default_rng(seed)
    stays = random_stays(rng)
    rows = [
        f"{100 + tick * TICK},{person},{x},{y}\n"
        for person, ticks, points in stays
        for tick, (x, y) in zip(ticks, points, strict=True)
    ]
    (tmp_path / "t.csv").write_text("time,id,x,y\n" + "".join(rng.permutation(rows)))
    trace = read_trace(tmp_path / "t.csv")
    for people, slots, split in itertools.product((1, 2, 4), (1, 3, 14), ("train", "test")):
        slot_ticks = int(rng.integers(1, 4))
        task = Scenario(people), Motion(slot_ticks * TICK, slots), split
        if expected := brute_force(stays, people, slots, slot_ticks, split):
            np.testing.assert_allclose(trace.episodes(*task), expected, atol=1e-12)
            continue
        with pytest.raises(ValueError, match="never present"):
            trace.episodes(*task)


def test_a_recording_of_too_many_slots_is_refused(tmp_path):
    (tmp_path / "t.csv").write_text("0,a,1,1\n1e8,a,2,2\n")
    with pytest.raises(ValueError, match="too many slots"):
        read_trace(tmp_path / "t.csv", time_unit=1).episodes(
            Scenario(1), Motion(episode_slots=10**5)
        )
