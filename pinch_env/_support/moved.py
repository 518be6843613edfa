"""Keeps the modules of release 0.1.0 that held a public name importable under their old names."""

import importlib
import sys

MOVED = {
    "pinch_env.channel": "pinch_env.model.channel",  # a pickled Scenario names it
    "pinch_env.drops": "pinch_env.model.drops",
    "pinch_env.link": "pinch_env.model.link",
    "pinch_env.motion": "pinch_env.model.motion",
    "pinch_env.passes": "pinch_env.wrappers.passes",
    "pinch_env.placement": "pinch_env.model.placement",
    "pinch_env.scenario": "pinch_env.model.scenario",
    "pinch_env.tracking": "pinch_env.envs.tracking",
    "pinch_env.uplink": "pinch_env.envs.uplink",
    "baselines.registry": "baselines.methods.registry",
    "baselines.solution": "baselines.scoring",
}


def add_old_names(package: str) -> None:
    """At the end of the package's `__init__`. An import hook would stay in the user's process."""
    for old, new in MOVED.items():
        parent, _, name = old.rpartition(".")
        if parent == package:
            sys.modules[old] = importlib.import_module(new)
            setattr(sys.modules[parent], name, sys.modules[old])
