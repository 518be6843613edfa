import io
import itertools

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

from baselines import plot_cdf, plot_sweep, save_summary, summarize, sweep
from pinch_env import Scenario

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


def legend_of(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def looks_in(axes):
    curves = [bars[0] for bars in axes.containers] or axes.lines
    return [(line.get_color(), line.get_marker(), line._unscaled_dash_pattern) for line in curves]


@pytest.mark.parametrize("plot", [plot_sweep, plot_cdf])
def test_no_two_curves_share_a_colour_a_marker_or_a_dash(plot):
    methods = dict.fromkeys(["first", "second", "third"], "above-devices")
    methods |= {"pso": "pso:iterations=1", "uniform": "uniform", "mine": lambda d: d[:, 0]}
    over = {"height": [2, 3]} if plot is plot_sweep else None
    figure = plot(sweep(over=over, **OPTIONS | {"methods": methods, "drops": 3}))
    for trait in zip(*looks_in(figure.axes[0]), strict=True):
        assert len(set(map(str, trait))) == len(methods)


def test_a_label_that_a_user_chose_stays_as_it_is():
    methods = {"Proposed": "pso:iterations=1", "pso": "pso:iterations=2", "$5": "uniform"}
    table = sweep(over={"height": [2, 3]}, **OPTIONS | {"methods": methods, "drops": 2})
    assert legend_of(plot_sweep(table)) == ["Proposed", "pso (with search)", r"\$5"]
    figure = plot_sweep(table, labels={"pso": "$x^*$", "height": "d", "value": "R"})
    assert legend_of(figure)[1] == "$x^*$"
    assert (figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()) == ("d", "R")
    with pytest.raises(ValueError, match="key of labels 'psoo'"):
        plot_sweep(table, labels={"psoo": "PSO"})


@pytest.mark.parametrize("plot", [plot_sweep, plot_cdf])
@pytest.mark.parametrize("over", [None, {"height": [2, 3], "tx_power_dbm": [0, 10]}])
def test_a_column_is_three_and_a_half_inches_with_eight_point_text_inside(plot, over):
    figure = plot(sweep(over=over, **OPTIONS), width="column")
    figure.savefig(pdf := io.BytesIO(), format="pdf")
    assert b"/MediaBox [ 0 0 252 " in pdf.getvalue() and b"/Type3" not in pdf.getvalue()
    figure.draw_without_rendering()
    assert {text.get_fontsize() for text in figure.findobj(Text) if text.get_text()} == {8}
    drawn = figure.get_tightbbox()
    assert drawn.x0 >= 0 and drawn.x1 <= 3.5


def test_two_calls_draw_two_looks_on_a_users_axes():
    axes = Figure().subplots()
    for access in ("noma", "tdma"):
        table = sweep(Scenario(access=access), "uniform", over={"height": [2, 3]}, drops=2, jobs=1)
        assert plot_sweep(table, ax=axes, labels={"uniform": access}) is axes.figure
    first, second = looks_in(axes)
    assert all(own != other for own, other in zip(first, second, strict=True))
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["noma", "tdma"]
    with pytest.raises(ValueError, match="ax must hold 2 axes"):
        plot_cdf(table, ax=axes)


def test_a_pivot_has_a_row_for_each_method_and_a_column_for_each_value(tmp_path):
    methods = {"γ≥2 & up": "uniform", "above-devices": "above-devices"}
    table = sweep(over={"tx_power_dbm": [-5, 10]}, **OPTIONS | {"methods": methods})
    for name in ("t.md", "t.tex"):
        save_summary(summarize(table), tmp_path / name, pivot=True)
    lines = (tmp_path / "t.md").read_text("utf-8").splitlines()
    assert lines[0] == "| transmit power (dBm) | −5 | 10 |"
    means = table[table["method"] == "above-devices"].groupby("tx_power_dbm")["value"].mean()
    name, *cells = lines[3].strip("| ").split(" | ")
    assert [name, *(cell.split(" ± ")[0] for cell in cells)] == [name, *means.map("{:.3f}".format)]
    latex = (tmp_path / "t.tex").read_text("utf-8")
    assert latex.isascii() and r"\gamma" in latex and r"\geq" in latex and r"\& up" in latex
    assert r"\ensuremath{-}5" in latex


def test_rows_that_a_new_label_merges_are_refused_and_not_averaged():
    table = sweep(over={"access": ["noma", "tdma"]}, **OPTIONS)
    with pytest.raises(ValueError, match="several values of 'noma'"):
        summarize(table.assign(method=table["access"]).drop(columns="access"))
    table["method"] += ", " + table.pop("access")
    assert len(summarize(table)) == 4
    with pytest.raises(ValueError, match="a text of its own"):
        plot_cdf(table, labels=dict.fromkeys(table["method"], "mine"))
