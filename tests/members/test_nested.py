"""skhedge's own models as members."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.dummy import DummyRegressor
from sklearn.naive_bayes import GaussianNB

from skhedge import AdaHedgeEnsemble, FlipFlopEnsemble, ForecastCombiner
from tests.models import (
    Constant,
    Feature,
    Says,
    classification,
    dicts,
    mixed,
    regression,
    sgd_classifier,
    stream,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize("inner", [FlipFlopEnsemble([Feature("a")]), ForecastCombiner()])
def test_a_nested_model_without_an_answer_sits_out(inner):
    model = FlipFlopEnsemble([inner, Constant(7.0)])
    model.learn_one({"a": 7.0}, 7.0)
    assert model.predict_one({"a": np.nan}) == model.predict([{"a": np.nan}])[0] == 7


def test_a_nested_classifier_without_an_answer_sits_out():
    model = FlipFlopEnsemble([FlipFlopEnsemble([Says({})]), Says({"a": 0.9, "b": 0.1})])
    model.partial_fit([{}, {}], ["a", "b"])
    assert model.predict_proba_one({})["a"] == model.predict_proba([{}])[0, 0] == 0.9


@pytest.mark.parametrize("task", [regression, classification])
def test_an_ensemble_as_a_member(task, rng):
    X, y = task(rng)
    inner = AdaHedgeEnsemble(mixed() if task is regression else [sgd_classifier(), GaussianNB()])
    outer = FlipFlopEnsemble([clone(inner)])
    assert stream(outer, dicts(X[:30]), y[:30]) == stream(inner, dicts(X[:30]), y[:30])
    X, y = task(rng)
    assert_array_equal(outer.partial_fit(X, y).predict(X), inner.partial_fit(X, y).predict(X))
    assert_array_equal(outer.fit(X, y).predict(X), inner.fit(X, y).predict(X))


def test_an_ensemble_of_trained_members_answers_before_its_first_label():
    X = np.zeros((3, 1))
    low, high, zero = (DummyRegressor().fit(X, [value] * 3) for value in (10, 20, 0))
    model = FlipFlopEnsemble([FlipFlopEnsemble([low, high]), zero])
    assert model.predict(X).tolist() == [7.5] * 3
    assert model.predict_one({0: 0.0}) == 7.5
