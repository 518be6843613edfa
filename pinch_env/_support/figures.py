"""A figure that a notebook shows and a publisher accepts, without pyplot's global state."""

import io
from typing import Any

import matplotlib
from matplotlib.figure import Figure

_TRUETYPE = 42  # IEEE's checks reject the default, Type 3


class PortableFigure(Figure):
    def savefig(self, *args: Any, **options: Any) -> None:
        with matplotlib.rc_context({"pdf.fonttype": _TRUETYPE, "ps.fonttype": _TRUETYPE}):
            super().savefig(*args, **options)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=100)
        return image.getvalue()
