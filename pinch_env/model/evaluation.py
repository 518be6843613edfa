"""`evaluate`: what a placement gives, for users."""

import contextlib
import contextvars
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from pinch_env._support.checks import finite_array, seed_number
from pinch_env.model.geometry.drops import checked_devices
from pinch_env.model.geometry.placement import is_feasible
from pinch_env.model.hidden.truth import Truth
from pinch_env.model.objectives.link import Link
from pinch_env.model.powers import checked_powers, full_powers
from pinch_env.model.scenario import Scenario, antenna_count, physics_of

_OTHER_SEEDS = 2**63  # beyond every seed that a user can give
_seed_offset = contextvars.ContextVar("seed_offset", default=0)


def realisation_seed(seed: int) -> int:
    return seed_number(seed) + _seed_offset.get()


@contextlib.contextmanager
def other_realisations() -> Iterator[None]:
    """Within this block, `evaluate` and `solve` draw other realisations than those that score.

    A method that calls them while it places can then learn nothing of the true channel.
    """
    token = _seed_offset.set(_OTHER_SEEDS)
    try:
        yield
    finally:
        _seed_offset.reset(token)


def evaluate(
    scenario: Scenario,
    devices: ArrayLike,
    positions: ArrayLike,
    seed: int = 0,
    powers_dbm: ArrayLike | None = None,
) -> Link:
    """Computes the rates that a placement gives. docs/model.md has the equations.

    Args:
        scenario: The room and the link.
        devices: (..., M, 2) true positions, m. No position error is added.
        positions: (..., W·N) antennas, m, waveguide by waveguide. Leading axes broadcast against
            those of `devices`. Antennas are scored where they are given, and `Link.feasible` tells
            whether that is allowed.
        seed: With the drop, it draws the fading, blockage and antenna error, whatever the
            positions.
        powers_dbm: (..., M) under `power_control`, or (..., 1) in the downlink, up to
            `tx_power_dbm`. Default: full power.

    Example:
        >>> link = evaluate(Scenario(1), devices=[[5, 0]], positions=[5])
        >>> round(float(link.min_rate), 2)
        9.66
    """
    physics_of(scenario)
    xy = checked_devices(scenario, devices)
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
    arrays = scored._asdict() | {
        "value": scored.value.copy(),
        "sum_rate": scored.rates.sum(axis=1),
        "met": scored.met,
        "slack": np.empty((len(flat), 0)) if scored.slack is None else scored.slack,
        "powers_dbm": used,
    }
    shaped = {name: array.reshape(batch + array.shape[1:])[()] for name, array in arrays.items()}
    link = Link(feasible=np.broadcast_to(is_feasible(scenario, x), batch)[()], **shaped)
    # few callers want the channel, so it is computed on demand
    amplitudes = 10 ** ((used - full)[:, None] / 20)
    vars(link).update(_geometry=(scenario, truth, flat), _amplitudes=amplitudes)
    return link
