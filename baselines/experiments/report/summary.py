"""Means, paired comparisons and their 95% intervals."""

import functools
import math
from typing import Any

import numpy as np
import pandas as pd

from baselines.experiments.report.intervals import half_width_of_sum, ratio_interval
from baselines.experiments.report.means import Samples, compare, sample_keys, samples_of
from baselines.experiments.report.notes import (
    NOTE_SEPARATOR,
    is_clear_loss,
    note_on,
    note_on_runs,
    notes_on_settings,
    runs_at_full_power,
)
from baselines.interface import BOUND
from baselines.registry import built_in_name
from pinch_env._support.checks import one_of, real_number
from pinch_env.model.objectives.hook import RATE_UNIT
from pinch_env.model.objectives.standard import NEGATIVE_POWER, POWER
from pinch_env.model.rates import TOLERANCE

SEVERAL_UNITS = "each in its own unit"
PLAIN_RATES = ("min rate", "sum rate", "min secrecy rate", "sum secrecy rate")
_DROP_COLUMNS = ["source", "seed", "drop"]
_MOST_UNMET, _ROUNDED_DB = 1e100, 0.1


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
    table = table.assign(run=table["run"].fillna(0), built_in=built_in)
    _refuse_merged_rows(table)
    if "objective_name" not in table:
        return table
    unnamed = table["objective_name"].isna()
    if unnamed.any():
        table.loc[unnamed, ["objective_name", "unit"]] = _plain_rate_of(table[unnamed]), RATE_UNIT
    return table


def _refuse_merged_rows(table: pd.DataFrame) -> None:
    """Rows that nothing tells apart would be averaged without a word."""
    keys = [*swept_fields(table), "method", "run", *table.columns.intersection(_DROP_COLUMNS)]
    if (repeats := table.duplicated(keys)).any():
        merged = table[repeats & ~table.duplicated([*keys, "value"])]
        if len(merged):
            raise ValueError(
                f"the table has several values of {merged['method'].iloc[0]!r} for one drop and "
                "point: give each method or system its own label in the column method"
            )


def by_point(table: pd.DataFrame, fields: list[str]) -> list[tuple[Any, pd.DataFrame]]:
    return list(table.groupby(fields, sort=False, dropna=False)) if fields else [((), table)]


def measure_of(table: pd.DataFrame) -> str:
    """What the means of a table or a summary are of, in words."""
    if "objective_name" not in table:
        return _plain_rate_of(table)
    return _common(table["objective_name"].replace(NEGATIVE_POWER, POWER), "objective")


def _plain_rate_of(table: pd.DataFrame) -> str:
    """A table names any objective but the min rate. Up to release 0.4.0 it left out the sum too."""
    scored = table.dropna(subset="value") if "value" in table else table[:0].assign(value=0)
    return "min rate" if scored["value"].equals(scored["min_rate"]) else "sum rate"


def is_power(table: pd.DataFrame) -> bool:
    """Whether less is better. The table's `value` then has a minus sign, which a summary drops."""
    return measure_of(table) == POWER


def plain_values(rows: pd.DataFrame) -> pd.Series:
    return -rows["value"] if is_power(rows) else rows["value"]


def ratios_met(rows: pd.DataFrame) -> pd.Series:
    """1 or 0 for a drop, and the ratio of its slots for an episode. NaN is not known."""
    met = rows["met"].astype(float) if "met" in rows else pd.Series(math.nan, rows.index)
    return (met if is_power(rows) else met.fillna(1.0)).mask(rows["status"] == "failed", 0.0)


def best_first(summary: pd.DataFrame) -> pd.DataFrame:
    """The rows of one point, by their ratios met and then by their means."""
    order = {"met": False} if "met" in summary else {}
    order["mean"] = is_power(summary)
    return summary.sort_values(list(order), ascending=list(order.values()), kind="stable")


def unit_of(table: pd.DataFrame) -> str:
    return _common(table["unit"], SEVERAL_UNITS) if "unit" in table else RATE_UNIT


