"""A result folder: `sweep.json` says what was asked, and `rows.jsonl` has a line for each unit."""

import contextlib
import dataclasses
import itertools
import json
import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from baselines.experiments.adapters.own import labels_by_name
from baselines.experiments.runner.work import COLUMNS, Outcome, Result, Row
from baselines.registry import built_in_name
from pinch_env import Motion, Scenario, __version__
from pinch_env._support.spelling import spell_name
from pinch_env._support.storage import (
    differences,
    exclusive,
    has_content,
    read_json,
    replacing,
    write_json,
    writing,
)
from pinch_env.model.fields.power import dbm, watts
from pinch_env.model.fields.site import with_missing_pillars
from pinch_env.model.objectives.standard import NEGATIVE_POWER

FORMAT, FORMAT_VERSION = "pinch-env sweep", 5
MANIFEST, ROWS, SUPERSEDED = "sweep.json", "rows.jsonl", "superseded.jsonl"
# A difference in these keys does not refuse a folder: its rows are reviewed label by label.
_REVIEWED = {"format_version", "package_version", "method_fingerprints", "uses_search", "runs"}
_REVIEWED |= {"built_in", "learned_from", "objectives", "power_control", "constrained"}
_REVIEWED |= {"reference", "blind_to"}
_OPTIONAL_COLUMNS = "powers_dbm", "full_power", "met"
_LEAST_PRICE_DB = 0.05  # up to format 4, a miss cost the least power twice this or more
_DERIVED = (
    "results.csv",
    "results.mat",
    "summary.csv",
    "summary.md",
    "summary.tex",
    "plot.png",
    "plot.pdf",
    "cdf.png",
    "cdf.pdf",
    "outage.png",
    "outage.pdf",
)


def manifest_for(description: dict[str, Any]) -> dict[str, Any]:
    header = {"format": FORMAT, "format_version": FORMAT_VERSION, "package_version": __version__}
    return json.loads(json.dumps(header | description))


@contextlib.contextmanager
def open_folder(
    folder: Path,
    manifest: dict[str, Any],
    review: Callable[[dict[str, Any], list[Row]], list[Row]],
) -> Iterator[tuple[list[Row], Callable[[Result], None]]]:
    """The rows that the folder holds and `review` lets stand, and a way to add more."""
    with exclusive(folder):
        if not has_content(folder):
            write_json(folder / MANIFEST, manifest)
        stored = _resumable_manifest(folder, manifest)
        found = _read_results(folder / ROWS)
        try:
            rows = review(stored, _rows_of(found))
        except (KeyError, TypeError) as error:
            raise ValueError(f"{folder} is damaged: {MANIFEST} does not match {ROWS}") from error
        _keep_only(folder, stored, found, rows)
        # written last, so that a kill never leaves old rows under a new manifest
        if stored != manifest:
            write_json(folder / MANIFEST, manifest)

        def append(result: Result) -> None:
            with writing(folder / ROWS), (folder / ROWS).open("ab") as file:
                file.write(_line(result))

        yield rows, append


def check_folder(folder: Path, manifest: dict[str, Any]) -> None:
    """Raises what `open_folder` would of a folder with other content, and changes nothing."""
    if folder.is_dir() and has_content(folder):
        _resumable_manifest(folder, manifest)


def stored_manifest(folder: str | os.PathLike[str] | None) -> dict[str, Any]:
    """Empty if the folder holds no sweep."""
    if folder is None or not Path(folder, MANIFEST).exists():
        return {}
    return read_json(Path(folder, MANIFEST), FORMAT, FORMAT_VERSION)


def _resumable_manifest(folder: Path, manifest: dict[str, Any]) -> dict[str, Any]:
    if not (folder / MANIFEST).exists():
        raise ValueError(
            f"{folder} is not empty and holds no sweep: choose another {spell_name('out')}"
        )
    stored = read_json(folder / MANIFEST, FORMAT, FORMAT_VERSION)
    old, new = _configuration(stored), _configuration(manifest)
    if isinstance(listed := old.get("methods"), list) and all(m in new["methods"] for m in listed):
        old["methods"] = new["methods"]  # methods may be added
    if changes := differences(old, new):
        raise ValueError(
            f"{folder} holds results of another configuration ({'; '.join(changes)}): "
            f"choose another {spell_name('out')}, or delete it"
        )
    return stored


