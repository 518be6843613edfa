"""Tables as Markdown and LaTeX, in which users' text stays text."""

import os
import re
from pathlib import Path

import pandas as pd

from baselines.experiments.report.text import shown_summary
from pinch_env._support.checks import one_of
from pinch_env._support.storage import replacing
from pinch_env.data.export import write_csv

Cells = list[list[str]]  # the header, and then the rows

_NAMED = {"\\": "backslash", "~": "asciitilde", "^": "asciicircum", "<": "less", ">": "greater"}
_LATEX = {sign: "\\" + sign for sign in "&%$#_{}"}
_LATEX |= {sign: f"\\text{name}{{}}" for sign, name in (_NAMED | {"|": "bar"}).items()}
_LATEX |= {"±": r"$\pm$", "†": r"$\dagger$", "‡": r"$\ddagger$", "−": "$-$", "÷": r"$\div$"}


def _in_markdown(text: str) -> str:
    return re.sub(r"[\\`*_|<>\[\]$&~]", r"\\\g<0>", " ".join(text.split()))


def _in_latex(text: str) -> str:
    escaped = " ".join(text.split()).translate(str.maketrans(_LATEX))
    is_option = escaped.startswith(("[", "*"))  # of the \\ that ends the row before
    return "{}" + escaped if is_option else escaped


def as_markdown(cells: Cells, notes: list[str]) -> str:
    header, *lines = ([_in_markdown(cell) for cell in line] for line in cells)
    rows = [f"| {' | '.join(line)} |" for line in (header, ["---"] * len(header), *lines)]
    return "\n\n".join(["\n".join(rows), *map(_in_markdown, notes)]) + "\n"


def as_latex(cells: Cells, notes: list[str]) -> str:
    header, *lines = (" & ".join(map(_in_latex, line)) + r" \\" for line in cells)
    begin = rf"\begin{{tabular}}{{{'l' * len(cells[0])}}}"
    rows = [begin, r"\hline", header, r"\hline", *lines, r"\hline", r"\end{tabular}"]
    return "\n".join([*(f"% {_in_latex(note)}" for note in notes), *rows, ""])


def save_summary(summary: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Writes a summary for a paper or a spreadsheet. Labels, names and units stay text in each.

    Args:
        summary: From `summarize`.
        path: Ends in .csv, for all its columns; or in .md or .tex, for the means and comparisons.

    Example:
        >>> table = baselines.sweep(methods=["uniform"], drops=5, jobs=1)
        >>> save_summary(baselines.summarize(table), "summary.tex")
    """
    path = Path(path)
    one_of("kind of file", suffix := path.suffix.lower(), (".csv", ".md", ".tex"))
    if not isinstance(summary, pd.DataFrame) or "mean_ci" not in summary:
        raise ValueError("save_summary takes what summarize returns: pass summarize(table)")
    if suffix == ".csv":
        return write_csv(summary, path)
    shown, notes = shown_summary(summary, None, brief=True)
    cells = [list(shown.columns), *shown.map(str).to_numpy().tolist()]
    with replacing(path) as partial:
        partial.write_text((as_markdown if suffix == ".md" else as_latex)(cells, notes), "utf-8")
