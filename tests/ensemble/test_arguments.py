"""The arguments of an ensemble, and its members as parameters."""

import pickle

import pytest
from numpy.testing import assert_allclose
from river import time_series
from sklearn.base import clone
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.preprocessing import StandardScaler

from skhedge import FlipFlopEnsemble, HedgeEnsemble, rules
from tests.models import Constant, Tally, regression

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize("prior", [None, [1, 2, 3], {"a": 1, "b": 2, "c": 3}])
def test_a_member_can_be_dropped_and_brought_back(prior, rng):
    X, y = regression(rng)
    members = [("a", Ridge()), ("b", DummyRegressor()), ("c", Ridge(1e3))]
    model = FlipFlopEnsemble(members, prior=prior, mode="blend").set_params(a="drop")
    without = FlipFlopEnsemble(members[1:], prior=prior and [2, 3], mode="blend")
    model = pickle.loads(pickle.dumps(clone(model).fit(X, y)))
    assert_allclose(model.predict(X), without.fit(X, y).predict(X))
    assert (model.named_estimators_["a"], len(model.estimators_)) == ("drop", 2)
    assert model.remove_member("c").get_params()["a"] == "drop"
    assert GridSearchCV(model, {"a": ["drop", Ridge()]}, cv=2).fit(X, y).best_score_ > 0.99
    with pytest.raises(ValueError, match="All estimators are dropped"):
        model.set_params(b="drop").fit(X, y)


def test_set_params_replaces_a_member_and_spares_the_callers_objects():
    members, rule = [("a", Ridge()), ("b", Ridge())], rules.Hedge()
    model = HedgeEnsemble(members, rule=rule).set_params(a=Ridge(5), rule__eta=3)
    assert (model.get_params()["a__alpha"], model.get_params()["rule__eta"]) == (5, 3)
    assert (members[0][1].alpha, rule.eta) == (1, 1)
    with pytest.raises(ValueError, match="Invalid parameter 'c'"):
        model.set_params(c__alpha=1)


def test_a_forecaster_as_member_is_told_what_to_use():
    with pytest.raises(ValueError, match="ForecastCombiner"):
        FlipFlopEnsemble([time_series.HoltWinters(0.3)]).learn_one({}, 1)


@pytest.mark.parametrize(
    ("members", "options", "message"),
    [
        ([], {}, "non-empty list"),
        (Ridge(), {}, "non-empty list"),
        ([Constant(), Tally()], {}, "'constant' is a regressor and 'tally' a classifier"),
        ([("a", Constant()), ("a", Constant())], {}, r"duplicates: \['a'\]"),
        ([("a__b", Constant())], {}, "'a__b'"),
        ([("loss", Constant())], {}, "'loss'"),
        ([Ridge], {}, r"Did you mean Ridge\(\)"),
        ([Constant(), ("s", StandardScaler())], {}, "'s' .* not a regressor or a classifier"),
        ([Constant()], {"phi": 1}, "phi"),
        ([Constant()], {"alpha": -1}, "alpha"),
        ([Constant()], {"loss": "nope"}, "loss"),
        ([Constant()], {"errors": "ignore"}, "errors"),
        ([Constant()], {"prior": [1, 2]}, "prior"),
        ([Constant()], {"prior": {"other": 1}}, "prior"),
    ],
)
def test_bad_arguments(members, options, message):
    model = FlipFlopEnsemble(members, **options)
    calls = [(model.fit, [[1]], [1]), (model.learn_one, {}, 1), (model.predict_one, {})]
    for method, *arguments in calls:
        with pytest.raises(ValueError, match=message):
            method(*arguments)
    assert not hasattr(model, "weights_")
