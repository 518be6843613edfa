"""The suite's results as text, Markdown and LaTeX. Users' labels stay text in each."""

import math
from typing import Any

import pandas as pd

from baselines.experiments.report.markup import as_latex, as_markdown
from baselines.experiments.report.notes import FIXED_ARRAYS, OTHER_HARDWARE
from baselines.interface import is_informed

_RIVALS = {"classical": "Best classical", "rule": "Best fixed rule", "bound": "Bound"}
_HEADER = ["Task", *_RIVALS.values(), "Agent", "Lead over the rule", "Lead over classical"]
_NOTE = (
    "Mean of each task's objective in bit/s/Hz (per slot in tracking) with its 95% interval, and "
    "the time to place one drop alone (in brackets, for each drop of a batch, where that differs). "
    "A task's first agent is the shipped policy. Leads are paired by drop. "
    f"† searches, by the model or by pilots. ‡ is {OTHER_HARDWARE}."
)


def _times(alone: float, in_batch: float) -> str:
    first, second = (
        "n/a" if math.isnan(seconds) else f"{float(f'{seconds * 1e3:.2g}'):g} ms"
        for seconds in (alone, in_batch)
    )
    return first if first == second else f"{first} ({second})"


def _result(row: Any) -> str:
    rate = "no mean" if row.failed else f"{row.mean:.3f} ± {row.mean_ci:.3f}"
    rate += f", {row.runs} runs" * (row.runs > 1) + f", {row.failed} failed" * bool(row.failed)
    if (placements := getattr(row, "learned_from", 0)) > 0:
        rate += f", learned from {placements:.0f} drops"
    if not math.isnan(getattr(row, "outage", math.nan)):
        rate += f", outage {row.outage:.3g} below {row.outage_rate:g}"
    if is_informed(row.method):
        return f"{rate} (informed: knows the channel)"
    if row.role == "bound":
        return rate
    marks = " †" * row.uses_search + " ‡" * (row.method in FIXED_ARRAYS)
    return f"{row.method}{marks} {rate}, {_times(row.seconds_alone, row.seconds)}"


def _lead(row: Any, rival: str) -> str:
    value, half = getattr(row, f"over_{rival}"), getattr(row, f"over_{rival}_ci")
    if math.isnan(half):
        return "no mean" if row.failed else "too few drops"
    verdict = "wins" if value > half else "loses" if value < -half else "ties"
    return f"{verdict}, {value:+.3f} ± {half:.3f}"


def _cells(table: pd.DataFrame) -> list[list[str]]:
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
    for task, *cells in _cells(table)[1:]:
        lines += [task] * bool(task)
        for name, cell in zip(_HEADER[1:], cells, strict=True):
            indent = "    " if name.startswith("Lead") else "  "
            lines += [f"{indent + name:28}{cell}"] * bool(cell)
    return "\n".join([*lines, _NOTE])


def to_markdown(table: pd.DataFrame) -> str:
    return as_markdown(_cells(table), [_NOTE])


def to_latex(table: pd.DataFrame) -> str:
    return as_latex(_cells(table), [_NOTE])
