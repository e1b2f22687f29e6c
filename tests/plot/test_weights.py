import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skhedge import ForecastCombiner, combine, plot, rules
from tests.frames import (
    MODELS,
    backtest,
    panel,
)


def test_many_members_and_rounds_are_thinned(rng):
    losses = rng.random((50_000, 65))
    losses[:, 40] -= 0.1
    trace = rules.AdaHedge().run(losses)
    ax = plot.weights(trace)
    assert ax.get_yticklabels()[0].get_text() == "expert 40"
    assert ax.collections[0].get_array().shape == (65, 2000)
    line = plot.regret(trace).lines[0]
    assert len(line.get_xdata()) == 2000
    assert line.get_ydata()[-1] == trace.regret[-1]


def test_a_panel_is_a_heat_map_of_mean_weights(rng):
    keys = {"id_col": "shop", "time_col": "day", "target_col": "sold"}
    table = panel(rng).rename(columns={"unique_id": "shop", "ds": "day", "y": "sold"})
    result = combine(table, weights=True, **keys)
    ax = plot.weights(result, **keys)
    means = result.groupby("shop")[[f"weight:{each.get_text()}" for each in ax.get_yticklabels()]]
    assert_allclose(ax.collections[0].get_array(), means.mean().T)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["s0", "s1", "s2"]
    for chart in (plot.regret, plot.forecast):
        with pytest.raises(ValueError, match=r"several series. Select one 'shop'"):
            chart(result, **keys)
        assert len(chart(result[result.shop == "s1"], **keys).lines[0].get_xdata()) == 60


def test_long_runs_are_smoothed_or_cut_and_say_so(rng):
    result = combine(panel(rng, series=1, rows=1000), weights=True)
    assert "over 25 rounds" in plot.weights(result).get_title("right")
    assert plot.weights(result[:100]).get_title("right") == ""
    ax = plot.forecast(result)
    assert "latest 300 of 1000" in ax.get_title("right")
    assert_allclose(ax.lines[0].get_ydata(), result.y[-300:])


def test_the_heat_map_groups_series_by_their_heaviest_member(rng):
    table = panel(rng, series=9)
    best = dict(zip(table.unique_id.unique(), "abcaabaca", strict=True))
    for model in MODELS:
        table[model] = table[model].mask(table.unique_id.map(best) == model, table.y)
    labels = plot.weights(combine(table, weights=True)).get_xticklabels()
    assert "".join(best[label.get_text()] for label in labels) in ("aaaaabbcc", "aaaaaccbb")


def test_the_colours_of_a_panel_part_at_an_equal_share(rng):
    mesh = plot.weights(combine(backtest(rng, noise=(0.1, 0.1, 0.1)), weights=True)).collections[0]
    assert mesh.norm(1 / 3) == pytest.approx(0.5)
    assert np.ptp(mesh.norm(mesh.get_array()).clip(0, 1)) > 0.8


def test_the_heat_map_groups_series_by_their_favourite(rng):
    table = panel(rng, series=9)
    favourites = dict(zip(table.unique_id.unique(), "abcaabaca", strict=True))
    for model in MODELS:
        table[model] = table[model].mask(table.unique_id.map(favourites) == model, table.y)
    labels = plot.weights(combine(table, weights=True)).get_xticklabels()
    assert "".join(favourites[label.get_text()] for label in labels) in ("aaaaabbcc", "aaaaaccbb")


def test_a_model_without_a_history_gets_bars():
    model = ForecastCombiner().fit(pd.DataFrame({"poor": [9, 9, 9], "good": [1, 2, 3]}), [1, 2, 3])
    ax = plot.weights(model)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["good", "poor"]
    assert [bar.get_width() for bar in ax.patches] == model.weights_[::-1].tolist()
