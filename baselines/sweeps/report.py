"""A summary as text for a terminal."""

import math

import pandas as pd

from baselines.methods.base import BOUND, is_informed
from baselines.methods.registry import is_built_in
from baselines.sweeps.summary import summarize, swept_fields


def format_summary(summary: pd.DataFrame, per: str = "drop", measure: str = "min rate") -> str:
    """The summary as text for a terminal."""
    # At low power, three decimals would round every rate to zero.
    least = min((mean for mean in summary["mean"] if mean > 0), default=1.0)
    decimals = 2 - math.floor(math.log10(least))  # for three significant digits
    rate_spec = f".{min(max(decimals, 3), 12)}f"

    def interval(column: str, spec: str, sign: str = "") -> list[str]:
        return [
            f"{value:{sign}{spec}}" + (f" ± {ci:{spec}}" if math.isfinite(ci) else "")
            for value, ci in zip(summary[column], summary[column + "_ci"], strict=True)
        ]

    def milliseconds(column: str) -> list[str]:
        return ["n/a" if math.isnan(time) else f"{time * 1e3:.3f}" for time in summary[column]]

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
        shown["outage"] = summary["outage"].map("{:.3g}".format)
    if "reference" in summary:
        reference = summary["reference"].dropna().iloc[0]
        shown[f"÷ {reference}"] = interval("ratio", ".3f")
        shown[f"− {reference}"] = interval("difference", rate_spec, "+")
    if "bound_share" in summary:
        shown["÷ bound"] = summary["bound_share"].map("{:.4f}".format)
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
    return f"{shown.to_string(index=False)}\n{note}"


def best_first(summary: pd.DataFrame) -> pd.DataFrame:
    return summary.sort_values("mean", ascending=False, kind="stable")


def result_line(table: pd.DataFrame, reference: str | None) -> str:
    """The first policy, or else the best method, against the reference and the best rivals."""
    summary = summarize(table, reference).dropna(subset="mean")
    placing = summary[~summary["method"].map(lambda name: name == BOUND or is_informed(name))]
    if placing.empty:
        return "Result: no method to rank."
    built_in = placing["method"].map(is_built_in)
    ranked = best_first(placing[built_in])
    subject = (ranked if built_in.all() else placing[~built_in]).iloc[0]
    rivals = [
        *summary.get("reference", pd.Series()).dropna()[:1],
        *ranked.loc[~ranked["uses_search"], "method"][:1],
        *ranked.loc[ranked["uses_search"], "method"][:1],
    ]
    verdicts = [
        _verdict(table, subject["method"], rival)
        for rival in dict.fromkeys(rivals)
        if rival != subject["method"]
    ]
    unmarked = subject["uses_search"] and "search" not in subject["method"]
    name = subject["method"] + (" (with search)" if unmarked else "")
    head = f"Result: {name} reaches {subject['mean']:#.4g} bit/s/Hz"
    return ", ".join([head, *verdicts]) + "."


def _verdict(table: pd.DataFrame, method: str, rival: str) -> str:
    row = summarize(table[table["method"].isin([method, rival])], rival).set_index("method")
    lead, half = row.loc[method, ["difference", "difference_ci"]]
    if math.isnan(half):
        return f"too few drops to compare with {rival}"
    if abs(lead) <= half:
        return f"not clearly apart from {rival}"
    size = f"{abs(lead):.3g} bit/s/Hz"
    if row.loc[rival, "mean"] > 0:
        percent = 100 * abs(row.loc[method, "ratio"] - 1)
        size = f"{percent:.1f}%" if percent >= 1 else f"{percent:.2g}%"
    return f"{size} {'above' if lead > 0 else 'below'} {rival}"
