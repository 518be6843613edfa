"""Local workers that end with the process that started them."""

import os
import threading
import time
from typing import Any

import joblib

from pinch_env._support import jit
from pinch_env._support.checks import whole_number


def worker_count(jobs: int) -> int:
    if whole_number("jobs", jobs, -1, 4096) == 0:
        raise ValueError("jobs must be a positive number, or -1 for all cores")
    return joblib.cpu_count() if jobs == -1 else jobs


def parallel(workers: int, threads: bool = False, **options: Any) -> joblib.Parallel:
    if threads or workers == 1:
        return joblib.Parallel(workers, prefer="threads", **options)
    return joblib.Parallel(
        workers, initializer=_follow_parent, initargs=(os.getpid(), jit.announcing), **options
    )


def _follow_parent(parent: int, announcing: bool) -> None:
    """A killed parent tells no one, but its children get another."""

    jit.announcing = announcing

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
