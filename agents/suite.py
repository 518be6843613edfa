"""The standard suite: every registered task, and one table of where learning wins and loses."""

import math
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import pandas as pd

from agents.comparing.resolve import plan_with_policies, with_seeds
from baselines import plot_cdf, summarize
from baselines.experiments.adapters.own import Entry, is_run_list, labelled
from baselines.experiments.report.markup import as_latex, as_markdown
from baselines.experiments.report.notes import FIXED_ARRAYS, OTHER_HARDWARE
from baselines.experiments.report.summary import checked_outage
from baselines.experiments.runner import store
from baselines.experiments.runner.plan import Plan
from baselines.experiments.runner.sweep import run_plan, split_options
from baselines.interface import BOUND, FIXED_RULE, INFORMED, SURVEY, is_informed
from pinch_env._support.checks import known_keys
from pinch_env._support.storage import replacing, save_figure
from pinch_env.data.export import write_csv
from pinch_env.envs.factory import standard_task

__all__ = ["suite"]
_RIVALS = {"classical": "Best classical", "rule": "Best heuristic", "bound": "Bound"}
_HEADER = ["Task", *_RIVALS.values(), "Agent", "Lead over the heuristic", "Lead over classical"]
_NOTE = (
    "Mean of each task's objective in bit/s/Hz (per slot in tracking) with its 95% interval, and "
    "the time to place one drop alone (in brackets, for each drop of a batch, where that differs). "
    "A task's first agent is the shipped policy. Leads are paired by drop. "
    f"† searches, by the model or by pilots. ‡ is {OTHER_HARDWARE}."
)


class _Task(NamedTuple):
    policy: str
    classical: tuple[str, ...]
    drops: int
    ceiling: str = BOUND  # or `informed`, where no bound holds

    @property
    def methods(self) -> list[str]:
        return [self.policy, *self.classical, self.ceiling]


# Beyond the paper's task, rivals that are slow and lose are left to `pinch benchmark --env`.
_PLACEMENT = ("search", "align", "conventional", "centred", "above-devices")
_FOR_SITES = ("above-devices+align", SURVEY, "shifted", "free-floor")
_TRACKING = ("align", "follow-devices", "stay-put")
TASKS = {
    "PinchingUplink-v0": _Task("any", (*_PLACEMENT, "grid", "pso", "sca"), 200),
    "PinchingLarge-v0": _Task("any", _PLACEMENT, 200),
    "PinchingMIMO-v0": _Task("mimo", _PLACEMENT, 200),
    "PinchingDownlink-v0": _Task("downlink", _PLACEMENT, 200),
    "PinchingError-v0": _Task("m3n3-error", (*_PLACEMENT, "robust"), 200),
    "PinchingFading-v0": _Task("fading", (*_PLACEMENT, "robust"), 200, INFORMED),
    "PinchingUplinkTracking-v0": _Task("tracking", ("search", "plan", *_TRACKING), 100),
    "PinchingWarehouse-v0": _Task("warehouse", ("plan", *_TRACKING), 100),
    "PinchingPilots-v0": _Task("pilots", ("locate", "align"), 200, INFORMED),
    "PinchingSite-v0": _Task("site", (*_PLACEMENT, *_FOR_SITES), 200),
}
_KEPT = ["uses_search", "drops", "failed", "mean", "mean_ci", "seconds", "seconds_alone"]
_FURTHER = ["objective_name", "runs", "outage", "outage_rate", "learned_from"]
_LONGEST_LABEL = 150  # characters, in the name of a folder
_FILES = ("suite.csv", "suite.md", "suite.tex", "cdf.png", "cdf.pdf")


