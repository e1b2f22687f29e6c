"""What an ensemble learns, and in which order."""

import copy
import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from river import naive_bayes
from sklearn.datasets import load_diabetes
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge, SGDRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor

from skhedge import AdaHedgeEnsemble, FlipFlopEnsemble, HedgeEnsemble, rules
from tests.models import (
    Constant,
    Feature,
    Memoriser,
    classification,
    dicts,
    regression,
    river_classifiers,
    river_regressors,
    sgd_classifier,
    sgd_regressors,
    stored_without_count,
    stream,
)


@pytest.mark.parametrize(
    ("make", "rule"),
    [
        (FlipFlopEnsemble, rules.FlipFlop()),
        (partial(FlipFlopEnsemble, phi=3, alpha=0.5), rules.FlipFlop(3, 0.5)),
        (AdaHedgeEnsemble, rules.AdaHedge()),
        (partial(HedgeEnsemble, rule="boa"), rules.BOA()),
    ],
)
def test_a_stream_is_the_rule_on_the_members_losses(make, rule, rng):
    X, y = regression(rng)
    answers = np.transpose([stream(member, dicts(X), y) for member in river_regressors()])
    trace = rule.run((answers - y[:, None]) ** 2)
    model = make(river_regressors(), mode="expert")
    assert_allclose(stream(model, dicts(X), y), (trace.weights * answers).sum(axis=1))
    assert model.regret_ == pytest.approx(trace.regret[-1])
    assert model.regret_bound_ == (None if trace.regret_bound is None else trace.regret_bound[-1])


def test_a_batch_is_scored_row_by_row_before_it_is_learned(rng):
    X, y = regression(rng)
    model = AdaHedgeEnsemble(
        sgd_regressors(), mode="expert", prior={"sgd1": 1, "sgd0": 3}, half_life=50
    )
    bare, learner = [m for _, m in sgd_regressors()], rules.AdaHedge().start(2, [3, 1], 50)
    for batch in np.split(np.arange(200), 4):
        if batch[0]:
            answers = np.transpose([member.predict(X[batch]) for member in bare])
            assert_allclose(model.predict(X[batch]), answers @ learner.weights)
            learner.run((answers - y[batch, None]) ** 2)
        model.partial_fit(X[batch], y[batch])
        for member in bare:
            member.partial_fit(X[batch], y[batch])
    assert_allclose(model.weights_, learner.weights)
    counts = model.summary()[["rounds_scored", "rounds_sat_out", "errors"]]
    assert counts.to_numpy().tolist() == [[150, 50, 0]] * 2


@pytest.mark.parametrize("how", ["fit", "partial_fit", "learn_one"])
def test_no_member_is_scored_on_rows_that_it_has_learned(how, rng):
    X, y = rng.normal(size=(30, 2)), np.zeros(30)
    model = FlipFlopEnsemble([Memoriser(fallback=2.0), Constant(1.0)])
    if how == "learn_one":
        stream(model, dicts(X), y)
    else:
        getattr(model.partial_fit(X[:9], y[:9]), how)(X[9:], y[9:])
    assert model.summary()["mean_loss"].tolist() == [4, 1]


@pytest.mark.parametrize("kind", [FlipFlopEnsemble, AdaHedgeEnsemble])
def test_a_full_tree_loses_to_a_line(kind):
    X, y = load_diabetes(return_X_y=True)
    model = kind([DecisionTreeRegressor(random_state=0), LinearRegression()]).fit(X, y)
    assert model.weights_[0] < 0.1
    assert_allclose(model.estimators_[1].coef_, LinearRegression().fit(X, y).coef_)


def test_fit_starts_afresh_and_streams_keep_training(rng):
    X, y = regression(rng)
    trained = river_regressors()[1]
    stream(trained, dicts(X), y)
    before = pickle.dumps(trained)
    model = FlipFlopEnsemble([trained])
    assert model.predict_one({0: 1.0}) == copy.deepcopy(trained).predict_one({0: 1.0})
    assert model.partial_fit(X[:2], y[:2]).score(X, y) > 0.9
    assert model.fit(X[:2], y[:2]).score(X, y) < 0.5
    assert pickle.dumps(trained) == before


def test_before_any_learning():
    regressor, classifier = FlipFlopEnsemble(sgd_regressors()), FlipFlopEnsemble([sgd_classifier()])
    assert regressor.predict_one({"a": 1}) == 0.0
    assert classifier.predict_one({"a": 1}) is None
    assert classifier.predict_proba_one({"a": 1}) == {}
    assert regressor.predict_many(pd.DataFrame({"a": [1]})).tolist() == [0.0]
    for call in (regressor.predict, classifier.predict_proba):
        with pytest.raises(NotFittedError):
            call([[1]])
    assert not hasattr(regressor, "weights_")
    assert not hasattr(regressor, "predict_proba")


