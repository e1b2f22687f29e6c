"""The rounds that a model remembers, and their index."""

import datetime
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from skhedge import ForecastCombiner, plot

CET = datetime.timezone(datetime.timedelta(hours=1), "CET")


def night(zone):
    """Two forecasts an hour, over the end of summer time."""
    hours = pd.date_range("2025-10-25 22:00", periods=6, freq="h", tz="UTC").tz_convert(zone)
    return pd.DataFrame({"a": 1.0, "b": 2.0}, hours)


@pytest.mark.parametrize("zone", ["Europe/Berlin", "UTC", CET])
def test_the_index_keeps_its_zone(zone):
    X = night(zone)
    model = ForecastCombiner(history=5).partial_fit(X[:2], [1, 1])
    model = pickle.loads(pickle.dumps(model)).partial_fit(X[2:], [1] * 4)
    index = model.remove_member("a").history_.index
    assert index.is_unique
    assert list(map(str, index)) == list(map(str, X.index[1:]))
    axes = plot.weights(model, ax=Figure().subplots())
    assert np.diff(axes.get_xlim()) < 1  # days


def test_times_without_a_zone_among_them_leave_the_local_clock():
    X = night("Asia/Tokyo")
    model = ForecastCombiner(history=True).partial_fit(X[:2].tz_localize(None), [1, 1])
    assert list(model.partial_fit(X[2:], [1] * 4).history_.index) == list(X.index.tz_localize(None))
    model.learn_one({"a": 1.0, "b": 2.0}, 1.0)
    assert list(model.history_.index) == [1, 2, 3, 4, 5, 6, 7]


@pytest.mark.parametrize("limit", [1, 7, True])
def test_the_last_rounds_are_kept_while_members_join(limit, rng):
    model = ForecastCombiner(history=limit)
    losses = []
    for members, rows in enumerate([1, 3, 12, 1, 1, 5, 2], start=2):
        X = pd.DataFrame(rng.normal(size=(rows, members))).add_prefix("m")
        model.learn_many(X, np.zeros(rows))
        losses.append(X**2)
        expected = pd.concat(losses).tail(99 if limit is True else limit)
        assert_allclose(model.history_.losses, expected)
        assert_allclose(model.history_.weights.sum(axis=1), 1)
