"""A summary as text for a terminal."""

import math
from collections.abc import Collection

import pandas as pd

from baselines.interface import BOUND, FIXED_RULE, is_informed
from baselines.report.styles import marked_for_search
from baselines.report.summary import summarize, swept_fields


def format_summary(summary: pd.DataFrame, per: str = "drop", measure: str = "min rate") -> str:
    """The summary as text for a terminal."""
    # At low power, three decimals would round every rate to zero.
    least = min((mean for mean in summary["mean"] if mean > 0), default=1.0)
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
    shown.loc[informed, "search"] = "knows room"
    if several_runs := summary["runs"].gt(1).any():
        shown["runs"] = summary["runs"]
    heading = f"mean {measure}" if measure in shown else measure  # `objective` is a field too
    shown[heading] = interval("mean", rate_spec)
    shown["5th pct"] = [format(value, rate_spec) for value in summary["p5"]]
    if "outage" in summary:
        rate = summary["outage_rate"].iloc[0]
        shown[f"outage <{rate:g}"] = summary["outage"].map("{:.3g}".format)
    if "reference" in summary:
        reference = summary["reference"].dropna().iloc[0]
        shown[f"÷ {reference}"] = interval("ratio", ".3f")
        shown[f"− {reference}"] = interval("difference", rate_spec, "+")
    if "bound_share" in summary:
        shown["÷ bound"] = [_number(share, ".4f") for share in summary["bound_share"]]
    if per == "drop":
        shown["ms alone"] = milliseconds("seconds_alone")
        shown["ms in batch"] = milliseconds("seconds")
    else:  # a controller always acts on one observation
        shown[f"ms/{per}"] = milliseconds("seconds")
    for column in ("failed", "flagged"):
        if summary[column].any():
            shown[column] = summary[column]
    note = f"bit/s/Hz; ± is a 95% interval, paired for comparisons; n = {summary['drops'].max()}"
    if per == "drop":
        note += "\nms: to place one drop alone, and for each drop of a batch"
    if several_runs:
        note += "\nruns: training seeds; intervals cover both these and the drops"
    if informed.any():
        note += "\nknows room: a reference that is told the true room, and no rival"
    if "failed" in shown:
        note += "\nfailed: drops on which the method raised an error; they are left out"
    if "flagged" in shown:
        note += (
            "\nflagged: drops that count, though a solver failed or ended infeasible, or a "
            "placement was projected; see `status` in results.csv"
        )
    return "\n".join([shown.to_string(index=False), note, *_notes(summary)])


def _notes(summary: pd.DataFrame) -> list[str]:
    """A line for each note, which names the points at which it holds, unless those are all."""
    lines, fields = [], swept_fields(summary)
    for (method, note), rows in summary[summary["note"] != ""].groupby(
        ["method", "note"], sort=False
    ):
        where = ""
        if len(rows) < (summary["method"] == method).sum():
            points = (", ".join(f"{f}={row[f]}" for f in fields) for _, row in rows.iterrows())
            where = f" at {'; '.join(points)}"
        lines.append(f"{method}{where} is {note}")
    return lines


def _number(value: float, spec: str) -> str:
    return "n/a" if math.isnan(value) else format(value, spec)


def best_first(summary: pd.DataFrame) -> pd.DataFrame:
    return summary.sort_values("mean", ascending=False, kind="stable")


def result_line(table: pd.DataFrame, reference: str | None, built_in: Collection[str]) -> str:
    """The first policy, or else the best method, against the reference and the best rivals.

    `built_in` are the labels of the solvers.
    """
    summary = summarize(table, reference)
    placing = summary[~summary["method"].map(lambda name: name == BOUND or is_informed(name))]
    if placing.empty:
        return "Result: no method to rank."
    is_solver = placing["method"].isin(built_in)
    subject = (best_first(placing) if is_solver.all() else placing[~is_solver]).iloc[0]
    if math.isnan(subject["mean"]):
        return f"Result: {subject['method']} has no mean, as every drop had a failure."
    ranked = best_first(placing[is_solver].dropna(subset="mean"))
    is_rule = ~ranked["uses_search"] | (ranked["method"] == FIXED_RULE)
    rivals = [
        *summary.get("reference", pd.Series()).dropna()[:1],
        *ranked.loc[is_rule, "method"][:1],
        *ranked.loc[~is_rule, "method"][:1],
    ]
    verdicts = [
        _verdict(table, subject["method"], rival)
        for rival in dict.fromkeys(rivals)
        if rival != subject["method"]
    ]
    name = marked_for_search(subject["method"], subject["uses_search"])
    head = f"Result: {name} reaches {subject['mean']:#.4g} bit/s/Hz"
    failed = summary.loc[summary["method"].isin([subject["method"], *rivals]), "failed"].sum()
    caveat = f"; the drops of {failed} failures are left out" if failed else ""
    return ", ".join([head, *verdicts]) + caveat + "."


def _verdict(table: pd.DataFrame, method: str, rival: str) -> str:
    row = summarize(table[table["method"].isin([method, rival])], rival).set_index("method")
    lead, half = row.loc[method, ["difference", "difference_ci"]]
    if math.isnan(half):
        return f"too few drops to compare with {rival}"
    if abs(lead) <= half:
        return f"not clearly apart from {rival}"
    size = f"{abs(lead):.3g} bit/s/Hz"
    if not math.isnan(row.loc[method, "ratio"]):
        percent = 100 * abs(row.loc[method, "ratio"] - 1)
        size = f"{percent:.1f}%" if percent >= 1 else f"{percent:.2g}%"
    return f"{size} {'above' if lead > 0 else 'below'} {rival}"
