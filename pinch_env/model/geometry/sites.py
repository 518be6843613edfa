"""Sites with pillars that are not on the plan: that of `PinchingSite-v0`, and random ones."""

from typing import Any

import numpy as np

from pinch_env._support.checks import real_number, seed_number, whole_number
from pinch_env.model.fields.pillars import MAX_PILLARS
from pinch_env.model.physics import layout_of
from pinch_env.model.scenario import Scenario, resolve_scenario

# x, y and radius, m
STANDARD_PILLARS = [
    [18.83, -2.07, 0.52],
    [1.46, 2.82, 0.96],
    [17.99, 2.07, 0.77],
    [27.18, 2.84, 0.5],
    [25.01, -4.2, 0.86],
    [5.92, 3.27, 0.77],
    [9.39, -0.7, 0.51],
    [4.48, 1.54, 0.82],
    [28.46, 1.67, 0.83],
    [20.28, -1.0, 0.57],
    [14.6, 3.51, 0.97],
    [7.7, 3.39, 0.53],
    [10.41, -3.15, 0.73],
    [23.3, -2.42, 0.53],
    [12.33, -2.71, 0.55],
    [12.61, 2.11, 0.86],
]

_RADII = 0.5, 1.0  # m
_CLEARANCE = 0.1  # m between a pillar and a waveguide or another pillar
_MOST_DRAWS = 1000  # for each pillar


def sample_site(
    scenario: Scenario | None = None,
    seed: int = 0,
    pillars: int = 16,
    index_error: float = 0.0,
    height_error: float = 0.0,
) -> dict[str, Any]:
    """Draws a site for a plan: a value for the field `site`.

    The new pillars have radii from 0.5 to 1 m. They stand inside the room, and touch neither a
    waveguide nor another pillar.

    Args:
        scenario: The plan. Its own pillars stay. Default: the paper's.
        seed: Of the draw.
        pillars: How many pillars to add.
        index_error: The refractive index is off by a uniform draw of up to this much, either way.
        height_error: Likewise the height, m.

    Example:
        >>> site = sample_site(seed=1, height_error=0.05)
        >>> sorted(site), len(Scenario(site=site).as_built.pillars)
        (['height', 'pillars'], 16)
    """
    plan, rng = resolve_scenario(scenario, {}).plan, np.random.default_rng(seed_number(seed))
    errors = {
        "refractive_index": real_number("index_error", index_error, 0, plan.refractive_index - 1),
        "height": real_number("height_error", height_error, 0, plan.height / 2),
    }
    # both are drawn in any case, so that the pillars do not depend on these arguments
    offsets = {name: error * rng.uniform(-1, 1) for name, error in errors.items()}
    site = {name: getattr(plan, name) + offsets[name] for name in errors if errors[name]}
    standing = list(plan.pillars)
    for _ in range(whole_number("pillars", pillars, 0, MAX_PILLARS - len(standing))):
        standing.append(_free_pillar(plan, np.reshape(standing, (-1, 3)), rng))
    return site | ({"pillars": [list(pillar) for pillar in standing]} if pillars else {})


def _free_pillar(plan: Scenario, others: np.ndarray, rng: np.random.Generator) -> list[float]:
    half_width = plan.area_width / 2
    for _ in range(_MOST_DRAWS):
        x, y, radius = rng.uniform(
            (0, -half_width, _RADII[0]), (plan.area_length, half_width, _RADII[1])
        ).tolist()
        to_walls = min(x, plan.area_length - x, half_width - abs(y))
        to_others = np.hypot(others[:, 0] - x, others[:, 1] - y) - others[:, 2]
        nearest = min(abs(layout_of(plan).guide_y - y).min(), to_others.min(initial=np.inf))
        if to_walls >= radius and nearest >= radius + _CLEARANCE:
            return [x, y, radius]
    raise ValueError(
        f"pillars asks for too many: this room has no place for number {len(others) + 1}"
    )
