"""A results folder: `sweep.json` says what was asked, and `rows.jsonl` grows a line a unit."""

import contextlib
import json
import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from baselines.sweeps.work import Outcome
from pinch_env import Scenario, __version__
from pinch_env._support.storage import (
    differences,
    exclusive,
    has_content,
    read_json,
    replacing,
    write_json,
)

FORMAT, FORMAT_VERSION = "pinch-env sweep", 2
MANIFEST, ROWS, SUPERSEDED = "sweep.json", "rows.jsonl", "superseded.jsonl"
COLUMNS = ("point", "seed", "drop", "method", *Outcome._fields)
# Rows are judged by these one method at a time, rather than refused as a whole.
_REVIEWED = ("format_version", "package_version", "method_fingerprints", "uses_search")
_DERIVED = ("results.csv", "results.mat", "summary.csv", "plot.png", "plot.pdf")

Result = dict[str, Any]


def manifest_for(description: dict[str, Any]) -> dict[str, Any]:
    header = {"format": FORMAT, "format_version": FORMAT_VERSION, "package_version": __version__}
    return json.loads(json.dumps(header | description))


@contextlib.contextmanager
def open_folder(
    folder: Path,
    manifest: dict[str, Any],
    review: Callable[[dict[str, Any], list[Result]], list[Result]],
) -> Iterator[tuple[list[Result], Callable[[Result], None]]]:
    """The results that the folder holds and `review` lets stand, and a way to add one."""
    with exclusive(folder):
        if not has_content(folder):
            write_json(folder / MANIFEST, manifest)
        elif not (folder / MANIFEST).exists():
            raise ValueError(f"{folder} is not empty and holds no sweep: choose another --out")
        stored = read_json(folder / MANIFEST, FORMAT, FORMAT_VERSION)
        old, new = _configuration(stored), _configuration(manifest)
        if isinstance(listed := old.get("methods"), list) and all(
            m in new["methods"] for m in listed
        ):
            old["methods"] = new["methods"]  # methods may be added
        if changes := differences(old, new):
            raise ValueError(
                f"{folder} holds results of another configuration ({'; '.join(changes)}): "
                "choose another --out, or delete it"
            )
        found = _read_rows(folder / ROWS)
        try:
            results = review(stored, found)
        except (KeyError, TypeError) as error:
            raise ValueError(f"{folder} is damaged: {MANIFEST} does not match {ROWS}") from error
        _keep_only(folder, found, results)
        if stored != manifest:  # only now, so that no old row ever stands under a new name
            write_json(folder / MANIFEST, manifest)
        with (folder / ROWS).open("ab") as file:

            def append(result: Result) -> None:
                file.write(_line(result))
                file.flush()

            yield results, append


def _configuration(manifest: dict[str, Any]) -> dict[str, Any]:
    kept = {key: value for key, value in manifest.items() if key not in _REVIEWED}
    if isinstance(scenario := kept.get("scenario"), dict):  # format 1 lacks the later fields
        kept["scenario"] = Scenario().to_dict() | scenario
    return kept


def _line(result: Result) -> bytes:
    return json.dumps(result).encode() + b"\n"


def _keep_only(folder: Path, found: list[Result], kept: list[Result]) -> None:
    """Rewrite the rows, and set aside those that no longer stand."""
    standing = set(map(id, kept))
    if dropped := [result for result in found if id(result) not in standing]:
        with (folder / SUPERSEDED).open("ab") as file:
            file.writelines(map(_line, dropped))
        for name in _DERIVED:
            (folder / name).unlink(missing_ok=True)
    with replacing(folder / ROWS) as partial, partial.open("wb") as file:
        file.writelines(map(_line, kept))


def load_results(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """The table of a results folder, finished or not, as `sweep` returns it."""
    manifest = read_json(Path(folder) / MANIFEST, FORMAT, FORMAT_VERSION)
    try:
        return to_table(manifest, _read_rows(Path(folder) / ROWS))
    except (KeyError, IndexError, TypeError) as error:
        raise ValueError(f"{folder} is damaged: {MANIFEST} does not match {ROWS}") from error


def _read_rows(path: Path) -> list[Result]:
    """The whole lines. A kill can leave the last line unfinished."""
    results: list[Result] = []
    if path.exists():
        with path.open("rb") as file:
            for number, line in enumerate(file, 1):
                if not line.endswith(b"\n"):
                    break
                try:
                    result = json.loads(line)
                    for row in result["rows"]:
                        if len(row) == len(COLUMNS) - 1:  # format 1: the value was the min rate
                            row.append(row[COLUMNS.index("min_rate")])
                    whole = result["unit"] and all(len(r) == len(COLUMNS) for r in result["rows"])
                except (ValueError, KeyError, TypeError, RecursionError):
                    whole = False
                if not whole:
                    raise ValueError(f"{path}, line {number} is damaged: delete it to redo it")
                results.append(result)
    return results


def _hashable(value: Any) -> Any:
    return tuple(map(_hashable, value)) if isinstance(value, list) else value


def to_table(manifest: dict[str, Any], results: Iterable[Result]) -> pd.DataFrame:
    """One row for each point, method, seed and drop, in the order in which they were asked."""
    rows = pd.DataFrame([row for result in results for row in result["rows"]], columns=COLUMNS)
    ranks = [
        rows[column].map({value: rank for rank, value in enumerate(manifest[key])})
        for column, key in (("seed", "seeds"), ("method", "methods"))
    ]
    rows = rows.iloc[np.lexsort((rows["drop"], *ranks, rows["point"]))].reset_index(drop=True)
    points = [{field: _hashable(value) for field, value in p.items()} for p in manifest["points"]]
    table = pd.DataFrame(points).iloc[rows["point"].astype(int)].reset_index(drop=True)
    table["method"] = rows["method"]
    table["uses_search"] = rows["method"].isin(manifest["uses_search"])
    labels = manifest["drop_labels"]
    table["source"] = "given" if labels else "sampled"
    table["seed"] = rows["seed"]
    table["drop"] = rows["drop"].map(labels.__getitem__) if labels else rows["drop"]
    for column in Outcome._fields:
        table[column] = rows[column]
    return table.astype({"min_rate": float, "seconds": float, "value": float})
