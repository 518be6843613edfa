"""The suite's results as text, Markdown and LaTeX. Users' labels stay text in each."""

import math
import re
from typing import Any

import pandas as pd

from baselines.methods.base import is_informed

_ROLES = {
    "classical": "Best classical",
    "rule": "Best rule with no search",
    "policy": "Shipped policy",
    "bound": "Bound",
    "own": "Yours",
}
_NOTE = (
    "Mean objective in bit/s/Hz (per slot in tracking) with its 95% interval, and the time to "
    "place one drop alone (in brackets, for each drop of a batch, where that differs). "
    "Leads are the policy's, paired by drop. † searches."
)


def _times(alone: float, in_batch: float) -> str:
    first, second = (
        "n/a" if math.isnan(seconds) else f"{float(f'{seconds * 1e3:.2g}'):g} ms"
        for seconds in (alone, in_batch)
    )
    return first if first == second else f"{first} ({second})"


def _cells(table: pd.DataFrame) -> list[list[str]]:
    def result(row: Any) -> str:
        rate = f"{row.mean:.3f} ± {row.mean_ci:.3f}" + f", {row.failed} failed" * bool(row.failed)
        time = _times(row.seconds_alone, row.seconds)
        if is_informed(row.method):
            return f"{rate} (informed: knows the room)"
        return (
            rate if row.role == "bound" else f"{row.method}{' †' * row.uses_search} {rate}, {time}"
        )

    def lead(row: Any, rival: str) -> str:
        value, half = getattr(row, f"over_{rival}"), getattr(row, f"over_{rival}_ci")
        verdict = "wins" if value > half else "loses" if value < -half else "ties"
        return f"{verdict}, {value:+.3f} ± {half:.3f}"

    roles = [role for role in _ROLES if role in table["role"].array]
    lines = [
        ["Task", *(_ROLES[role] for role in roles), "Lead over the rule", "Lead over classical"]
    ]
    for env_id, group in table.groupby("env", sort=False):
        rows = list(group.itertuples())
        [policy] = (row for row in rows if row.role == "policy")
        results = ["; ".join(result(row) for row in rows if row.role == role) for role in roles]
        lines.append([env_id, *results, lead(policy, "rule"), lead(policy, "classical")])
    return [[" ".join(cell.split()) for cell in line] for line in lines]


def to_text(table: pd.DataFrame) -> str:
    header, *lines = _cells(table)
    blocks = [
        "\n".join(
            [
                line[0],
                *(
                    f"  {name:26}{cell}"
                    for name, cell in zip(header[1:], line[1:], strict=True)
                    if cell
                ),
            ]
        )
        for line in lines
    ]
    return "\n".join([*blocks, _NOTE])


def to_markdown(table: pd.DataFrame) -> str:
    header, *lines = (
        [re.sub(r"[\\`*_|<>\[\]$&~]", r"\\\g<0>", c) for c in line] for line in _cells(table)
    )
    rows = [f"| {' | '.join(line)} |" for line in (header, ["---"] * len(header), *lines)]
    return "\n".join([*rows, "", _NOTE, ""])


def to_latex(table: pd.DataFrame) -> str:
    signs = {sign: "\\" + sign for sign in "&%$#_{}"}
    names = {
        "\\": "backslash",
        "~": "asciitilde",
        "^": "asciicircum",
        "<": "less",
        ">": "greater",
        "|": "bar",
    }
    signs |= {sign: f"\\text{name}{{}}" for sign, name in names.items()}
    escapes = str.maketrans(signs | {"±": r"$\pm$", "†": r"$\dagger$"})
    header, *lines = (
        " & ".join(c.translate(escapes) for c in line) + r" \\" for line in _cells(table)
    )
    begin = rf"\begin{{tabular}}{{{'l' * len(_cells(table)[0])}}}"
    rows = [begin, r"\hline", header, r"\hline", *lines, r"\hline", r"\end{tabular}"]
    return "\n".join([f"% {_NOTE.translate(escapes)}", *rows, ""])
