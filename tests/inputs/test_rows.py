"""Batches of features in their various forms."""

import copy
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from river import feature_extraction, linear_model, naive_bayes, preprocessing, stats
from scipy import sparse
from sklearn.compose import make_column_transformer
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.feature_extraction.text import HashingVectorizer
from sklearn.linear_model import Ridge, SGDRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from skhedge import AdaHedgeEnsemble, FlipFlopEnsemble, Refit
from tests.models import dicts, regression, river_regressors, sgd_classifier, stream

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize("wrap", [lambda model: model, lambda model: Refit(model, every=10)])
def test_nothing_is_stored_or_done_per_column_of_sparse_rows(wrap, rng, monkeypatch):
    X, y = sparse.random(60, 2**18, 2e-5, "csr", rng=rng), np.arange(60) % 2
    monkeypatch.setattr("skhedge._members.layout._nan_handling", None)
    alone = len(pickle.dumps(sgd_classifier().partial_fit(X, y, classes=[0, 1])))
    model = FlipFlopEnsemble([wrap(sgd_classifier())])
    for learn in (lambda m: m.partial_fit(X, y, classes=[0, 1]), lambda m: m.fit(X, y)):
        stored = pickle.dumps(learn(model))
        assert len(stored) < alone + 30_000
        assert_array_equal(pickle.loads(stored).predict(X), model.predict(X))


@pytest.mark.parametrize("dtype", ["Float64", "float64[pyarrow]", object])
@pytest.mark.parametrize("how", ["frame", "array", "dicts", "rows"])
def test_nulls_reach_river_as_none(how, dtype):
    X, y = pd.DataFrame({0: pd.array([1.0, 3, pd.NA, 2], dtype)}), [1.0, 3, 2, 2]
    alone = preprocessing.StatImputer((0, stats.Mean())) | linear_model.LinearRegression()
    model, rows = FlipFlopEnsemble([copy.deepcopy(alone)]), [{0: cell} for cell in X[0]]
    for x, row, label in zip(X.to_dict("records"), rows, y, strict=True):
        alone.learn_one(x, label)
        if how == "rows":
            model.learn_one(row, label)
    if how != "rows":
        model.partial_fit({"frame": X, "array": X.to_numpy(object), "dicts": rows}[how], y)
    assert model.predict_one({0: pd.NA}) == pytest.approx(alone.predict_one({0: None}))


NAMES = ["z", "a", "m"]


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        sparse.csr_array,
        sparse.coo_matrix,
        dicts,
        lambda X: pd.DataFrame(X, columns=NAMES, index=np.arange(len(X))[::-1]),
        lambda X: pl.DataFrame(X, schema=NAMES, orient="row"),
    ],
)
def test_every_form_of_a_batch(convert, rng):
    X, y = regression(rng)

    def result(X):
        members = [Ridge(fit_intercept=False), SGDRegressor(random_state=0, fit_intercept=False)]
        model = AdaHedgeEnsemble(members + river_regressors())
        return model.fit(X, y).partial_fit(X, y).predict(X)

    assert_allclose(result(convert(X)), result(X), atol=1e-3)


def test_text_categories_and_nan_reach_the_members(rng):
    colour = rng.choice(["red", "blue"], 200)
    X = pd.DataFrame({"size": rng.choice([1, np.nan], 200), "colour": pd.Categorical(colour)})
    y = 5.0 * (colour == "red")
    encode = make_column_transformer((OneHotEncoder(), ["colour"]))
    model = FlipFlopEnsemble([make_pipeline(encode, Ridge()), HistGradientBoostingRegressor()])
    assert model.fit(X, y).score(X, y) > 0.99
    model.learn_one({"colour": "red"}, 5.0)
    assert model.predict_one({"colour": "red", "size": 1.0}) == pytest.approx(5, abs=0.1)


def test_documents():
    texts, y = ["good fine", "bad awful"] * 20, ["yes", "no"] * 20
    bayes = feature_extraction.BagOfWords() | naive_bayes.MultinomialNB()
    model = AdaHedgeEnsemble(
        [make_pipeline(HashingVectorizer(n_features=64), sgd_classifier()), bayes]
    )
    assert stream(model, texts, y)[4:] == y[4:]
    assert model.fit(texts, y).predict(["awful"]).tolist() == ["no"]
