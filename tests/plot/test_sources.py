import numpy as np
import pandas as pd
import pytest
from matplotlib import dates
from numpy.testing import assert_allclose

from skhedge import ForecastCombiner, combine, plot, rules
from tests.frames import (
    MODELS,
    panel,
    windows,
)
from tests.plot.artists import legend


def test_names_and_dates(rng):
    table = panel(rng, series=1)
    model = ForecastCombiner(history=True).fit(table.set_index("ds")[MODELS], table.y)
    as_text = table.assign(ds=table.ds.astype(str)).sample(frac=1, random_state=0)
    for source in (model, combine(table, weights=True), combine(as_text, weights=True)):
        assert legend(plot.weights(source)) == MODELS[::-1]
        for ax in (plot.weights(source), plot.regret(source)):
            assert_allclose(ax.get_xlim(), dates.date2num(table.ds.iloc[[0, -1]]))


def test_unfit_sources(rng):
    for source, message in [
        (combine(panel(rng)), "weights=True"),
        (combine(panel(rng), weights=True).rename(columns={"unique_id": "shop"}), "id_col='shop'"),
        (pd.concat([combine(panel(rng, series=1), weights=True)] * 2), "repeats times"),
        (rules.AdaHedge().run(np.empty((0, 2))), "no rounds"),
    ]:
        with pytest.raises(ValueError, match=message):
            plot.weights(source)
    with pytest.raises(ValueError, match="history=True"):
        plot.regret(ForecastCombiner().fit([[1]], [1]))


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
