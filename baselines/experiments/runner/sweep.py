"""Methods on the same drops, over any scenario fields and seeds."""

import contextlib
import dataclasses
import itertools
import math
import numbers
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from baselines.experiments.adapters.own import Entry, Methods, as_method, labelled, methods_and_runs
from baselines.experiments.runner import store
from baselines.experiments.runner.executors import Executor
from baselines.experiments.runner.plan import MAX_POINTS, Axis, Block, Plan, plain_field
from baselines.experiments.runner.resuming import still_valid
from baselines.experiments.runner.work import Row
from baselines.experiments.runner.workers import worker_count
from pinch_env import Motion, Scenario
from pinch_env._support.checks import (
    known_arguments,
    real_array,
    seed_number,
    true_or_false,
    whole_number,
)
from pinch_env._support.progress import progress_bar
from pinch_env.data.drops import read_drops
from pinch_env.data.given import GivenDrop
from pinch_env.data.trace import Trace, TraceLike, as_trace
from pinch_env.model.fields import own_code
from pinch_env.model.geometry.drops import MAX_DROPS
from pinch_env.model.scenario import resolve_scenario

_BASELINES = ("sca", "align")
_PLAN_OPTIONS = ("over", "drops", "seeds", "trace")
_RUN_OPTIONS = ("out", "jobs", "scheduler", "progress", "trust_stored")


def sweep(
    scenario: Scenario | None = None,
    methods: Methods | None = None,
    *,
    over: Mapping[str, Iterable[Any]] | None = None,
    drops: int | str | os.PathLike[str] | ArrayLike | None = None,
    seeds: Iterable[int] = (0,),
    motion: Motion | None = None,
    out: str | os.PathLike[str] | None = None,
    jobs: int = -1,
    scheduler: str | None = None,
    progress: bool = True,
    trace: TraceLike | None = None,
    trust_stored: bool = False,
) -> pd.DataFrame:
    """Runs every method on the same test drops, at every combination of the values in `over`.

    Args:
        scenario: What `over` leaves unchanged. Default: the paper's.
        methods: Names, "bound", `Agent` objects and functions from devices (M, 2) to positions
            (W·N,) in metres; or a dict of these by label. A list under a label holds the training
            runs of one method. A function that names `scenario` gets the swept scenario. Under
            `power_control` it may return the pair (positions, powers_dbm). Default:
            `sca` and `search`, with `align` for `sca` if that refuses any point.
        over: Scenario fields and their values. `site.height` and the like change the site alone.
            `access`, `fading`, `objective`, `constraints` and `site` also take a dict of values, by
            the names or numbers that the table is to show.
        drops: The number of test drops for each seed (default: 100); or drops (B, M, 2) in metres;
            or a file of them.
        seeds: Each gives its own drops, hidden draws and solver randomness.
        motion: Runs the tracking task. Each drop then starts an episode, methods are controllers or
            functions from an observation to an action, and `value` is the mean reward per slot.
        out: A folder that saves results as they come. The same call resumes from it.
        jobs: How many processes to use; −1 for all cores.
        scheduler: The address of a Dask scheduler, to run there instead.
        progress: Show a progress bar on standard error.
        trace: Recorded walks, whose test episodes replace the random waypoints: a file, a
            DataFrame, or what `read_trace` returns.
        trust_stored: Replay only a tenth of the rows of a finished method of your own code, and
            not all. Say so only if nothing that the code reads has changed.

    Returns:
        A row for each point, method, run, seed and drop. docs/statistics.md lists the columns.

    Example:
        >>> table = sweep(methods=["search"], over={"height": [3, 4]}, drops=5, jobs=1)
        >>> len(table)
        10
    """
    plan = make_plan(scenario, methods, over, drops, seeds, motion, trace)
    return run_plan(plan, out, jobs, scheduler, progress, trust_stored)


def make_plan(
    scenario: Scenario | None,
    methods: Methods | None,
    over: Mapping[str, Iterable[Any]] | None = None,
    drops: Any = None,
    seeds: Iterable[int] = (0,),
    motion: Motion | None = None,
    trace: TraceLike | None = None,
    beside: Sequence[Entry] = (),
) -> Plan:
    """Checks the arguments of `sweep`. The methods `beside` join the given or the default ones."""
    scenario = resolve_scenario(scenario, {})
    values = swept_values(over)
    for field in values.keys() & (scenario.site or {}).keys() - {"pillars"}:
        note = (
            f"Note: the site sets {field}, so only the plan's is swept; site.{field} is the other."
        )
        print(note, file=sys.stderr)
    if trace is not None:
        drops = _recorded(as_trace(trace, motion), scenario, motion, drops)
    drops = 100 if drops is None else drops
    if isinstance(drops, numbers.Number):
        given, count = None, whole_number("drops", drops, 1, MAX_DROPS)
    else:
        sides = [side for side in ("area_length", "area_width") if values.get(side)]
        given = _given_drops(drops, scenario.replace(**{side: min(values[side]) for side in sides}))
        count = len(given)
    listed = [*beside, *labelled("search" if methods is None else methods)]
    chosen, runs = methods_and_runs(listed, motion is not None)
    plan = Plan(
        scenario,
        chosen,
        values,
        count,
        [seed_number(seed) for seed in _values("seeds", seeds, MAX_DROPS)],
        motion,
        given,
        runs,
    )
    return _with_baseline(plan) if methods is None else plan


