"""The standard suite: every registered task, and one table of where learning wins and loses."""

import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import pandas as pd

from agents.benchmark import benchmark
from agents.suite_table import to_latex, to_markdown
from baselines import summarize
from baselines.files.export import write_csv
from baselines.methods.base import BOUND, INFORMED
from baselines.methods.own import labelled
from baselines.sweeps import store
from pinch_env._support.checks import known_keys
from pinch_env._support.storage import read_json, replacing
from pinch_env.envs.factory import standard_task

__all__ = ["suite"]


class _Task(NamedTuple):
    policy: str
    classical: tuple[str, ...]
    drops: int
    ceiling: str = BOUND  # or the reference that knows the room, where no bound holds


_PLACEMENT = ("search", "grid", "pso", "align", "conventional", "centred", "above-devices")
_TRACKING = ("search", "plan", "align", "follow-devices", "stay-put")
TASKS = {
    "PinchingUplink-v0": _Task("any", (*_PLACEMENT, "sca"), 200),
    "PinchingLarge-v0": _Task("any", (*_PLACEMENT, "sca"), 200),
    "PinchingMIMO-v0": _Task("mimo", _PLACEMENT, 200),
    "PinchingDownlink-v0": _Task("downlink", _PLACEMENT, 200),
    "PinchingError-v0": _Task("m3n3-error", (*_PLACEMENT, "sca", "robust"), 200),
    "PinchingFading-v0": _Task("fading", (*_PLACEMENT, "robust"), 200, INFORMED),
    "PinchingUplinkTracking-v0": _Task("tracking", _TRACKING, 100),
    "PinchingWarehouse-v0": _Task("warehouse", (*_TRACKING, "search-cost"), 100),
    "PinchingPilots-v0": _Task("pilots", ("locate", "climb", "robust", "align"), 200, INFORMED),
}


def suite(
    methods: Mapping[str, Any] | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    drops: int | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Run every standard task, and return a row for each task and role.

    Args:
        methods: Your own, by env ID, as `benchmark` takes them: `{"PinchingMIMO-v0": {"mine": m}}`.
        out: A folder from which a rerun resumes. It gets `suite.csv`, `suite.md` and `suite.tex`.
        drops: Drops or episodes for every task, in place of the standard numbers.
        options: `seeds`, `jobs`, `scheduler` and `progress`, as for `baselines.sweep`.
    """
    known_keys("suite option", options, ["seeds", "jobs", "scheduler", "progress"])
    own = {env_id.removeprefix("pinch_env:"): given for env_id, given in (methods or {}).items()}
    known_keys("env ID", own, TASKS)
    rows = []
    for env_id, task in TASKS.items():
        if options.get("progress", True):
            print(env_id, file=sys.stderr)
        scenario, motion = standard_task(env_id)
        settings: dict[str, Any] = options | {
            "motion": motion,
            "drops": task.drops if drops is None else drops,
        }
        standard = [task.policy, *task.classical, task.ceiling]
        tables = [
            benchmark(scenario, standard, out=_folder(out, env_id, settings["drops"]), **settings)
        ]
        for label, method in labelled(own.get(env_id, [])):
            # A folder for each, so that adding an agent leaves the other results in place.
            label = label or (
                method if isinstance(method, str) else getattr(method, "__name__", "mine")
            )
            if any(label in table["method"].array for table in tables):
                raise ValueError(
                    f"{env_id} already has a method {label!r}: give yours another label"
                )
            folder = _folder(out, f"{env_id}-{quote(label, safe='')[:150]}", settings["drops"])
            tables.append(benchmark(scenario, {label: method}, out=folder, **settings))
        rows += _rows(env_id, task, pd.concat(tables, ignore_index=True))
    table = pd.DataFrame(rows)
    if out is not None:
        write_csv(table, Path(out, "suite.csv"))
        for name, text in (("suite.md", to_markdown(table)), ("suite.tex", to_latex(table))):
            with replacing(Path(out, name)) as partial:
                partial.write_text(text, encoding="utf-8")
    return table


def _folder(out: str | os.PathLike[str] | None, name: str, drops: int) -> Path | None:
    """Results on another number of drops, as an earlier release's may be, stay beside the new."""
    if out is None:
        return None
    manifest = Path(out, name, store.MANIFEST)
    if manifest.exists():
        stored = read_json(manifest, store.FORMAT, store.FORMAT_VERSION)
        name += "" if stored.get("drops") == drops else f"-{drops}-drops"
    return Path(out, name)


def _rows(env_id: str, task: _Task, table: pd.DataFrame) -> list[dict[str, Any]]:
    summary = summarize(table).set_index("method")
    classical = summary.loc[list(task.classical)]
    best = classical["mean"].idxmax()
    rule = classical.loc[~classical["uses_search"], "mean"].idxmax()
    roles = [("classical", best), ("rule", rule), ("policy", task.policy), ("bound", task.ceiling)]
    standard = (task.policy, *task.classical, task.ceiling)
    roles += [("own", method) for method in summary.index if method not in standard]
    against = {role: summarize(table, name).set_index("method") for role, name in roles[:2]}
    kept = ["uses_search", "drops", "failed", "mean", "mean_ci", "seconds", "seconds_alone"]
    return [
        {"env": env_id, "role": role, "method": method, **summary.loc[method, kept]}
        | {
            f"over_{rival}{suffix}": compared.loc[method, f"difference{suffix}"]
            for rival, compared in against.items()
            for suffix in ("", "_ci")
        }
        for role, method in roles
    ]
