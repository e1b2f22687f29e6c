"""Which members are asked, and when their forecasts are reused."""

import numpy as np
import pandas as pd
import pytest
from river import compose, linear_model, preprocessing
from sklearn.linear_model import Ridge

from skhedge import FlipFlopEnsemble
from tests.models import Constant, Feature

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_the_end_of_a_batch_does_not_decide_the_weights_for_the_next(rng):
    """The best member is poor in the last rows of each batch, as a model may be on Sundays."""
    sunday = np.arange(3000) % 200 >= 180
    X = rng.normal(size=(3000, 3)) * np.where(sunday[:, None], [3, 1, 1], [0.3, 2, 2])
    model, errors = FlipFlopEnsemble([Feature(k) for k in range(3)], mode="blend"), []
    model.learn_one({0: None, 1: None, 2: None}, 0.0)
    for batch in np.split(X, 15):
        errors.append(model.predict(batch))
        model.partial_fit(batch, np.zeros(200))
    assert np.mean(np.square(errors[3:])) < 0.6 * np.mean(X[600:, 0] ** 2)


def test_learning_reuses_only_answers_that_still_hold():
    model = FlipFlopEnsemble([Constant(), Feature("a")], history=True)
    model.learn_one(x := {"a": 1.0}, 0)
    model.predict_one(x)
    model.learn_one({"a": 1.0}, 0)
    assert model.estimators_[0].asked == 2
    model.learn_one(x, 0)
    assert model.estimators_[0].asked == 3
    model.predict_one(x)
    x["a"] = 2.0
    model.learn_one(x, 0)
    model.predict_one(x := {"a": np.array(3.0)})
    x["a"] += 1
    model.learn_one(x, 0)
    assert model.history_.losses["feature"].tolist() == [1, 1, 1, 4, 16]


@pytest.mark.parametrize("wrap", [np.array, pd.DataFrame])
def test_a_batch_changed_after_predict_is_asked_again(wrap):
    X = wrap([[1.0]])
    model = FlipFlopEnsemble([Feature(0)], history=True).partial_fit(X, [0])
    model.predict(X)
    X += 1
    assert model.partial_fit(X, [0]).history_.losses["feature"].tolist() == [1, 4]


def test_a_large_batch_is_not_held_after_predict():
    model = FlipFlopEnsemble([Ridge()]).fit(np.eye(200), np.ones(200))
    size = model._raw_memory_usage
    model.predict(np.zeros((10_000, 200)))
    assert model._raw_memory_usage < size + 10_000


@pytest.mark.parametrize("method", ["predict_one", "predict_many"])
def test_a_member_that_learns_while_it_predicts_sees_every_row(method):
    idle = preprocessing.StandardScaler() | Constant(100.0)
    model = FlipFlopEnsemble([Constant(0.0), idle], mode="expert")
    model.partial_fit([{"a": 1.0}] * 9, [0] * 9)
    assert model.weights_[1] == 0
    x = {"a": 2.0}
    with compose.learn_during_predict():
        getattr(model, method)(x if method == "predict_one" else pd.DataFrame([x]))
    assert model.estimators_[1][0].counts["a"] == 10


def test_a_gap_that_comes_between_a_prediction_and_its_label_is_noticed():
    class Recorder(Constant):
        def learn_one(self, x, y):
            self.learned = x

    model = FlipFlopEnsemble([Recorder()])
    x = {"a": 1.0}
    model.learn_one(x, 0.0)
    for _ in range(2):
        model.predict_one(x)
        x["a"] = pd.NA
        model.learn_one(x, 0.0)
        assert model.estimators_[0].learned == {}


@pytest.mark.parametrize("outcome", [np.nan, np.inf, None, "7"])
def test_the_row_just_predicted_still_refuses_a_bad_outcome(outcome):
    model = FlipFlopEnsemble([linear_model.LinearRegression()])
    model.learn_one({"a": 1.0}, 1.0)
    model.predict_one({"a": 2.0})
    with pytest.raises(ValueError, match="y must be a finite number"):
        model.learn_one({"a": 2.0}, outcome)
