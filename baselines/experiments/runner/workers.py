"""Runs jobs in other processes, each of which must first reproduce this process's results.

A worker can hold other code than its caller: it outlives an edit, and never sees a changed global.
So the user's code is sent by value, and each worker first replays drops that the caller has run.
"""

import contextlib
import dis
import functools
import io
import math
import os
import pickle
import sys
import threading
import time
import uuid
from collections.abc import Callable, Generator, Iterable
from importlib.machinery import EXTENSION_SUFFIXES
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle
import joblib

import pinch_env
from baselines.experiments.adapters.fingerprint import is_users
from pinch_env._support.checks import whole_number
from pinch_env._support.kernels import jit
from pinch_env._support.repeatability import ROUNDING, Numbers, gap
from pinch_env.model.veil import is_on_trial

_MAX_WORKERS = 4096
_PARENT_POLL_SECONDS = 0.2


class Payload(NamedTuple):
    """What a worker receives of a job."""

    job_id: str
    release: str  # of pinch-env in the caller
    code: bytes  # the pickled work and replay
    expected: Numbers | None  # the caller's replay; None if it differs each time
    may_vary: bool
    fault: str  # why there is no code, if there is none


class Difference(NamedTuple):
    """How far a worker's replay is from the caller's, and that in words."""

    gap: float
    cause: str


class Reply(NamedTuple):
    """`content` is the result if `done`. Otherwise it is the item, which the worker declined."""

    job_id: str
    difference: Difference
    done: bool
    content: Any


_local_job_ids: set[str] = set()  # a Dask worker may be a thread of this process
_differences: dict[str, Difference] = {}  # in a worker, by job


class Job:
    """`work(item)` for one method, with the `replay()` that a worker must reproduce.

    Args:
        name: For messages.
        may_vary: It runs a user's method, which may draw random numbers or keep a state.
    """

    def __init__(
        self, name: str, work: Callable[[Any], Any], replay: Callable[[], Numbers], may_vary: bool
    ) -> None:
        self.name, self.work = name, work
        self._noted: set[str] = set()
        code, fault = self._pickled((work, replay))  # before a run can change the code's state
        expected = replay() if code else None
        if expected and may_vary and gap(expected, replay()) > ROUNDING:
            expected = None
            self.note_once(
                "varies",
                "gives other results each time, so its workers cannot be checked, and each "
                "starts from a copy of its state. Seed it from the drop, or use jobs=1.",
            )
        job_id = uuid.uuid4().hex
        _local_job_ids.add(job_id)
        self.payload = Payload(job_id, pinch_env.__version__, code, expected, may_vary, fault)

    def note_once(self, topic: str, text: str) -> None:
        if topic not in self._noted:
            self._noted.add(topic)
            print(f"{self.name} {text}", file=sys.stderr)

    def _pickled(self, content: Any) -> tuple[bytes, str]:
        """The pickle, or why there is none. Pickling runs a user's code, and can raise anything."""
        try:
            return _pickle_by_value(content), ""
        except Exception as error:
            cause = _describe(error)
        try:
            _Pickler(file := io.BytesIO()).dump(content)
        except Exception as error:
            return b"", f"it cannot be sent to them ({_describe(error)})"
        self.note_once(
            "by name",
            f"cannot be sent whole ({cause}), so workers import it, and miss any global that you "
            "changed. They are checked on a few drops.",
        )
        return file.getvalue(), ""


def worker_count(jobs: int) -> int:
    if whole_number("jobs", jobs, -1, _MAX_WORKERS) == 0:
        raise ValueError("jobs must be a positive number, or -1 for all cores")
    if is_on_trial():  # a worker would not know what is hidden from the method that asks
        return 1
    return joblib.cpu_count() if jobs == -1 else jobs


def run_locally(
    jobs: Iterable[Job], items: Iterable[tuple[Job, Any]], workers: int, ordered: bool
) -> Generator[Any, None, None]:
    """Each item's result, from local processes. What they decline is done in this process."""
    by_id = {job.payload.job_id: job for job in jobs}
    calls = (joblib.delayed(run_on_worker)(job.payload, item, ROUNDING) for job, item in items)
    for reply in _pool(workers, ordered)(calls):
        if reply.done:
            yield reply.content
            continue
        job = by_id[reply.job_id]
        job.note_once("differs", f"runs in this process, not on workers: {reply.difference.cause}.")
        yield job.work(reply.content)


def fill_cache(calls: Iterable[Callable[[], object]], workers: int) -> None:
    """Makes the calls side by side in local processes, only so that they compile their kernels."""
    with contextlib.suppress(Exception):  # a fault comes again in the real run, which reports it
        list(_pool(workers, ordered=False)(joblib.delayed(call)() for call in calls))


def _pool(workers: int, ordered: bool) -> joblib.Parallel:
    # A caller's `parallel_config` is for its own work, and may name a backend that cannot do ours.
    # But inside one of its workers, joblib's choice of threads keeps processes from multiplying.
    is_nested = joblib.parallel.get_active_backend()[0].nesting_level
    return joblib.Parallel(
        workers,
        backend=None if is_nested else "loky",
        return_as="generator" if ordered else "generator_unordered",
        batch_size=1,
        initializer=_start_worker,
        initargs=(os.getpid(), jit.announcing, files_stamp()),
    )


