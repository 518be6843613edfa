"""Means, paired comparisons and their 95% intervals."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from baselines.methods.base import BOUND, is_informed
from pinch_env._support.checks import one_of


def swept_fields(table: pd.DataFrame) -> list[str]:
    """The columns before `method`, in a sweep's table or its summary."""
    return list(table.columns[: table.columns.get_loc("method")])


def with_value(table: pd.DataFrame) -> pd.DataFrame:
    """Tables of release 0.1.0 have no `value`: it was the min rate."""
    return table if "value" in table else table.assign(value=table["min_rate"])


def measure_of(table: pd.DataFrame) -> str:
    """What `value` is, in words."""
    scored = with_value(table).dropna(subset="value")
    fair = scored["value"] == scored["min_rate"]
    if "objective" in table:
        fair = scored["objective"] == "min-rate"
    return "min rate" if fair.all() else "objective" if fair.any() else "sum rate"


def half_width(values: pd.Series) -> float:
    """Of Student's 95% interval for the mean."""
    if len(values) < 2:
        return math.nan
    return float(stdtrit(len(values) - 1, 0.975) * values.std() / math.sqrt(len(values)))


def summarize(table: pd.DataFrame, reference: str | None = None) -> pd.DataFrame:
    """A row for each point and method of a sweep's table; docs/sweeps.md lists the columns.

    Comparisons are paired by drop, against `reference`: by default `sca`, if it was run.
    Failed drops are counted, and left out of the means and of both sides of each comparison.
    """
    table = with_value(table)
    if "seconds_alone" not in table:  # tables of releases up to 0.2.0
        table = table.assign(seconds_alone=math.nan)
    methods = list(table["method"].unique())
    if reference is None:
        reference = "sca" if "sca" in methods else None
    else:
        one_of("reference", reference, methods)
    fields = swept_fields(table)
    rows = []
    points = table.groupby(fields, sort=False, dropna=False) if fields else [((), table)]
    for values, point in points:
        by_method = dict(list(point.groupby("method", sort=False)))
        rates = {method: _independent_rates(runs) for method, runs in by_method.items()}
        for method, runs in by_method.items():
            row: dict[str, Any] = dict(zip(fields, values, strict=True))
            row |= {
                "method": method,
                "uses_search": runs["uses_search"].iloc[0],
                "drops": len(runs.drop_duplicates(_sample_keys(runs))),
                "failed": int((runs["status"] == "failed").sum()),
                "flagged": int((~runs["status"].isin(["ok", "failed"])).sum()),
                "mean": rates[method].mean(),
                "mean_ci": half_width(rates[method]),
                "p5": runs["value"].quantile(0.05),
                "seconds": runs["seconds"].mean(),
                "seconds_alone": runs["seconds_alone"].mean(),
            }
            if reference in rates:
                row |= {"reference": reference} | _compare(rates[method], rates[reference])
            if BOUND in rates:
                row["bound_share"] = _compare(rates[method], rates[BOUND])["ratio"]
            rows.append(row)
    return pd.DataFrame(rows)


def _sample_keys(runs: pd.DataFrame) -> list[str]:
    """Seeds draw new drops, but repeat given ones: those repeats are one sample, not several."""
    return ["drop"] if runs["source"].iloc[0] == "given" else ["seed", "drop"]


def _independent_rates(runs: pd.DataFrame) -> pd.Series:
    return runs.groupby(_sample_keys(runs))["value"].mean().dropna()


def _compare(rates: pd.Series, reference: pd.Series) -> dict[str, float]:
    """The ratio of means, with its interval by the delta method, and the mean difference."""
    own, other = rates.align(reference, join="inner")
    base = other.mean() or np.nan
    ratio = own.mean() / base
    return {
        "ratio": ratio,
        "ratio_ci": half_width(own - ratio * other) / abs(base),
        "difference": (own - other).mean(),
        "difference_ci": half_width(own - other),
    }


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
    heading = f"mean {measure}" if measure in shown else measure  # `objective` is a field too
    shown[heading] = interval("mean", rate_spec)
    shown["5th pct"] = [format(value, rate_spec) for value in summary["p5"]]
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
