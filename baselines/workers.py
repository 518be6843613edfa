"""Local workers that end with the process that started them."""

import os
import threading
import time
from collections.abc import Generator, Iterable, Sequence
from typing import Any

import joblib

from baselines.agreement import ROUNDING
from baselines.errands import Errand, attend
from baselines.user_code import files_stamp
from pinch_env._support import jit
from pinch_env._support.checks import whole_number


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
