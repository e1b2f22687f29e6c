from matplotlib import pyplot
from numpy.testing import assert_allclose

from skhedge import ForecastCombiner, combine, datasets, plot, rules
from tests.frames import (
    MODELS,
    panel,
)
from tests.plot.artists import legend


def test_regret_with_bound_and_regimes():
    trace = rules.FlipFlop().run(datasets.make_paper_losses(1))
    ax = pyplot.subplots()[1]
    assert plot.regret(trace, ax) is ax
    assert legend(ax) == ["regret", "bound", "flop (hedging)"]
    assert_allclose([line.get_ydata() for line in ax.lines[:2]], [trace.regret, trace.regret_bound])
    assert list(ax.lines[2].get_ydata()) == [0, 0]
    assert "below 0 is better" in ax.get_ylabel()
    assert legend(plot.regret(rules.BOA().run([[0, 1]]))) == ["regret"]


def test_a_frames_regret_is_in_squared_error(rng):
    result = combine(panel(rng, series=1), weights=True)
    totals = (result[[*MODELS, "combined"]].sub(result.y, axis=0) ** 2).cumsum()
    drawn = plot.regret(result).lines[0].get_ydata()
    assert_allclose(drawn, totals["combined"] - totals[MODELS].min(axis=1), atol=1e-9)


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
