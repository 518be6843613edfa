"""Runs units on this machine's cores or on a Dask cluster, yielding results as they come."""

import functools
import itertools
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence

from baselines.experiments.runner.plan import Group, Plan, Unit
from baselines.experiments.runner.work import Result, replay, run_unit
from baselines.experiments.runner.workers import (
    Job,
    Payload,
    Reply,
    fill_cache,
    run_locally,
    run_on_worker,
)
from pinch_env._support.kernels.jit import has_missed_cache
from pinch_env._support.repeatability import OTHER_PROCESSOR, ROUNDING, Numbers
from pinch_env.model.geometry.drops import held_out_slice

Results = Generator[Result, None, None]

_REPLAYED_OWN_DROPS = 2


class Executor:
    """Runs a plan's units in this process or on workers, with the same results."""

    def __init__(self, plan: Plan, workers: int, scheduler: str | None) -> None:
        self._plan, self._workers, self._scheduler = plan, workers, scheduler

    def run(self, units: Iterable[Unit]) -> Results:
        if self._workers == 1 and not self._scheduler:
            groups = {label: group for group in self._plan.groups for label in group.labels}
            yield from (run_unit(groups[unit.labels[0]], unit) for unit in units)
            return
        by_label = self._jobs
        jobs = list(by_label.values())
        items = ((by_label[unit.labels[0]], unit) for unit in units)
        if self._scheduler:
            yield from _run_on_dask(jobs, items, self._scheduler)
        else:
            yield from run_locally(jobs, items, self._workers, ordered=False)

    @functools.cached_property
    def _jobs(self) -> dict[str, Job]:
        """Each job replays a drop here. If that compiles, the workers compile the rest at once."""
        jobs: dict[str, Job] = {}
        groups, may_share = list(self._plan.groups), not self._scheduler
        held_out_slice(groups[0].scenarios[0], 0, 0, 1)  # a small kernel, to show an empty cache
        for index, group in enumerate(groups):
            if may_share and has_missed_cache():
                may_share, rest = False, [g for g in groups[index:] if not g.runs_own_code]
                if len(rest) > 1:
                    fill_cache(map(self._replay, rest), self._workers)
            work, name = functools.partial(run_unit, group), ", ".join(group.labels)
            job = Job(name, work, self._replay(group), may_vary=group.methods[0].own)
            jobs |= dict.fromkeys(group.labels, job)
        return jobs

    def _replay(self, group: Group) -> Callable[[], Numbers]:
        # A state that a user's method carries between drops shows only if several are replayed.
        count = min(self._plan.count, _REPLAYED_OWN_DROPS if group.methods[0].own else 1)
        first_drops = self._plan.unit(group.labels, self._plan.seeds[0], 0, count)
        return functools.partial(replay, group, first_drops)


def _run_on_dask(jobs: Sequence[Job], items: Iterator[tuple[Job, Unit]], address: str) -> Results:
    try:
        from distributed import Client, as_completed
    except ModuleNotFoundError:
        raise ValueError(
            "a scheduler needs Dask: install pinch-env with the extra [dask]"
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except OSError as error:
        raise ConnectionError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    by_id = {job.payload.job_id: job for job in jobs}
    with client:
        running = as_completed(loop=client.loop)

        def top_up() -> None:
            # A bounded queue keeps memory flat, and grows as workers join.
            wanted = 4 * max(4, sum(client.nthreads().values())) - running.count()
            for job, unit in itertools.islice(items, max(0, wanted)):
                running.add(client.submit(_run_packed, _Packed(job.payload, unit), pure=False))

        top_up()
        for future in running:
            reply = future.result()
            yield _accepted(by_id[reply.job_id], reply)
            future.release()
            top_up()


def _accepted(job: Job, reply: Reply) -> Result:
    """The reply's result. A difference stops the sweep: the caller cannot do a cluster's work."""
    if not reply.done:
        raise ValueError(
            f"{job.name} cannot run on these Dask workers: {reply.difference.cause}. Restart "
            "them with the code and files of this process, or run without a scheduler"
        )
    if reply.difference.gap > ROUNDING:
        job.note_once(
            "differs", f"differs slightly on some Dask workers: {reply.difference.cause}."
        )
    return reply.content


class _Packed:
    """Hides a unit from Dask, which would take its tuples apart in search of tasks."""

    def __init__(self, payload: Payload, unit: Unit) -> None:
        self.payload, self.unit = payload, unit


def _run_packed(packed: _Packed) -> Reply:
    return run_on_worker(packed.payload, packed.unit, OTHER_PROCESSOR)
