"""The interval of a live model. Those of tables are in panel/test_intervals.py."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from river import conf, linear_model, preprocessing
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.tree import DecisionTreeRegressor

from skhedge import FlipFlopEnsemble, ForecastCombiner, combine
from tests.models import Feature
from tests.stored import FOLDER, long_blends

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
NAMES = [*"abc"]
MODES = ["expert", "gradient", "blend"]


def forecasts(rng, rows=1500):
    usual = rng.uniform(20, 200, rows)
    X = pd.DataFrame({name: usual + rng.normal(0, k + 2, rows) for k, name in enumerate(NAMES)})
    return X, usual + np.sqrt(usual) * rng.normal(size=rows)


def ensemble(**options):
    return FlipFlopEnsemble([(name, Feature(name)) for name in NAMES], **options)


def band(model, x, **options):
    interval = model.predict_one(x, with_interval=True, **options)
    return interval.lower, interval.upper


def coverage(bounds, y):
    lower, upper = np.transpose(bounds)
    return np.mean((lower <= y) & (y <= upper))


@pytest.mark.parametrize("correct", [False, True])
@pytest.mark.parametrize("mode", MODES)
def test_the_combiner_gives_the_bands_of_a_table(mode, correct, rng):
    X, y = forecasts(rng, 120)
    X = X.mask(rng.random(X.shape) < 0.25)
    model = ForecastCombiner(mode=mode, correct=correct)
    said = []
    for x, outcome in zip(X.to_dict("records"), y, strict=True):
        said.append(band(model, x, level=80))
        model.learn_one(x, outcome)
        model = pickle.loads(pickle.dumps(model)) if len(said) == 50 else model
    table = combine(X.assign(y=y), mode=mode, correct=correct, level=[80])
    assert_allclose(said, table[["combined-lo-80", "combined-hi-80"]])


@pytest.mark.parametrize("make", [ensemble, ForecastCombiner])
@pytest.mark.parametrize("mode", MODES)
def test_a_batch_in_any_frame_equals_its_rows_and_levels_are_nested(make, mode, rng):
    X, y = forecasts(rng, 500)
    model = make(mode=mode).partial_fit(X[:200], y[:200])
    wide, narrow = (model.predict_interval(X[200:], level=level) for level in (95, 50))
    assert_array_equal(wide, model.predict_interval(pl.from_pandas(X[200:])))
    assert_allclose(wide, [band(model, x) for x in X[200:].to_dict("records")])
    edges = [wide[:, 0], narrow[:, 0], model.predict(X[200:]), narrow[:, 1], wide[:, 1]]
    assert (np.diff(edges, axis=0) > 0).all()


@pytest.mark.parametrize("mode", MODES)
def test_after_fit_it_rests_on_errors_out_of_sample(mode, rng):
    X, y = forecasts(rng, 3000)
    model = FlipFlopEnsemble([DecisionTreeRegressor(random_state=0), Ridge()], mode=mode)
    bounds = model.fit(X[:1000], y[:1000]).predict_interval(X[1000:], level=80)
    assert coverage(bounds, y[1000:]) == pytest.approx(0.8, abs=0.05)


@pytest.mark.parametrize("max_pending", [0, 100])
@pytest.mark.parametrize("mode", MODES)
def test_served_batches_cover_the_errors_that_they_had(mode, max_pending, rng):
    """The bias lasts a batch, so a correction that moved row by row would hide it."""
    X, y = forecasts(rng, 8000)
    y = y + 100 + rng.normal(0, 15, 800).repeat(10)
    model = ensemble(mode=mode, correct=True, max_pending=max_pending).partial_fit(X[:50], y[:50])
    said = []
    for rows in (slice(start, start + 10) for start in range(50, 8000, 10)):
        said += model.predict_interval(X[rows], level=80).tolist()
        model.partial_fit(X[rows], y[rows])
    assert coverage(said[-6000:], y[-6000:]) == pytest.approx(0.8, abs=0.05)


@pytest.mark.parametrize("nests", [False, True])
def test_a_prediction_and_its_intervals_await_one_late_label(nests, rng):
    X, y = forecasts(rng)
    rows = X.to_dict("records")
    inner = ensemble(mode="blend", max_pending=21)
    model = FlipFlopEnsemble([inner], max_pending=21) if nests else inner
    said = []
    for t, x in enumerate(rows):
        model.predict_one(x)
        band(model, x, level=50)
        said.append(band(model, x, level=90))
        if t >= 20:
            model.learn_one(rows[t - 20], y[t - 20])
    assert model.summary().attrs == {"pending": 20, "dropped": 0, "unmatched": 0}
    assert np.isnan(said).any(axis=1).sum() == 21
    assert coverage(said[100:], y[100:]) == pytest.approx(0.9, abs=0.03)


def test_they_count_once_toward_a_served_batch(rng):
    X, y = forecasts(rng, 200)
    asked, unasked = (ensemble(max_pending=0).partial_fit(X[:100], y[:100]) for _ in range(2))
    asked.predict(X[100:160])
    for level in (80, 95):
        asked.predict_interval(X[100:160], level=level)
    assert_array_equal(*(each.partial_fit(X[100:], y[100:]).weights_ for each in (asked, unasked)))


def test_members_may_change(rng):
    X, y = forecasts(rng, 3000)
    X["d"] = X["a"] + 1
    model = ensemble(mode="blend").partial_fit(X[:500], y[:500]).add_member("d", Feature("d"))
    assert 0.88 < coverage(model.predict_interval(X[1000:]), y[1000:]) < 0.98
    model.remove_member("a").partial_fit(X[500:1000], y[500:1000], served=False)
    assert 0.88 < coverage(model.predict_interval(X[1000:]), y[1000:]) < 0.98


def test_rows_count_by_their_sample_weight(rng):
    X, y = forecasts(rng, 3000)
    is_noisy = np.arange(3000) % 2 == 0
    noisy = y + is_noisy * rng.normal(0, 3, 3000) ** 2 * 5
    model = ensemble().partial_fit(X, noisy, sample_weight=np.where(is_noisy, 0.001, 1))
    assert coverage(model.predict_interval(X, level=80), y) == pytest.approx(0.8, abs=0.06)


@pytest.mark.parametrize("growth", [1, 1.02])
def test_a_member_who_is_far_off_does_not_widen_it(growth, rng):
    X, y = forecasts(rng)
    wild = X.assign(b=X["b"] + 1e4 * growth ** np.arange(1500), c=X["c"] - 1e6)
    calm, beside = (
        np.diff(ensemble().partial_fit(each, y).predict_interval(each[-200:])).mean()
        for each in (X, wild)
    )
    assert beside == pytest.approx(calm, rel=0.15)


def test_the_bounds_are_nan_until_an_error_is_known(rng):
    assert np.isnan(band(ensemble(), dict.fromkeys(NAMES, 1.0))).all()
    assert np.isnan(band(ForecastCombiner(), {})).all()
    model, *_ = pickle.loads((FOLDER / "format4_blends.pickle").read_bytes())["combiner"]
    _, X, y = long_blends()["combiner"]
    assert np.isnan(model.predict_interval(X[300:301])).all()
    model.partial_fit(X[299:301], y[299:301])
    assert np.isfinite(model.predict_interval(X[301:302])).all()
    assert np.isnan(model.predict_interval(X[301:302] * np.nan)).all()


def test_through_a_river_pipeline_with_conformal_members(rng):
    X, y = forecasts(rng, 50)
    members = [conf.RegressionJackknife(linear_model.LinearRegression(l2=l2)) for l2 in (0, 1)]
    model = preprocessing.StandardScaler() | FlipFlopEnsemble(members)
    for x, outcome in zip(X.to_dict("records"), y, strict=True):
        model.learn_one(x, outcome)
    interval = model.predict_one(x, with_interval=True, level=80)
    assert isinstance(interval, conf.Interval)
    assert interval.lower <= model.predict_one(x) < interval.upper


@pytest.mark.parametrize(
    "model", [FlipFlopEnsemble([LogisticRegression()]), ForecastCombiner(loss="brier")]
)
def test_probabilities_have_none(model):
    assert not hasattr(model, "predict_interval")
    with pytest.raises(ValueError, match="with_interval is for numbers"):
        model.predict_one({"a": 0.5}, with_interval=True)


@pytest.mark.parametrize("level", [0, 100, -5, np.nan, "95", True, [80], None, 0.9])
def test_a_bad_level_is_refused_before_anything_is_remembered(level, rng):
    X, y = forecasts(rng, 20)
    model = ensemble(max_pending=50).partial_fit(X, y)
    message = "percentage.*Did you mean 90" if level == 0.9 else "level must .* between 0 and 100"
    with pytest.raises(ValueError, match=message):
        model.predict_interval(X, level=level)
    with pytest.raises(ValueError, match=message):
        band(model, X.iloc[0].to_dict(), level=level)
    assert model.summary().attrs["pending"] == 0
