"""Runs units on this machine's cores or on a Dask cluster, yielding results as they come."""

import itertools
from collections.abc import Generator, Iterator
from typing import Any

import joblib

from baselines.sweeps.plan import Unit
from baselines.sweeps.work import run_unit
from baselines.workers import parallel

Results = Generator[dict[str, Any], None, None]


def run_locally(units: Iterator[Unit], workers: int) -> Results:
    pool = parallel(workers, return_as="generator_unordered", batch_size=1)
    yield from pool(joblib.delayed(run_unit)(unit) for unit in units)


def run_on_dask(units: Iterator[Unit], address: str) -> Results:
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
    with client:
        running = as_completed(loop=client.loop)

        def top_up() -> None:
            # A bounded queue keeps memory flat, and grows as workers join.
            wanted = 4 * max(4, sum(client.nthreads().values())) - running.count()
            for unit in itertools.islice(units, max(0, wanted)):
                running.add(client.submit(_run_packed, _Packed(unit), pure=False))

        top_up()
        for future in running:
            yield future.result()
            future.release()
            top_up()


class _Packed:
    """Hides a unit from Dask, which would take its tuples apart in search of tasks."""

    def __init__(self, unit: Unit) -> None:
        self.unit = unit


def _run_packed(packed: _Packed) -> dict[str, Any]:
    return run_unit(packed.unit)
