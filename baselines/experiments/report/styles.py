"""How methods and fields look in every figure."""

import hashlib
from collections.abc import Iterable
from typing import Any

import pandas as pd

from baselines.experiments.report.notes import runs_at_full_power, search_mark
from baselines.interface import BOUND, is_informed
from baselines.registry import built_in_name
from pinch_env.model.fields.site import PREFIX
from pinch_env.model.objectives.hook import RATE_UNIT

Look = dict[str, Any]

# Okabe and Ito's colours for colour-blind readers, with Paul Tol's indigo in place of their yellow.
_COLOURS = "#d55e00", "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#332288", "#777777"
_RED, _BLUE, _ORANGE, _GREEN, _PINK, _SKY, _INDIGO, _GREY = _COLOURS
_MARKERS = "*osv^D<>PXhdp"
_DASHES = "-", "--", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)), (0, (2, 1)), (0, (8, 1, 2, 1))
_SOLID, _DASHED, _DASH_DOT, _DASH_DOTS, _LONG, _SHORT, _LONG_SHORT = _DASHES
_CHOICES: dict[str, Any] = {"color": _COLOURS, "marker": _MARKERS, "linestyle": _DASHES}
_POLICIES = "any", "mimo", "downlink", "fading", "site", "tracking", "warehouse", "pilots"
_LOOKS: dict[str, tuple[Any, ...]] = {
    **dict.fromkeys(_POLICIES, (_RED, "*", _SOLID)),
    "sca": (_BLUE, "o", _DASHED),
    "sca-equal": (_SKY, "s", _SHORT),
    "align": (_ORANGE, "v", _DASH_DOT),
    "search": (_INDIGO, "^", _LONG),
    "cluster": (_PINK, "s", _SHORT),
    "centred": (_GREEN, "D", _DASH_DOTS),
    "conventional": (_GREY, "d", _LONG_SHORT),
    "above-devices": (_PINK, "<", _SHORT),
    "robust": (_SKY, "h", _LONG_SHORT),
    "grid": (_SKY, "P", _LONG_SHORT),
    "pso": (_GREEN, "X", _DASH_DOTS),
    "uniform": (_GREEN, ">", _DASH_DOTS),
    "random": (_GREY, "p", _LONG_SHORT),
    "survey": (_GREEN, "X", _DASH_DOTS),
    "shifted": (_PINK, "s", _SHORT),
    "free-floor": (_SKY, "p", _LONG_SHORT),
    "plan": (_GREEN, "p", _DASH_DOTS),
    "search-cost": (_SKY, "P", _LONG_SHORT),
    "climb": (_PINK, "X", _SHORT),
    "locate": (_GREEN, "D", _DASH_DOTS),
    "follow-devices": (_PINK, "<", _SHORT),
    "stay-put": (_GREY, "d", _LONG_SHORT),
}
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
    "bandwidth_hz": "bandwidth (Hz)",
    "num_tones": "tones F",
    "num_listeners": "listeners E",
    "access": "access scheme",
    "pillars": "pillars: x, y, radius (m)",
}


def style(method: str) -> Look:
    """A method's colour, marker and dash. Markers are open, so that equal curves all show."""
    if method == BOUND:
        return {"color": "black", "marker": "", "linestyle": ":"}
    if is_informed(method):
        return {"color": "black", "marker": "|", "linestyle": ":"}
    picks = zip(_CHOICES.values(), hashlib.sha256(method.encode()).digest(), strict=False)
    by_name = tuple(choices[pick % len(choices)] for choices, pick in picks)
    return dict(zip(_CHOICES, _LOOKS.get(method, by_name), strict=True)) | {"mfc": "none"}


def looks_of(rows: pd.DataFrame, taken: Iterable[Look] = ()) -> dict[str, Look]:
    """The styles of a table's methods. One gives way only where another has its colour or so."""
    looks, others = {}, list(taken)
    kinds = rows.groupby("method", sort=False)["built_in"].first()
    for method in sorted(kinds.index, key=lambda label: (kinds[label] or label) not in _LOOKS):
        looks[method] = look = style(kinds[method] or method)
        if look["color"] == "black":
            continue
        if any(other["color"] == look["color"] for other in others):
            look["linestyle"] = _SOLID  # Matplotlib reports any other dash of a user's axes as "--"
        for key, choices in _CHOICES.items():
            used = [other[key] for other in others]
            look[key] = min([look[key], *choices], key=used.count)
        others.append(look)
    return looks


def method_label(rows: pd.DataFrame) -> str:
    """The text for one method, from its rows. A label that a user chose stays as it is."""
    method = str(rows["method"].iloc[0])
    if is_informed(method):
        return f"{method} (knows the channel)"
    if not built_in_name(method):
        return method
    label = method + search_mark(method, rows["uses_search"].iloc[0])
    return f"{label} (full power)" if runs_at_full_power(rows) else label


def field_label(field: str) -> str:
    if field.startswith(PREFIX):
        return field_label(field.removeprefix(PREFIX)) + ", as built"
    return FIELD_LABELS.get(field, field.replace("_", " "))


def rate_label(measure: str = "min rate", unit: str = RATE_UNIT) -> str:
    return "mean " + with_unit(measure, unit)


def with_unit(measure: str, unit: str) -> str:
    return literal(f"{measure} ({unit})" if unit else measure)


def value_text(value: Any) -> str:
    """A swept value, as short as it can be without rounding."""
    if not isinstance(value, float):
        return str(value)
    return (
        "None" if pd.isna(value) else short if float(short := f"{value:g}") == value else str(value)
    )


def literal(text: Any) -> str:
    """A user's label, kept from being read as mathematics or hidden from the legend."""
    escaped = str(text).replace("$", r"\$")
    return " " + escaped if escaped.startswith("_") else escaped
