"""River's models start afresh in `fit`, whatever their own `clone` keeps."""

import pytest
from river import bandit, compat, ensemble, metrics, model_selection, multiclass, stats
from river import linear_model as linear
from river import preprocessing as pre
from sklearn.linear_model import SGDRegressor

from skhedge import FlipFlopEnsemble
from skhedge._members.river import RiverMember
from tests.models import dicts, regression


def lines():
    return [linear.LinearRegression(l2=l2) for l2 in (0.0, 0.1)]


def logits():
    return [linear.LogisticRegression(l2=l2) for l2 in (0.0, 0.1)]


MODELS = {
    "ewa": lambda: ensemble.EWARegressor(lines()),
    "nested": lambda: ensemble.EWARegressor([ensemble.EWARegressor(lines()), *lines()]),
    "piped": lambda: pre.StandardScaler() | ensemble.EWARegressor(lines()),
    "lambda": lambda: (lambda x: x) | ensemble.EWARegressor(lines()),
    "wrapped": lambda: pre.TargetStandardScaler(ensemble.EWARegressor(lines())),
    "greedy": lambda: model_selection.GreedyRegressor(lines()),
    "bandit": lambda: model_selection.BanditRegressor(
        lines(), metrics.MAE(), bandit.EpsilonGreedy(0.1, seed=0)
    ),
    "halving": lambda: model_selection.SuccessiveHalvingClassifier(
        logits(), metrics.Accuracy(), 999
    ),
    "voting": lambda: ensemble.VotingClassifier(logits()),
    "stacking": lambda: ensemble.StackingClassifier(logits(), linear.LogisticRegression()),
    "one vs rest": lambda: multiclass.OneVsRestClassifier(ensemble.VotingClassifier(logits())),
    "unseeded": lambda: ensemble.BaggingRegressor(linear.LinearRegression(), 2),
    "imputing": lambda: pre.StatImputer((0, stats.Mean())) | linear.LinearRegression(),
    "converted": lambda: compat.convert_sklearn_to_river(SGDRegressor()),
}


@pytest.mark.parametrize("name", MODELS)
def test_an_untrained_copy_has_forgotten_everything(name, rng):
    X, y = regression(rng, 30)
    model = MODELS[name]()
    assert not RiverMember(name, model, False).came_trained
    for x, outcome in zip(dicts(X), (y > 0).tolist(), strict=True):
        model.learn_one(x, outcome)
    member = RiverMember(name, model, False)
    assert not member.untrained().came_trained
    assert member.came_trained


def test_fit_gives_the_same_whatever_a_member_had_learned(rng):
    X, y = regression(rng)
    trained = MODELS["piped"]()
    for x in dicts(X):
        trained.learn_one(x, 1000.0)
    used, new = (FlipFlopEnsemble([each]).fit(X, y) for each in (trained, MODELS["piped"]()))
    assert used.predict(X) == pytest.approx(new.predict(X))
