"""Axes whose numbers stay readable, whether the values differ by a percent or a million times."""

import math

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import (
    LogFormatterSciNotation,
    LogLocator,
    MaxNLocator,
    NullFormatter,
    ScalarFormatter,
    StrMethodFormatter,
)

_MOST_TICKS = 6
_PLAIN_POWERS = (-3, 5)  # of ten, beyond which a common factor is taken out
_LONGEST_PLAIN = 1e4  # on a log axis, whose labels stand closer


def tidy_numbers(axis: Axis) -> None:
    """Few ticks, and no offset that a reader would have to add."""
    formatter = ScalarFormatter(useOffset=False, useMathText=True)
    formatter.set_powerlimits(_PLAIN_POWERS)
    axis.set_major_formatter(formatter)
    axis.set_major_locator(MaxNLocator(_MOST_TICKS, steps=[1, 2, 5, 10], min_n_ticks=3))


def log_scale(axes: Axes) -> None:
    """Makes the x axis logarithmic. Matplotlib's labels overlap where it spans about a decade."""
    axes.set_xscale("log")
    axes.autoscale_view()
    low, high = axes.get_xlim()
    if high < 10 * low:  # wide enough for three ticks
        middle = math.sqrt(low * high)
        low, high = axes.set_xlim(middle / math.sqrt(10), middle * math.sqrt(10))
    marked = (1, 2, 5) if high < 30 * low else (1, 3) if high < 100 * low else (1,)
    axes.xaxis.set_major_locator(LogLocator(subs=marked, numticks=_MOST_TICKS + 2))
    is_plain = low > 10.0 ** _PLAIN_POWERS[0] and high < _LONGEST_PLAIN
    powers = LogFormatterSciNotation(minor_thresholds=(math.inf, math.inf))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}") if is_plain else powers)
    axes.xaxis.set_minor_formatter(NullFormatter())
