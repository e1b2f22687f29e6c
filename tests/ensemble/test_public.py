"""What an ensemble does with no argument but its members, and what `mode` changes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from river import dummy, linear_model, stats
from sklearn.ensemble import VotingClassifier
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.metrics import log_loss
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor

from skhedge import AdaHedgeEnsemble, FlipFlopEnsemble, HedgeEnsemble, rules
from tests.models import Feature, Says, dicts, stream

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
EVERY_KIND = pytest.mark.parametrize("kind", [FlipFlopEnsemble, AdaHedgeEnsemble, HedgeEnsemble])


@EVERY_KIND
def test_the_early_errors_of_a_slow_learner_are_forgiven(kind, rng):
    X = rng.uniform(-2, 2, (1500, 2))
    y = 100 + X @ [3, -2] + rng.normal(0, 0.5, len(X))
    members = [dummy.StatisticRegressor(stats.Mean()), linear_model.LinearRegression()]
    errors = stream(kind(members), dicts(X), y) - y
    assert np.mean(errors[700:] ** 2) < 0.35  # the noise has 0.25, and the mean 17


@EVERY_KIND
def test_a_mistyped_label_does_not_crown_the_member_that_errs_toward_it(kind, rng):
    y = rng.normal(20, 2, 1200)
    X = y[:, None] + rng.normal([0, 2], 0.3, (len(y), 2))
    typed = y.copy()
    typed[200] *= 1000
    errors = stream(kind([Feature(0), Feature(1)]), dicts(X), typed) - y
    assert np.mean(errors[600:] ** 2) < 0.12  # the members have 0.09 and 4.09


@EVERY_KIND
def test_a_change_of_the_best_member_is_followed(kind, rng):
    X = rng.normal(size=(5000, 2)) * np.repeat([[1, 3], [1.5, 0.3]], [4000, 1000], axis=0)
    model = kind([Feature(0), Feature(1)])
    for rows in np.split(X, 50):
        model.partial_fit(rows, np.zeros(len(rows)))
    assert model.weights_[1] > 0.8


@pytest.mark.parametrize(("is_linear", "most"), [(True, 1.03), (False, 1.2)])
def test_the_log_loss_is_about_that_of_a_soft_vote(is_linear, most, rng):
    """The neighbours are the better member, but give some true classes no chance at all."""
    X = rng.uniform(-2, 2, (2400, 2))
    score = X[:, 0] + 0.5 * X[:, 1] ** 2 - 0.6 if is_linear else X[:, 0] * X[:, 1]
    y = (score > 0) ^ (rng.random(len(X)) < 0.05)
    members = [("line", LogisticRegression()), ("near", KNeighborsClassifier())]
    ours, vote = (
        log_loss(y[800:], model.fit(X[:800], y[:800]).predict_proba(X[800:]))
        for model in (FlipFlopEnsemble(members), VotingClassifier(members, voting="soft"))
    )
    assert ours < most * vote


@pytest.mark.parametrize("mode", ["blend", "expert", "gradient"])
def test_sorting_the_rows_by_the_target_costs_fit_nothing(mode, rng):
    X = rng.uniform(-1, 1, (1500, 4))
    y = 1.5 * X.sum(axis=1) + np.cos(3 * X[:, 0]) + rng.normal(0, 0.5, len(X))
    members = [LinearRegression(), KNeighborsRegressor()]
    as_drawn, in_order = (
        FlipFlopEnsemble(members, mode=mode).fit(X[rows], y[rows]).score(X[1000:], y[1000:])
        for rows in (np.arange(1000), y[:1000].argsort())
    )
    assert in_order > as_drawn - 0.02


@pytest.mark.parametrize(
    ("kind", "rule"), [(FlipFlopEnsemble, rules.FlipFlop()), (AdaHedgeEnsemble, rules.AdaHedge())]
)
def test_expert_mode_predicts_with_the_weights_of_the_rule_alone(kind, rule, rng):
    X, y = rng.normal(size=(150, 4)), rng.normal(size=150)
    said = stream(kind([Feature(k) for k in range(4)], mode="expert"), dicts(X), y)
    weights = rule.run((X - y[:, None]) ** 2).weights[: len(y)]
    assert_allclose(said, (weights * X).sum(axis=1), atol=1e-9)


def test_a_loss_without_gradient_is_told_which_mode_to_pass():
    members = [Says({"a": 0.9, "b": 0.1}), Says({"a": 0.2, "b": 0.8})]
    with pytest.raises(ValueError, match="'zero_one' has no gradient, so it needs mode='expert'"):
        FlipFlopEnsemble(members, loss="zero_one").learn_one({}, "b")
    model = FlipFlopEnsemble(members, loss="zero_one", mode="expert")
    model.learn_one({}, "b")
    assert model.predict_one({}) == "b"


def test_a_member_cannot_have_the_name_of_an_argument():
    with pytest.raises(ValueError, match="Member name 'correct'"):
        FlipFlopEnsemble([("correct", Feature(0))]).learn_one({0: 1.0}, 1.0)