def _with_baseline(plan: Plan) -> Plan:
    """The plan with the first of the default baselines that takes all its points."""
    for name in _BASELINES:
        baseline = as_method(name, None, plan.motion is not None)
        try:
            return dataclasses.replace(plan, methods=[baseline, *plan.methods])
        except ValueError as error:
            print(f"Left out {name}: {error}", file=sys.stderr)
    return plan


def split_options(options: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Keyword arguments of `sweep`, as those of `make_plan` and those of `run_plan`."""
    known_arguments(options, _PLAN_OPTIONS + _RUN_OPTIONS)
    planning = {name: value for name, value in options.items() if name in _PLAN_OPTIONS}
    return planning, {name: value for name, value in options.items() if name in _RUN_OPTIONS}


def run_plan(
    plan: Plan,
    out: str | os.PathLike[str] | None = None,
    jobs: int = -1,
    scheduler: str | None = None,
    progress: bool = True,
    trust_stored: bool = False,
) -> pd.DataFrame:
    run = Executor(plan, worker_count(jobs), scheduler).run
    manifest = store.manifest_for(plan.describe())
    done: set[Block] = set()
    trusted = true_or_false("trust_stored", trust_stored)

    def review(stored: dict[str, Any], found: list[Row]) -> list[Row]:
        standing = still_valid(plan, stored, manifest, found, run, trusted)
        done.update(standing)
        return [row for block in standing.values() for row in block]

    with contextlib.ExitStack() as stack:
        rows: list[Row] = []
        if out is not None:
            rows, save = stack.enter_context(store.open_folder(Path(out), manifest, review))
        if len(rows) < plan.rows:
            fresh = stack.enter_context(contextlib.closing(run(plan.units(done))))
            bar = progress_bar(total=plan.rows, initial=len(rows), unit="row", disable=not progress)
            stack.enter_context(bar)
            for result in fresh:
                if out is not None:
                    save(result)
                rows += result["rows"]
                bar.update(len(result["rows"]))
    return store.to_table(manifest, rows)


def swept_values(over: Mapping[str, Iterable[Any]] | None) -> dict[str, Axis]:
    return {field: _axis(field, listed) for field, listed in (over or {}).items()}


def _axis(field: str, listed: Any) -> Axis:
    values = _values(field, listed, MAX_POINTS)
    if not isinstance(listed, Mapping):  # a table cannot show a whole site, so it numbers them
        return dict(enumerate(values)) if field == "site" else values
    if plain_field(field) not in (*own_code.FIELDS, "site"):
        raise ValueError(
            f"{field} needs a list of values: only {', '.join(own_code.FIELDS)} and site take a "
            "dict"
        )
    for name in values:
        if not (isinstance(name, str) or (isinstance(name, numbers.Real) and math.isfinite(name))):
            raise ValueError(f"the names of {field} must be text or numbers, got {name!r:.40}")
    return dict(zip(values, (_plain(field, value) for value in listed.values()), strict=True))


def _values(name: str, listed: Any, limit: int) -> list[Any]:
    """Plain, hashable Python values, whatever sequence type held them."""
    if isinstance(listed, str) or not isinstance(listed, Iterable):
        raise ValueError(f"{name} needs a list of values, got {listed!r}")
    listed = list(itertools.islice(listed, limit + 1))
    if len(listed) > limit:
        raise ValueError(f"{name} has more than the limit of {limit} values")
    return [_plain(name, value) for value in listed]


def _plain(name: str, value: Any, depth: int = 0) -> Any:
    if isinstance(value, np.ndarray | np.generic | pd.Series):
        value = value.tolist()
    if isinstance(value, list | tuple | range) and depth < 2:
        return tuple(_plain(name, part, depth + 1) for part in value)
    if name == "site" and isinstance(value, Mapping):
        return {field: _plain(field, part) for field, part in value.items()}
    if not (value is None or isinstance(value, numbers.Real | str) or callable(value)):
        raise ValueError(f"{name} cannot take the value {value!r:.40}")
    return value


def _recorded(trace: Trace, scenario: Scenario, motion: Any, count: Any) -> list[GivenDrop]:
    walks = trace.episodes(scenario, motion, "test")
    if count is not None:
        if not isinstance(count, numbers.Number):
            raise ValueError(
                "a trace sets where the devices start, and so cannot go with given drops"
            )
        walks = walks[: whole_number("drops, of the trace's test episodes,", count, 1, len(walks))]
    print(trace._describe(scenario, motion), file=sys.stderr)
    return [GivenDrop(index, walk[0], walk=walk) for index, walk in enumerate(walks)]


def _given_drops(drops: Any, room: Scenario) -> list[GivenDrop]:
    if isinstance(drops, str | os.PathLike):
        return read_drops(Path(drops), room)
    if isinstance(drops, list) and drops and isinstance(drops[0], GivenDrop):
        return drops
    if callable(drops):
        raise ValueError(
            "a sweep needs fixed drops: pass drops=sampler(rng, count), not the sampler"
        )
    array = real_array("drops", drops)
    if array.ndim != 3 or array.shape[2] != 2 or not array.size:
        raise ValueError(f"drops must be a count, a file or of shape (B, M, 2), got {array.shape}")
    return [GivenDrop(index, devices) for index, devices in enumerate(array)]
