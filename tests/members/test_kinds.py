"""Telling what kind of model a member is, and setting its parameters."""

import threading

import pytest
from river import preprocessing
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import Ridge

from skhedge import FlipFlopEnsemble, Refit
from tests.models import Constant, regression

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


class Bare(BaseEstimator):
    def fit(self, X, y):
        self.inner_ = Ridge().fit(X, y)
        return self

    def predict(self, X):
        return self.inner_.predict(X)


class MixinLast(Bare, RegressorMixin):
    pass


@pytest.mark.parametrize("make", [lambda member: FlipFlopEnsemble([member]), Refit])
def test_a_home_made_estimator_works_or_is_told_the_cure(make, rng):
    X, y = regression(rng)
    assert make(MixinLast()).fit(X, y).score(X, y) > 0.99
    with pytest.raises(ValueError, match="inherit from scikit-learn's RegressorMixin"):
        make(Bare()).fit(X, y)


def test_parameters_are_set_through_a_river_pipeline(rng):
    given = preprocessing.StandardScaler() | Refit(Ridge(), every=10)
    model = FlipFlopEnsemble([("m", given)])
    new = {
        "m__Refit__estimator__alpha": 5,
        "m__Refit__every": 20,
        "m__StandardScaler__with_std": False,
    }
    assert model.set_params(**new).get_params().items() >= new.items()
    assert given["Refit"].estimator.alpha == 1
    assert model.partial_fit(*regression(rng)).estimators_[0]["Refit"].estimator_.alpha == 5


@pytest.mark.parametrize("kind", [Constant, lambda lock: DummyRegressor(constant=lock)])
@pytest.mark.parametrize(
    "use",
    [
        lambda entry: FlipFlopEnsemble([entry]).learn_one({0: 1.0}, 1.0),
        lambda entry: FlipFlopEnsemble([entry]).fit([[1.0]] * 5, [1.0] * 5),
        lambda entry: FlipFlopEnsemble([Constant()]).add_member(*entry),
    ],
)
def test_a_member_that_cannot_be_copied_is_named_with_the_cure(use, kind):
    with pytest.raises(TypeError, match=r"(?s)'client' cannot be copied.*outside the model"):
        use(("client", kind(threading.Lock())))
