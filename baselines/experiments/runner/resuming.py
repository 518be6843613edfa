"""Decides which of a folder's stored rows still stand.

Each label is judged by its own rows, whichever unit they were computed in. None stands without a
replay, and one replayed row that differs rules out all of its label. A user's code may read what no
fingerprint shows, such as a file, so a finished label that rests on it is replayed in full.
"""

import collections
import itertools
import math
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from baselines.experiments.runner.plan import Block, Group, Plan, Unit
from baselines.experiments.runner.work import COLUMNS, Result, Row, numbers_of, outcome_of
from baselines.interface import Method, PlacementMethod
from pinch_env._support.repeatability import ROUNDING, gap

_LEAST_REPLAYS, _REPLAYED_SHARE = 5, 0.1
_METHOD, _SECONDS, _ALONE = map(COLUMNS.index, ("method", "seconds", "seconds_alone"))
_MET = COLUMNS.index("met")

Key = tuple[Any, ...]  # point, seed, drop, label
Manifest = dict[str, Any]


def still_valid(
    plan: Plan,
    stored: Manifest,
    wanted: Manifest,
    found: list[Row],
    run: Callable[[Iterable[Unit]], Iterable[Result]],
    trusts_own_code: bool = False,
) -> dict[Block, list[Row]]:
    """The rows to reuse, given the stored and the wanted manifest."""
    if not found:
        return {}
    rows = {_key(row): row for row in found}
    labels = {row[_METHOD] for row in found}
    # Another release has other fingerprints, and may differ on a single drop, so all is replayed.
    in_full = any(stored[key] != wanted[key] for key in ("package_version", "format_version"))
    doubts = {} if in_full else dict.fromkeys(labels & _changed(stored, wanted), "has changed")
    blocks = {block: own for block, own in _whole_blocks(plan, rows) if block.label not in doubts}
    differs = "no longer gives its stored results"
    if in_full:
        differs += f" of release {stored['package_version']}"
        _tell(f"These rows are of release {stored['package_version']}: checking all of them.")

    # Units are made lazily, so that a label is not replayed further once it is ruled out.
    own_code = {label for group in plan.groups if group.runs_own_code for label in group.labels}
    whole = set() if trusts_own_code else own_code & _finished_labels(stored, found)
    whole = labels if in_full else whole
    units = (unit for group in plan.groups for unit in _replays(plan, group, blocks, whole))
    needed = (unit for unit in units if any(label not in doubts for label in unit.labels))
    methods = {method.name: method for method in plan.methods}
    for result in run(needed) if blocks else ():
        for new in result["rows"]:
            old = rows[_key(new)]
            if not _agree(new, old):
                doubts.setdefault(new[_METHOD], differs)
            if new[_METHOD] in doubts:
                continue
            old[_MET] = new[_MET]  # a row of format 4 lacks this
            if old[_ALONE] is None:  # and one of format 1 or 2 this time
                old[_ALONE] = new[_ALONE] if _is_batched(methods[new[_METHOD]]) else old[_SECONDS]

    failed = {row[_METHOD] for row in found if _has_failed(row)}
    for label in methods:
        if label in doubts:
            _tell(f"{label} {doubts[label]}: computing its rows again.")
        elif label in failed:
            _tell(f"{label} had failed on some drops: trying them again.")
    return {block: own for block, own in blocks.items() if block.label not in doubts}


def _finished_labels(stored: Manifest, found: list[Row]) -> set[str]:
    wanted = len(stored["points"]) * len(stored["seeds"]) * stored["drops"]
    counts = collections.Counter(row[_METHOD] for row in found)
    return {label for label, count in counts.items() if count >= wanted}


def _changed(stored: Manifest, wanted: Manifest) -> set[str]:
    old, new = (
        dict(zip(manifest["methods"], manifest["method_fingerprints"], strict=False))
        for manifest in (stored, wanted)
    )
    return {label for label in new if old.get(label) != new[label]}


def _whole_blocks(plan: Plan, rows: dict[Key, Row]) -> Iterator[tuple[Block, list[Row]]]:
    """The plan's blocks that are stored in full, with no failure."""
    points = range(len(plan.scenarios))
    for unit in plan.units():
        for label in unit.labels:
            keys = itertools.product(points, [unit.seed], range(unit.start, unit.stop), [label])
            own = [rows[key] for key in itertools.takewhile(rows.__contains__, keys)]
            if len(own) == len(points) * (unit.stop - unit.start) and not any(
                map(_has_failed, own)
            ):
                yield Block(label, unit.seed, unit.start, unit.stop), own


def _replays(plan: Plan, group: Group, blocks: Iterable[Block], whole: set[str]) -> Iterator[Unit]:
    """Units that cover the stored drops of the labels in `whole`, and a random part of others'."""
    in_full = not whole.isdisjoint(group.labels)
    # A network rounds differently in a batch of another size, so a batch is replayed whole.
    singly = not in_full and not _is_batched(group.methods[0])
    stored: dict[str, set[tuple[int, int, int]]] = {label: set() for label in group.labels}
    for label, seed, start, stop in blocks:
        if label in stored and singly:
            stored[label].update((seed, drop, drop + 1) for drop in range(start, stop))
        elif label in stored:
            stored[label].add((seed, start, stop))
    # All labels use one random order, so that those which place alike share their replays.
    spans = sorted(set().union(*stored.values()))
    order = [spans[index] for index in np.random.default_rng().permutation(len(spans))]
    picked: dict[tuple[int, int, int], list[str]] = {}
    for label, own in stored.items():
        count = max(_LEAST_REPLAYS if singly else 1, math.ceil(_REPLAYED_SHARE * len(own)))
        for span in itertools.islice(filter(own.__contains__, order), None if in_full else count):
            picked.setdefault(span, []).append(label)
    return (plan.unit(tuple(labels), *span) for span, labels in picked.items())


def _is_batched(method: Method) -> bool:
    return isinstance(method, PlacementMethod) and method.batched


def _key(row: Row) -> Key:
    return tuple(row[: _METHOD + 1])


def _has_failed(row: Row) -> bool:
    return outcome_of(row).status == "failed"


def _agree(new: Row, old: Row) -> bool:
    same_status = outcome_of(new).status == outcome_of(old).status
    return (
        same_status
        and old[_MET] in (None, new[_MET])
        and gap(numbers_of(new), numbers_of(old)) <= ROUNDING
    )


def _tell(text: str) -> None:
    print(text, file=sys.stderr)
