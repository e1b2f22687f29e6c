"""scikit-learn's classifiers: their labels, and classes that appear late."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from river import ensemble, naive_bayes
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC
from xgboost import XGBClassifier

from skhedge import AdaHedgeEnsemble, FlipFlopEnsemble
from tests.models import Says, classification, dicts, river_classifiers, sgd_classifier, stream

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


XGB = {"n_estimators": 10, "n_jobs": 1, "enable_categorical": True}


class OnlyCodes(ClassifierMixin, BaseEstimator):
    def fit(self, X, y):
        self.classes_ = np.unique(y)
        self.means_ = np.array([X[y == code, 0].mean() for code in range(np.bincount(y).size)])
        return self

    def predict(self, X):
        return abs(X[:, :1] - self.means_).argmin(axis=1)


@pytest.mark.parametrize("labels", [[1, 2, 5], [*"abc"], [0, 1, 2]])
def test_label_codes_in_a_fold_that_lacks_a_class(labels, rng):
    X = rng.normal(size=(300, 2))
    codes = np.where(X[:, 0] > 0, 0, 2)
    codes[[250, 280]] = 1
    members = [XGBClassifier(**XGB), make_pipeline(StandardScaler(), LogisticRegression())]
    model = FlipFlopEnsemble(members).fit(X, np.array(labels)[codes])
    assert model.summary()["rounds_scored"].tolist() == [250, 250]
    assert model.summary()["mean_loss"].max() < 0.1
    assert model.estimators_[1].classes_.tolist() == labels


def test_label_codes_for_a_model_of_an_unknown_library(rng):
    X = rng.normal(size=(200, 1))
    y = np.where(X[:, 0] > 0, "up", "down")
    assert FlipFlopEnsemble([OnlyCodes()]).fit(X, y).score(X, y) > 0.9


@pytest.mark.parametrize("member", [LinearSVC(), ensemble.VotingClassifier(river_classifiers())])
def test_classifiers_without_probabilities_vote(member, rng):
    X, y = classification(rng)
    model = FlipFlopEnsemble([member]).fit(X, y)
    assert set(model.predict_proba(X).ravel()) == {0, 1}
    assert model.score(X, y) > 0.9


def test_probabilities_line_up_by_label(rng):
    X, y = classification(rng)
    two = LogisticRegression().fit(X[y != "cat"], y[y != "cat"])
    model = AdaHedgeEnsemble([two, Says({"eel": 0.25, "ant": 0.75})]).partial_fit(X[:1], ["cat"])
    assert model.classes_.tolist() == ["ant", "cat", "dog", "eel"]
    first, second = model.weights_
    expected = first * np.pad(two.predict_proba(X), ((0, 0), (2, 0))) + second * np.array(
        [0.75, 0, 0, 0.25]
    )
    assert_allclose(model.predict_proba(X), expected)
    assert_allclose(list(model.predict_proba_one(dicts(X)[0]).values()), expected[0])


def test_a_class_that_comes_early_costs_a_member_nothing(rng):
    X, y = classification(rng, 60)
    X, y = X[np.argsort(y)[::-1]], np.sort(y)[::-1]
    scaler, sgd = StandardScaler(), sgd_classifier(class_weight={"cat": 2})
    model = FlipFlopEnsemble([make_pipeline(scaler, sgd)])
    stream(model, dicts(X), y)
    for row in np.arange(60)[:, None]:
        sgd.partial_fit(scaler.partial_fit(X[row]).transform(X[row]), y[row], classes=np.unique(y))
    assert_allclose(model.estimators_[0][-1].coef_, sgd.coef_)


def test_a_member_that_has_seen_one_class_answers_with_it():
    model = FlipFlopEnsemble([sgd_classifier()])
    model.learn_one({"x": 1.0}, "a")
    assert model.predict_proba_one({"x": 2.0}) == {"a": 1.0}


def test_a_member_restarts_for_an_early_class(rng):
    X, y = classification(rng, 40)
    X, y = X[np.argsort(y)], np.sort(y)
    model, bare = FlipFlopEnsemble([sgd_classifier()]), sgd_classifier()
    stream(model, dicts(X), y)
    for row in np.arange(40)[:, None]:
        bare.partial_fit(X[row], y[row], classes=np.unique(y))
    assert_allclose(model.estimators_[0].coef_, bare.coef_)


def test_a_late_class_is_skipped_by_fixed_members_only(rng):
    model = FlipFlopEnsemble([("fixed", sgd_classifier()), naive_bayes.GaussianNB()])
    model.partial_fit(*classification(rng, 250, labels=("dog", "eel")))
    X, y = classification(rng, 200, labels=("dog", "eel", "cat"))
    with pytest.warns(UserWarning, match="'fixed' can only learn .*'cat'") as caught:
        stream(model.partial_fit(X[:50], y[:50]), dicts(X[50:]), y[50:])
    assert len(caught) == 1
    assert model.estimators_[0].classes_.tolist() == ["dog", "eel"]
    assert model.score(X, y) > 0.9


def test_declared_classes(rng):
    X, y = classification(rng, labels=(3, 5))
    model = FlipFlopEnsemble([sgd_classifier()]).partial_fit(X, y, classes=[5, 3, 4])
    assert model.classes_.tolist() == model.estimators_[0].classes_.tolist() == [3, 4, 5]
    with pytest.raises(ValueError, match=r"not in classes: \[5\]"):
        model.partial_fit(X, y, classes=[3, 4])


def test_a_bad_row_in_the_backlog_fails_once(rng):
    model = FlipFlopEnsemble([("sgd", sgd_classifier())])
    model.learn_one({0: np.nan}, "a")
    with pytest.raises(ValueError, match=r"'sgd'.*NaN"):
        model.learn_one({0: 1.0}, "b")
    assert stream(model, [{0: -1.0}, {0: 1.0}] * 5, [*"ab"] * 5)[-2:] == ["a", "b"]