def run_on_worker(payload: Payload, item: Any, tolerance: float) -> Reply:
    """Each worker checks itself, since a cluster's workers differ and may join late."""
    if payload.job_id not in _differences:
        _differences[payload.job_id] = _difference_from_caller(payload)
    difference = _differences[payload.job_id]
    if difference.gap > tolerance:
        return Reply(payload.job_id, difference, False, item)
    work, _ = _unpickled(payload)  # a copy for each item, since threads must not share a state
    return Reply(payload.job_id, difference, True, work(item))


def _unpickled(payload: Payload) -> Any:
    """In another process than the caller's, the modules that came along replace its own."""
    with io.BytesIO(payload.code) as file:
        unpickler = pickle.Unpickler(file)
        content = unpickler.load()
        while file.tell() < len(payload.code) and payload.job_id not in _local_job_ids:
            sys.modules.update(unpickler.load())
        return content


def _difference_from_caller(payload: Payload) -> Difference:
    if payload.fault:
        return Difference(math.inf, payload.fault)
    if payload.release != (release := pinch_env.__version__):
        return Difference(math.inf, f"they have release {release}, not {payload.release}")
    try:
        _, replay = _unpickled(payload)
        if payload.expected is None:
            return Difference(0.0, "")
        # A state that only the worker's copy keeps would first show in a second replay.
        replays = [replay() for _ in range(2 if payload.may_vary else 1)]
    except Exception as error:  # the code ran in the caller, so the fault is this worker's
        return Difference(math.inf, f"it does not run there ({_describe(error)})")
    found = max(replays, key=functools.partial(gap, payload.expected))
    pairs = zip(found, payload.expected, strict=False)
    there, here = max(pairs, key=lambda pair: gap(pair[:1], pair[1:]))
    cause = f"on one drop they give {_show(there)}, and this process {_show(here)}"
    return Difference(gap(found, payload.expected), cause)


def _start_worker(parent: int, announcing: bool, files_stamp: object) -> None:
    """Makes a worker exit when its parent is killed, which shows as a new parent ID.

    joblib reuses its workers until these arguments change, so a new `files_stamp` starts fresh
    ones, which import the user's edited modules.
    """
    jit.announcing = announcing

    def exit_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(_PARENT_POLL_SECONDS)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=exit_with_parent, daemon=True).start()


def _show(numbers: Any) -> str:
    shown = ", ".join(f"{number:.10g}" for number in numbers[:4] if number is not None)
    return f"({shown})" if shown else "an error"


def _describe(error: Exception) -> str:
    return f"{type(error).__name__}: {error!s:.200}"


def _users_modules() -> dict[str, ModuleType]:
    loaded = ((name, m) for name, m in sys.modules.copy().items() if isinstance(m, ModuleType))
    return {name: m for name, m in loaded if vars(m).get("__name__") == name and is_users(m)}


def _file(module: ModuleType) -> str:
    return vars(module).get("__file__") or ""


class _Pickler(cloudpickle.Pickler):
    """Notes which modules the pickled code imports as it runs, and keeps closures' cells shared.

    cloudpickle copies a cell for each closure, so an agent's `reset` would miss the state of its
    `act`. A state that tells only after some drops would pass the replay, and give wrong rates.
    """

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.imported: set[str] = set()
        self._cells: dict[int, CellType] = {}

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            instructions = dis.get_instructions(value)
            self.imported |= {i.argval for i in instructions if i.opname == "IMPORT_NAME"}
        reduced = super().reducer_override(value)
        if reduced is NotImplemented or not (isinstance(value, FunctionType) and value.__closure__):
            return reduced
        make, (*arguments, _empty_cells), *state = reduced
        shared = tuple(self._cells.setdefault(id(cell), CellType()) for cell in value.__closure__)
        return make, (*arguments, shared), *state


def _pickle_by_value(content: Any) -> bytes:
    """cloudpickle's, with the user's modules by value, and then those that their code imports.

    A worker would import its own copy of those, without the caller's changes to it. If only some
    drops reach the import, the replay would miss that, and their rates would be wrong.
    """
    modules = _users_modules()
    suffixes = tuple(EXTENSION_SUFFIXES)
    compiled = {name.split(".")[0] for name, m in modules.items() if _file(m).endswith(suffixes)}
    registered = cloudpickle.list_registry_pickle_by_value()
    with contextlib.ExitStack() as stack, io.BytesIO() as file:
        for name, module in modules.items():
            if name.split(".")[0] not in compiled and name not in registered:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        pickler, sent = _Pickler(file), {"__main__"}
        pickler.dump(content)
        while names := (pickler.imported & set(modules)) - sent:
            sent |= names
            pickler.dump({name: modules[name] for name in names})
        return file.getvalue()


def files_stamp() -> tuple[object, ...]:
    """A value that changes when importing the user's modules might give other code."""
    stamps: list[object] = [os.getcwd()]
    for file in sorted(map(_file, _users_modules().values())):
        with contextlib.suppress(OSError):
            stamps.append((file, os.stat(file).st_mtime_ns))
    return tuple(stamps)
