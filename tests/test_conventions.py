"""River's models, keywords and losses, and objects that are mistaken for members or losses."""

import datetime
import functools
import itertools

import numpy as np
import pytest
from river import (
    active,
    compose,
    datasets,
    drift,
    ensemble,
    feature_extraction,
    forest,
    imblearn,
    linear_model,
    metrics,
    model_selection,
    multiclass,
    naive_bayes,
    neighbors,
    preprocessing,
    stats,
    time_series,
    tree,
    utils,
)
from river.optim import losses
from sklearn.metrics import log_loss, mean_absolute_error, mean_pinball_loss

from skhedge import FlipFlopEnsemble, ForecastCombiner
from tests.models import Constant, Feature, Says

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

PHISHING = list(datasets.Phishing().take(60))
LOGISTIC, BAYES = linear_model.LogisticRegression, naive_bayes.GaussianNB
HALVES = {False: 0.5, True: 0.5}
CLASSIFIERS = [
    LOGISTIC(),
    BAYES(),
    linear_model.ALMAClassifier(),
    linear_model.PAClassifier(),
    linear_model.Perceptron(),
    linear_model.SoftmaxRegression(),
    tree.HoeffdingTreeClassifier(grace_period=10),
    neighbors.KNNClassifier(engine=neighbors.LazySearch()),
    forest.ARFClassifier(3, seed=1),
    forest.AMFClassifier(2, seed=1),
    active.EntropySampler(LOGISTIC(), seed=1),
    drift.DriftRetrainingClassifier(LOGISTIC()),
    ensemble.AdaBoostClassifier(LOGISTIC(), 2, seed=1),
    ensemble.ADWINBaggingClassifier(LOGISTIC(), 2, seed=1),
    ensemble.ADWINBoostingClassifier(LOGISTIC(), 2, seed=1),
    ensemble.BaggingClassifier(BAYES(), 2, seed=1),
    ensemble.BOLEClassifier(LOGISTIC(), 2, seed=1),
    ensemble.LeveragingBaggingClassifier(LOGISTIC(), 2, seed=1),
    ensemble.SRPClassifier(n_models=2, seed=1),
    ensemble.StackingClassifier([LOGISTIC(), LOGISTIC(l2=1)], LOGISTIC()),
    ensemble.VotingClassifier([LOGISTIC(), BAYES()]),
    imblearn.HardSamplingClassifier(LOGISTIC(), 5, 0.2, seed=1),
    imblearn.RandomOverSampler(LOGISTIC(), HALVES, seed=1),
    imblearn.RandomUnderSampler(LOGISTIC(), HALVES, seed=1),
    imblearn.RandomSampler(LOGISTIC(), HALVES, seed=1),
    model_selection.SuccessiveHalvingClassifier([LOGISTIC(), BAYES()], metrics.Accuracy(), 200),
    multiclass.OneVsOneClassifier(LOGISTIC()),
    multiclass.OneVsRestClassifier(LOGISTIC()),
    multiclass.OutputCodeClassifier(LOGISTIC(), 4, seed=1),
    preprocessing.StandardScaler() | multiclass.OneVsOneClassifier(LOGISTIC()),
]


def chance_of_true(model, x):
    try:
        chances = model.predict_proba_one(x)
    except NotImplementedError:
        chances = {model.predict_one(x): 1.0}
    chances = chances[0] if isinstance(chances, tuple) else chances
    return chances.get(True, 0.0) / (sum(chances.values()) or 1)


def chances_in_a_stream(model, heavy=None):
    chances = []
    for t, (x, y) in enumerate(PHISHING):
        chances.append(chance_of_true(model, x) if t > 5 else 0)
        model.learn_one(x, y, **{"w": heavy} if heavy and t % 2 else {})
    return chances


@pytest.mark.parametrize("member", CLASSIFIERS, ids=lambda member: type(member).__name__)
def test_a_river_classifier_is_as_it_is_alone_and_uses_w_or_is_named(member):
    inside = chances_in_a_stream(FlipFlopEnsemble([member]))
    assert inside == pytest.approx(chances_in_a_stream(member.clone()))
    try:
        weighted = chances_in_a_stream(FlipFlopEnsemble([("it", member)]), heavy=9)
    except ValueError as error:
        weighted = str(error)
    assert weighted != inside
    assert isinstance(weighted, list) or "'it': cannot learn with sample weights" in weighted


