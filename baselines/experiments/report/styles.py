"""How methods and fields look in every figure."""

import colorsys
import hashlib
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from baselines.experiments.report.notes import runs_at_full_power, search_mark
from baselines.interface import BOUND, is_informed
from pinch_env._support.checks import Array
from pinch_env.model.fields.site import PREFIX
from pinch_env.model.objectives.hook import RATE_UNIT

_LOOKS = {
    "sca": ("#0072b2", "o"),
    "sca-equal": ("#d55e00", "s"),
    "conventional": ("#009e73", "D"),
    "centred": ("#3d5a1e", "d"),
    "search": ("#7a4fa3", "^"),
    "any": ("#e7003a", "*"),
    "m3n3-error": ("#3aa52a", "s"),
    "align": ("#e69f00", "v"),
    "grid": ("#56b4e9", "P"),
    "pso": ("#8c564b", "X"),
    "robust": ("#00306b", "h"),
    "above-devices": ("#cc79a7", "<"),
    "uniform": ("#a6b400", ">"),
    "random": ("#777777", "d"),
    "survey": ("#009e73", "D"),
    "shifted": ("#b79fd4", "H"),
    "free-floor": ("#00a8a0", "p"),
    "climb": ("#8c564b", "X"),
    "locate": ("#009e73", "D"),
    **dict.fromkeys(("downlink", "fading", "pilots", "site"), ("#e7003a", "*")),
    "mimo": ("#3aa52a", "s"),
    "plan": ("#00a8a0", "p"),
    "search-cost": ("#b79fd4", "H"),
    "follow-devices": ("#cc79a7", "<"),
    "stay-put": ("#777777", "d"),
}
_MARKERS = "osD^vPXh<>"
_MARKER_SIZE, _MARKER_GROWTH, _MOST_GROWTH = 4.0, 2.5, 12.0  # points
_DASH = 2.5  # line widths
_THIN = 0.6  # points
# Two curves coincide if, at _NEAR_PART of their points, they are within _NEAR of the range.
_NEAR, _NEAR_PART = 0.008, 0.3
FIELD_LABELS = {
    "num_devices": "devices M",
    "num_antennas": "antennas per waveguide N",
    "num_waveguides": "waveguides W",
    "area_length": "room length (m)",
    "area_width": "room width (m)",
    "height": "height d (m)",
    "carrier_hz": "carrier frequency (Hz)",
    "min_spacing": "least spacing (m)",
    "noise_dbm": "noise power (dBm)",
    "tx_power_dbm": "transmit power (dBm)",
    "waveguide_loss_db_per_m": "waveguide loss (dB/m)",
    "position_error_std": "position error (m)",
    "antenna_error_std": "antenna error (m)",
    "rician_k_db": "Rician factor K (dB)",
    "blockage_per_m": "blockage (1/m)",
    "position_step": "position step (m)",
    "pillar_loss_db": "pillar loss (dB)",
    "pillars": "pillars: x, y, radius (m)",
}


def style(method: str) -> dict[str, Any]:
    """A method's colour and marker. They depend on its name alone, and so agree between figures."""
    if method == BOUND:
        return {"color": "black", "linestyle": ":"}
    if is_informed(method):
        return {"color": "black", "linestyle": "--", "marker": "|"}
    if method in _LOOKS:
        return dict(zip(("color", "marker"), _LOOKS[method], strict=True))
    hue, shade, marker = hashlib.sha256(method.encode()).digest()[:3]
    colour = colorsys.hsv_to_rgb(hue / 256, 0.85, 0.5 + shade / 800)
    return {"color": colour, "marker": _MARKERS[marker % len(_MARKERS)]}


def visible_styles(curves: dict[str, Array]) -> dict[str, dict[str, Any]]:
    """Each method's style, changed where its curve would hide another.

    Curves that run together take turns in one dashed line, and have open markers of growing size.
    """
    looks: dict[str, dict[str, Any]] = {name: {"ms": _MARKER_SIZE} | style(name) for name in curves}
    for group in _coinciding(curves):
        for turn, name in enumerate(group if len(group) > 1 else ()):
            dashes = -turn * _DASH, (_DASH, _DASH * (len(group) - 1))
            size = _MARKER_SIZE + turn * min(_MARKER_GROWTH, _MOST_GROWTH / len(group))
            looks[name] |= {"linestyle": dashes, "ms": size, "mfc": "none"}
            looks[name].setdefault("marker", "x")
    return looks


def underlay(look: dict[str, Any]) -> dict[str, Any] | None:
    """A thin whole line beneath a curve that takes turns, which shows it where it runs alone."""
    takes_turns = isinstance(look.get("linestyle"), tuple)
    return {"color": look["color"], "linewidth": _THIN, "zorder": 1.9} if takes_turns else None


def _coinciding(curves: dict[str, Array]) -> list[list[str]]:
    """Groups of curves, each of which is near another of its group at several of its points."""
    if not curves:
        return []
    table = pd.DataFrame({name: pd.Series(curve, dtype=float) for name, curve in curves.items()})
    values = table.where(np.isfinite(table)).to_numpy()
    span = np.ptp(finite) if len(finite := values[np.isfinite(values)]) else 0.0
    near = (abs(values[:, :, None] - values[:, None]) <= _NEAR * span).mean(axis=0) > _NEAR_PART
    count, groups = connected_components(near, directed=False)
    return [
        [name for name, own in zip(curves, groups, strict=True) if own == g] for g in range(count)
    ]


def method_label(rows: pd.DataFrame) -> str:
    """The legend's text for one method, from its rows in a table or a summary."""
    method = rows["method"].iloc[0]
    if is_informed(method):
        return literal(method) + " (knows the channel)"
    label = literal(method) + search_mark(method, rows["uses_search"].iloc[0])
    return f"{label} (full power)" if runs_at_full_power(rows) else label


def field_label(field: str) -> str:
    if field.startswith(PREFIX):
        return field_label(field.removeprefix(PREFIX)) + ", as built"
    return FIELD_LABELS.get(field, field.replace("_", " "))


def rate_label(measure: str = "min rate", unit: str = RATE_UNIT) -> str:
    return "mean " + with_unit(measure, unit)


def with_unit(measure: str, unit: str) -> str:
    return literal(f"{measure} ({unit})" if unit else measure)


def literal(text: Any) -> str:
    """A user's label, kept from being read as mathematics or hidden from the legend."""
    escaped = str(text).replace("$", r"\$")
    return " " + escaped if escaped.startswith("_") else escaped