def _common(column: pd.Series, several: str) -> str:
    # pandas reads an empty cell of a CSV file as missing
    distinct = column.astype(object).fillna("").unique()
    return str(distinct[0]) if len(distinct) == 1 else several


def checked_outage(outage: float | None) -> float | None:
    return None if outage is None else real_number("outage", outage, -math.inf, math.inf)


def summarize(
    table: pd.DataFrame,
    reference: str | None = None,
    outage: float | None = None,
    unmet: float | None = None,
) -> pd.DataFrame:
    """Computes each method's mean at each point, with 95% intervals and paired comparisons.

    Under constraints, `met` is the ratio of drops that meet them, and the mean is over those. A
    least power is the mean of watts, in dBm. A method that has failed on any drop has no mean.

    Args:
        table: From `sweep`, `benchmark` or `load_results`.
        reference: The label that the others are compared with, drop by drop. Default: `sca` in the
            paper's system, and elsewhere the best search for the scenario; if that was run.
        outage: A rate, bit/s/Hz. It adds the ratio of drops whose min rate is below it.
        unmet: What a drop that misses a constraint counts as, such as 0. It is then in the mean.

    Returns:
        A row for each point and method. docs/statistics.md lists the columns.

    Example:
        >>> table = baselines.sweep(methods=["search", "uniform"], drops=20, jobs=1)
        >>> summary = summarize(table, reference="uniform")
        >>> bool(summary["difference"][0] > summary["difference_ci"][0])
        True
    """
    table, outage = completed(table), checked_outage(outage)
    if reference is None:
        reference = _default_reference(table)
    else:
        one_of("reference", reference, list(table["method"].unique()))
    if unmet is not None:
        unmet = real_number("unmet", unmet, -_MOST_UNMET, _MOST_UNMET)
    fields, summary = swept_fields(table), []
    for values, point in by_point(table, fields):
        for row in _summary_of_point(point, reference, outage, unmet):
            summary.append(dict(zip(fields, values, strict=True)) | row)
    return pd.DataFrame(summary)


def _default_reference(table: pd.DataFrame) -> str | None:
    marked = table["is_reference"].eq(True) if "is_reference" in table else table["method"] == "sca"
    return next(iter(table.loc[marked, "method"]), None)


def _summary_of_point(
    point: pd.DataFrame, reference: str | None, outage: float | None, unmet: float | None
) -> list[dict[str, Any]]:
    is_constrained, unit = "met" in point or is_power(point), unit_of(point)
    point = point.assign(met=ratios_met(point))
    _check_unmet(point, unmet)
    by_method = dict(list(point.groupby("method", sort=False)))
    samples = {name: samples_of(rows, is_power(point), unmet) for name, rows in by_method.items()}
    built_in = {method: rows["built_in"].iloc[0] for method, rows in by_method.items()}
    summary = []
    for method, rows in by_method.items():
        own = samples[method]
        row = {"method": method} | _counts(rows)
        if is_constrained:
            row |= _ratio_met(rows)
        row |= dict(zip(("mean", "mean_ci"), own.mean(), strict=True))
        row["p5"] = _fifth_percentile(rows, unmet) if own.is_whole else math.nan
        row |= {name: rows[name].mean() for name in ("seconds", "seconds_alone")}
        if reference in samples:
            row |= {"reference": reference} | compare(own, samples[reference])
            if "dB" in unit:  # a ratio of levels depends on where their zero is
                row |= {"ratio": math.nan, "ratio_ci": math.nan}
        if BOUND in samples:
            row["bound_share"] = compare(own, samples[BOUND])["ratio"]
        row["runs"] = rows["run"].nunique()
        if outage is not None:
            row |= {"outage": in_outage(rows, outage).mean(), "outage_rate": outage}
        loses_to = functools.partial(_loses, samples, method, "dB" in unit)
        note = note_on_runs(own.values)
        if not (note or runs_at_full_power(rows)):  # full power explains any loss
            note = note_on(method, built_in, loses_to)
        if method == BOUND and is_constrained:
            note = "a bound without the constraints, so its ratio met is only an upper limit"
        row["note"] = NOTE_SEPARATOR.join(filter(None, [*notes_on_settings(rows), note]))
        row |= {"objective_name": measure_of(point), "unit": unit}
        if is_constrained or row["objective_name"] not in PLAIN_RATES:
            row["mean_min_rate"] = rows["min_rate"].mean(skipna=False)
        if is_constrained and unmet is not None:
            row["unmet"] = unmet
        if "full_power" in rows:
            row["full_power"] = runs_at_full_power(rows)
        if "learned_from" in rows:  # the most that any one run has used
            row["learned_from"] = rows["learned_from"].max(skipna=False)
        summary.append(row | {"built_in": built_in[method]})
    return summary


