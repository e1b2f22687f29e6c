"""scikit-learn's models and pipelines as members."""

import numpy as np
import pytest
from imblearn.over_sampling import SMOTE, RandomOverSampler
from imblearn.pipeline import make_pipeline as make_resampling_pipeline
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression, Ridge, SGDRegressor
from sklearn.metrics import recall_score
from sklearn.model_selection import FixedThresholdClassifier, TunedThresholdClassifierCV
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import Normalizer, StandardScaler

from skhedge import FlipFlopEnsemble, Refit
from tests.models import dicts, regression, sgd_classifier, stream

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_batch_members_stay_as_fitted(rng):
    X, y = regression(rng)
    members = [RandomForestRegressor(5), make_pipeline(StandardScaler(), Ridge()), SGDRegressor()]
    model = FlipFlopEnsemble(members).fit(X, y)
    before = [member.predict(X) for member in model.estimators_]
    stream(model.partial_fit(X * 3, -y), dicts(X[:5]), y[:5])
    same = [
        np.allclose(m.predict(X), old) for m, old in zip(model.estimators_, before, strict=True)
    ]
    assert same == [True, True, False]


def test_frozen_members_never_learn(rng):
    X, y = regression(rng)
    inner = SGDRegressor().fit(X, y)
    expected = inner.predict(X)
    for model in (FlipFlopEnsemble([FrozenEstimator(inner)]) for _ in range(2)):
        assert_array_equal(model.partial_fit(X, -y).predict(X), expected)
        assert_array_equal(
            model.fit(X, -y, np.full(200, 2)).partial_fit(X, -y).predict(X), expected
        )
    assert_array_equal(inner.predict(X), expected)


def test_a_pipeline_is_taught_step_by_step(rng):
    X, y = regression(rng)
    scaler, sgd = StandardScaler(), SGDRegressor(random_state=0)
    model = FlipFlopEnsemble(
        [make_pipeline(make_pipeline(Normalizer(), scaler), "passthrough", sgd)]
    )
    X_unit = Normalizer().transform(X)
    for batch in np.split(np.arange(200), 4):
        model.partial_fit(X[batch], y[batch])
    for batch in np.split(np.arange(200), 4):
        sgd.partial_fit(scaler.partial_fit(X_unit[batch]).transform(X_unit[batch]), y[batch])
    assert_allclose(model.predict(X), sgd.predict(scaler.transform(X_unit)))


class Doubler(TransformerMixin, BaseEstimator):
    def fit(self, X, y=None):
        return self

    def transform(self, X):
        return 2 * X


def test_a_trained_pipeline_with_a_home_made_step(rng):
    X, y = regression(rng)
    pipeline = make_pipeline(Doubler(), Ridge()).fit(X, y)
    assert_allclose(FlipFlopEnsemble([pipeline]).partial_fit(X, y).predict(X), pipeline.predict(X))


def test_steps_before_a_fixed_one_stay_fixed(rng):
    X, y = regression(rng)
    pipeline = make_pipeline(StandardScaler(), PCA(2), SGDRegressor()).fit(X, y)
    taught = FlipFlopEnsemble([pipeline]).partial_fit(X + 1, y).estimators_[0]
    assert_array_equal(taught[:2].transform(X), pipeline[:2].transform(X))
    assert taught[-1].t_ > pipeline[-1].t_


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
