"""Forwards the modules of release 0.1.0 that held a public name to where it is now."""

import importlib
import importlib.abc
import importlib.util
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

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


class _Forwarder(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        return importlib.util.spec_from_loader(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])


def forward_imports() -> None:
    sys.meta_path.append(_Forwarder())


def moved_attribute(package: str, name: str) -> ModuleType:
    """A package's `__getattr__`, for programs that write `pinch_env.scenario.Scenario`."""
    if f"{package}.{name}" not in MOVED:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return importlib.import_module(f"{package}.{name}")
