"""Bad targets, weights and rows are refused before anything changes."""

import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge, SGDRegressor

from skhedge import FlipFlopEnsemble, ForecastCombiner, Refit
from tests.models import Says, Tally, regression, river_regressors, sgd_regressors


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m, X: m.partial_fit(X, [1, np.nan]), "y contains NaN"),
        (lambda m, X: m.fit(X, [1, np.inf]), "y contains infinity"),
        (lambda m, X: m.partial_fit(X, ["a", "b"]), "y must hold real numbers"),
        (lambda m, X: m.partial_fit(X, [1]), "2 rows, but y has 1"),
        (lambda m, X: m.partial_fit(X, [1, 0]), "zero"),
        (lambda m, X: m.partial_fit(X[:, :2], [1, 2]), "2 features"),
        (lambda m, X: m.partial_fit(X * np.nan, [1, 2]), "'sgd0'.*NaN"),
        (lambda m, X: m.fit(X * np.nan, [1, 2]), "'sgd0'.*NaN"),
        (lambda m, X: m.partial_fit(X, [1, 2], sample_weight=[1, -1]), "sample_weight"),
        (lambda m, X: m.partial_fit({0: 1}, [1]), "learn_one"),
        (lambda m, X: m.learn_one({0: 1}, np.nan), "y must be a finite"),
        (lambda m, X: m.learn_one({0: 1}, None), "y must be a finite"),
        (lambda m, X: m.learn_one({0: 1}, 0), "zero"),
        (lambda m, X: m.learn_one({0: 1}, 1, w=np.nan), "w must be"),
        (lambda m, X: m.learn_one(X[0], 1), "x must be one row"),
    ],
)
def test_refused_input_changes_nothing(call, message, rng):
    X, y = regression(rng)
    model = FlipFlopEnsemble(sgd_regressors(), loss="percentage_error", history=True).fit(X, y)
    before = pickle.dumps(model)
    with pytest.raises(ValueError, match=message):
        call(model, X[:2])
    assert pickle.dumps(model) == before


def test_a_refused_first_batch_leaves_no_trace():
    model = FlipFlopEnsemble([*river_regressors(), SGDRegressor()])
    with pytest.raises(ValueError, match="NaN"):
        model.partial_fit([[np.nan, 1]], [1])
    assert np.isfinite(model.partial_fit([[1]], [1]).estimators_[0].predict_one({0: 1}))


@pytest.mark.parametrize("label", [None, np.nan, pd.NA])
def test_nothing_never_becomes_a_class(label):
    model = FlipFlopEnsemble([Tally(), Says({None: 1.0})]).partial_fit([[0]], ["a"])
    with pytest.raises(ValueError, match="y must be a class"):
        model.learn_one({0: 0}, label)
    with pytest.raises(ValueError, match="y contains NaN"):
        model.partial_fit([[0], [0]], ["b", label])
    assert model.classes_.tolist() == ["a"]
    assert model.predict_proba_one({0: 0}) == {"a": 1.0}


@pytest.mark.parametrize(
    "make",
    [
        lambda: FlipFlopEnsemble(river_regressors()),
        ForecastCombiner,
        lambda: Refit(Ridge(), every=1),
    ],
)
def test_a_decimal_is_learned_as_its_float(make):
    def taught(number):
        model = make()
        model.learn_one({"a": 1.0, "b": 2.0}, number("1.25"), number("0.5"))
        X = pd.DataFrame({"a": [2.0, 0.0], "b": [1.0, 3.0]})
        y = pd.Series([number("1.75"), number("0.5")])
        model.partial_fit(X, y, sample_weight=[number("2"), number("1")])
        with pytest.raises(ValueError, match="y must be a finite number"):
            model.learn_one({"a": 1.0, "b": 2.0}, number("NaN"))
        return model.score(X, y)

    assert taught(Decimal) == taught(float)
