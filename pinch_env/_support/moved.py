"""Keeps importable the modules of a release that held a public name, or that its pickled
settings, results and policies name.
"""

import importlib
import importlib.machinery
import sys
from types import ModuleType
from typing import Any

# A parent stands before its modules.
MOVED = {
    "pinch_env.channel": "pinch_env.model.physics",
    "pinch_env.drops": "pinch_env.model.geometry.drops",
    "pinch_env.link": "pinch_env.model.evaluation",
    "pinch_env.motion": "pinch_env.model.geometry.motion",
    "pinch_env.passes": "pinch_env.wrappers.passes",
    "pinch_env.placement": "pinch_env.model.geometry.placement",
    "pinch_env.scenario": "pinch_env.model.scenario",
    "pinch_env.tracking": "pinch_env.envs.tracking",
    "pinch_env.uplink": "pinch_env.envs.uplink",
    "pinch_env.model.drops": "pinch_env.model.geometry.drops",
    "pinch_env.model.link": "pinch_env.model.evaluation",
    "pinch_env.model.motion": "pinch_env.model.geometry.motion",
    "pinch_env.model.placement": "pinch_env.model.geometry.placement",
    "pinch_env.model.truth": "pinch_env.model.hidden.truth",
    "pinch_env.envs.own_drops": "pinch_env.envs.tasks.own_drops",
    "pinch_env.envs.task": "pinch_env.envs.tasks.view",
    "pinch_env.envs.tracking_task": "pinch_env.envs.tasks.tracking",
    "pinch_env.model.pilots": "pinch_env.model.hidden.pilots",
    "agents.run_folder": "agents.runs.folder",
    "baselines.acting": "baselines.adapters.acting",
    "baselines.methods": "baselines.solvers",
    "baselines.methods.agent": "baselines.agent",
    "baselines.methods.registry": "baselines.registry",
    "baselines.solution": "baselines.scoring",
    "baselines.sweeps": "baselines.runner",
    "baselines.sweeps.plots": "baselines.report.plots",
    "baselines.sweeps.runner": "baselines.runner.sweep",
    "baselines.sweeps.store": "baselines.runner.store",
    "baselines.sweeps.summary": "baselines.report.summary",
}
_RENAMED = {"Course": "TrackingView", "Recall": "Incumbent"}


class _MovedModule(ModuleType):
    """Imports its successor on first use, so that an old name does not load Matplotlib."""

    def __getattr__(self, name: str) -> Any:
        # Tools such as `inspect` ask every loaded module for `__file__` and the like.
        if name.startswith("__") and name != "__all__":
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        successor = importlib.import_module(MOVED[self.__name__])
        if name == "__all__":
            return [name for name in vars(successor) if not name.startswith("_")]
        return getattr(successor, _RENAMED.get(name, name))


def add_old_names(package: str) -> None:
    """Call it at the end of a package's first module. An import hook would outlast the import."""
    for old in MOVED:
        if old.startswith(package + "."):
            parent, _, name = old.rpartition(".")
            sys.modules[old] = _MovedModule(old)
            sys.modules[old].__spec__ = importlib.machinery.ModuleSpec(old, None)
            setattr(sys.modules[parent], name, sys.modules[old])
