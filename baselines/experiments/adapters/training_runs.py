"""Several training runs as one method. Each is computed and stored as a method of its own."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from baselines.agent import Agent, is_predict, without_model
from baselines.experiments.adapters.own import Entry, as_method
from baselines.interface import BOUND, Method, is_informed
from baselines.registry import is_built_in

Runs = dict[str, list[str]]  # a label, and the names of its runs


def is_run_list(entry: Any) -> bool:
    return isinstance(entry, list | tuple)


def members(entry: Any) -> list[Any]:
    return list(entry) if is_run_list(entry) else [entry]


def run_name(label: str | None, run: int) -> str:
    return f"{label}[{run}]"


def labels_by_name(runs: Mapping[str, Sequence[str]]) -> dict[str, str]:
    return {name: label for label, names in runs.items() for name in names}


def methods_and_runs(entries: Iterable[Entry], tracking: bool) -> tuple[list[Method], Runs]:
    methods: list[Method] = []
    runs: Runs = {}
    for label, entry in entries:
        if not is_run_list(entry):
            methods.append(as_method(entry, label, tracking))
            continue
        if not label:
            raise ValueError('a list of training runs needs a label, as in {"mine": [run0, run1]}')
        own = _runs_of(label, entry, tracking)
        methods += own
        runs[label] = [method.name for method in own]
    if repeated := [method.name for method in methods if method.name in runs]:
        raise ValueError(f"methods repeats the label {repeated[0]!r}")
    return methods, runs


def _runs_of(label: str, entries: Sequence[Any], tracking: bool) -> list[Method]:
    if label == BOUND or is_informed(label):
        raise ValueError(f"the label {label!r} belongs to a built-in reference")
    if not entries:
        raise ValueError(f"{label} is a list of training runs, and holds none")
    if built_in := [entry for entry in entries if isinstance(entry, str) and is_built_in(entry)]:
        raise ValueError(
            f"{label} is a list of training runs, but {built_in[0]} is not trained: "
            "give each such method its own label"
        )
    methods = [
        as_method(entry, run_name(label, run), tracking) for run, entry in enumerate(entries)
    ]
    if len({method.uses_search for method in methods}) > 1:
        raise ValueError(f"{label} has runs with search and runs without: give them two labels")
    identities = list(map(_identity, entries, methods))
    if len(set(identities)) < len(identities):
        raise ValueError(f"{label} holds one run twice, which would make its intervals too narrow")
    return methods


def _identity(entry: Any, method: Method) -> Any:
    """What tells two runs apart. A user's functions go by object, as fingerprints can be equal."""
    if isinstance(entry, Method) or not method.own:
        return method.recipe
    act, wrapper = (entry.act, entry.wrapper) if isinstance(entry, Agent) else (entry, None)
    act = without_model(act) if is_predict(act) else act
    return id(getattr(act, "__self__", None)), id(getattr(act, "__func__", act)), id(wrapper)