def _configuration(manifest: dict[str, Any]) -> dict[str, Any]:
    kept = {key: value for key, value in manifest.items() if key not in _REVIEWED}
    if isinstance(scenario := kept.get("scenario"), dict):  # format 1 lacks the later fields
        kept["scenario"] = Scenario().to_dict() | scenario
        if manifest["format_version"] <= 4:
            kept["scenario"] = with_missing_pillars(kept["scenario"])
    if isinstance(motion := kept.get("motion"), dict):
        kept["motion"] = dataclasses.asdict(Motion()) | motion
    return kept


def _line(result: Result) -> bytes:
    return json.dumps(result).encode() + b"\n"


def _keep_only(folder: Path, stored: dict[str, Any], found: list[Result], kept: list[Row]) -> None:
    """Set aside the rows that no longer stand, and only then rewrite the rest."""
    standing = set(map(id, kept))

    def lines(stand: bool, **more: Any) -> Iterator[bytes]:
        for result in found:
            if rows := [row for row in result["rows"] if (id(row) in standing) == stand]:
                yield _line(result | {"rows": rows} | more)

    if dropped := b"".join(lines(False, package_version=stored["package_version"])):
        with writing(folder / SUPERSEDED), (folder / SUPERSEDED).open("ab+") as aside:
            aside.seek(max(0, aside.tell() - 1))
            if aside.read() not in (b"", b"\n"):  # a kill left the last line unfinished
                aside.write(b"\n")
            aside.write(dropped)
        set_aside(folder, _DERIVED)
    with replacing(folder / ROWS) as partial, partial.open("wb") as file:
        file.writelines(lines(True))


def set_aside(folder: Path, files: Iterable[str]) -> None:
    """Moves outdated tables and plots to a subfolder. They are kept, as a paper may cite them."""
    if derived := [folder / name for name in files if (folder / name).exists()]:
        names = (folder / f"superseded-{number}" for number in itertools.count(1))
        aside = next(name for name in names if not name.exists())
        aside.mkdir()
        for path in derived:
            path.rename(aside / path.name)


