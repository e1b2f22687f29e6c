import sys

import pytest
from matplotlib import pyplot

from skhedge import combine, plot, rules
from tests.frames import (
    MODELS,
    backtest,
    panel,
)
from tests.plot.artists import legend


def test_without_matplotlib_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"skhedge\[plot\]"):
        plot.weights(rules.AdaHedge().run([[0, 1]]))


@pytest.mark.parametrize("layout", [None, "constrained"])
def test_legends_with_long_names_keep_to_their_own_space(layout, rng):
    names = {
        model: f"Pipeline(StandardScaler, {model}, GradientBoosting(max_depth=3))"
        for model in MODELS
    }
    result = combine(panel(rng, series=1).rename(columns=names), weights=True)
    figure, (left, right) = pyplot.subplots(1, 2, figsize=(9, 3), layout=layout)
    plot.weights(result, left)
    plot.regret(result, right)
    assert len(set(legend(left))) == 3
    assert left.get_legend().get_window_extent().x1 <= right.get_window_extent().x0
    assert right.get_legend().get_window_extent().x1 <= figure.bbox.x1


def test_plots_name_their_series_and_mark_the_last_outcome(rng):
    table = backtest(rng, 2)
    result = combine(table.assign(y=table.y.where(table.ds < 16)), weights=True).query(
        "unique_id == 's1'"
    )
    for draw in (plot.weights, plot.regret, plot.forecast):
        assert (ax := draw(result)).get_title() == "s1"
    assert [line.get_xdata()[0] for line in ax.lines if line.get_label() == "last outcome"] == [15]


@pytest.mark.parametrize("draw", [plot.forecast, plot.weights, plot.regret, plot.compare])
def test_dollar_signs_in_any_column_name_start_no_formula(draw, rng):
    names = {name: f"{name} $_$" for name in ("unique_id", "ds", "cutoff", "y", "a")}
    table = backtest(rng, 1).assign(unique_id="$_$").rename(columns=names)
    roles = dict(
        zip(("id_col", "time_col", "cutoff_col", "target_col"), names.values(), strict=False)
    )
    ax = draw(combine(table, weights=True, name="$^$", **roles), name="$^$", **roles)
    ax.figure.canvas.draw()
    assert draw is plot.compare or ax.get_xlabel().endswith(r" \$_\$")
