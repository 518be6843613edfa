"""Means, paired comparisons and their 95% intervals."""

import functools
import math
from typing import Any

import numpy as np
import pandas as pd

from baselines.interface import BOUND
from baselines.registry import built_in_name
from baselines.report.intervals import half_width_of_sum
from baselines.report.notes import (
    FULL_POWER,
    is_clear_loss,
    note_on,
    note_on_runs,
    runs_at_full_power,
)
from pinch_env._support.checks import one_of, real_number
from pinch_env.model.objectives.hook import RATE_UNIT

SEVERAL_UNITS = "each in its own unit"


def swept_fields(table: pd.DataFrame) -> list[str]:
    """The columns before `method`, in a sweep's table or its summary."""
    return list(table.columns[: table.columns.get_loc("method")])


def completed(table: pd.DataFrame) -> pd.DataFrame:
    """The table with the columns that those of earlier releases lack."""
    missing = {"value": table["min_rate"], "seconds_alone": math.nan, "run": 0}
    table = table.assign(**{name: fill for name, fill in missing.items() if name not in table})
    by_label = table["method"].map(lambda label: built_in_name(str(label)))
    # pandas reads an empty cell of a CSV file as missing
    built_in = table["built_in"].astype(object).fillna("") if "built_in" in table else by_label
    # Values are missing where tables of an earlier and a later release were joined.
    return table.assign(run=table["run"].fillna(0), built_in=built_in)


def by_point(table: pd.DataFrame, fields: list[str]) -> list[tuple[Any, pd.DataFrame]]:
    return list(table.groupby(fields, sort=False, dropna=False)) if fields else [((), table)]


def measure_of(table: pd.DataFrame) -> str:
    """What `value` is, in words. A summary tells that only of an `Objective`."""
    if "objective_name" in table:
        return _common(table["objective_name"], "objective")
    if "min_rate" not in table:
        return "rate"
    scored = completed(table).dropna(subset="value")
    fair = scored["value"] == scored["min_rate"]
    if "objective" in table:
        fair = scored["objective"] == "min-rate"
    return "min rate" if fair.all() else "objective" if fair.any() else "sum rate"


def unit_of(table: pd.DataFrame) -> str:
    return _common(table["unit"], SEVERAL_UNITS) if "unit" in table else RATE_UNIT


def _common(column: pd.Series, several: str) -> str:
    # pandas reads an empty cell of a CSV file as missing
    distinct = column.astype(object).fillna("").unique()
    return str(distinct[0]) if len(distinct) == 1 else several


def checked_outage(outage: float | None) -> float | None:
    return None if outage is None else real_number("outage", outage, -math.inf, math.inf)


def summarize(
    table: pd.DataFrame, reference: str | None = None, outage: float | None = None
) -> pd.DataFrame:
    """Computes each method's mean at each point, with 95% intervals and paired comparisons.

    The intervals of a method with several training runs cover both its runs and the drops. Failed
    drops are counted, and left out of the means and of both sides of each comparison.

    Args:
        table: From `sweep`, `benchmark` or `load_results`.
        reference: The label that the others are compared with, drop by drop. Default: `sca`, if it
            was run.
        outage: A value, in the objective's unit. It adds a column with the share of drops below it.

    Returns:
        A row for each point and method. docs/summaries.md lists the columns.

    Example:
        >>> table = baselines.sweep(methods=["search", "uniform"], drops=20, jobs=1)
        >>> summary = summarize(table, reference="uniform")
        >>> bool(summary["difference"][0] > summary["difference_ci"][0])
        True
    """
    table, outage = completed(table), checked_outage(outage)
    methods = list(table["method"].unique())
    if reference is None:
        reference = "sca" if "sca" in methods else None
    else:
        one_of("reference", reference, methods)
    fields = swept_fields(table)
    summary = []
    for values, point in by_point(table, fields):
        by_method = dict(list(point.groupby("method", sort=False)))
        rates = {method: _drops_by_runs(rows) for method, rows in by_method.items()}
        built_in = {method: rows["built_in"].iloc[0] for method, rows in by_method.items()}
        for method, rows in by_method.items():
            row: dict[str, Any] = dict(zip(fields, values, strict=True))
            scored = scored_values(rows)
            row |= {"method": method} | _describe(rows, rates[method], scored)
            if reference in rates:
                row |= {"reference": reference} | _compare(rates[method], rates[reference])
                if "dB" in unit_of(rows):  # a ratio of levels depends on where their zero is
                    row |= {"ratio": math.nan, "ratio_ci": math.nan}
            if BOUND in rates:
                row["bound_share"] = _compare(rates[method], rates[BOUND])["ratio"]
            row["runs"] = rates[method].shape[1]
            if outage is not None:
                row |= {"outage": scored.lt(outage).mean(), "outage_rate": outage}
            row["note"] = note_on_runs(rates[method]) or note_on(
                method, built_in, functools.partial(_loses, rates, method, "dB" in unit_of(rows))
            )
            row |= {name: rows[name].iloc[0] for name in ("objective_name", "unit") if name in rows}
            if "unit" in rows:
                row["mean_min_rate"] = rows["min_rate"].mean()
            if "full_power" in rows:
                row["full_power"] = runs_at_full_power(rows)
                row["note"] = "; ".join(filter(None, [FULL_POWER * row["full_power"], row["note"]]))
            if "learned_from" in rows:  # the most that any one run has used
                row["learned_from"] = rows["learned_from"].max(skipna=False)
            summary.append(row | {"built_in": built_in[method]})
    return pd.DataFrame(summary)


