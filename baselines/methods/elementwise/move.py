"""One antenna's move, for many placements at once."""

from typing import NamedTuple

from pinch_env._support.checks import Array


class Move(NamedTuple):
    rest: Array  # (P, W, M) the channels of P placements without the antenna
    guide: int  # its waveguide
    table: Array  # (Q, M, 2, K) its paths at K points; each table serves P / Q placements in a row
    present: Array  # (P, M) its paths where it stands

    def channels(self) -> Array:
        """(P, W, M), before the move."""
        channels = self.rest.copy()
        channels[:, self.guide] += self.present
        return channels
