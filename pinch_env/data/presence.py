"""Who is present when in a recording, and the episodes that fit. It takes O(n log n) time."""

import dataclasses
import heapq
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pinch_env._support.checks import Array

_ROUNDING = 1e-6  # seconds


class Window(NamedTuple):
    """An episode's place in the recording."""

    start: float
    stays: list[int]


@dataclasses.dataclass(frozen=True)
class Presence:
    """When each stay begins and ends within one split, in order of arrival."""

    arrivals: list[float]
    exits: list[float]

    def windows(self, people: int, slots: int, slot_seconds: float) -> Iterator[Window]:
        """The earliest episodes that fit one after another, each with the first people to arrive.

        Time only advances, so a stay that ends too soon for one episode is never needed again.
        """
        length = (slots - 1) * slot_seconds
        chosen: list[tuple[float, int]] = []  # a heap of (exit, stay)
        now, waiting = self.arrivals[0], 0
        while True:
            end = now + length - _ROUNDING
            while chosen and chosen[0][0] < end:
                heapq.heappop(chosen)
            while len(chosen) < people:
                if waiting == len(self.arrivals):
                    return
                if self.arrivals[waiting] > now:
                    break
                if self.exits[waiting] >= end:
                    heapq.heappush(chosen, (self.exits[waiting], waiting))
                waiting += 1
            if len(chosen) == people:
                yield Window(now, sorted(stay for _, stay in chosen))
                now += slots * slot_seconds
            else:
                now = self.arrivals[waiting]

    def most_slots(self, people: int, slot_seconds: float) -> int:
        """The longest episode that this many people fill; 0 if they never meet."""
        latest_exits: list[float] = []  # a heap, of those who have arrived
        seconds = -1.0
        for arrival, leaving in zip(self.arrivals, self.exits, strict=True):
            add = heapq.heappush if len(latest_exits) < people else heapq.heappushpop
            add(latest_exits, leaving)
            if len(latest_exits) == people:
                seconds = max(seconds, latest_exits[0] - arrival)
        return max(0, math.floor((seconds + _ROUNDING / 2) / slot_seconds) + 1)

    def most_people(self) -> int:
        """The most people who are present at one time."""
        exits: list[float] = []  # a heap, of those who are present
        most = 0
        for arrival, leaving in zip(self.arrivals, self.exits, strict=True):
            heapq.heappush(exits, leaving)
            while exits and exits[0] - arrival + _ROUNDING / 2 < 0:
                heapq.heappop(exits)
            most = max(most, len(exits))
        return most


class Stays:
    """A recording's samples, in stays: each is one person, from arriving to leaving."""

    def __init__(self, times: Array, points: Array, breaks: Array) -> None:
        """`times` (K,) s from the start and `points` (K, 2) m go by person, and then by time.

        `breaks` (K − 1,) is true where the next sample begins another stay.
        """
        self._times, self._points = times, points
        bounds = np.concatenate([[0], np.flatnonzero(breaks) + 1, [len(times)]])
        by_arrival = np.argsort(times[bounds[:-1]], kind="stable")
        self._starts, self._stops = bounds[:-1][by_arrival], bounds[1:][by_arrival]

    def presence(self, split: str) -> Presence:
        arrivals, exits = self._times[self._starts], self._times[self._stops - 1]
        middle = exits.max() / 2
        if split == "train":
            exits = np.minimum(exits, middle - 3 * _ROUNDING)  # no instant is in both splits
        else:
            arrivals = np.maximum(arrivals, middle)
        return Presence(arrivals.tolist(), exits.tolist())

    def positions(self, stay: int, times: Array) -> Array:
        """(T, 2) where the person is at rising `times`, none of them before the stay."""
        rows = slice(self._starts[stay], self._stops[stay])
        sampled, points = self._times[rows], self._points[rows]
        # np.interp copies what it is given, so a long stay is cut to the samples around `times`.
        first, last = sampled.searchsorted((times[0], times[-1]), "right")
        near = slice(first - 1, last + 1)
        return np.column_stack([np.interp(times, sampled[near], axis) for axis in points[near].T])
