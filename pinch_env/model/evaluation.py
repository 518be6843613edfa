"""`evaluate`: what a placement gives, for users."""

import numpy as np
from numpy.typing import ArrayLike

from pinch_env._support.checks import Array, finite_array, true_or_false
from pinch_env.model.geometry.drops import checked_devices, drop_array
from pinch_env.model.geometry.placement import is_feasible
from pinch_env.model.objectives.link import Link
from pinch_env.model.physics import antenna_count
from pinch_env.model.powers import checked_powers, full_powers
from pinch_env.model.rates import audible_dbm
from pinch_env.model.scenario import Scenario, checked_scenario
from pinch_env.model.truth import Truth, true_devices
from pinch_env.model.veil import as_caller_may_see, realisation_seed


def evaluate(
    scenario: Scenario,
    devices: ArrayLike,
    positions: ArrayLike,
    seed: int = 0,
    powers_dbm: ArrayLike | None = None,
    reported: bool | None = None,
) -> Link:
    """Computes the rates that a placement gives. docs/model.md has the equations.

    Args:
        scenario: The room and the link.
        devices: (..., M, 2) positions, m. Any listeners follow the devices.
        positions: (..., W·N) antennas, m, waveguide by waveguide. Leading axes broadcast against
            those of `devices`. Antennas are scored where they are given, and `Link.feasible` tells
            whether that is allowed.
        seed: With the drop, it draws the fading, blockage and antenna error, whatever the
            positions.
        powers_dbm: (..., M) under `power_control`, or (..., 1) in the downlink, up to
            `tx_power_dbm`. Default: full power.
        reported: Required under `position_error_std`. True if `devices` are what a method saw: the
            true ones are then drawn around them from the seed, as `solve` does. False if they are
            the true ones.

    Example:
        >>> link = evaluate(Scenario(1), devices=[[5, 0]], positions=[5])
        >>> round(float(link.min_rate), 2)
        9.66
    """
    checked_scenario(scenario)
    xy = drop_array(scenario, devices)
    with as_caller_may_see(scenario, xy) as visible:
        xy = checked_devices(visible, xy)
        if _are_reports(visible, reported):
            xy = true_devices(visible, xy, seed)
        return _link(visible, xy, positions, seed, powers_dbm)


def _are_reports(scenario: Scenario, reported: bool | None) -> bool:
    if reported is not None:
        return true_or_false("reported", reported)
    if scenario.as_built.position_error_std:
        raise ValueError(
            "under position_error_std, evaluate needs to know which devices it is given: pass "
            "reported=True for those that a method saw, such as info['devices'], or "
            "reported=False for the true ones, such as info['true_devices'] or Solution.devices"
        )
    return False


def _link(
    scenario: Scenario, xy: Array, positions: ArrayLike, seed: int, powers_dbm: ArrayLike | None
) -> Link:
    x = finite_array("positions", positions, (antenna_count(scenario),))
    outside = (x < 0) | (x > scenario.area_length)
    if outside.any():
        raise ValueError(
            f"antenna position {x[outside][0]:g} is outside the waveguide, "
            f"[0, {scenario.area_length:g}] m"
        )
    powers = None if powers_dbm is None else checked_powers(scenario, powers_dbm)
    try:
        batch = np.broadcast_shapes(xy.shape[:-2], x.shape[:-1], np.shape(powers)[:-1])  # type: ignore[arg-type]
    except ValueError:
        more = "" if powers is None else f" and powers_dbm {powers.shape}"
        raise ValueError(
            f"the batch shapes of devices {xy.shape} and positions {x.shape}{more} do not match"
        ) from None
    if powers is not None:
        powers = np.broadcast_to(powers, batch + powers.shape[-1:]).reshape(-1, powers.shape[-1])
    xy = np.broadcast_to(xy, batch + xy.shape[-2:]).copy().reshape(-1, *xy.shape[-2:])
    flat = np.broadcast_to(x, batch + x.shape[-1:]).copy().reshape(-1, x.shape[-1])
    truth = Truth.seeded(scenario, xy, realisation_seed(seed))
    scored = truth.score(scenario, flat, powers=powers)
    full = full_powers(scenario.as_built)
    used = np.tile(full, (len(flat), 1)) if powers is None else powers.copy()
    received = np.empty((len(flat), 0)) if scored.received is None else scored.received
    arrays = scored._asdict() | {
        "value": scored.value.copy(),
        "sum_rate": scored.rates.sum(axis=1),
        "met": scored.met,
        "slack": np.empty((len(flat), 0)) if scored.slack is None else scored.slack,
        "powers_dbm": used,
        "listeners": xy[:, scenario.num_devices :].copy(),
        "received_dbm": audible_dbm(received),
    }
    del arrays["scales"], arrays["received"]
    shaped = {name: array.reshape(batch + array.shape[1:])[()] for name, array in arrays.items()}
    link = Link(feasible=np.broadcast_to(is_feasible(scenario, x), batch)[()], **shaped)
    # few callers want the channel, so it is computed on demand
    amplitudes = 10 ** ((used - full)[:, None] / 20)
    vars(link).update(_geometry=(truth.channel(scenario), flat, amplitudes))
    return link
