"""Runs units on this machine's cores or on a Dask cluster, yielding results as they come."""

import functools
import itertools
from collections.abc import Generator, Iterable, Iterator, Sequence

from baselines.runner.plan import Group, Plan, Unit
from baselines.runner.work import Result, probe, run_unit
from baselines.runner.workers import Errand, Parcel, Reply, attend, run_errands
from pinch_env._support.repeatability import ROUNDING

Results = Generator[Result, None, None]

_PROBED_OWN_DROPS = 2
_BETWEEN_MACHINES = 1e-3  # a conic solver or a network rounds differently on another processor


class Executor:
    """Gives a plan's units the results of this process, wherever they run."""

    def __init__(self, plan: Plan, workers: int, scheduler: str | None) -> None:
        self._plan, self._workers, self._scheduler = plan, workers, scheduler

    def run(self, units: Iterable[Unit]) -> Results:
        if self._workers == 1 and not self._scheduler:
            groups = {label: group for group in self._plan.groups for label in group.labels}
            yield from (run_unit(groups[unit.labels[0]], unit) for unit in units)
            return
        by_label = self._errands
        errands = list(by_label.values())
        pieces = ((by_label[unit.labels[0]], unit) for unit in units)
        if self._scheduler:
            yield from _run_on_dask(errands, pieces, self._scheduler)
        else:
            yield from run_errands(errands, pieces, self._workers, ordered=False)

    @functools.cached_property
    def _errands(self) -> dict[str, Errand]:
        errands = ((group, self._errand(group)) for group in self._plan.groups)
        return {label: errand for group, errand in errands for label in group.labels}

    def _errand(self, group: Group) -> Errand:
        # A state that a method carries from one drop to the next shows only on several.
        count = min(self._plan.count, _PROBED_OWN_DROPS if group.methods[0].own else 1)
        first_drops = self._plan.unit(group.labels, self._plan.seeds[0], 0, count)
        return Errand(
            ", ".join(group.labels),
            functools.partial(run_unit, group),
            functools.partial(probe, group, first_drops),
            may_vary=group.methods[0].own,
        )


def _run_on_dask(
    errands: Sequence[Errand], pieces: Iterator[tuple[Errand, Unit]], address: str
) -> Results:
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
    by_token = {errand.parcel.token: errand for errand in errands}
    with client:
        running = as_completed(loop=client.loop)

        def top_up() -> None:
            # A bounded queue keeps memory flat, and grows as workers join.
            wanted = 4 * max(4, sum(client.nthreads().values())) - running.count()
            for errand, unit in itertools.islice(pieces, max(0, wanted)):
                running.add(client.submit(_attend, _Packed(errand.parcel, unit), pure=False))

        top_up()
        for future in running:
            reply = future.result()
            yield _accepted(by_token[reply.token], reply)
            future.release()
            top_up()


def _accepted(errand: Errand, reply: Reply) -> Result:
    """A cluster's work is too much for the caller to take over, so a difference stops it."""
    if not reply.done:
        raise ValueError(
            f"{errand.name} cannot run on these Dask workers: {reply.verdict.cause}. Restart "
            "them with the code and files of this process, or run without a scheduler"
        )
    if reply.verdict.gap > ROUNDING:
        errand.tell("differs", f"differs slightly on some Dask workers: {reply.verdict.cause}.")
    return reply.content


class _Packed:
    """Hides a unit from Dask, which would take its tuples apart in search of tasks."""

    def __init__(self, parcel: Parcel, unit: Unit) -> None:
        self.parcel, self.unit = parcel, unit


def _attend(packed: _Packed) -> Reply:
    return attend(packed.parcel, packed.unit, _BETWEEN_MACHINES)
