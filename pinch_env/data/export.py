"""Tables as CSV for spreadsheets, and as `.mat` for MATLAB."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.io import savemat

from pinch_env import __version__
from pinch_env._support.storage import replacing

FORMAT_VERSION = 4  # 1 had no `value`; 2 no powers, name or unit of the objective; 3 no `met`
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def _cell(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return json.dumps(value)
    if isinstance(value, str) and value.startswith(_FORMULA_STARTS):
        return "'" + value  # a spreadsheet would run it as a formula
    return value


def write_csv(table: pd.DataFrame, path: Path) -> None:
    text = {name: table[name].map(_cell) for name in table if table[name].dtype.kind == "O"}
    with replacing(path) as partial:
        table.assign(**text).to_csv(partial, index=False)


def write_mat(table: pd.DataFrame, path: Path) -> None:
    """A variable for each column, a row for each row; cell arrays hold text and uneven lists."""
    variables: dict[str, Any] = {}
    for name in table:
        values = table[name].tolist()
        regular = len({np.shape(value) for value in values}) == 1
        if regular and np.asarray(values).dtype.kind in "biuf":
            variables[name] = np.asarray(values)
        else:
            variables[name] = np.empty(len(values), object)
            for row, value in enumerate(values):
                variables[name][row] = np.nan if value is None else value
    variables |= {"format_version": FORMAT_VERSION, "package_version": __version__}
    with replacing(path) as partial:
        savemat(partial, variables, oned_as="column", do_compression=True)