def _describe(rows: pd.DataFrame, rates: pd.DataFrame, scored: pd.Series) -> dict[str, Any]:
    return {
        "uses_search": rows["uses_search"].iloc[0],
        "drops": len(rows.drop_duplicates(_sample_keys(rows))),
        "failed": int((rows["status"] == "failed").sum()),
        "flagged": int((~rows["status"].isin(["ok", "failed"])).sum()),
        "mean": rates.mean(axis=1).mean(),
        "mean_ci": half_width_of_sum(rates.to_numpy()),
        "p5": scored.quantile(0.05),
        "seconds": rows["seconds"].mean(),
        "seconds_alone": rows["seconds_alone"].mean(),
    }


def _sample_keys(rows: pd.DataFrame) -> list[str]:
    """The columns that name an independent sample. Seeds repeat given drops, and draw others."""
    return ["drop"] if rows["source"].iloc[0] == "given" else ["seed", "drop"]


def scored_values(rows: pd.DataFrame) -> pd.Series:
    """One method's values, with its runs pooled, on the drops that all its runs have scored."""
    scored = rows.dropna(subset="value")
    runs_on_drop = scored.groupby(_sample_keys(rows))["run"].transform("nunique")
    return scored.loc[runs_on_drop == rows["run"].nunique(), "value"]


def paired(table: pd.DataFrame, method: str, rival: str) -> dict[str, float]:
    """The ratio and the difference of two methods, with intervals, in a table of one point."""
    return _compare(*(_drops_by_runs(table[table["method"] == name]) for name in (method, rival)))


def _drops_by_runs(rows: pd.DataFrame) -> pd.DataFrame:
    """A column for each training run, and a row for each drop that all of them have scored."""
    means = rows.groupby([*_sample_keys(rows), "run"])["value"].mean()
    return means.unstack("run").dropna()


def _loses(
    rates: dict[str, pd.DataFrame], method: str, in_db: bool, rival: str, share: float
) -> bool:
    compared, mean = _compare(rates[method], rates[rival]), rates[rival].mean(axis=None)
    margin = 10 * math.log10(1 + share) if in_db else share * abs(mean)
    return is_clear_loss(compared["difference"] + margin, compared["difference_ci"], mean)


def _compare(rates: pd.DataFrame, reference: pd.DataFrame) -> dict[str, float]:
    """The ratio of means, with its interval by the delta method, and the mean difference.

    A negative mean has no ratio: against a negative reference, the worst would have the greatest.
    """
    own, other = rates.align(reference, join="inner", axis=0)
    if rates is reference:  # a method is compared with itself, so its runs cancel
        own = other = own.mean(axis=1).to_frame()
    own_mean, other_mean = own.mean(axis=1), other.mean(axis=1)
    base = other_mean.mean() if other_mean.mean() > 0 and own_mean.mean() >= 0 else np.nan
    ratio = own_mean.mean() / base
    return {
        "ratio": ratio,
        "ratio_ci": half_width_of_sum(own.to_numpy(), -ratio * other.to_numpy()) / base,
        "difference": (own_mean - other_mean).mean(),
        "difference_ci": half_width_of_sum(own.to_numpy(), -other.to_numpy()),
    }
