"""What all adapters share: a member that works in place spoils nothing."""

import copy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from river import compose, linear_model
from scipy import sparse
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge, SGDRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, MaxAbsScaler, StandardScaler

from skhedge import FlipFlopEnsemble, Refit
from tests.models import classification, dicts, regression, sgd_classifier, stream

FORMS = {"array": np.array, "pandas": pd.DataFrame, "sparse": sparse.csr_array}


def as_array(X):
    return X.toarray() if sparse.issparse(X) else np.asarray(X)


@pytest.mark.parametrize("start", ["fit", "partial_fit"])
@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_a_scaler_that_does_not_copy(form, start, rng):
    X, y = regression(rng, 90)

    def predictions(copies):
        sgd = SGDRegressor(random_state=0, tol=1)
        scaled = make_pipeline(MaxAbsScaler(copy=copies), sgd)
        frozen = FrozenEstimator(copy.deepcopy(scaled).fit(form(X.copy()), y))
        model = FlipFlopEnsemble([scaled, frozen, Refit(scaled, every=30), sgd], mode="blend")
        getattr(model, start)(form(X[:30].copy()), y[:30])
        batch = form(X[30:].copy())
        said = [model.predict(batch), model.partial_fit(batch, y[30:]).predict(batch)]
        assert_allclose(as_array(batch), X[30:])
        return said

    assert_allclose(predictions(False), predictions(True))


def test_the_rows_that_a_classifier_keeps_for_a_new_class_stay_as_they_came(rng):
    X, y = classification(rng, 60)
    order = np.argsort(y == "eel", kind="stable")

    def probabilities(copies):
        model = FlipFlopEnsemble([make_pipeline(StandardScaler(copy=copies), sgd_classifier())])
        for rows in order.reshape(-1, 10):
            model.partial_fit(X[rows], y[rows])
        return model.predict_proba(X.copy())

    assert_allclose(probabilities(False), probabilities(True))


def doubled_in_place(x):
    x[0] *= 2
    return x


def test_a_function_that_writes_into_a_row_or_a_batch(rng):
    X, y = regression(rng, 30)
    rivers = compose.FuncTransformer(doubled_in_place) | linear_model.LinearRegression()
    model = FlipFlopEnsemble([rivers, linear_model.LinearRegression()])
    alone = linear_model.LinearRegression()
    for each in (model, alone):
        stream(each, dicts(X), y)
    assert model.estimators_[1].weights == alone.weights

    given = X.copy()
    piped = make_pipeline(FunctionTransformer(doubled_in_place), Ridge())
    FlipFlopEnsemble([piped]).fit(given, y).predict(given)
    assert_allclose(given, X)


def test_members_that_copy_for_themselves_get_no_copy(rng, monkeypatch):
    X, y = regression(rng)
    model = FlipFlopEnsemble([make_pipeline(StandardScaler(), SGDRegressor())]).partial_fit(X, y)
    shared = []
    transform = StandardScaler.transform

    def spy(scaler, given):
        shared.append(np.shares_memory(given, X))
        return transform(scaler, given)

    monkeypatch.setattr(StandardScaler, "transform", spy)
    model.partial_fit(X, y)
    assert shared == [True, True]
