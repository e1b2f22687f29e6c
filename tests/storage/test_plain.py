"""Frames, times and models in stored form."""

import datetime
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from dateutil import tz
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import SGDRegressor
from sklearn.naive_bayes import GaussianNB
from skops import io

from skhedge import FlipFlopEnsemble, ForecastCombiner, Refit
from skhedge._storage.plain import plain, revived
from tests.models import encoded, sgd_classifier, shops

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


ZONES = [
    tz.tzutc(),
    tz.gettz("Europe/Berlin"),
    tz.tzoffset("IST", 19800),
    tz.tzlocal(),
    datetime.timezone(datetime.timedelta(hours=2), "CEST"),
    datetime.timezone(datetime.timedelta(hours=9), "EST"),
]


@pytest.mark.parametrize("zone", ZONES, ids=str)
def test_any_time_zone_comes_back_from_a_pickle(zone):
    times = pd.date_range("2025-03-29", periods=3, tz=zone)
    combiner = ForecastCombiner(max_pending=5)
    combiner.predict_one({"a": 1.0}, key=times[0])
    combiner = pickle.loads(pickle.dumps(combiner))
    combiner.learn_one({"a": 2.0}, 1.0, key=times[0])
    assert combiner.summary().attrs == {"pending": 0, "dropped": 0, "unmatched": 0}
    refit = Refit(DummyRegressor()).partial_fit(pd.DataFrame({"t": times}, times), [1, 2, 3])
    window = pickle.loads(pickle.dumps(refit))._learned.window.read()[0].data
    assert window.t.astype(str).tolist() == times.astype(str).tolist()


def test_format_3_files_with_dateutil_zones_open():
    """Each combiner has one prediction waiting, under midnight of 2025 in UTC as its key."""
    combiners = pickle.loads(
        (Path(__file__).parents[1] / "stored/format3_zones.pickle").read_bytes()
    )
    for combiner in combiners:
        combiner.learn_one({"a": 9.0}, 1.0, key=pd.Timestamp("2025-01-01", tz="UTC"))
    assert [each.summary()["mean_loss"].item() for each in combiners] == [0, 0, 0]


def through_skops(model):
    saved = io.dumps(model)
    return io.loads(saved, trusted=io.get_untrusted_types(data=saved))


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.from_pandas])
@pytest.mark.parametrize("classifies", [False, True])
def test_skops_saves_a_stream_half_way(classifies, frame, rng):
    X, y = shops(rng)
    last = sgd_classifier() if classifies else SGDRegressor(tol=1, random_state=0)
    members = [encoded(last), Refit(encoded(clone(last)), every=20, window=50)]
    y, X = (y > 1 if classifies else y).to_numpy(), frame(X)
    model = FlipFlopEnsemble(
        members, mode="blend", max_pending=40, history=True, correct=not classifies
    )
    model.fit(X[:60], y[:60]).predict(X[60:90])
    model.partial_fit(X[60:70], y[60:70]).predict_one({"x": 1.0, "shop": "a"}, key=pd.Timestamp(0))
    loaded = through_skops(model)
    for each in (model, loaded):
        each.partial_fit(X[70:90], y[70:90]).learn_one({"x": 1.0}, y[0], key=pd.Timestamp(0))
    assert loaded.summary().attrs == {"pending": 0, "dropped": 0, "unmatched": 0}
    pd.testing.assert_frame_equal(loaded.history_, model.history_)
    assert_array_equal(loaded.predict(X[90:]), model.predict(X[90:]))


def test_skops_saves_early_rows_class_counts_and_a_combiner(rng):
    X = pd.DataFrame(rng.normal(size=(30, 2)), columns=["a", "b"])
    waiting = FlipFlopEnsemble([sgd_classifier()]).partial_fit(X, np.ones(30, int))
    later = [
        each.partial_fit(-X, np.zeros(30, int)).predict_proba(X)
        for each in (through_skops(waiting), waiting)
    ]
    assert_array_equal(*later)
    counted = through_skops(
        Refit(GaussianNB(), every=9).partial_fit(X[:4], [True, True, True, False])
    )
    assert counted.predict_proba_one({}) == {True: 0.75, False: 0.25}
    combiner = ForecastCombiner().fit(X, X.a)
    assert_array_equal(through_skops(combiner).predict(X), combiner.predict(X))


def test_a_stored_frame_comes_back_as_it_was():
    days = pd.date_range("2025-03-29", periods=3, tz="Europe/Oslo")
    columns = {
        "ordered": pd.Categorical(["b", None, "a"], ["b", "a", "unused"], ordered=True),
        "numbered": pd.Categorical([3, 1, 3]),
        "text": ["a", None, "c"],
        "string": pd.array(["a", None, "c"], "string"),
        "mixed": [1, "a", days[0]],
        "nullable": pd.array([1, None, 3], "Int16"),
        "flag": pd.array([True, None, False], "boolean"),
        "zoned": days,
        "month": days.tz_localize(None).to_period("M"),
        "wait": days - days[0],
        7: np.float32([1, np.nan, 3]),
    }
    for index in (days, pd.MultiIndex.from_arrays([[*"aab"], days], names=["id", None])):
        frame = pd.DataFrame(columns).set_axis(index)
        for each in (frame, frame[:0]):
            pd.testing.assert_frame_equal(
                revived(through_skops(plain(each))), each, check_freq=False
            )


def test_a_fixed_offset_with_the_name_of_a_zone_gains_no_summer_time():
    zone = datetime.timezone(datetime.timedelta(hours=1), "CET")
    july = pd.Timestamp("2025-07-01 12:00", tz=zone)
    frame = pd.DataFrame({"t": [july]}, pd.DatetimeIndex([july]))
    back = revived(plain(frame))
    assert back["t"].iloc[0].hour == back.index[0].hour == revived(plain(july)).hour == 12
