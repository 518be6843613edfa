"""Refuses a wrapper beneath `PhaseAware` or `AutoAlign` if it changes what passes through it.

Those decode the bare env's observations and encode its actions, so a change to
either would silently give a wrong rate. Wrappers that change nothing, such as monitors, work.
"""

from typing import Any

import numpy as np

from pinch_env._support.checks import Array


def check_spaces(env: Any, name: str) -> None:
    for kind in ("observation", "action"):
        outer, own = (getattr(e, f"{kind}_space") for e in (env, env.unwrapped))
        low, high = getattr(outer, "low", np.nan), getattr(outer, "high", np.nan)
        same = outer.shape == own.shape and np.all(low == own.low) and np.all(high == own.high)
        # ClipAction opens the bounds, and changes no action within them.
        if not same and not (kind == "action" and np.isinf(low).all()):
            raise _refusal(env, name, kind)


def check_unchanged(
    env: Any, name: str, kind: str, outer: Any, own: Array, tolerance: float = 1e-6
) -> None:
    if np.size(outer) != own.size or abs(np.reshape(outer, own.shape) - own).max() > tolerance:
        raise _refusal(env, name, kind)


def _refusal(env: Any, name: str, kind: str) -> ValueError:
    return ValueError(
        f"a wrapper in {env} changes the {kind}s, which {name} needs as they "
        f"are: apply {name} first, and the other wrapper outside it"
    )
