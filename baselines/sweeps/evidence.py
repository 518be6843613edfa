"""Decides which of a folder's stored results still stand."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from baselines.methods.base import Bound, Method
from baselines.sweeps.plan import Plan, Unit
from baselines.sweeps.store import COLUMNS, Result

_LEAST_REPLAYS, _REPLAYED_SHARE = 5, 0.1
_SEED, _DROP, _METHOD, _STATUS, _VALUE, _POSITIONS = map(
    COLUMNS.index, ("seed", "drop", "method", "status", "value", "positions")
)


def still_valid(
    plan: Plan,
    stored: dict[str, Any],
    wanted: dict[str, Any],
    results: list[Result],
    run: Callable[[Iterable[Unit]], Iterable[Result]],
    tell: Callable[[str], None],
) -> list[Result]:
    """The results to reuse, given the stored and the wanted manifest.

    This release's own methods are a function of the configuration. Anything else is run again
    on some of its stored drops, which are chosen anew each time.
    """
    old_prints = dict(zip(stored["methods"], stored["method_fingerprints"], strict=False))
    other_release = stored["package_version"] != wanted["package_version"]
    own_rule = any(callable(scenario.access) for scenario in plan.scenarios)
    planned = {unit.key for unit in plan.units()} if results else set()
    kept: list[Result] = []
    for methods in plan.groups():
        name = methods[0].name
        theirs = {r["unit"]: r for r in results if r["rows"] and r["rows"][0][_METHOD] == name}
        whole = [r for key, r in theirs.items() if key in planned and not _has_failures(r)]
        doubt = None
        if any(old_prints.get(method.name) != method.fingerprint for method in methods):
            doubt = "has changed"
        elif other_release and any(m.uses_search or isinstance(m, Bound) for m in methods):
            doubt = f"was run by release {stored['package_version']}"
        elif (other_release or own_rule or methods[0].own) and not _replays(
            plan, methods, whole, run
        ):
            doubt = "no longer gives its stored results"
        if doubt and theirs:
            tell(f"{name} {doubt}: computing its rows again.")
        elif len(whole) < len(theirs):
            tell(f"{name} had failed on some drops: trying them again.")
        kept += [] if doubt else whole
    return kept


def _has_failures(result: Result) -> bool:
    return any(row[_STATUS] == "failed" for row in result["rows"])


def _replays(
    plan: Plan,
    methods: tuple[Method, ...],
    results: list[Result],
    run: Callable[[Iterable[Unit]], Iterable[Result]],
) -> bool:
    rows = {tuple(row[: _METHOD + 1]): row for result in results for row in result["rows"]}
    drops = sorted({(row[_SEED], row[_DROP]) for row in rows.values()})
    count = min(len(drops), max(_LEAST_REPLAYS, math.ceil(_REPLAYED_SHARE * len(drops))))
    if not count:
        return True
    picked = [drops[i] for i in np.random.default_rng().choice(len(drops), count, replace=False)]
    fresh = list(run(plan.unit(methods, seed, drop, drop + 1) for seed, drop in picked))
    return all(
        _agree(row, rows.get(tuple(row[: _METHOD + 1])))
        for result in fresh
        for row in result["rows"]
    )


def _agree(new: list[Any], old: list[Any] | None) -> bool:
    if old is None or new[_STATUS] != old[_STATUS]:
        return False
    numbers = [[row[_VALUE], *row[_POSITIONS]] for row in (new, old)]
    return len(numbers[0]) == len(numbers[1]) and np.allclose(numbers[0], numbers[1], 1e-9, 0)
