"""Remembers the drops that a policy trained on, to recognise them in a test."""

import base64
import dataclasses
import hashlib
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from pinch_env._support.checks import Array, real_array

_KEY_BYTES = 6
_MAX_KEYS = 2**22  # 34 MB of a config, which may have 134 MB
RESOLUTION_M = 1e-3  # so that a copy with fewer digits is recognised too


@dataclasses.dataclass(frozen=True)
class SeenDrops:
    """A run's own drops.

    Attributes:
        description: That of `describe_array`, which is all that older run folders hold.
        keys: Those of `pack_keys`.
    """

    description: str | None
    keys: str | None

    @property
    def known(self) -> int:
        """How many drops it knows one by one."""
        return len(base64.b64decode(self.keys or "")) // _KEY_BYTES

    def count_in(self, drops: Sequence[Array]) -> int:
        """How many of `drops` the run is known to have trained on."""
        if self.keys is None:
            one_size = len({drop.shape for drop in drops}) == 1
            return len(drops) if one_size and describe_array(drops) == self.description else 0
        packed = base64.b64decode(self.keys)
        keys = {packed[start : start + _KEY_BYTES] for start in range(0, len(packed), _KEY_BYTES)}
        return sum(_key(drop) in keys for drop in drops)


def digest_of(array: ArrayLike) -> str:
    return hashlib.sha256(real_array("drops", array).tobytes()).hexdigest()[:16]


def describe_array(drops: ArrayLike) -> str:
    return f"an array, {digest_of(drops)}"


def pack_keys(drops: Iterable[Array]) -> str:
    """A short hash of each drop (M, 2), as text. Of too many, it keeps a fair sample."""
    return base64.b64encode(b"".join(sorted(set(map(_key, drops)))[:_MAX_KEYS])).decode()


def _key(drop: Array) -> bytes:
    """A drop's hash, which is the same in any order of its devices."""
    points = sorted(np.rint(drop / RESOLUTION_M).astype(np.int64).tolist())
    return hashlib.blake2b(repr(points).encode(), digest_size=_KEY_BYTES).digest()
