"""`noma`: MMSE with successive cancellation, time-shared among decoding orders.

With G = HᴴH, the min rate is the least log2 det(I + G_S) / |S| over sets S of devices, and every
device gets it. The sum rate is log2 det(I + G), with the rates of decoding the strongest first.
"""

import numpy as np

from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import kernel
from pinch_env.model.access.aim import Aim, Goal
from pinch_env.model.access.capacity_region import best_rates
from pinch_env.model.access.receivers import bits, push_device, refuse_equal_shares
from pinch_env.model.access.rule import Rule, Service

MAX_DEVICES = 10


def check(service: Service) -> None:
    refuse_equal_shares(service)
    if couples(service) and _reads_all_sets(service.aim) and service.num_devices > MAX_DEVICES:
        raise ValueError(
            "access 'noma' with several receivers reads all 2^M sets of devices for a min rate, a "
            f"floor or proportional fairness, and so takes up to {MAX_DEVICES} devices, got "
            f"{service.num_devices}"
        )


def _reads_all_sets(aim: Aim) -> bool:
    return aim.goal != Goal.SUM or bool(aim.floors.any())


def couples(service: Service) -> bool:
    return service.num_waveguides > 1


def serve(service: Service, channel: Array, snr: Array) -> tuple[Array, Array]:
    rates, fair = np.empty_like(snr), service.shares_for == "min-rate"
    if fair and couples(service):
        _fill_least_over_sets(channel, rates)
    elif fair:  # one receiver: the k weakest devices are the tightest set of their size
        sizes = np.arange(1, len(snr) + 1)[:, None]
        rates[:] = (bits(np.sort(snr, axis=0).cumsum(axis=0)) / sizes).min(axis=0)
    elif couples(service):
        _fill_successive(channel, np.argsort(snr, axis=0), rates)
    else:
        order = np.argsort(snr, axis=0)
        rising = np.take_along_axis(snr, order, axis=0)
        weaker = np.cumsum(np.vstack([np.zeros_like(rising[:1]), rising[:-1]]), axis=0)
        np.put_along_axis(rates, order, bits(rising / (1 + weaker)), axis=0)
    return rates, np.ones_like(snr)


def serve_for(aim: Aim, channel: Array | None, snr: Array) -> tuple[Array, Array]:
    # The greatest weight is decoded last, and so served first. Ties go as for the sum rate.
    weights = np.broadcast_to(aim.weights[:, None], snr.shape)
    order = np.ascontiguousarray(np.lexsort((snr, -weights), axis=0))
    if channel is None or _reads_all_sets(aim):
        return best_rates(aim, channel, snr, order), np.ones_like(snr)
    _fill_successive(channel, order, rates := np.empty_like(snr))
    return rates, np.ones_like(snr)


@kernel
def _fill_successive(channel: Array, order: Array, rates: Array) -> None:
    batch, rows, count = channel.shape
    basis = np.empty((count, rows + count), np.complex128)
    for b in range(batch):
        for depth in range(count):
            rates[order[depth, b], b] = push_device(channel[b], order[depth, b], depth, basis)


@kernel
def _fill_least_over_sets(channel: Array, rates: Array) -> None:
    batch, rows, count = channel.shape
    basis = np.empty((count, rows + count), np.complex128)
    members, capacity = np.empty(count + 1, np.int64), np.zeros(count + 1)
    for b in range(batch):
        least, depth, members[0] = np.inf, 0, 0
        while depth >= 0:  # depth first, so that each set adds one device to its parent
            if members[depth] == count:
                depth -= 1
                members[max(depth, 0)] += 1
                continue
            capacity[depth + 1] = capacity[depth] + push_device(
                channel[b], members[depth], depth, basis
            )
            depth += 1
            least, members[depth] = min(least, capacity[depth] / depth), members[depth - 1] + 1
        for m in range(count):
            rates[m, b] = least


RULE = Rule(serve, check, couples, serve_for=serve_for, cancels=True)
