"""A summary as text for a terminal."""

import collections
import math

import pandas as pd

from baselines.experiments.report.notes import NOTE_SEPARATOR
from baselines.experiments.report.summary import (
    PLAIN_RATES,
    SEVERAL_UNITS,
    measure_of,
    swept_fields,
    unit_of,
)
from baselines.interface import is_informed

NOT_AVAILABLE = "n/a"


def format_summary(summary: pd.DataFrame, per: str = "drop", brief: bool = False) -> str:
    """The summary as text for a terminal. `brief` leaves out the less needed columns."""
    shown, notes = shown_summary(summary, per, brief)
    return "\n".join([*map(str.rstrip, shown.to_string(index=False).splitlines()), *notes])


def shown_summary(
    summary: pd.DataFrame, per: str | None, brief: bool
) -> tuple[pd.DataFrame, list[str]]:
    """The cells to show, and the notes beneath them. Times are for each `per`, if that is given."""
    # At low power, three decimals would round every rate to zero.
    least = min((abs(mean) for mean in summary["mean"] if abs(mean) > 0), default=1.0)
    decimals = 2 - math.floor(math.log10(least))  # for three significant digits
    rate_spec = f".{min(max(decimals, 3), 12)}f"

    def interval(column: str, spec: str, sign: str = "") -> list[str]:
        return [
            _number(value, sign + spec) + (f" ± {ci:{spec}}" if math.isfinite(ci) else "")
            for value, ci in zip(summary[column], summary[column + "_ci"], strict=True)
        ]

    def milliseconds(column: str) -> list[str]:
        return [_number(time * 1e3, ".3f") for time in summary[column]]

    shown = summary[swept_fields(summary)].map(str)
    shown["method"] = summary["method"]
    shown["search"] = summary["uses_search"].map({True: "yes", False: "no"})
    informed = summary["method"].map(is_informed)
    shown.loc[informed, "search"] = "knows channel"
    if several_runs := summary["runs"].gt(1).any():
        shown["runs"] = summary["runs"]
    if "learned_from" in summary:
        shown["learned from"] = [_number(count, ".0f") for count in summary["learned_from"]]
    if "met" in summary:
        ends = summary[["met", "met_low", "met_high"]].to_numpy()
        shown["ratio met"] = [_with_ends(*row) for row in ends]
    unit, measure = unit_of(summary), measure_of(summary)
    unit_in_heading = per is None or measure not in PLAIN_RATES or "met" in summary
    shown[mean_heading(summary) if unit_in_heading else measure] = interval("mean", rate_spec)
    if summary["objective_name"].nunique() > 1:
        shown["measure"] = summary["objective_name"]
    if unit == SEVERAL_UNITS:
        shown["unit"] = summary["unit"]
    if "mean_min_rate" in summary:
        rate_heading = "min rate, all drops" if "met" in summary else "min rate"
        shown[rate_heading] = [_number(rate, "#.4g") for rate in summary["mean_min_rate"]]
    if not brief:
        shown["5th pct"] = [_number(value, rate_spec) for value in summary["p5"]]
    if "outage" in summary:
        rate = summary["outage_rate"].iloc[0]
        shown[f"outage <{rate:g}"] = [_number(ratio, ".3g") for ratio in summary["outage"]]
    if "reference" in summary:
        reference = summary["reference"].dropna().iloc[0]
        if has_ratios := summary["ratio"].notna().any():
            shown[f"÷ {reference}"] = interval("ratio", ".3f")
        if not (brief and has_ratios):
            shown[f"− {reference}"] = interval("difference", rate_spec, "+")
    if "bound_share" in summary:
        shown["÷ bound"] = [_number(ratio, ".4f") for ratio in summary["bound_share"]]
    if per == "drop":
        shown["ms alone"] = milliseconds("seconds_alone")
        if not brief:
            shown["ms in batch"] = milliseconds("seconds")
    elif per:  # a controller always acts on one observation
        shown[f"ms/{per}"] = milliseconds("seconds")
    for column in ("failed", "flagged"):
        if summary[column].any():
            shown[column] = summary[column]
    if "about" in summary:  # padded, since pandas aligns text to the right
        width = summary["about"].str.len().max()
        shown["what it is".ljust(width)] = summary["about"].str.ljust(width)
    note = f"± is a 95% interval, paired for comparisons; n = {summary['drops'].max()}"
    note = note if unit_in_heading else f"{unit}; {note}"
    if summary["uses_search"].any():
        note += "\nsearch: whether the method compares the rates of several placements"
    if "unmet" in summary:
        note += f"\nA drop that misses a constraint counts as {summary['unmet'].max():g}"
    elif "met" in summary:
        note += "\nMeans are over the drops that are met, and comparisons over those that both meet"
    if "outage" in summary:
        note += "\noutage: the ratio of drops whose min rate is below that"
    if per == "drop":
        note += "\nms: to place one drop alone"
        if not brief:
            note += ", and for each drop of a batch"
    if several_runs:
        note += "\nruns: training seeds; intervals cover both these and the drops"
    if "learned_from" in summary:
        note += "\nlearned from: drops of a site that the method has seen to learn it"
    if informed.any():
        note += "\nknows channel: a reference that is told the true channel, and no rival"
    if "failed" in shown:
        note += "\nfailed: drops on which the method raised an error, so that it has no mean"
    if "flagged" in shown:
        note += (
            "\nflagged: drops that count, though a solver failed or ended infeasible, or a "
            "placement was projected; see `status` in results.csv"
        )
    return shown, [*note.splitlines(), *_notes(summary)]


def mean_heading(summary: pd.DataFrame) -> str:
    measure, unit = measure_of(summary), unit_of(summary)
    return f"mean {measure}" if unit in ("", SEVERAL_UNITS) else f"mean {measure} ({unit})"


def _notes(summary: pd.DataFrame) -> list[str]:
    """A line for each note, with its methods, and the points at which it holds if not at all."""
    fields, subjects = swept_fields(summary), collections.defaultdict(list)
    each = summary.assign(note=summary["note"].str.split(NOTE_SEPARATOR)).explode("note")
    for (note, method), rows in each[each["note"] != ""].groupby(["note", "method"], sort=False):
        points = (", ".join(f"{f}={row[f]}" for f in fields) for _, row in rows.iterrows())
        everywhere = len(rows) == (summary["method"] == method).sum()
        subjects[note].append(method if everywhere else f"{method} at {'; '.join(points)}")
    return [
        f"{', '.join(methods)} {'is' if len(methods) == 1 else 'are'} {note}"
        for note, methods in subjects.items()
    ]


def _with_ends(ratio: float, lower: float, upper: float) -> str:
    return NOT_AVAILABLE if math.isnan(ratio) else f"{ratio:.3f} ({lower:.3f} to {upper:.3f})"


def _number(value: float, spec: str) -> str:
    return NOT_AVAILABLE if math.isnan(value) else format(value, spec)
