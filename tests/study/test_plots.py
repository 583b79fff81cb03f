import pytest

from sdrshare.study._plots import draw_plot, usual_plots
from sdrshare.study._settings import Plot
from sdrshare.study._statistics import estimate
from sdrshare.study._table import Row, Table

TABLE = Table(
    [
        Row({"case": case, "size": size}, metric, {}, estimate([value - 0.01, value + 0.01]))
        for case, scale in (("a", 1), ("b", 2))
        for size, npla, outage in ((10, 0.2, 0.1), (1, 0.3, 0.2), (100, 0.25, 0.3))
        for metric, value in (("npla", scale * npla), ("outage", outage))
    ],
    [],
)


def test_by_default_each_metric_gets_a_panel_against_the_longest_axis():
    (plot,) = usual_plots(TABLE)
    figure = draw_plot(TABLE, plot)
    assert [(axes.get_xlabel(), axes.get_ylabel()) for axes in figure.axes] == [
        ("size", "steady NPLA"),
        ("size", "outage"),
    ]
    assert [text.get_text() for text in figure.legends[0].texts] == ["a", "b"]
    assert figure.axes[0].lines[1].get_xydata().ravel() == pytest.approx([1, 0.6, 10, 0.4, 100, 0.5])


def test_panels_by_a_key_and_a_log_axis():
    figure = draw_plot(TABLE, Plot("size", ("npla", "outage"), panels="case", log_x=True))
    assert [(axes.get_title(), axes.get_xscale(), len(axes.lines)) for axes in figure.axes] == [
        ("a", "log", 2),
        ("b", "log", 2),
    ]


def test_a_frontier_joins_only_the_settings_that_no_other_beats():
    (axes,) = draw_plot(TABLE, Plot("outage", ("npla",))).axes
    assert axes.containers[0].lines[0].get_xydata().ravel() == pytest.approx([0.1, 0.2, 0.2, 0.3])


def test_words_go_down_the_side():
    (axes,) = draw_plot(TABLE, Plot("case", ("npla",))).axes
    assert [text.get_text() for text in axes.get_yticklabels()] == ["a", "b"]


def test_nothing_measured_draws_nothing():
    assert draw_plot(TABLE, Plot("size", ("levels",))) is None
