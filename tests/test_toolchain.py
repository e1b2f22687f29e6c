"""Ensembles among the tools that people ship them with."""

import copy

import numpy as np
import pandas as pd
import polars as pl
import pytest
from catboost import CatBoostRegressor
from imblearn.over_sampling import SMOTE, RandomOverSampler
from imblearn.pipeline import make_pipeline as make_resampling_pipeline
from lightgbm import LGBMRegressor
from numpy.testing import assert_allclose, assert_array_equal
from river import compat, linear_model, naive_bayes, preprocessing
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.frozen import FrozenEstimator
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression, Ridge, SGDClassifier, SGDRegressor
from sklearn.metrics import recall_score
from sklearn.model_selection import FixedThresholdClassifier, TunedThresholdClassifierCV
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.tree import DecisionTreeRegressor
from skops import io
from sktime.forecasting.compose import make_reduction
from xgboost import XGBRegressor

from skhedge import FlipFlopEnsemble, ForecastCombiner, Refit
from skhedge._storage.plain import plain, revived
from tests.models import regression, sgd_classifier

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
QUIET = {"iterations": 5, "verbose": 0, "allow_writing_files": False, "thread_count": 1}


def through_skops(model):
    saved = io.dumps(model)
    return io.loads(saved, trusted=io.get_untrusted_types(data=saved))


def shops(rng, rows=120):
    X = pd.DataFrame(
        {"x": rng.normal(size=rows), "shop": pd.Categorical(rng.choice([*"abc"], rows))}
    )
    return X.assign(day=pd.date_range("2025-01-01", periods=rows, tz="CET")), X.x + 3 * (
        X.shop == "a"
    )


def encoded(last):
    columns = make_column_transformer(
        (OneHotEncoder(handle_unknown="ignore"), ["shop"]), ("passthrough", ["x"])
    )
    return make_pipeline(columns, last)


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
    counted = through_skops(Refit(GaussianNB()).partial_fit(X[:4], [True, True, True, False]))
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


def rare_class(rng):
    y = rng.random(2000) < 0.07
    return rng.normal(size=(2000, 2)) + 1.2 * y[:, None], y


@pytest.mark.parametrize("fitted", [False, True])
@pytest.mark.parametrize(
    "sampler", [SMOTE(k_neighbors=2, random_state=0), RandomOverSampler(random_state=0)]
)
def test_a_resampler_acts_while_learning_only(sampler, fitted, rng):
    X, y = rare_class(rng)
    last = sgd_classifier(learning_rate="constant", eta0=0.01)
    model = FlipFlopEnsemble([make_resampling_pipeline(StandardScaler(), sampler, last)])
    if fitted:
        model.fit(X[:1000], y[:1000])
    for rows in np.arange(1500).reshape(5, -1):
        model.partial_fit(X[rows], y[rows])
    assert recall_score(y[1500:], model.predict(X[1500:])) > 0.6
    with pytest.warns(UserWarning, match="cannot resample"):
        model.partial_fit(X[:1], y[:1])
    with pytest.raises(ValueError, match="sample weights"):
        model.partial_fit(X, y, sample_weight=1 + y)


@pytest.mark.parametrize(
    "wrap", [lambda m: m, lambda m: make_pipeline(StandardScaler(), m), FrozenEstimator, Refit]
)
@pytest.mark.parametrize(
    "member",
    [
        TunedThresholdClassifierCV(GaussianNB(), cv=2),
        FixedThresholdClassifier(GaussianNB(), threshold=0.1),
    ],
)
def test_a_members_own_threshold_is_warned_of_once(member, wrap, rng):
    X, y = rare_class(rng)
    with pytest.warns(UserWarning, match="Tune around the ensemble") as said:
        FlipFlopEnsemble([wrap(clone(member).fit(X, y))]).fit(X, y).partial_fit(X, y)
    assert len(said) == 1
    tuned = TunedThresholdClassifierCV(FlipFlopEnsemble([LogisticRegression()]), cv=2).fit(X, y)
    assert recall_score(y, tuned.predict(X)) > 0.6


class Bare(BaseEstimator):
    def fit(self, X, y):
        self.inner_ = Ridge().fit(X, y)
        return self

    def predict(self, X):
        return self.inner_.predict(X)


class MixinLast(Bare, RegressorMixin):
    pass


@pytest.mark.parametrize("make", [lambda member: FlipFlopEnsemble([member]), Refit])
def test_a_home_made_estimator_works_or_is_told_the_cure(make, rng):
    X, y = regression(rng)
    assert make(MixinLast()).fit(X, y).score(X, y) > 0.99
    with pytest.raises(ValueError, match="inherit from scikit-learn's RegressorMixin"):
        make(Bare()).fit(X, y)


def test_a_converted_classifier_without_probabilities_votes():
    member = compat.convert_sklearn_to_river(SGDClassifier(random_state=0), [False, True])
    model = FlipFlopEnsemble([preprocessing.StandardScaler() | member])
    for t in range(40):
        model.learn_one({"a": t % 2}, t % 2 == 1)
    assert model.predict_proba_one({"a": 1}) == {False: 0, True: 1}


@pytest.mark.parametrize("model", [FlipFlopEnsemble([Ridge()]), Refit(Ridge()), ForecastCombiner()])
def test_sktime_takes_it_for_a_regressor(model):
    series = pd.Series(np.tile([1.0, 2, 9], 20))
    assert_allclose(
        make_reduction(model, window_length=3).fit(series).predict([1, 2]), [1, 2], atol=0.5
    )


