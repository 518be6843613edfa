"""Whether a scenario treats its devices alike, so that their order may be forgotten."""

from collections.abc import Iterator

import numpy as np

from pinch_env._support.checks import Array
from pinch_env._support.repeatability import behaves_alike, global_seeds_kept, probe
from pinch_env.model.access.own import probe_channels, rates_of
from pinch_env.model.objectives.hook import Hook, probes_for, raw_output, reads_link, title
from pinch_env.model.objectives.link import Rows, Sizes
from pinch_env.model.objectives.standard import WeightedSum
from pinch_env.model.physics import node_count
from pinch_env.model.scenario import Scenario
from pinch_env.model.traits import criteria_of

_PROBES = 32


def unlike_treatment(scenario: Scenario) -> str:
    """What gives some device another part than the others, in words; empty if nothing does."""
    criteria = criteria_of(scenario)
    if isinstance(criteria.standard, WeightedSum) and np.ptp(criteria.standard.weights):
        return "unequal weights"
    if np.ptp(criteria.aim.floors):
        return "unequal required rates"
    with global_seeds_kept():
        for order in _orders(scenario.num_devices):
            for hook in criteria.own_hooks:
                if not _hook_ignores(hook, criteria.sizes, order):
                    return title(hook)
            if callable(scenario.access) and not _rule_follows(scenario, order):
                return "your access scheme"
    return ""


def _orders(count: int) -> Iterator[Array]:
    """A rotation and a swap, of which every other order is a sequence."""
    if count > 1:
        yield np.roll(np.arange(count), 1)
        yield np.r_[1, 0, 2:count]


def _hook_ignores(hook: Hook, sizes: Sizes, order: Array) -> bool:
    inputs = probes_for(hook, sizes, _PROBES)
    if reads_link(hook):
        moved: tuple[Array, ...] = Rows(*inputs).reordered(order)
    else:
        moved = tuple(part[:, order] if part.shape[1] > 1 else part for part in inputs)
    first, second = probe(raw_output, hook, *inputs), probe(raw_output, hook, *moved)
    if first is None or second is None:
        return True
    if first.ndim > 1:  # the slacks of each device move with it
        first, second = np.sort(first, axis=1), np.sort(second, axis=1)
    return behaves_alike([first.ravel()], [second.ravel()])


def _rule_follows(scenario: Scenario, order: Array) -> bool:
    channels = probe_channels(scenario.num_waveguides, nodes := node_count(scenario), _PROBES)
    both = channels, channels[..., np.r_[order, len(order) : nodes]]
    first, second = (probe(rates_of, scenario.access, len(order), h) for h in both)
    if first is None or second is None:
        return True
    return behaves_alike([first[:, order].ravel()], [second.ravel()])
