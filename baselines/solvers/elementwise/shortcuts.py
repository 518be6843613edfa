"""Quick stand-ins for a scan in which every point would need its own best shares.

They only propose moves. Placements are still ranked by their true merit.
"""

import functools
from collections.abc import Callable

import numpy as np

from baselines.solvers.elementwise.rank_one import capacities
from baselines.solvers.elementwise.scans import Move, channels_of, gains_of, has_gains, snr_of
from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env.model.physics import tone_count
from pinch_env.model.rates import judge, serve
from pinch_env.model.traits import criteria_of, service_of

Scan = Callable[[Move], Array]  # to merits (P, K)

_FEW_POINTS = 16  # so few are scored exactly, however slow that is
_STEP = 1e-3  # nepers
_SCREENED = 12  # points that each rough measure picks
_TINY = 1e-100


def shortcut(scenario: Scenario, first: Move, aligned: bool) -> Scan | None:
    """The scan for one sweep over the antennas, of which `first` is the first move; if needed."""
    is_slow = service_of(scenario).divides_for_aim and first.table.shape[-1] > _FEW_POINTS
    if scenario.num_listeners or tone_count(scenario) > 1 or not is_slow:
        return None
    if has_gains(scenario):
        return _Tangent(scenario, first, aligned)
    return None if aligned else functools.partial(_screened, scenario)


class _Tangent:
    """Takes the merit as linear in 1 − g⁰_m / g_m, for the gains g and their present values g⁰.

    That has the true slopes, and falls steeply toward a null. A user's function may have steps,
    which slopes would miss. So under one the rates are taken as linear, and it is called on those.
    """

    def __init__(self, scenario: Scenario, move: Move, aligned: bool) -> None:
        self._scenario, self._aligned, count = scenario, aligned, scenario.num_devices
        here = np.stack([move.present.real, move.present.imag], axis=2)[..., None]
        self._gains = gains_of(scenario, move._replace(table=here.astype(np.float32)), aligned)
        stepped = self._gains[:, None] * np.exp(_STEP * np.eye(count, count + 1))[..., None]
        scored = serve(scenario, None, stepped.reshape(count, -1))
        outputs = scored.rates if criteria_of(scenario).own_hooks else scored.merit(scenario)
        outputs = outputs.reshape(count + 1, len(move.rest), -1).swapaxes(0, 1)
        self._present, self._shares = outputs[:, count, :, None], scored.shares[-len(move.rest) :]
        self._slopes = (outputs[:, :count].swapaxes(1, 2) - self._present) / _STEP

    def __call__(self, move: Move) -> Array:
        scenario, points = self._scenario, move.table.shape[-1]
        gains = gains_of(scenario, move, self._aligned).astype(float, copy=False)
        changes = 1 - self._gains[..., None] / (gains.reshape(*self._gains.shape, points) + _TINY)
        outputs = self._present + self._slopes @ changes.swapaxes(0, 1)
        if not criteria_of(scenario).own_hooks:
            return outputs[:, 0]
        rates = np.maximum(outputs, _TINY).swapaxes(0, 1).reshape(gains.shape)
        channel = channels_of(move) if criteria_of(scenario).reads_link else None
        shares = self._shares.T.repeat(points, axis=1)
        scored = judge(scenario, rates, shares, snr_of(*move[:3]), channel)
        return scored.merit(scenario).reshape(-1, points)


def _screened(scenario: Scenario, move: Move) -> Array:
    """For `noma` at several receivers: true merits at the points that rough measures favour."""
    count, snr = len(move.rest), snr_of(*move[:3])
    measures = [capacities(*move[:3], False), serve(scenario, None, snr).merit(scenario)]
    if service_of(scenario).shares_for == "min-rate":
        measures.append(capacities(*move[:3], True))
    merits = np.full(snr.shape[1], -np.inf).reshape(count, -1)
    by_row = np.reshape(measures, (len(measures), count, -1))
    points = np.hstack(list(np.argpartition(-by_row, _SCREENED, axis=2)[..., :_SCREENED]))
    tables = np.arange(count) // (count // len(move.table))
    paths = move.table[tables[:, None], :, :, points].transpose(0, 2, 3, 1)
    picked = move._replace(table=np.ascontiguousarray(paths))
    scored = serve(scenario, channels_of(picked), snr_of(*picked[:3]))
    np.put_along_axis(merits, points, scored.merit(scenario).reshape(count, -1), axis=1)
    return merits
