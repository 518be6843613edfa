import io
import itertools

import numpy as np
import pytest
from matplotlib.image import imread

from baselines import plot_cdf, plot_sweep, sweep
from baselines.experiments.report.styles import style

OPTIONS = {"methods": ["uniform", "above-devices"], "drops": 20, "jobs": 1, "progress": False}


def test_the_cdf_shows_the_share_below_each_rate_and_embeds_no_type_3_font():
    table = sweep(**OPTIONS)
    figure = plot_cdf(table)
    lines = {line.get_label(): line.get_data() for line in figure.axes[0].lines}
    assert set(lines) == set(OPTIONS["methods"])
    for method, (rates, shares) in lines.items():
        values = table.loc[table["method"] == method, "value"].to_numpy()
        np.testing.assert_allclose(shares, [0, *((values <= rate).mean() for rate in rates[1:])])
    figure.savefig(pdf := io.BytesIO(), format="pdf")
    assert b"/Type3" not in pdf.getvalue() and b"/FontFile2" in pdf.getvalue()
    with pytest.raises(ValueError, match="has 25"):
        plot_cdf(sweep(over={"tx_power_dbm": range(25)}, **OPTIONS))


@pytest.mark.parametrize("least", [1.4e-7, 0.0123, 90])
@pytest.mark.parametrize("span", [1, 9, 40, 1e8])
def test_the_time_axis_has_labels_that_do_not_overlap(span, least):
    table = sweep(**OPTIONS)
    table["seconds"] = table["seconds_alone"] = (
        np.where(table["method"] == "uniform", span, 1) * least
    )
    figure = plot_sweep(table)
    figure.draw_without_rendering()
    times = figure.axes[1]
    low, high = times.get_xlim()
    labels = [t for t in times.get_xticklabels(which="both") if t.get_text()]
    boxes = [t.get_window_extent() for t in labels if low <= t.get_position()[0] <= high]
    assert len(boxes) >= 2
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_the_cdf_counts_a_failure_as_worse_than_any_value():
    table = sweep(**OPTIONS | {"methods": ["uniform"]})
    table.loc[:4, ["status", "value", "min_rate"]] = "failed", np.nan, np.nan
    figure = plot_cdf(table)
    figure.draw_without_rendering()
    rates, ratios = figure.axes[0].lines[0].get_data()
    drawn = np.isfinite(rates)
    np.testing.assert_allclose(rates[drawn], np.sort(table["value"][5:]))
    np.testing.assert_allclose(ratios[drawn], np.arange(6, 21) / 20)


def test_outage_is_drawn_against_the_swept_field():
    table = sweep(over={"tx_power_dbm": [0, 10]}, **OPTIONS)
    expected = table["value"].lt(2.5).groupby([table["method"], table["tx_power_dbm"]]).mean()
    for curve in plot_sweep(table, outage=2.5).axes[0].containers:
        np.testing.assert_allclose(curve[0].get_ydata().astype(float), expected[curve.get_label()])


def test_outage_needs_a_swept_field():
    with pytest.raises(ValueError, match="swept field"):
        plot_sweep(sweep(**OPTIONS), outage=2.5)


@pytest.mark.parametrize("plot", [plot_sweep, plot_cdf])
def test_equal_curves_each_show_their_colour(plot):
    methods = dict.fromkeys(["first", "second", "third"], "above-devices")
    over = {"height": [2, 3, 4]} if plot is plot_sweep else None
    figure = plot(sweep(over=over, **OPTIONS | {"methods": methods}))
    figure.legends.clear()
    for line in figure.axes[0].lines:
        line.set_marker("")
    for bars in list(figure.axes[0].collections):
        bars.remove()
    figure.savefig(image := io.BytesIO(), format="png", dpi=100)
    pixels = imread(io.BytesIO(image.getvalue()))[..., :3]
    counts = [(abs(pixels - style(name)["color"]).max(axis=2) < 0.05).sum() for name in methods]
    assert min(counts) > 0.3 * max(counts) > 0
