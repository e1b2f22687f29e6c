"""Series of texts and frames with two header rows, and what the manual says of River's tools."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from river import evaluate, feature_extraction, forest, linear_model, metrics, naive_bayes
from sklearn.linear_model import LogisticRegression, Ridge, SGDRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skhedge import FlipFlopEnsemble, Refit
from tests.models import Constant, regression

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_answers_to_a_series_of_texts_have_its_index_and_library():
    texts = pd.Series(["red apple", "blue sky"] * 3, index=[*"uvwxyz"])
    model = FlipFlopEnsemble([feature_extraction.BagOfWords() | naive_bayes.MultinomialNB()])
    model.learn_many(texts, ["fruit", "air"] * 3)
    assert model.predict_many(texts)["v"] == "air"
    assert model.predict_proba_many(texts).index.equals(texts.index)
    assert isinstance(model.predict_many(pl.Series(texts.tolist())), pl.Series)
    assert isinstance(model.predict_proba_many(pl.Series(texts.tolist())), pl.DataFrame)


@pytest.mark.parametrize("kind", ["ensemble", "refit", "classifier"])
def test_a_frame_with_two_header_rows_goes_through_every_method(kind, rng):
    X, y = regression(rng)
    columns = pd.MultiIndex.from_tuples([("wind", "low"), ("wind", "high"), ("sun", "low")])
    frame = pd.DataFrame(X, columns=columns)
    scaled = make_pipeline(StandardScaler(), SGDRegressor())
    model = {
        "ensemble": FlipFlopEnsemble([Ridge(), scaled, linear_model.LinearRegression()]),
        "refit": Refit(Ridge()),
        "classifier": FlipFlopEnsemble([LogisticRegression()]),
    }[kind]
    y = (y > 0).astype(int) if kind == "classifier" else y
    expected = model.fit(frame, y).predict(frame)
    row = frame.to_dict("records")[0]
    assert_allclose(model.predict_many(frame), expected)
    assert_allclose(model.predict_many(frame.iloc[:, ::-1]), expected)
    assert_allclose(model.predict(X), expected)
    assert_allclose(model.predict_one(row), expected[0])
    if kind == "classifier":
        assert_allclose(model.predict_proba_many(frame), model.predict_proba(frame))
    model.learn_one(row, y[0])
    model.learn_many(frame[:5], y[:5])
    assert np.isfinite(model.partial_fit(frame[5:9], y[5:9]).score(frame, y))
    with pytest.raises(ValueError, match="named features"):
        model.predict_one({"wind": 1.0})


def test_a_river_forest_refuses_sample_weights():
    members = [("forest", forest.ARFRegressor(2)), ("line", linear_model.LinearRegression())]
    with pytest.raises(ValueError, match="forest"):
        FlipFlopEnsemble(members).learn_one({"a": 1.0}, 1.0, w=2.0)
    with pytest.warns(UserWarning, match="forest"):
        FlipFlopEnsemble(members, errors="skip").learn_one({"a": 1.0}, 1.0, w=2.0)


def test_progressive_validation_hands_on_a_key():
    keys = []

    class Noting(FlipFlopEnsemble):
        def learn_one(self, x, y, *, key=None, **params):
            keys.append(key)
            super().learn_one(x, y, key=key, **params)

    rows = [({"a": 1.0}, 1.0, {"key": k}) for k in range(9)]
    model = Noting([Constant(0.0), Constant(1.0)])
    evaluate.progressive_val_score(rows, model, metrics.MAE(), delay=3)
    assert keys == list(range(9))
    assert model.summary()["rounds_scored"].tolist() == [9, 9]
