"""`Refit`."""

import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from river import checks, compose
from scipy import sparse
from sklearn.base import BaseEstimator, RegressorMixin, clone, is_classifier
from sklearn.compose import make_column_transformer
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.exceptions import NotFittedError
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression, Ridge, SGDRegressor
from sklearn.naive_bayes import GaussianNB, MultinomialNB
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, PolynomialFeatures, StandardScaler
from sklearn.svm import LinearSVC
from sklearn.utils.estimator_checks import check_estimator

from skhedge import FlipFlopEnsemble, Refit
from tests.models import Constant, Tally, classification, dicts, regression, stream

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize("estimator", [Ridge(), LogisticRegression(), LinearSVC(random_state=0)])
def test_scikit_learns_checks(estimator):
    with warnings.catch_warnings(action="ignore"):
        results = check_estimator(Refit(estimator), on_fail=None)
    assert {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"} == {}
    assert len(results) > 45


@pytest.mark.parametrize("estimator", [make_pipeline(SimpleImputer(), Ridge()), DummyClassifier()])
def test_rivers_checks(estimator):
    """One check drops features, which a bare Ridge refuses."""
    model = Refit(estimator, every=40, window=50)
    assert not model._unit_test_skips()
    checks.check_estimator(model)


@pytest.mark.parametrize(
    "form",
    [np.asarray, sparse.csr_array, pd.DataFrame, pl.DataFrame, dicts],
    ids=lambda f: f.__module__,
)
@pytest.mark.parametrize("size", [1, 20, 100])
def test_it_equals_a_fit_on_the_latest_rows(form, size, rng):
    (X, y), weights = regression(rng, 300), rng.uniform(0.5, 2, 300)
    model = Refit(Ridge(10, tol=1e-12), every=100, window=70)
    for start in range(0, 260, size):
        rows = slice(start, min(start + size, 260))
        model.partial_fit(form(X[rows]), y[rows], sample_weight=weights[rows])
        model = pickle.loads(pickle.dumps(model)) if start == 160 else model
    expected = Ridge(10).fit(X[130:200], y[130:200], weights[130:200])
    assert_allclose(model.predict(form(X)), expected.predict(X))


class Keeper(RegressorMixin, BaseEstimator):
    def fit(self, X, y):
        self.X_ = X
        return self


def test_frames_and_dict_rows_keep_their_dtypes_and_are_copied():
    model = Refit(Keeper(), every=2, window=5)
    for kinds in ("ab", "bc"):
        frame = pd.DataFrame({"kind": pd.Categorical([*kinds]), "n": np.int8([1, 2])})
        model.partial_fit(frame, [0, 0])
        frame.loc[:, "n"] = 9
    assert model.estimator_.X_.dtypes.astype(str).tolist() == ["category", "int8"]
    row = {"n": 3, "kind": "d"}
    for _ in range(2):
        model.learn_one(row, 0)
        row["n"] += 1
    seen = model.estimator_.X_
    assert seen.dtypes.astype(str).tolist() == ["category", "int8"]
    assert seen.to_dict("list") == {"kind": [*"bbcdd"], "n": [2, 1, 2, 3, 4]}


def test_text():
    model = Refit(make_pipeline(CountVectorizer(), MultinomialNB()), every=2)
    stream(model, ["good day", "bad day"], ["+", "-"])
    assert model.predict_one("so bad") == "-"


@pytest.mark.parametrize("wrap", [lambda model: model, lambda model: compose.Select("a") | model])
def test_it_sits_out_until_its_first_fit(wrap):
    model = FlipFlopEnsemble([wrap(Refit(DummyRegressor(), every=10)), Constant(3.0)])
    assert stream(model, [{"a": 1}] * 15, [5.0] * 15)[:10] == [3.0] * 10
    assert model.summary()["rounds_sat_out"].tolist() == [10, 0]
    assert model.predict_one({"a": 1}) == 5
    with pytest.raises(NotFittedError, match="no model yet"):
        Refit(Ridge()).partial_fit([[1]], [1]).predict([[1]])


def test_classes_come_and_go(rng):
    X, y = classification(rng, 300)
    order = np.argsort(np.arange(300) * (y != "cat") + 300 * (y == "eel") * (np.arange(300) > 9))
    X, y = X[order], y[order]
    alone = Refit(DummyClassifier(), every=20, window=40)
    model = FlipFlopEnsemble([clone(alone), Tally()])
    for start in range(0, 300, 20):
        for each in (alone, model):
            each.partial_fit(X[start : start + 20], y[start : start + 20])
    assert is_classifier(alone)
    assert alone.predict_proba_one({0: 0, 1: 0, 2: 0}) == {"cat": 0, "dog": 0, "eel": 1}
    assert (
        alone.predict_proba(X[:1]).tolist()
        == model.predict_proba(X[:1]).round(2).tolist()
        == [[0, 0, 1]]
    )


def test_a_failed_refit_keeps_the_last_good_model_and_is_reported(rng):
    X, y = regression(rng, 100)
    model = FlipFlopEnsemble([Refit(Ridge(), every=10, window=20)], errors="skip")
    refit = model.partial_fit(X[:20], y[:20]).estimators_[0]
    good = refit.estimator_
    refit.learn_one({0: np.inf, 1: 0, 2: 0}, 0)
    with pytest.warns(
        UserWarning, match=r"(?s)Refit failed to fit Ridge.*infinity.*last good"
    ) as caught:
        stream(model, dicts(X[20:40]), y[20:40])
    assert len(caught) == 1
    assert refit.estimator_ is good
    assert model.summary()["errors"].item() == 2
    model.partial_fit(X[40:], y[40:])
    assert refit.estimator_ is not good


def test_memory_is_bounded_by_the_window(rng):
    X, y = regression(rng, 3000)
    model, sizes = Refit(Ridge(), every=10**6, window=50), []
    for start in range(0, 3000, 1000):
        stream(model, dicts(X[start : start + 1000]), y[start : start + 1000])
        sizes.append(model._raw_memory_usage)
    assert sizes[2] < 1.2 * sizes[0]


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (Refit(Ridge(), every=0), "every must"),
        (Refit(Ridge(), window=0.5), "window must"),
        (Refit(Constant()), "estimator must"),
        (Refit(CountVectorizer()), "estimator must"),
        (Refit(KNeighborsRegressor()), "KNeighborsRegressor cannot learn with sample weights"),
    ],
)
def test_bad_arguments(model, words):
    with pytest.raises(ValueError, match=words):
        model.learn_one({"a": 1}, 1, w=2)


