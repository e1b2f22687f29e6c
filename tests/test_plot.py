import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib import dates, pyplot
from numpy.testing import assert_allclose

from skhedge import ForecastCombiner, combine, compare, datasets, plot, rules
from tests.frames import LONG, MODELS, backtest, by_level, melted, panel, spelled_out, windows


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def legend(ax):
    ax.figure.canvas.draw()
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_regret_with_bound_and_regimes():
    trace = rules.FlipFlop().run(datasets.make_paper_losses(1))
    ax = pyplot.subplots()[1]
    assert plot.regret(trace, ax) is ax
    assert legend(ax) == ["regret", "bound", "flop (hedging)"]
    assert_allclose([line.get_ydata() for line in ax.lines[:2]], [trace.regret, trace.regret_bound])
    assert list(ax.lines[2].get_ydata()) == [0, 0]
    assert "below 0 is better" in ax.get_ylabel()
    assert legend(plot.regret(rules.BOA().run([[0, 1]]))) == ["regret"]


def test_names_and_dates(rng):
    table = panel(rng, series=1)
    model = ForecastCombiner(history=True).fit(table.set_index("ds")[MODELS], table.y)
    as_text = table.assign(ds=table.ds.astype(str)).sample(frac=1, random_state=0)
    for source in (model, combine(table, weights=True), combine(as_text, weights=True)):
        assert legend(plot.weights(source)) == MODELS[::-1]
        for ax in (plot.weights(source), plot.regret(source)):
            assert_allclose(ax.get_xlim(), dates.date2num(table.ds.iloc[[0, -1]]))


def test_a_frames_regret_is_in_squared_error(rng):
    result = combine(panel(rng, series=1), weights=True)
    totals = (result[[*MODELS, "combined"]].sub(result.y, axis=0) ** 2).cumsum()
    drawn = plot.regret(result).lines[0].get_ydata()
    assert_allclose(drawn, totals["combined"] - totals[MODELS].min(axis=1), atol=1e-9)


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


def test_unfit_sources(rng):
    for source, message in [
        (ForecastCombiner().fit([[1]], [1]), "history=True"),
        (combine(panel(rng)), "weights=True"),
        (combine(panel(rng), weights=True).rename(columns={"unique_id": "shop"}), "id_col='shop'"),
        (pd.concat([combine(panel(rng, series=1), weights=True)] * 2), "repeats times"),
        (rules.AdaHedge().run(np.empty((0, 2))), "no rounds"),
    ]:
        with pytest.raises(ValueError, match=message):
            plot.weights(source)


def test_without_matplotlib_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"skhedge\[plot\]"):
        plot.weights(rules.AdaHedge().run([[0, 1]]))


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


def test_a_forecast_in_each_layout(rng):
    rows = by_level(windows(rng).query("unique_id == 's0'"))
    wide = combine(spelled_out(rows), weights=True)
    latest = wide.sort_values(["ds", "cutoff"]).groupby("ds").last()
    regret = plot.regret(wide[wide.ds - wide.cutoff == "1D"]).lines[0].get_ydata()
    for result, keys in [(wide, {}), (combine(melted(rows), weights=True, **LONG), LONG)]:
        ax = plot.forecast(result, **keys)
        assert legend(ax) == ["outcome", "combined", "50% interval", "80% interval"]
        assert_allclose([line.get_ydata() for line in ax.lines], latest[["y", "combined-q-50"]].T)
        band = ax.collections[1].get_paths()[0].vertices[:, 1]
        assert band.min() == pytest.approx(latest["combined-q-10"].min())
        one_step = result[result.ds - result.cutoff == "1D"]
        assert_allclose(plot.regret(one_step, **keys).lines[0].get_ydata(), regret)
        assert legend(plot.weights(one_step, **keys)) == MODELS[::-1]
    with pytest.raises(ValueError, match="no 'combined'"):
        plot.forecast(spelled_out(rows))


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


@pytest.mark.parametrize("stride", [1, 3])
def test_a_backtest_has_one_value_per_cutoff(stride, rng):
    result = combine(windows(rng, stride).query("unique_id == 's0'"), weights=True)
    ax = plot.weights(result)
    lowest = pd.DataFrame(ax.collections[0].get_paths()[0].vertices).groupby(0)[1].max()
    assert_allclose(lowest, result.groupby("cutoff")["weight:a"].mean())
    assert ax.get_xlabel() == "cutoff"
    losses = result[[*MODELS, "combined"]].sub(result.y, axis=0) ** 2
    totals = losses.groupby(result.cutoff).sum().cumsum()
    assert_allclose(
        plot.regret(result).lines[0].get_ydata(),
        totals.combined - totals[MODELS].min(axis=1),
        atol=1e-9,
    )