def test_catboost_sits_out_a_constant_fold(rng):
    X, y = regression(rng, 120)
    with pytest.warns(UserWarning, match="failed in 1 of 5 folds"):
        model = FlipFlopEnsemble([CatBoostRegressor(**QUIET), Ridge()]).fit(
            X, y * (np.arange(120) > 25)
        )
    assert model.summary()["rounds_scored"].tolist() == [80, 100]


@pytest.mark.parametrize("in_ensemble", [False, True])
@pytest.mark.parametrize(
    "member",
    [
        XGBRegressor(n_estimators=3, n_jobs=1, enable_categorical=True),
        LGBMRegressor(n_estimators=3, n_jobs=1, verbose=-1, min_data_per_group=1),
        encoded(Ridge()),
    ],
)
def test_a_row_without_its_category(member, in_ensemble, rng):
    X = shops(rng)[0][["x", "shop"]]
    X.loc[::3, "shop"] = np.nan
    y = X.x + 9 * X.shop.isna() + 4 * (X.shop == "b")
    alone = clone(member).fit(X, y)
    model = FlipFlopEnsemble([member]).fit(X, y) if in_ensemble else FlipFlopEnsemble([alone])
    said = [model.predict_one(row.dropna().to_dict()) for _, row in X[:6].iterrows()]
    assert_allclose(said, alone.predict(X[:6]), rtol=1e-6)


def test_catboost_takes_a_missing_category_for_a_new_one(rng):
    X, y = shops(rng)
    alone = CatBoostRegressor(cat_features=["shop"], **QUIET).fit(X[["x", "shop"]], y)
    expected = alone.predict(pd.DataFrame({"x": [1.0], "shop": "new"}))[0]
    assert FlipFlopEnsemble([alone]).predict_one({"x": 1.0}) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("steps", "stand_in"),
    [
        ([PCA(), DecisionTreeRegressor()], 0.0),
        ([StandardScaler(), DecisionTreeRegressor()], np.nan),
        ([SimpleImputer(), PCA(), Ridge()], np.nan),
        (
            [make_column_transformer((SimpleImputer(), ["a"]), remainder="passthrough"), Ridge()],
            0.0,
        ),
        ([make_column_transformer((SimpleImputer(), ["b"]), (PCA(), ["a"])), Ridge()], np.nan),
    ],
)
def test_a_missing_number_is_nan_only_if_every_step_takes_it(steps, stand_in, rng):
    X = pd.DataFrame(rng.normal(5, 1, (50, 2)), columns=["a", "b"])
    alone = make_pipeline(*steps).fit(X, X.b)
    expected = alone.predict(pd.DataFrame({"a": [5.0], "b": stand_in}))[0]
    for member in (alone, FrozenEstimator(alone)):
        assert FlipFlopEnsemble([member]).predict_one({"a": 5.0}) == pytest.approx(expected)


@pytest.mark.parametrize("starts_with_frame", [False, True])
def test_refit_bears_missing_text_and_a_stray_key(starts_with_frame, rng):
    X, y = shops(rng)
    X = X[["x", "shop"]].astype({"shop": object})
    X.loc[::5, "shop"] = np.nan
    model = Refit(encoded(Ridge()), every=60)
    if starts_with_frame:
        model.partial_fit(X[:60], y[:60])
    for t in range(60 * starts_with_frame, 120):
        model.learn_one(X.loc[t].dropna().to_dict() | ({"stray": 1.0} if t == 99 else {}), y[t])
    for each in (model, copy.deepcopy(model)):
        assert_allclose(each.predict(X), encoded(Ridge()).fit(X, y).predict(X))


def test_refit_behind_a_scaler_learns_a_new_class(rng):
    X = rng.normal(size=(900, 2))
    y = np.where((np.arange(900) >= 300) & (X[:, 1] > 0.5), 2, X[:, 0] > 0)
    model = FlipFlopEnsemble(
        [make_pipeline(StandardScaler(), Refit(GaussianNB(), every=50, window=200))]
    )
    for rows in np.arange(900).reshape(-1, 50):
        model.partial_fit(X[rows], y[rows])
    assert model.score(X[-200:], y[-200:]) > 0.85


def test_parameters_are_set_through_a_river_pipeline(rng):
    given = preprocessing.StandardScaler() | Refit(Ridge(), every=10)
    model = FlipFlopEnsemble([("m", given)])
    new = {
        "m__Refit__estimator__alpha": 5,
        "m__Refit__every": 20,
        "m__StandardScaler__with_std": False,
    }
    assert model.set_params(**new).get_params().items() >= new.items()
    assert given["Refit"].estimator.alpha == 1
    assert model.partial_fit(*regression(rng)).estimators_[0]["Refit"].estimator_.alpha == 5


def test_river_shows_it_in_a_pipeline():
    model = preprocessing.StandardScaler() | FlipFlopEnsemble(
        [linear_model.LogisticRegression(), naive_bayes.GaussianNB()]
    )
    model.learn_one({"x": 1.0}, True)
    lines = model.debug_one({"x": 2.0}).splitlines()
    assert "2. FlipFlopEnsemble(logisticregression, gaussiannb)" in lines
    assert any(line.split()[:1] == ["gaussiannb"] for line in lines)
