"""An actor's weights, and their file: NumPy's .npz of plain arrays, which cannot run code."""

import hashlib
import math
import zipfile
from pathlib import Path

import numpy as np

from pinch_env._support.checks import Array
from pinch_env._support.storage import replacing

Weights = dict[str, Array]  # float32, by name
Shapes = dict[str, tuple[int, ...]]

_SOURCE = "model_sha256"  # of the SB3 model that the weights were taken from
_HEADER_BYTES = 1024  # the most that an array's file holds besides its numbers


def layer_shapes(layers: dict[str, tuple[int, int]]) -> Shapes:
    """The shapes of dense layers' weights and biases, from their inputs and outputs."""
    shapes: Shapes = {}
    for name, (inputs, outputs) in layers.items():
        shapes |= {f"{name}.weight": (outputs, inputs), f"{name}.bias": (outputs,)}
    return shapes


def _digest(model: bytes) -> Array:
    return np.frombuffer(hashlib.sha256(model).digest(), np.uint8)


def write_weights(path: Path, weights: Weights, model: bytes) -> None:
    with replacing(path) as partial, partial.open("wb") as file:
        np.savez(file, **weights, **{_SOURCE: _digest(model)})  # type: ignore[arg-type]


def read_weights(path: Path, shapes: Shapes, model: bytes | None) -> Weights | None:
    """The file's weights; None if they were taken from another model than the given one."""
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size - _HEADER_BYTES for member in archive.infolist())
        if size > 4 * sum(map(math.prod, shapes.values())):
            raise ValueError("it would unpack to more than its config asks for")
        with np.load(path, allow_pickle=False) as stored:
            weights = dict(stored)
        source = weights.pop(_SOURCE)
    except Exception as error:  # zip, zlib and NumPy each have their own errors for a bad file
        raise ValueError(f"{path} is damaged, or does not match the config beside it") from error
    if model is not None and not np.array_equal(source, _digest(model)):
        return None
    check_weights(str(path), weights, shapes)
    return weights


def check_weights(name: str, weights: Weights, shapes: Shapes) -> None:
    """Kernels check no shape, so they must get no others."""
    found = {key: (value.shape, value.dtype) for key, value in weights.items()}
    if found != {key: (shape, np.float32) for key, shape in shapes.items()}:
        raise ValueError(f"{name} does not match the config beside it")
    if not all(np.isfinite(value).all() for value in weights.values()):
        raise ValueError(f"{name} is damaged: its weights hold NaN or infinity")
