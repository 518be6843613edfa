"""Tables as Markdown and LaTeX, in which users' text stays text."""

import os
import re
from pathlib import Path

import pandas as pd
from pylatexenc.latexencode import UnicodeToLatexEncoder

from baselines.experiments.report.styles import field_label, method_label, value_text
from baselines.experiments.report.summary import SEVERAL_UNITS, swept_fields, unit_of
from baselines.experiments.report.text import NOT_AVAILABLE, mean_heading, shown_summary
from pinch_env._support.checks import one_of, true_or_false
from pinch_env._support.storage import replacing
from pinch_env.data.export import write_csv

Cells = list[list[str]]  # the header, and then the rows

_MINUS = re.compile(r"(?<![\w.])-(?=\d)")
# Text that LaTeX has no command for stays, for an engine that reads Unicode.
_LATEX = UnicodeToLatexEncoder(unknown_char_policy="keep", unknown_char_warning=False)


def _in_markdown(text: str) -> str:
    return re.sub(r"[\\`*_|<>\[\]$&~]", r"\\\g<0>", " ".join(text.split()))


def _in_latex(text: str) -> str:
    escaped = _LATEX.unicode_to_latex(" ".join(text.split())).replace("|", r"\textbar{}")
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


def save_summary(summary: pd.DataFrame, path: str | os.PathLike[str], pivot: bool = False) -> None:
    """Writes a summary for a paper or a spreadsheet. Labels, names and units stay text in each.

    Args:
        summary: From `summarize`.
        path: Ends in .csv, for all its columns; or in .md or .tex, for the means and comparisons.
        pivot: Writes the means alone, with a row for each method and a column for each value of the
            first swept field. It is for .md and .tex.

    Example:
        >>> table = baselines.sweep(methods=["uniform"], over={"height": [3, 4]}, drops=5, jobs=1)
        >>> save_summary(baselines.summarize(table), "summary.tex", pivot=True)
    """
    path, pivot = Path(path), true_or_false("pivot", pivot)
    one_of("kind of file", suffix := path.suffix.lower(), (".csv", ".md", ".tex"))
    if not isinstance(summary, pd.DataFrame) or "mean_ci" not in summary:
        raise ValueError("save_summary takes what summarize returns: pass summarize(table)")
    if suffix == ".csv":
        if pivot:
            raise ValueError("pivot is for .md and .tex: a .csv file keeps each number apart")
        return write_csv(summary, path)
    shown, notes = shown_summary(summary, None, brief=True)
    fields = swept_fields(summary)
    shown[fields] = summary[fields].map(value_text)
    for column in shown.columns.drop("method"):
        shown[column] = shown[column].map(lambda cell: _MINUS.sub("−", str(cell)))
    if pivot:
        cells = _pivoted(summary, shown)
        notes.insert(0, mean_heading(summary))
    else:
        shown = shown.loc[:, shown.ne(NOT_AVAILABLE).any()]
        headings = [field_label(name) if name in fields else _in_words(name) for name in shown]
        cells = [headings, *shown.to_numpy().tolist()]
    with replacing(path) as partial:
        partial.write_text((as_markdown if suffix == ".md" else as_latex)(cells, notes), "utf-8")


def _in_words(heading: str) -> str:
    return re.sub("^− ", "minus ", re.sub("^÷ ", "ratio to ", heading))


def _pivoted(summary: pd.DataFrame, shown: pd.DataFrame) -> Cells:
    """The corner names the field whose values head the columns. Other fields go with the method."""
    if not (fields := swept_fields(summary)):
        raise ValueError("pivot needs a swept field for its columns, and this summary has none")
    across, *others = fields
    rows: dict[str, dict[str, str]] = {}
    for index, (_, row) in enumerate(shown.iterrows()):
        own, cell = summary[index : index + 1], row[mean_heading(summary)]
        if unit_of(summary) == SEVERAL_UNITS:
            cell += f" {row['unit']}"
        if "met" in summary:
            cell += f" ({own['met'].item():.1%} met)"
        name = [method_label(own), *(f"{field_label(field)} {row[field]}" for field in others)]
        rows.setdefault(", ".join(name), {})[row[across]] = cell
    values = list(shown[across].unique())
    lines = ([name, *(row.get(v, NOT_AVAILABLE) for v in values)] for name, row in rows.items())
    return [[field_label(across), *values], *lines]