def test_long_runs_are_smoothed_or_cut_and_say_so(rng):
    result = combine(panel(rng, series=1, rows=1000), weights=True)
    assert "over 25 rounds" in plot.weights(result).get_title("right")
    assert plot.weights(result[:100]).get_title("right") == ""
    ax = plot.forecast(result)
    assert "latest 300 of 1000" in ax.get_title("right")
    assert_allclose(ax.lines[0].get_ydata(), result.y[-300:])


def test_the_heat_map_groups_series_by_their_favourite(rng):
    table = panel(rng, series=9)
    favourites = dict(zip(table.unique_id.unique(), "abcaabaca", strict=True))
    for model in MODELS:
        table[model] = table[model].mask(table.unique_id.map(favourites) == model, table.y)
    labels = plot.weights(combine(table, weights=True)).get_xticklabels()
    assert "".join(favourites[label.get_text()] for label in labels) in ("aaaaabbcc", "aaaaaccbb")


def test_a_late_model_does_not_hold_the_regret_at_zero(rng):
    table = panel(rng, series=1, rows=200)
    late = table.assign(d=table.c.where(table.index >= 150))
    curves = [
        plot.regret(combine(each, weights=True)).lines[0].get_ydata()[:150]
        for each in (table, late)
    ]
    assert_allclose(*curves)
    assert curves[1][-1] < 0


def test_a_vast_bound_is_left_off_the_axis(rng):
    forecasts = rng.normal(size=(100, 3))
    forecasts[50, 0] = 1e14
    model = ForecastCombiner(history=True).fit(forecasts, rng.normal(size=100))
    ax = plot.regret(model)
    assert ax.get_ylim()[1] < 1e3
    assert "bound leaves the plot" in ax.get_title("right")


def drawn_ratios(ax):
    """Each entrant's dot, and the ends of its line."""
    names = [label.get_text() for label in ax.get_yticklabels()]
    dots = [line.get_xdata()[0] for line in ax.lines[: len(names)]]
    ends = {int(s[0, 1]): s[:, 0] for each in ax.collections for s in each.get_segments() if len(s)}
    return {name: (dots[place], ends.get(place)) for place, name in enumerate(names)}


def test_the_comparison_shows_the_ratios_of_the_report(rng):
    result = combine(backtest(rng, windows=6, noise=(0.05, 0.06, 0.07)))
    drawn = drawn_ratios(plot.compare(result, skip_warm_up=True))
    ratios = compare(result, skip_warm_up=True)["ratio_by_series"].drop("best fixed blend")
    assert list(drawn) == ratios.sort_values().index.tolist()
    for name, (dot, (low, high)) in drawn.items():
        assert low <= dot == pytest.approx(ratios[name])
        assert dot <= high
    assert drawn["c"][1][0] > 1


def test_rows_that_err_together_do_not_make_a_difference_look_sure(rng):
    table = backtest(rng, 1, 8, 5, noise=(0.05, 0.05, 0.05))
    copies = pd.concat(table.assign(unique_id=k) for k in range(30))
    one, many = (drawn_ratios(plot.compare(each))["a"][1] for each in (table, copies))
    assert_allclose(one, many)
    errors = table[MODELS].sub(table.y, axis=0)
    own, mean = (
        (each**2).groupby(table.cutoff).sum() for each in (errors["a"], errors.mean(axis=1))
    )
    others = np.log((own.sum() - own) / (mean.sum() - mean))
    assert np.log(one[1] / one[0]) == pytest.approx(
        2 * 2.3646 * (7 * others.var(ddof=0)) ** 0.5, 1e-4
    )
    assert drawn_ratios(plot.compare(copies.query("cutoff == 0")))["a"][1] is None


def test_plots_name_their_series_and_mark_the_last_outcome(rng):
    table = backtest(rng, 2)
    result = combine(table.assign(y=table.y.where(table.ds < 16)), weights=True).query(
        "unique_id == 's1'"
    )
    for draw in (plot.weights, plot.regret, plot.forecast):
        assert (ax := draw(result)).get_title() == "s1"
    assert [line.get_xdata()[0] for line in ax.lines if line.get_label() == "last outcome"] == [15]


def test_the_colours_of_a_panel_part_at_an_equal_share(rng):
    mesh = plot.weights(combine(backtest(rng, noise=(0.1, 0.1, 0.1)), weights=True)).collections[0]
    assert mesh.norm(1 / 3) == pytest.approx(0.5)
    assert np.ptp(mesh.norm(mesh.get_array()).clip(0, 1)) > 0.8
