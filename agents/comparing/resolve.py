"""Policies as methods, so that the solvers' evaluator serves them too."""

import functools
import os
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from agents.comparing.refusals import (
    is_live_model,
    refuse_other_hall,
    refuse_overlap,
    seen_by_live_model,
)
from agents.policy import Policy, check_motion, load
from agents.runs.curves import read_curve
from agents.runs.folder import (
    RunConfig,
    find_run,
    read_config,
    refuse_bare_model,
    runs_in,
    shipped_names,
)
from baselines import Agent
from baselines.agent import is_predict
from baselines.experiments.adapters.own import Entry, is_run_list, labelled, members, run_name
from baselines.experiments.adapters.policy import from_policy, traits_of
from baselines.experiments.runner.plan import Plan
from baselines.experiments.runner.sweep import make_plan
from baselines.interface import Method, TrackingMethod
from baselines.registry import (
    POWER_SUFFIX,
    is_built_in,
    method_names,
    split_suffixes,
    with_powers,
    with_suffixes,
)
from pinch_env import Motion, Scenario
from pinch_env._support.checks import one_of


def with_seeds(entry: Entry) -> Entry:
    """A folder of seeds becomes the list of its runs."""
    label, method = entry
    if not isinstance(method, str | os.PathLike) or is_built_in(str(method)):
        return entry
    name, suffix = split_suffixes(str(method))
    runs = [f"{run}{suffix}" for run in runs_in(name if isinstance(method, str) else method)]
    return Entry(label or str(method), runs) if runs else entry


def entry_of(word: str) -> Entry:
    """Parses a word of the command line, in which LABEL=RUN,RUN,… lists training runs."""
    name, suffix = split_suffixes(word)
    if "=" not in word or is_built_in(word) or os.path.exists(name):
        return with_seeds(Entry(None, word))
    label, _, listed = name.partition("=")
    runs = [run.removesuffix(suffix) + suffix for run in listed.split(",")]
    if not label or suffix in runs:
        raise ValueError(f"{word} names no run folder; write several as LABEL=RUN,RUN")
    return with_seeds(Entry(label + suffix, runs if len(runs) > 1 else runs[0]))


def first_config(word: str) -> RunConfig:
    """The config of the first run that a word of the command line names. It refuses a solver."""
    runs = members(entry_of(word).method)
    if solver := next((run for run in runs if is_built_in(run)), None):
        raise ValueError(
            f"{solver} is a built-in method and no policy: list it among the methods, or write "
            f"./{solver} for a run folder of that name"
        )
    return read_config(find_run(split_suffixes(runs[0])[0]))


def plan_with_policies(
    scenario: Scenario,
    methods: Any,
    motion: Motion | None,
    beside: Sequence[Entry] = (),
    **options: Any,
) -> Plan:
    """`make_plan`, whose methods may also be policies, SB3 models, shipped names and run folders.

    It refuses a test on a policy's training drops, or in another hall than the one it has learnt.
    """
    entries = [
        with_seeds(entry) for entry in (*beside, *labelled([] if methods is None else methods))
    ]
    resolved = [_resolve_entry(entry, motion is not None) for entry in entries]
    extra, listed = resolved[: len(beside)], None if methods is None else resolved[len(beside) :]
    plan = make_plan(scenario, listed, motion=motion, beside=extra, **options)
    trained = {}
    for name, member in _members_by_name(entries, resolved):
        refuse_other_hall(name, _trained_in(member), plan.scenarios, plan.over)
        config = config_of(member)
        if seen := config.seen_drops if config else seen_by_live_model(member):
            trained[name] = seen
    if options.get("trace") is None:  # a trace keeps its own test half
        refuse_overlap(trained, plan)
    notes = [note for entry in entries for note in _notes_on_runs(entry)]
    for note in dict.fromkeys(notes):
        print(f"Note: {note}", file=sys.stderr)
    return plan


def _resolve_entry(entry: Entry, tracking: bool) -> Entry:
    resolved = [resolve(run, tracking) for run in members(entry.method)]
    return Entry(entry.label, resolved if is_run_list(entry.method) else resolved[0])


