import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skhedge import combine, plot
from tests.frames import (
    LONG,
    MODELS,
    by_level,
    melted,
    spelled_out,
    windows,
)
from tests.plot.artists import legend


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


def test_the_legend_tells_two_bands_apart(rng):
    table = pd.DataFrame(rng.normal(size=(40, 3)), columns=[*"aby"])
    patches = plot.forecast(combine(table, level=[80, 95])).get_legend().get_patches()
    inner, outer = (np.array(patch.get_facecolor()) for patch in patches)
    assert inner[3] == outer[3] == 1
    assert (outer - inner).max() > 0.15