def load_results(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """Reads a result folder, finished or not, of this or any earlier release.

    Args:
        folder: The `out` of a sweep or benchmark.

    Returns:
        The table, as `sweep` returns it.

    Example:
        >>> _ = baselines.sweep(methods=["uniform"], drops=3, jobs=1, out="results/demo")
        >>> len(load_results("results/demo"))
        3
    """
    manifest = read_json(Path(folder) / MANIFEST, FORMAT, FORMAT_VERSION)
    try:
        return to_table(manifest, _rows_of(_read_results(Path(folder) / ROWS)))
    except (KeyError, IndexError, TypeError, AttributeError) as error:
        raise ValueError(f"{folder} is damaged: {MANIFEST} does not match {ROWS}") from error


def _read_results(path: Path) -> list[Result]:
    """Reads the whole lines. A kill can leave the last line unfinished."""
    results: list[Result] = []
    if path.exists():
        with path.open("rb") as file:
            for number, line in enumerate(file, 1):
                if not line.endswith(b"\n"):
                    break
                try:
                    result = json.loads(line)
                    for row in result["rows"]:
                        _upgrade(row)
                    whole = result["unit"] and all(len(r) == len(COLUMNS) for r in result["rows"])
                except (ValueError, KeyError, TypeError, RecursionError):
                    whole = False
                if not whole:
                    raise ValueError(f"{path}, line {number} is damaged: delete it to redo it")
                results.append(result)
    return results


def _upgrade(row: Row) -> None:
    if len(row) == COLUMNS.index("value"):  # format 1: the value was the min rate
        row.append(row[COLUMNS.index("min_rate")])
    if len(row) == COLUMNS.index("seconds_alone"):  # formats 1 and 2 did not measure it
        row.append(None)
    if len(row) == COLUMNS.index("powers_dbm"):  # formats 1 to 3 had no power control
        row += [None, None]
    if len(row) == COLUMNS.index("met"):  # formats 1 to 4 had no constraints
        row.append(None)


def _rows_of(results: list[Result]) -> list[Row]:
    return [row for result in results for row in result["rows"]]


def _hashable(value: Any) -> Any:
    return tuple(map(_hashable, value)) if isinstance(value, list) else value


def _built_in_names(manifest: dict[str, Any]) -> dict[str, str]:
    """The built-in method behind each label. Before format 4, the fingerprint tells it."""
    if "built_in" in manifest:
        return manifest["built_in"]
    stored = zip(manifest["methods"], manifest.get("method_fingerprints", ()), strict=False)
    return {label: built_in_name(fingerprint.split(", ")[0]) for label, fingerprint in stored}


def _met_by_price(row: pd.Series) -> float:
    """Format 4 tells a miss only by the price in its value. NaN where that cannot be told."""
    if row["objective_name"] != NEGATIVE_POWER:
        return 1.0
    if not (row["positions"] and row.get("powers_dbm")):
        return np.nan
    return float(row["value"] > -dbm(watts(np.array(row["powers_dbm"])).sum()) - _LEAST_PRICE_DB)


def to_table(manifest: dict[str, Any], found: list[Row]) -> pd.DataFrame:
    """One row for each point, method, run, seed and drop, in the order in which they were asked."""
    rows = pd.DataFrame(found, columns=COLUMNS)
    ranks = [
        rows[column].map({value: rank for rank, value in enumerate(manifest[key])})
        for column, key in (("seed", "seeds"), ("method", "methods"))
    ]
    rows = rows.iloc[np.lexsort((rows["drop"], *ranks, rows["point"]))].reset_index(drop=True)
    points = [{field: _hashable(value) for field, value in p.items()} for p in manifest["points"]]
    table = pd.DataFrame(points).iloc[rows["point"].astype(int)].reset_index(drop=True)
    runs = manifest.get("runs", {})  # formats 1 and 2 have none
    label_of = labels_by_name(runs)
    run_of = {name: run for names in runs.values() for run, name in enumerate(names)}
    table["method"] = rows["method"].map(lambda name: label_of.get(name, name))
    table["uses_search"] = rows["method"].isin(manifest["uses_search"])
    labels = manifest["drop_labels"]
    table["source"] = "given" if labels else "sampled"
    table["seed"] = rows["seed"]
    table["drop"] = rows["drop"].map(labels.__getitem__) if labels else rows["drop"]
    for column in Outcome._fields:
        if column not in _OPTIONAL_COLUMNS:
            table[column] = rows[column]
    table["run"] = rows["method"].map(lambda name: run_of.get(name, 0))
    built_in = _built_in_names(manifest)
    table["built_in"] = rows["method"].map(lambda name: built_in.get(name, "")).astype(str)
    table["is_reference"] = table["method"] == manifest.get("reference", "sca")
    if counts := manifest.get("learned_from"):  # only in a site
        table["learned_from"] = rows["method"].map(counts).astype(float)
    if objectives := manifest.get("objectives"):  # unless all is the plain min rate
        for place, column in enumerate(("objective_name", "unit")):
            table[column] = [objectives[point][place] for point in rows["point"]]
    if spots := manifest.get("blind_to"):
        pairs = zip(rows["point"], rows["method"], strict=True)
        table["blind_to"] = [spots[point].get(name, "") for point, name in pairs]
    if manifest.get("power_control"):
        table["powers_dbm"], table["full_power"] = rows["powers_dbm"], rows["full_power"].eq(True)
    if manifest.get("constrained"):  # a point without constraints meets them
        met = rows["met"].where(rows["met"].notna(), rows["status"] != "failed")
        table["met"] = met.astype(float if manifest["motion"] else bool)
    elif NEGATIVE_POWER in list(table.get("objective_name", ())):
        table["met"] = [_met_by_price(row) for _, row in table.iterrows()]
    return table.astype(
        {"min_rate": float, "seconds": float, "value": float, "seconds_alone": float, "run": int}
    )
