"""A results folder: `sweep.json` says what was asked, and `rows.jsonl` grows a line a unit."""

import contextlib
import json
import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from baselines.sweeps.work import OUTCOME_COLUMNS
from pinch_env import __version__
from pinch_env._support.storage import differences, exclusive, has_content, read_json, write_json

FORMAT, FORMAT_VERSION = "pinch-env sweep", 1
MANIFEST, ROWS = "sweep.json", "rows.jsonl"
_COLUMNS = ("point", "seed", "drop", "method", *OUTCOME_COLUMNS)

Result = dict[str, Any]


def manifest_for(description: dict[str, Any]) -> dict[str, Any]:
    header = {"format": FORMAT, "format_version": FORMAT_VERSION, "package_version": __version__}
    return json.loads(json.dumps(header | description))


@contextlib.contextmanager
def open_folder(
    folder: Path, manifest: dict[str, Any]
) -> Iterator[tuple[list[Result], Callable[[Result], None]]]:
    """The results that the folder already holds for this manifest, and a way to add one."""
    with exclusive(folder):
        if not has_content(folder):
            write_json(folder / MANIFEST, manifest)
        elif not (folder / MANIFEST).exists():
            raise ValueError(f"{folder} is not empty and holds no sweep: choose another --out")
        elif changes := differences(read_json(folder / MANIFEST, FORMAT, FORMAT_VERSION), manifest):
            raise ValueError(
                f"{folder} holds results of another configuration ({'; '.join(changes)}): "
                "choose another --out, or delete it"
            )
        results, whole_bytes = _read_rows(folder / ROWS)
        with (folder / ROWS).open("ab") as file:
            file.truncate(whole_bytes)

            def append(result: Result) -> None:
                file.write(json.dumps(result).encode() + b"\n")
                file.flush()

            yield results, append


def load_results(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """The table of a results folder, finished or not, as `sweep` returns it."""
    manifest = read_json(Path(folder) / MANIFEST, FORMAT, FORMAT_VERSION)
    try:
        return to_table(manifest, _read_rows(Path(folder) / ROWS)[0])
    except (KeyError, IndexError, TypeError) as error:
        raise ValueError(f"{folder} is damaged: {MANIFEST} does not match {ROWS}") from error


def _read_rows(path: Path) -> tuple[list[Result], int]:
    """The whole lines and their size. A kill can leave the last line unfinished."""
    results: list[Result] = []
    size = 0
    if path.exists():
        with path.open("rb") as file:
            for number, line in enumerate(file, 1):
                if not line.endswith(b"\n"):
                    break
                try:
                    result = json.loads(line)
                    whole = result["unit"] and all(len(r) == len(_COLUMNS) for r in result["rows"])
                except (ValueError, KeyError, TypeError):
                    whole = False
                if not whole:
                    raise ValueError(f"{path}, line {number} is damaged: delete it to redo it")
                results.append(result)
                size += len(line)
    return results, size


def to_table(manifest: dict[str, Any], results: Iterable[Result]) -> pd.DataFrame:
    """One row for each point, method, seed and drop, in the order in which they were asked."""
    rows = pd.DataFrame([row for result in results for row in result["rows"]], columns=_COLUMNS)
    ranks = [
        rows[column].map({value: rank for rank, value in enumerate(manifest[key])})
        for column, key in (("seed", "seeds"), ("method", "methods"))
    ]
    rows = rows.iloc[np.lexsort((rows["drop"], *ranks, rows["point"]))].reset_index(drop=True)
    points = [
        {field: tuple(value) if isinstance(value, list) else value for field, value in p.items()}
        for p in manifest["points"]
    ]
    table = pd.DataFrame(points).iloc[rows["point"].astype(int)].reset_index(drop=True)
    table["method"] = rows["method"]
    table["uses_search"] = rows["method"].isin(manifest["uses_search"])
    labels = manifest["drop_labels"]
    table["source"] = "given" if labels else "sampled"
    table["seed"] = rows["seed"]
    table["drop"] = rows["drop"].map(labels.__getitem__) if labels else rows["drop"]
    for column in OUTCOME_COLUMNS:
        table[column] = rows[column]
    return table.astype({"min_rate": float, "seconds": float})