def _check_unmet(point: pd.DataFrame, unmet: float | None) -> None:
    if unmet is None or not is_power(point):
        return
    most = plain_values(point)[point["met"] > 0].max()
    if unmet < most - _ROUNDED_DB:
        raise ValueError(
            f"unmet={unmet:g} would reward a miss, since less power is better and a drop that is "
            f"met takes up to {most:.2f} dBm: give at least that, such as the whole budget"
        )


def _counts(rows: pd.DataFrame) -> dict[str, Any]:
    return {
        "uses_search": rows["uses_search"].iloc[0],
        "drops": len(rows.drop_duplicates(sample_keys(rows))),
        "failed": int((rows["status"] == "failed").sum()),
        "flagged": int((~rows["status"].isin(["ok", "failed"])).sum()),
    }


def _ratio_met(rows: pd.DataFrame) -> dict[str, float]:
    """Its interval is Clopper and Pearson's, widened to that of a mean where runs differ."""
    met = rows.groupby([*sample_keys(rows), "run"])["met"].mean().unstack("run").dropna().to_numpy()
    if not met.size:
        return dict.fromkeys(("met", "met_ci", "met_low", "met_high"), math.nan)
    ratio, half = met.mean(), half_width_of_sum(met) if met.shape[1] > 1 else 0.0
    lower, upper = ratio_interval(ratio, np.array(len(met)))
    lower, upper = np.clip([np.fmin(lower, ratio - half), np.fmax(upper, ratio + half)], 0, 1)
    half = max(ratio - lower, upper - ratio)
    return {"met": ratio, "met_ci": half, "met_low": lower, "met_high": upper}


def _fifth_percentile(rows: pd.DataFrame, unmet: float | None) -> float:
    values = plain_values(rows).where(rows["met"] > 0, math.nan if unmet is None else unmet)
    return values.quantile(0.05)


def in_outage(rows: pd.DataFrame, rate: float) -> pd.Series:
    """1 or 0 for each row. A failure is an outage; a bound on another objective gives NaN."""
    below = rows["min_rate"].lt(rate - TOLERANCE * abs(rate)).where(rows["min_rate"].notna())
    return below.astype(float).mask(rows["status"] == "failed", 1.0)


def paired(
    table: pd.DataFrame, method: str, rival: str, unmet: float | None = None
) -> dict[str, float]:
    """The ratio and the difference of two methods, with intervals, in a table of one point."""
    table = table.assign(met=ratios_met(table))
    by_name = (table[table["method"] == name] for name in (method, rival))
    return compare(*(samples_of(rows, is_power(table), unmet) for rows in by_name))


def _loses(samples: dict[str, Samples], method: str, in_db: bool, rival: str, ratio: float) -> bool:
    own, other = samples[method], samples[rival]
    compared, mean = compare(own, other), other.mean()[0]
    lead = -compared["difference"] if own.is_power else compared["difference"]
    margin = 10 * math.log10(1 + ratio) if in_db else ratio * abs(mean)
    meets_more = own.weights.mean(axis=None) > other.weights.mean(axis=None)
    return not meets_more and is_clear_loss(lead + margin, compared["difference_ci"], mean)
