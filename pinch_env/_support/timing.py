"""Times a method as its user would wait for it, less the compilation of this project's kernels."""

import gc
import threading
import time
from typing import Any

_NEVER = 2**31 - 1  # as a threshold of the garbage collector


class _Span:
    """A context that threads and nested calls share. It lasts from first entry to last exit."""

    def __init__(self) -> None:
        self._depth, self._lock = 0, threading.RLock()

    def __enter__(self) -> None:
        with self._lock:
            if not self._depth:
                self._begin()
            self._depth += 1

    def __exit__(self, *error: Any) -> None:
        with self._lock:
            self._depth -= 1
            if not self._depth:
                self._end()

    def _begin(self) -> None:
        raise NotImplementedError

    def _end(self) -> None:
        raise NotImplementedError


class _Compilation(_Span):
    """Surrounds the compiling or loading of one of this project's kernels."""

    _seconds = 0.0

    def clock(self) -> float:
        """Seconds on a clock that stands still within this context."""
        with self._lock:
            return (self._since if self._depth else time.perf_counter()) - self._seconds

    def _begin(self) -> None:
        self._since, self._collected = time.perf_counter(), gc.isenabled()
        gc.disable()  # garbage collection would add a tenth to the time of compiling

    def _end(self) -> None:
        self._seconds += time.perf_counter() - self._since
        if self._collected:
            gc.enable()


class _NoFullCollection(_Span):
    """Postpones full garbage collections.

    A full collection visits every object of numba and torch, and can take as long as 300 calls of
    `search`.
    """

    def _begin(self) -> None:
        self._thresholds = gc.get_threshold()
        gc.set_threshold(*self._thresholds[:2], _NEVER)

    def _end(self) -> None:
        young, middle, old = gc.get_threshold()
        if old == _NEVER:  # otherwise the timed code has set its own threshold, which stays
            gc.set_threshold(young, middle, self._thresholds[2])


compilation, _no_full_collection = _Compilation(), _NoFullCollection()


class Stopwatch:
    """`with Stopwatch() as watch: ...` leaves the time of the block in `watch.seconds`."""

    seconds: float

    def __enter__(self) -> "Stopwatch":
        _no_full_collection.__enter__()
        self._start = compilation.clock()
        return self

    def __exit__(self, *error: Any) -> None:
        self.seconds = compilation.clock() - self._start
        _no_full_collection.__exit__()