def test_predicting_changes_nothing(rng):
    X, y = regression(rng)
    model = FlipFlopEnsemble(sgd_regressors(), mode="blend", history=True).fit(X, y)
    before = pickle.dumps(model)
    model.predict(X)
    assert pickle.dumps(model) == before
    before = stored_without_count(model)
    model.predict_one({0: 1.0, 1: 0.0, 2: 0.0})
    assert stored_without_count(model) == before


def test_weights_scale_losses_and_reach_the_members(rng):
    X, y = regression(rng)
    weights = rng.choice([0, 0.5, 2], 200)
    used = weights > 0
    model = AdaHedgeEnsemble([Feature(0), Feature(1)], mode="expert").partial_fit(
        X, y, sample_weight=weights
    )
    learner = rules.AdaHedge().start(2)
    learner.run(weights[:, None] * (X[:, :2] - y[:, None]) ** 2)
    assert_allclose(model.weights_, learner.weights)

    pipeline = make_pipeline(StandardScaler(), Ridge())
    fitted = FlipFlopEnsemble([pipeline]).fit(X, y, weights)
    pipeline.fit(X[used], y[used], ridge__sample_weight=weights[used])
    assert_allclose(fitted.predict(X), pipeline.predict(X))

    sgd, river = sgd_regressors()[0][1], river_regressors()[0]
    model = FlipFlopEnsemble([sgd, river])
    model.learn_one({0: 2.0}, 5.0, w=3.0)
    river.learn_one({0: 2.0}, 5.0, w=3.0)
    assert model.estimators_[0].coef_ == sgd.partial_fit([[2]], [5], sample_weight=[3]).coef_
    assert model.estimators_[1].predict_one({0: 1}) == river.predict_one({0: 1})


def test_a_row_of_weight_zero_changes_nothing(rng):
    X, y = regression(rng)
    model = FlipFlopEnsemble([Memoriser(), Feature(0)], half_life=3).fit(X, y)
    before = pickle.dumps(model)
    model.learn_one({0: 1.0}, 1e9, w=0)
    model.partial_fit(X, -y, sample_weight=np.zeros(200))
    assert pickle.dumps(model) == before


@pytest.mark.parametrize("history", [True, 7])
def test_history(history, rng):
    X, y = regression(rng, 50)
    model = FlipFlopEnsemble([("a", Feature(0)), ("b", Feature(1))], mode="expert", history=history)
    stream(model, dicts(X[:20]), y[:20])
    model.partial_fit(X[20:47], y[20:47]).partial_fit(X[47:], y[47:])
    losses = (X[:, :2] - y[:, None]) ** 2
    trace, kept = rules.FlipFlop().run(losses), slice(0 if history is True else 43, 50)
    assert model.history_.index.tolist() == list(range(1, 51))[kept]
    assert_allclose(model.history_.losses[["a", "b"]], losses[kept])
    for part in ("weights", "regret", "regret_bound"):
        assert_allclose(model.history_[part], getattr(trace, part)[kept])
    assert_array_equal(model.history_.regime, trace.regime[kept])


@pytest.mark.parametrize("history", [False, 5])
def test_memory_is_flat(history, rng):
    X, y = classification(rng, 600)
    model = FlipFlopEnsemble([sgd_classifier(), *river_classifiers()], history=history)
    stream(model, dicts(X[:300]), y[:300])
    size = len(pickle.dumps(model))
    stream(model, dicts(X[300:]), y[300:])
    assert len(pickle.dumps(model)) < size + 100


def test_trained_regressors_predict_a_batch_before_the_first_label(rng):
    X, y = regression(rng)
    line = river_regressors()[1]
    stream(line, dicts(X), y)
    ridge = Ridge().fit(X, y)
    model = FlipFlopEnsemble([ridge, line, SGDRegressor()], prior=[3, 1, 1])
    expected = 0.75 * ridge.predict(X) + 0.25 * np.array(list(map(line.predict_one, dicts(X))))
    assert_allclose(model.predict(X), expected)
    assert_allclose(model.predict(dicts(X)), expected)


def test_trained_classifiers_predict_a_batch_before_the_first_label(rng):
    X, y = classification(rng)
    trained = LogisticRegression().fit(X, y)
    model = FlipFlopEnsemble([trained, naive_bayes.GaussianNB()])
    assert_allclose(model.predict_proba(X), trained.predict_proba(X))
    assert model.classes_.tolist() == trained.classes_.tolist()
    assert model.predict(X).tolist() == trained.predict(X).tolist()


def test_untrained_members_cannot_predict_a_batch(rng):
    with pytest.raises(NotFittedError):
        FlipFlopEnsemble([Ridge(), *river_regressors()]).predict(regression(rng)[0])