def suite(
    methods: Mapping[str, Any] | None = None,
    *,
    tasks: str | Iterable[str] | None = None,
    out: str | os.PathLike[str] | None = None,
    drops: int | None = None,
    outage: float | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Runs the standard tasks, each with its shipped policy, its rivals and your own agents.

    Args:
        methods: Your own, by env ID, as `benchmark` takes them: `{"PinchingMIMO-v0": {"mine": m}}`.
        tasks: The env IDs to run. Default: all.
        out: A folder from which a rerun resumes. It gets `suite.csv`, `suite.md`, `suite.tex`,
            `cdf.png` and `cdf.pdf`, of the tasks that this call ran.
        drops: Drops or episodes for every task, in place of the standard numbers.
        outage: A rate, bit/s/Hz. It adds the ratio of drops whose min rate is below it, as in
            `baselines.summarize`.
        options: `seeds`, `jobs`, `scheduler` and `progress`, as for `baselines.sweep`.

    Returns:
        A row for each task and role, with means in bit/s/Hz and each agent's paired leads.

    Example:
        >>> suite(tasks=["PinchingLarge-v0"], drops=2, jobs=1)["role"].tolist()
        ['classical', 'rule', 'policy', 'bound']
    """
    known_keys("suite option", options, ["seeds", "jobs", "scheduler", "progress"])
    checked_outage(outage)
    # an iterator could be read only by the first task
    if "seeds" in options and isinstance(options["seeds"], Iterator):
        options["seeds"] = list(options["seeds"])
    (planning, running), own = split_options(options), _own_by_task(methods or {}, tasks)
    # Every agent and every folder is checked before the first task runs.
    plans = {env_id: _plans(env_id, own[env_id], out, drops, planning) for env_id in own}
    rows, shown = [], []
    for env_id in own:
        if options.get("progress", True):
            print(env_id, file=sys.stderr)
        standard, *others = (run_plan(*planned, **running) for planned in plans[env_id])
        standard = standard[standard["method"].isin(TASKS[env_id].methods)]
        results = pd.concat([standard, *others], ignore_index=True)
        labels = [str(entry.label) for entry in own[env_id]]
        rows += (ranked := _rows(env_id, results, labels, outage))
        results.insert(0, "task", env_id)
        shown.append(results[results["method"].isin([row["method"] for row in ranked])])
    table = pd.DataFrame(rows)
    if out is not None:
        _save(Path(out), table, pd.concat(shown))
    return table


def _save(folder: Path, table: pd.DataFrame, results: pd.DataFrame) -> None:
    csv, markdown, latex, *figures = (folder / name for name in _FILES)
    if not (csv.exists() and _still_holds(csv, table)):
        store.set_aside(folder, _FILES)
    write_csv(table, csv)
    for path, as_text in ((markdown, as_markdown), (latex, as_latex)):
        with replacing(path) as partial:
            partial.write_text(as_text(_table_cells(table), [_NOTE]), encoding="utf-8")
    save_figure(plot_cdf(results), *figures)


def _still_holds(csv: Path, table: pd.DataFrame) -> bool:
    """Whether the new table has every mean of the stored one."""
    try:
        old = pd.read_csv(csv, converters={"mean": float})[["env", "role", "mean"]]
        return not old.merge(table, how="left", indicator=True)["_merge"].ne("both").any()
    except (ValueError, KeyError):  # the file was edited by hand
        return False


def _own_by_task(
    methods: Mapping[str, Any], tasks: str | Iterable[str] | None
) -> dict[str, list[Entry]]:
    """The tasks to run, each with the user's methods."""
    named = TASKS if tasks is None else [tasks] if isinstance(tasks, str) else tasks
    chosen = [str(env_id).removeprefix("pinch_env:") for env_id in named]
    own = {env_id.removeprefix("pinch_env:"): given for env_id, given in methods.items()}
    known_keys("env ID", [*chosen, *own], TASKS)
    if not chosen:
        raise ValueError("tasks must name at least one env ID")
    if unrun := [env_id for env_id in own if env_id not in chosen]:
        raise ValueError(f"methods has {unrun[0]}, which is not among the tasks to run")
    return {env_id: _labelled(env_id, own.get(env_id, [])) for env_id in chosen}


def _labelled(env_id: str, methods: Any) -> list[Entry]:
    taken, entries = TASKS[env_id].methods, []
    for label, method in map(with_seeds, labelled(methods)):
        if not (label or is_run_list(method)):
            label = method if isinstance(method, str) else getattr(method, "__name__", "mine")
        if label in taken:
            raise ValueError(f"{env_id} already has a method {label!r}: give yours another label")
        taken.append(str(label))
        entries.append(Entry(label, method))
    return entries


def _plans(
    env_id: str,
    own: list[Entry],
    out: str | os.PathLike[str] | None,
    drops: int | None,
    options: dict[str, Any],
) -> list[tuple[Plan, Path | None]]:
    """A task's plans with their folders: that of its standard methods, and one for each agent."""
    scenario, motion = standard_task(env_id)
    drops = TASKS[env_id].drops if drops is None else drops
    # An earlier release ran more rivals, and a folder can only be resumed with all its methods.
    stored = store.stored_manifest(_folder(out, env_id, drops)).get("methods", [])
    listed: list[tuple[str, list[Any]]] = [
        (env_id, list(dict.fromkeys(TASKS[env_id].methods + stored)))
    ]
    listed += [(f"{env_id}-{quote(str(e.label), safe='')[:_LONGEST_LABEL]}", [e]) for e in own]
    plans = []
    for name, methods in listed:
        try:
            plan = plan_with_policies(scenario, methods, motion, drops=drops, **options)
        except ValueError as error:
            raise ValueError(f"{env_id}: {error}") from None
        if folder := _folder(out, name, drops):
            store.check_folder(folder, store.manifest_for(plan.describe()))
        plans.append((plan, folder))
    return plans


def _folder(out: str | os.PathLike[str] | None, name: str, drops: int) -> Path | None:
    """A task's result folder. Results on another number of drops get one beside the old."""
    if out is None:
        return None
    same = store.stored_manifest(Path(out, name)).get("drops", drops) == drops
    return Path(out, name if same else f"{name}-{drops}-drops")


def _rows(
    env_id: str, table: pd.DataFrame, own: list[str], outage: float | None
) -> list[dict[str, Any]]:
    task, summary = TASKS[env_id], summarize(table, outage=outage).set_index("method")
    classical = summary.loc[list(task.classical)]
    best = classical["mean"].idxmax()
    is_rule = ~classical["uses_search"] | (classical.index == FIXED_RULE)
    rule = classical.loc[is_rule, "mean"].idxmax()
    roles = [("classical", best), ("rule", rule), ("policy", task.policy), ("bound", task.ceiling)]
    roles += [("own", label) for label in own]
    against = {role: summarize(table, name).set_index("method") for role, name in roles[:2]}
    return [
        {"env": env_id, "role": role, "method": method, **summary.loc[method, _KEPT]}
        | {
            f"over_{rival}{suffix}": compared.loc[method, f"difference{suffix}"]
            for rival, compared in against.items()
            for suffix in ("", "_ci")
        }
        | {name: summary.loc[method, name] for name in _FURTHER if name in summary}
        for role, method in roles
    ]


def _times(alone: float, in_batch: float) -> str:
    first, second = (
        "n/a" if math.isnan(seconds) else f"{float(f'{seconds * 1e3:.2g}'):g} ms"
        for seconds in (alone, in_batch)
    )
    return first if first == second else f"{first} ({second})"


def _result(row: Any) -> str:
    rate = "no mean" if row.failed else f"{row.mean:.3f} ± {row.mean_ci:.3f}"
    if row.runs > 1:
        rate += f", {row.runs} runs"
    if row.failed:
        rate += f", {row.failed} failed"
    if (placements := getattr(row, "learned_from", 0)) > 0:
        rate += f", learned from {placements:.0f} drops"
    if not math.isnan(getattr(row, "outage", math.nan)):
        rate += f", outage {row.outage:.3g} below {row.outage_rate:g}"
    if is_informed(row.method):
        return f"{rate} (informed: knows the channel)"
    if row.role == "bound":
        return rate
    marks = " †" if row.uses_search else ""
    if row.method in FIXED_ARRAYS:
        marks += " ‡"
    return f"{row.method}{marks} {rate}, {_times(row.seconds_alone, row.seconds)}"


def _lead(row: Any, rival: str) -> str:
    value, half = getattr(row, f"over_{rival}"), getattr(row, f"over_{rival}_ci")
    if math.isnan(half):
        return "no mean" if row.failed else "too few drops"
    verdict = "wins" if value > half else "loses" if value < -half else "ties"
    return f"{verdict}, {value:+.3f} ± {half:.3f}"


def _table_cells(table: pd.DataFrame) -> list[list[str]]:
    """A line for each agent, with its own leads. A task's rivals stand in its first."""
    lines = [_HEADER]
    for env_id, group in table.groupby("env", sort=False):
        rivals = {row.role: _result(row) for row in group.itertuples() if row.role in _RIVALS}
        shared = [
            f"{env_id} ({group['objective_name'].iloc[0]})",
            *(rivals[role] for role in _RIVALS),
        ]
        for agent in group[~group["role"].isin(_RIVALS)].itertuples():
            lines.append([*shared, _result(agent), _lead(agent, "rule"), _lead(agent, "classical")])
            shared = [""] * len(shared)
    return [[" ".join(cell.split()) for cell in line] for line in lines]


def to_text(table: pd.DataFrame) -> str:
    lines = []
    for task, *cells in _table_cells(table)[1:]:
        if task:
            lines.append(task)
        for name, cell in zip(_HEADER[1:], cells, strict=True):
            indent = "    " if name.startswith("Lead") else "  "
            if cell:
                lines.append(f"{indent + name:29}{cell}")
    return "\n".join([*lines, _NOTE])
