"""Reads a `.mat` file in a process of its own, since a damaged one can crash SciPy's reader.

As a script it takes the file on standard input, and gives an `.npz` on standard output.
"""

import io
import json
import math
import subprocess
import sys
from typing import Any

import numpy as np

NUMERIC_CLASSES = ("double", "single", "int", "uint")


def read_variables(content: bytes, wanted: list[str], limit: int) -> tuple[dict, dict[str, Any]]:
    """Each variable's shape and class; and the numbers of those wanted, or of a file's few."""
    command = [sys.executable, "-P", __file__, json.dumps([wanted, limit])]
    child = subprocess.run(command, input=content, capture_output=True)
    if child.returncode:
        lines = child.stderr.decode(errors="replace").strip().splitlines()
        cause = lines[-1] if lines else "it crashed the reader"
        if "NotImplementedError" in cause:
            raise ValueError("MATLAB v7.3 files cannot be read: save it with '-v7'")
        raise ValueError(f"not a MATLAB .mat file, or a damaged one ({cause})")
    with np.load(io.BytesIO(child.stdout)) as arrays:
        listed = json.loads(arrays["listed"].item())
        return listed, {name: arrays.get(f"v{index}") for index, name in enumerate(listed)}


def _convert(wanted: list[str], limit: int) -> None:
    from scipy.io import loadmat, whosmat

    content = sys.stdin.buffer.read()
    listed = {name: (list(map(int, s)), kind) for name, s, kind in whosmat(io.BytesIO(content))}
    arrays: dict[str, Any] = {"listed": json.dumps(listed)}
    for index, (name, (shape, kind)) in enumerate(listed.items()):
        usable = kind.startswith(NUMERIC_CLASSES) and math.prod(shape) <= limit
        if usable and (name.lower() in wanted or len(listed) <= 2):
            arrays[f"v{index}"] = loadmat(io.BytesIO(content), variable_names=[name])[name]
    output = io.BytesIO()
    np.savez(output, **arrays)
    sys.stdout.buffer.write(output.getvalue())


if __name__ == "__main__":
    _convert(*json.loads(sys.argv[1]))
