"""What `pinch benchmark` prints: methods by rate with a few words on each, and the result."""

import math
from collections.abc import Collection

import pandas as pd

from baselines.experiments.report.notes import FIXED_ARRAYS, search_mark
from baselines.experiments.report.summary import best_first, paired, unit_of
from baselines.experiments.report.text import format_summary
from baselines.interface import BOUND, FIXED_RULE, INFORMED, SURVEY
from baselines.registry import ABOUT, ALIGN_SUFFIX, POWER_SUFFIX, SEARCH_SUFFIX

_NO_RIVALS = (BOUND, INFORMED)
_ABOUT_SUFFIXES = {
    SEARCH_SUFFIX: "a local search from",
    POWER_SUFFIX: "the best powers after",
    ALIGN_SUFFIX: "fine passes from",
}


def format_ranking(summary: pd.DataFrame, per: str, in_full: bool) -> str:
    ranked = best_first(summary)
    about = list(map(_about, ranked["built_in"], ranked["method"]))
    return format_summary(ranked.assign(about=about), per, brief=not in_full)


def main_methods(summary: pd.DataFrame, named: Collection[str]) -> list[str]:
    """The labels that a first look needs: those `named`, or the best policy, and their rivals."""
    kinds = best_first(summary)["built_in"]
    better_array = kinds.isin(FIXED_ARRAYS) & ~(kinds == FIXED_RULE).cummax()
    always = summary[
        kinds.isin([FIXED_RULE, "cluster", SURVEY, *_NO_RIVALS]).sort_index() | better_array
    ]
    policies = summary[(summary["built_in"] == "") & ~summary["method"].str.endswith(SEARCH_SUFFIX)]
    chosen = named or [*policies["method"][:1], *best_first(policies)["method"][:1]]
    return [*chosen, *_rivals(summary), *always["method"]]


def result_line(table: pd.DataFrame, summary: pd.DataFrame) -> str:
    """The first policy, or else the best method, against the reference and the best rivals."""
    placing = summary[~summary["built_in"].isin(_NO_RIVALS)]
    if placing.empty:
        return "Result: no method to rank."
    policies = placing[placing["built_in"] == ""]
    subject = (best_first(placing) if policies.empty else policies).iloc[0]
    method, kind = subject["method"], "the method" if policies.empty else "the policy"
    if math.isnan(subject["mean"]):
        cause = "it failed on some drops" if subject["failed"] else "it met no drop's constraints"
        return f"Result: {kind} `{method}` has no mean, as {cause}."
    rivals = [rival for rival in _rivals(summary) if rival != method]
    marked = search_mark(method, subject["uses_search"])
    if subject.get("full_power"):
        marked += " (at full power)"
    named = f"{subject['objective_name']} " if "objective_name" in table else ""
    head = f"Result: {kind} `{method}`{marked} has {named}{subject['mean']:#.4g} {unit_of(table)}"
    met = summary.set_index("method").get("met")
    if (unmet := subject.get("unmet")) is not None:
        head += f", with {unmet:g} for the {1 - met[method]:.1%} of drops that it misses"
    elif met is not None:
        head += f" on the {met[method]:.1%} of drops that it meets"
    verdicts = [
        _verdict(table, method, rival, unmet)
        + ("" if met is None else f" (which meets {met[rival]:.1%})")
        for rival in rivals
    ]
    return ", ".join([head, *verdicts]) + "."


def _about(built_in: str, label: str) -> str:
    for suffix, words in _ABOUT_SUFFIXES.items():
        if (built_in or label).endswith(suffix):
            return f"{words} {built_in.removesuffix(suffix) or 'a policy'}"
    return ABOUT[built_in] if built_in else "a trained policy"


def _rivals(summary: pd.DataFrame) -> list[str]:
    """The reference, the best heuristic on the waveguide, and the best search."""
    solvers = best_first(
        summary[~summary["built_in"].isin(["", *_NO_RIVALS, *FIXED_ARRAYS])].dropna(subset="mean")
    )
    is_rule = ~solvers["uses_search"] | (solvers["built_in"] == FIXED_RULE)
    searches = solvers[~is_rule]
    # `+search` rows come within rounding of `search`, and say less.
    alone = searches[~searches["built_in"].str.endswith(SEARCH_SUFFIX)]
    reference = summary.get("reference", pd.Series()).dropna()[:1]
    rule, search = solvers[is_rule], searches if alone.empty else alone
    return list(dict.fromkeys([*reference, *rule["method"][:1], *search["method"][:1]]))


def _verdict(table: pd.DataFrame, method: str, rival: str, unmet: float | None) -> str:
    compared, unit = paired(table, method, rival, unmet), unit_of(table)
    lead, half = compared["difference"], compared["difference_ci"]
    if math.isnan(half):
        return f"too few drops to compare with `{rival}`"
    if abs(lead) <= half:
        return f"not clearly apart from `{rival}`"
    size = f"{abs(lead):.3g} {unit.replace('dBm', 'dB')}"
    if not math.isnan(compared["ratio"]) and "dB" not in unit:
        percent = 100 * abs(compared["ratio"] - 1)
        size = f"{percent:.1f}%" if percent >= 1 else f"{percent:.2g}%"
    return f"{size} {'above' if lead > 0 else 'below'} `{rival}`"