def test_refit_behind_a_scaler_learns_a_new_class(rng):
    X = rng.normal(size=(900, 2))
    y = np.where((np.arange(900) >= 300) & (X[:, 1] > 0.5), 2, X[:, 0] > 0)
    model = FlipFlopEnsemble(
        [make_pipeline(StandardScaler(), Refit(GaussianNB(), every=50, window=200))]
    )
    for rows in np.arange(900).reshape(-1, 50):
        model.partial_fit(X[rows], y[rows])
    assert model.score(X[-200:], y[-200:]) > 0.85


def test_by_default_it_refits_as_the_new_rows_become_a_share_of_the_old():
    model, sizes = Refit(Keeper()), set()
    for t in range(1600):
        model.learn_one({"t": t}, 0)
        sizes |= {len(model.estimator_.X_)} if t >= 19 else set()
    steps = np.diff(sorted(sizes))
    assert min(sizes) == steps[:49].max() == 20
    assert steps[-1] == np.ceil(0.02 * sorted(sizes)[-2]) > 30


@pytest.mark.parametrize("size", [1, 7])
@pytest.mark.parametrize("member", [KNeighborsRegressor(30), LogisticRegression()])
def test_too_few_rows_or_classes_are_no_failure(member, size, rng):
    X = rng.normal(size=(140, 2))
    y = (X[:, 0] > 0) * (np.arange(140) > 45)
    model = FlipFlopEnsemble([member])
    for rows in np.arange(140).reshape(-1, size):
        model.predict_many(pd.DataFrame(X[rows]))
        model.learn_many(pd.DataFrame(X[rows]), y[rows])
    assert model.summary()["errors"].item() == 0
    assert model.summary()["rounds_scored"].item() >= 70


def test_a_gap_does_not_stop_the_fits_of_a_model_that_refuses_it(rng):
    X, y = regression(rng)
    X[5, 1] = np.nan
    model = Refit(Ridge()).partial_fit(X, y)
    assert_allclose(model.estimator_.coef_, Ridge().fit(np.delete(X, 5, 0), np.delete(y, 5)).coef_)


def test_an_ensemble_refits_only_the_batch_models_that_came_unfitted(rng):
    X, y = regression(rng, 400)
    fitted = Ridge().fit(X[:50], -y[:50])
    piped = make_pipeline(PolynomialFeatures(1), SGDRegressor(random_state=0))
    model = FlipFlopEnsemble([("fitted", fitted), ("ridge", Ridge()), ("piped", piped)])
    for rows in np.split(np.arange(400), 8):
        model = pickle.loads(pickle.dumps(model.partial_fit(X[rows], y[rows])))
    assert_allclose(model.named_estimators_.fitted.coef_, fitted.coef_)
    assert_allclose(model.named_estimators_.ridge.coef_, Ridge().fit(X, y).coef_)
    assert model.summary()["status"].tolist() == ["fixed", "learning", "learning"]
    assert model.score(X, y) > 0.99


@pytest.mark.parametrize("size", [1, 10])
def test_a_new_category_or_a_gap_does_not_block_an_ensembles_learning(size, rng):
    X = pd.DataFrame({"kind": np.repeat([*"abac"], [40, 40, 33, 47]), "x": rng.normal(size=160)})
    y = X.x + 5 * (X.kind == "c")
    X.loc[[60, 130], "x"] = np.nan
    columns = make_column_transformer((OneHotEncoder(), ["kind"]), remainder="passthrough")
    model = FlipFlopEnsemble([make_pipeline(columns, Ridge(0.01))])
    for at in range(0, 160, size):
        model.learn_many(X[at : at + size], y[at : at + size])
    assert model.score(X[-20:], y[-20:]) > 0.99
    with pytest.raises(ValueError, match="could not convert"):
        model.learn_one({"kind": "a", "x": "many"}, 0)


def test_a_key_that_one_row_lacks_is_not_taken_for_zero(rng):
    X, y = regression(rng)
    rows = dicts(X + 100, "abc")
    del rows[5]["c"]
    stream(model := Refit(Ridge()), rows, y)
    assert model.score(rows[6:], y[6:]) > 0.99
