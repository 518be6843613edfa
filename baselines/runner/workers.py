"""Local workers that end with the process that started them."""

import functools
import math
import os
import sys
import threading
import time
import uuid
from collections.abc import Callable, Generator, Iterable, Sequence
from typing import Any, NamedTuple

import joblib

import pinch_env
from baselines.runner.pickling import files_stamp, pickle_by_name, pickle_by_value, unpickle
from pinch_env._support.checks import whole_number
from pinch_env._support.kernels import jit
from pinch_env._support.repeatability import ROUNDING, Numbers, gap

_own_tokens: set[str] = set()  # a worker may be a thread of this process


class Errand:
    """`work(piece)` for one method, and the `probe()` by which a worker is judged.

    Args:
        name: For messages.
        may_vary: It runs a user's method, which may draw random numbers or keep a state.
    """

    def __init__(
        self, name: str, work: Callable[[Any], Any], probe: Callable[[], Numbers], may_vary: bool
    ) -> None:
        self.name, self.work = name, work
        self._told: set[str] = set()
        code, fault = self._pack((work, probe))  # before a run can change its state
        expected = probe() if code else None
        if expected and may_vary and gap(expected, probe()) > ROUNDING:
            expected = None
            self.tell(
                "varies",
                "gives other results each time, so its workers cannot be checked, and each "
                "starts from a copy of its state. Seed it from the drop, or use jobs=1.",
            )
        token = uuid.uuid4().hex
        _own_tokens.add(token)
        self.parcel = Parcel(token, pinch_env.__version__, code, expected, may_vary, fault)

    def tell(self, topic: str, text: str) -> None:
        if topic not in self._told:
            self._told.add(topic)
            print(f"{self.name} {text}", file=sys.stderr)

    def _pack(self, content: Any) -> tuple[bytes, str]:
        """Its pickle, or why it has none. Pickling runs the user's code, and can raise anything."""
        try:
            return pickle_by_value(content), ""
        except Exception as error:
            cause = _describe(error)
        try:
            code = pickle_by_name(content)
        except Exception as error:
            return b"", f"it cannot be sent to them ({_describe(error)})"
        self.tell(
            "by name",
            f"cannot be sent whole ({cause}), so workers import it, and miss any global that you "
            "changed. They are checked on a few drops.",
        )
        return code, ""


class Parcel(NamedTuple):
    """What a worker gets of an errand."""

    token: str
    release: str
    code: bytes
    expected: Numbers | None
    may_vary: bool
    fault: str


class Verdict(NamedTuple):
    gap: float
    cause: str


class Reply(NamedTuple):
    """`content` is the result; or, if the verdict's gap was too great, the piece, not done."""

    token: str
    verdict: Verdict
    done: bool
    content: Any


_verdicts: dict[str, Verdict] = {}


def attend(parcel: Parcel, piece: Any, tolerance: float) -> Reply:
    """Runs on a worker. Each checks itself, since a cluster's workers differ, and join late."""
    if parcel.token not in _verdicts:
        _verdicts[parcel.token] = _judge(parcel)
    verdict = _verdicts[parcel.token]
    if verdict.gap > tolerance:
        return Reply(parcel.token, verdict, False, piece)
    work, _ = unpickle(
        parcel.code, parcel.token in _own_tokens
    )  # a copy for each piece, as threads must not share one
    return Reply(parcel.token, verdict, True, work(piece))


def _judge(parcel: Parcel) -> Verdict:
    if parcel.fault:
        return Verdict(math.inf, parcel.fault)
    if parcel.release != pinch_env.__version__:
        return Verdict(math.inf, f"they have release {pinch_env.__version__}, not {parcel.release}")
    try:
        _, probe = unpickle(parcel.code, parcel.token in _own_tokens)
        if parcel.expected is None:
            return Verdict(0.0, "")
        # Twice, since a state that only the copy keeps would first show on the second drop.
        runs = [probe() for _ in range(2 if parcel.may_vary else 1)]
    except Exception as error:  # it ran in the caller, so the fault is this worker's
        return Verdict(math.inf, f"it does not run there ({_describe(error)})")
    found = max(runs, key=functools.partial(gap, parcel.expected))
    pairs = zip(found, parcel.expected, strict=False)
    there, here = max(pairs, key=lambda pair: gap(pair[:1], pair[1:]))
    cause = f"on one drop they give {_show(there)}, and this process {_show(here)}"
    return Verdict(gap(found, parcel.expected), cause)


def _show(numbers: Any) -> str:
    shown = ", ".join(f"{number:.10g}" for number in numbers[:4] if number is not None)
    return f"({shown})" if shown else "an error"


def _describe(error: Exception) -> str:
    return f"{type(error).__name__}: {error!s:.200}"


def worker_count(jobs: int) -> int:
    if whole_number("jobs", jobs, -1, 4096) == 0:
        raise ValueError("jobs must be a positive number, or -1 for all cores")
    return joblib.cpu_count() if jobs == -1 else jobs


def run_errands(
    errands: Sequence[Errand], pieces: Iterable[tuple[Errand, Any]], workers: int, ordered: bool
) -> Generator[Any, None, None]:
    """Each piece's result. What the workers would get wrong is done in this process."""
    by_token = {errand.parcel.token: errand for errand in errands}
    pool = joblib.Parallel(
        workers,
        return_as="generator" if ordered else "generator_unordered",
        batch_size=1,
        initializer=_follow_parent,
        initargs=(os.getpid(), jit.announcing, files_stamp()),
    )
    calls = (joblib.delayed(attend)(errand.parcel, piece, ROUNDING) for errand, piece in pieces)
    for reply in pool(calls):
        if reply.done:
            yield reply.content
            continue
        errand = by_token[reply.token]
        errand.tell("differs", f"runs in this process, not on workers: {reply.verdict.cause}.")
        yield errand.work(reply.content)


def _follow_parent(parent: int, announcing: bool, stamp: object) -> None:
    """A killed parent tells no one, but its children get another.

    joblib keeps its workers until these arguments change, so a new `stamp` gives fresh imports.
    """
    jit.announcing = announcing

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
