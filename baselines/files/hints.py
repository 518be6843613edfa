"""What a user tells us about a file, where the file itself does not."""

import dataclasses
from collections.abc import Sequence

from pinch_env._support.checks import Array, finite_array


@dataclasses.dataclass(frozen=True)
class Hints:
    origin: Sequence[float] | None = None  # the file's coordinates of the point under the feed
    columns: Sequence[str] | str | None = None
    variable: str | None = None
    axes: Sequence[str] | str | None = None

    @property
    def offset(self) -> Array:
        offset = finite_array("origin", (0, 0) if self.origin is None else self.origin, (2,))
        if offset.ndim != 1:
            raise ValueError(f"origin must be one x and one y, got shape {offset.shape}")
        return offset

    def names(self, hint: str) -> list[str]:
        listed = getattr(self, hint) or []
        return [name.strip() for name in (listed.split(",") if isinstance(listed, str) else listed)]

    def refuse(self, kind: str, *hints: str) -> None:
        for hint in hints:
            if getattr(self, hint) is not None:
                raise ValueError(f"--{hint} does not apply to {kind}")


class FileWarning(UserWarning):
    """A file was read, but perhaps not as its author meant."""