def daily_mean():
    rolling = utils.TimeRolling(stats.Mean, datetime.timedelta(days=2))
    return feature_extraction.TargetAgg("shop", rolling) | Feature("y_mean_by_shop")


@pytest.mark.parametrize("nested", [False, True])
def test_a_keyword_reaches_the_members_that_take_it(nested):
    wrapped = compose.Select() | ensemble.BaggingRegressor(linear_model.LinearRegression(), 2)
    inner = FlipFlopEnsemble([("rolling", daily_mean()), linear_model.LinearRegression(), wrapped])
    model, alone = FlipFlopEnsemble([inner]) if nested else inner, daily_mean()
    for day, each in itertools.product(range(1, 9), (model, alone)):
        each.predict_one({"shop": 1}, t=datetime.datetime(2025, 1, day))
        each.learn_one({"shop": 1}, day, t=datetime.datetime(2025, 1, day))
    rolling = (model.estimators_[0] if nested else model).estimators_[0]
    assert rolling.predict_one({"shop": 1}) == alone.predict_one({"shop": 1}) == 7.5


@pytest.mark.parametrize("make", [lambda: FlipFlopEnsemble([Constant()]), ForecastCombiner])
def test_a_keyword_that_nobody_takes_is_named_unless_a_pipeline_hands_it_on(make):
    with pytest.warns(UserWarning, match="weight"):
        make().learn_one({"a": 1.0}, 1.0, weight=2)
    (compose.Select("a") | make()).learn_one({"a": 1.0}, 1.0, t=1)


@pytest.mark.parametrize("inner", [FlipFlopEnsemble([Feature("a")]), ForecastCombiner()])
def test_a_nested_model_without_an_answer_sits_out(inner):
    model = FlipFlopEnsemble([inner, Constant(7.0)])
    model.learn_one({"a": 7.0}, 7.0)
    assert model.predict_one({"a": np.nan}) == model.predict([{"a": np.nan}])[0] == 7


def test_a_nested_classifier_without_an_answer_sits_out():
    model = FlipFlopEnsemble([FlipFlopEnsemble([Says({})]), Says({"a": 0.9, "b": 0.1})])
    model.partial_fit([{}, {}], ["a", "b"])
    assert model.predict_proba_one({})["a"] == model.predict_proba([{}])[0, 0] == 0.9


def river_losses(kind):
    return [each() for each in vars(losses).values() if kind in getattr(each, "__bases__", ())]


@pytest.mark.parametrize("mode", ["expert", "gradient", "blend"])
@pytest.mark.parametrize("loss", river_losses(losses.RegressionLoss), ids=repr)
def test_a_regression_loss_prefers_the_exact_forecast(loss, mode):
    model = ForecastCombiner(loss=loss, mode=mode).fit([[10, 19, 21]] * 40, [10] * 40)
    assert model.summary()["mean_loss"].argmin() == 0
    assert model.predict([[10, 19, 21]])[0] < 11


@pytest.mark.parametrize("mode", ["expert", "blend"])
@pytest.mark.parametrize(
    "loss", [*river_losses(losses.BinaryLoss), losses.CrossEntropy()], ids=repr
)
@pytest.mark.parametrize("labels", [(False, True), ("a", "b"), ("b", "a")])
def test_a_classification_loss_takes_certain_probabilities(loss, mode, labels):
    members = [Says({labels[0]: sure, labels[1]: 1 - sure}) for sure in (1.0, 0.0)]
    model = FlipFlopEnsemble(members, loss=loss, mode=mode).partial_fit([{}] * 20, labels[:1] * 20)
    assert model.weights_[0] > 0.9
    assert np.isfinite(model.summary()["mean_loss"]).all()


@pytest.mark.parametrize(
    ("member", "metric", "instead"),
    [
        (BAYES(), log_loss, "'log_loss'"),
        (BAYES(), metrics.Accuracy(), "'zero_one'"),
        (Constant(), mean_absolute_error, "'absolute_error'"),
        (Constant(), functools.partial(mean_pinball_loss, alpha=0.9), "skhedge.losses.Pinball"),
    ],
)
def test_a_metric_as_loss_is_told_what_to_use(member, metric, instead):
    with pytest.raises(ValueError, match=f"Use loss={instead}"):
        FlipFlopEnsemble([member], loss=metric).learn_one({}, 1)


def test_a_forecaster_as_member_is_told_what_to_use():
    with pytest.raises(ValueError, match="ForecastCombiner"):
        FlipFlopEnsemble([time_series.HoltWinters(0.3)]).learn_one({}, 1)
