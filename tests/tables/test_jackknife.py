import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from skhedge._tables.compare import read_comparison
from skhedge._tables.jackknife import Jackknife
from skhedge._tables.reading.reading import Reading
from skhedge._tables.reading.roles import Roles
from tests.frames import MODELS


def equal_models(rng, series, windows, steps, stride, correlation):
    """Each model errs alike on a date from whichever cutoff, and its errors are AR(1)."""
    places = pd.MultiIndex.from_product(map(range, (series, windows, steps)))
    table = places.to_frame(False, ["unique_id", "cutoff", "ds"])
    table["cutoff"] *= stride
    table["ds"] += table.cutoff + 1
    noise = rng.normal(size=(4, series, table.ds.max() + 101))
    y, *errors = lfilter([1], [1, -correlation], noise)[:, table.unique_id, table.ds + 100]
    return table.assign(y=y, **{name: y + each for name, each in zip(MODELS, errors, strict=True)})


def interval(table):
    """Of `a` over `b`, without the time that a figure takes."""
    reading = Reading(table, Roles(), MODELS)
    comparison, rows = read_comparison(reading, "squared_error", False, "b")
    losses, baseline = comparison.take(rows).against_baseline(comparison.forecasts)
    jackknife = Jackknife(reading, rows, baseline, list(losses.values()))
    return jackknife.around(losses["a"])


@pytest.mark.parametrize(
    "design",
    [(5, 8, 4, 4, 0), (3, 48, 6, 1, 0), (1, 200, 1, 1, 0.9), (8, 36, 1, 1, 0.9)],
    ids=["independent", "overlapping", "persistent", "persistent panel"],
)
def test_the_interval_covers_the_ratio_of_equal_models(design, rng):
    low, high = np.transpose([interval(equal_models(rng, *design)) for _ in range(150)])
    drawn = ~np.isnan(low)
    assert drawn.mean() > 0.8
    assert 0.9 <= ((low <= 1) & (high >= 1))[drawn].mean() < 1


@pytest.mark.parametrize("design", [(20, 2, 4, 4, 0), (20, 10, 8, 1, 0), (20, 8, 4, 4, 0.99)])
def test_too_few_independent_blocks_give_no_interval(design, rng):
    assert np.isnan(interval(equal_models(rng, *design))).all()


@pytest.mark.parametrize("error", [0.1, 0.3, 0.7, 1 / 3])
def test_a_model_with_a_constant_loss_has_no_persistence(error, rng):
    table = equal_models(rng, 1, 60, 1, 1, 0)
    table = table.assign(a=table.a - table.y, b=table.b - table.y, c=error, y=0.0)
    assert np.isfinite(interval(table)).all()