def _notes_on_runs(entry: Entry) -> Iterator[str]:
    """Where a method's runs differ. A user may mix them on purpose, so it is no error."""
    label, runs = split_suffixes(str(entry.label))[0], members(entry.method)
    configs = [config for run in runs if len(runs) > 1 and (config := config_of(run))]
    for other in configs:
        if changes := configs[0].changes_to(other, "seed", "steps"):
            yield f"the runs of {label} differ in more than seed: {changes}."
            break
    curves = [read_curve(folder) for run in runs if configs and (folder := _folder_of(run))]
    steps = {int(curve["steps"].iloc[-1]) for curve in curves if len(curve)}
    if len(steps) > 1:
        yield f"the runs of {label} have had from {min(steps)} to {max(steps)} steps."


def _members_by_name(given: list[Entry], resolved: list[Entry]) -> Iterator[tuple[str, Any]]:
    """Each method and training run as the user gave it, with its name in the plan."""
    for (label, entry), (_, method) in zip(given, resolved, strict=True):
        for run, member in enumerate(map(unless_predict, members(entry))):
            alone = label or getattr(method, "name", "")
            yield run_name(label, run) if is_run_list(entry) else alone, member


def _trained_in(entry: Any) -> list[Scenario]:
    if is_live_model(entry):
        return list(set(entry.env.get_attr("scenario")))
    if isinstance(entry, Policy):
        return [entry._trained_in]
    return [config.scenario] if (config := config_of(entry)) else []


def _folder_of(entry: Any) -> Path | None:
    if isinstance(entry, str) and not is_built_in(entry):
        return find_run(split_suffixes(entry)[0])
    return find_run(entry) if isinstance(entry, os.PathLike) else None


def config_of(entry: Any) -> RunConfig | None:
    """The config of a policy, a shipped name or a run folder; None for anything else."""
    if isinstance(entry, Policy):
        return entry._config
    return read_config(folder) if (folder := _folder_of(entry)) else None


def resolve(entry: Any, tracking: bool) -> Any:
    """A `Method` for a policy, an SB3 model, a shipped name or a run folder; else the entry."""
    entry = unless_predict(entry)
    if isinstance(entry, Policy):
        return _as_method(entry, tracking)
    if is_live_model(entry):
        from agents.comparing.live_models import model_method  # it imports torch

        return model_method(entry, tracking)
    if not isinstance(entry, str | os.PathLike) or (isinstance(entry, str) and is_built_in(entry)):
        return entry
    name, suffixes = split_suffixes(str(entry))
    refuse_bare_model(name)
    if not Path(name).is_dir():
        one_of("method or run folder", name, [*method_names(tracking), *shipped_names()])
    method = _as_method(load(name if isinstance(entry, str) else entry), tracking)
    if tracking and suffixes == POWER_SUFFIX:
        return with_powers(method)
    return with_suffixes(method, suffixes) if suffixes else method


def unless_predict(entry: Any) -> Any:
    """Replaces a model's `predict` by the model, or it would pass for a function of devices."""
    if not is_predict(entry):
        return entry
    owner = getattr(entry, "__self__", None)
    return owner if is_live_model(owner) else Agent(entry)


def _as_method(policy: Policy, tracking: bool) -> Method:
    if not tracking:
        return from_policy(policy)
    if policy.motion is None:
        raise ValueError(f"policy {policy.name!r} was not trained for the tracking task")
    return TrackingMethod(
        check=policy.transfer,
        agent=functools.partial(_control, policy),
        check_motion=functools.partial(check_motion, policy.name, policy._config),
        compares_pilots=functools.partial(_keeps_best_measured, policy._config),
        **traits_of(policy),
    )


def _keeps_best_measured(config: RunConfig, scenario: Scenario, motion: Motion) -> bool:
    passes = config.training.passes
    return bool(passes and passes.measured) and not motion.max_device_speed


def _control(policy: Policy, scenario: Scenario, motion: Motion, seed: int) -> Agent:
    return Agent(policy.transfer(scenario, motion).act)
