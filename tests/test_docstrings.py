"""Every public name has a docstring that names its arguments, with an example that runs."""

import doctest
import importlib
import inspect
import shutil
import sys
from pathlib import Path

import gymnasium
import numpy as np
import pytest

import baselines
import pinch_env

MODULES = ["pinch_env", "pinch_env.objectives", "pinch_env.wrappers", "baselines"]
MODULES += [f"agents.{name}" for name in ("benchmark", "suite", "training", "policy", "sb3_env")]
EXPORTED = [getattr(m, name) for m in map(importlib.import_module, MODULES) for name in m.__all__]
PUBLIC = {thing.__qualname__: thing for thing in EXPORTED if callable(thing)}
METHODS = {"Scenario": ("replace", "to_dict"), "Policy": ("place", "act", "transfer")}
PUBLIC |= {f"{c}.{name}": getattr(PUBLIC[c], name) for c in METHODS for name in METHODS[c]}
PUBLIC["Trace.episodes"] = pinch_env.data.trace.Trace.episodes


@pytest.mark.parametrize("name", [name for name in PUBLIC if name != "Policy"])  # `load` makes it
def test_it_describes_each_argument(name):
    arguments = set(inspect.signature(PUBLIC[name]).parameters) - {"self"}
    assert not [word for word in arguments if f"  {word}: " not in PUBLIC[name].__doc__]


@pytest.mark.usefixtures("quick_validation")
@pytest.mark.parametrize("name", PUBLIC)
def test_its_example_runs(name, tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parent.parent / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = vars(sys.modules[PUBLIC[name].__module__]) | {"Scenario": pinch_env.Scenario}
    names |= {"gymnasium": gymnasium, "baselines": baselines, "pinch_env": pinch_env, "np": np}
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed
