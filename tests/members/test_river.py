"""River's models as members: their keywords, labels and copies."""

import copy
import datetime
import itertools

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from river import (
    active,
    compat,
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
    tree,
    utils,
)
from sklearn.linear_model import SGDClassifier
from sklearn.naive_bayes import GaussianNB

from skhedge import FlipFlopEnsemble, ForecastCombiner
from tests.models import (
    Constant,
    Feature,
    classification,
    dicts,
    regression,
    river_regressors,
    sgd_classifier,
    stream,
)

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


@pytest.mark.parametrize("labels", [(0, 1), (False, True), (0.0, 1.0)])
def test_rivers_binary_models_keep_the_users_labels(labels, rng):
    X, y = classification(rng, labels=labels)
    model = FlipFlopEnsemble([linear_model.LogisticRegression(), sgd_classifier()])
    assert {type(label) for label in stream(model, dicts(X), y)[1:]} == {type(labels[0])}
    assert model.classes_.dtype == y.dtype


def test_rivers_binary_models_invent_no_classes(rng):
    X, y = classification(rng)
    model = FlipFlopEnsemble([("binary", linear_model.LogisticRegression()), GaussianNB()])
    with pytest.warns(UserWarning, match="'binary' can only learn"):
        stream(model, dicts(X), y)
    assert list(model.predict_proba_one(dicts(X)[0])) == ["cat", "dog", "eel"]


def test_copies_of_river_members_are_whole_and_separate(rng):
    X, y = regression(rng)
    member = ensemble.BaggingRegressor(river_regressors()[1], n_models=2, seed=0)
    for original in (member, river_regressors()[1]):
        stream(original, dicts(X[:50]), y[:50])
        model = FlipFlopEnsemble([original])
        assert stream(model, dicts(X), y) == stream(original, dicts(X), y)


def test_a_converted_classifier_without_probabilities_votes():
    member = compat.convert_sklearn_to_river(SGDClassifier(random_state=0), [False, True])
    model = FlipFlopEnsemble([preprocessing.StandardScaler() | member])
    for t in range(40):
        model.learn_one({"a": t % 2}, t % 2 == 1)
    assert model.predict_proba_one({"a": 1}) == {False: 0, True: 1}


@pytest.mark.parametrize("dtype", [None, "category", "string", object])
def test_missing_text_reaches_the_imputer(dtype):
    towns = ["p", "p", None, "q", None]
    X = pd.DataFrame({"town": pd.Series(towns, dtype=dtype)})
    imputer = preprocessing.StatImputer(("town", stats.Mode()))
    alone = imputer | preprocessing.OneHotEncoder() | linear_model.LinearRegression()
    model = FlipFlopEnsemble([copy.deepcopy(alone)]).partial_fit(X, range(5))
    for outcome, town in enumerate(towns):
        alone.learn_one({"town": town}, outcome)
    expected = [alone.predict_one({"town": town}) for town in towns]
    assert_allclose(model.predict(X), expected)
    assert_allclose(FlipFlopEnsemble([alone]).predict_many(X), expected)


def test_a_member_that_changes_a_list_in_the_row_changes_nothing_else():
    def total(x):
        x["lags"].append(100.0)
        return {"total": sum(x["lags"])}

    member = compose.FuncTransformer(total) | linear_model.LinearRegression()
    x = {"lags": [1.0, 2.0]}
    model = FlipFlopEnsemble([("a", member), ("b", member)])
    model.predict_one(x)
    model.learn_one(x, 3.0)
    assert x == {"lags": [1.0, 2.0]}
    assert model.estimators_[0][-1].weights == model.estimators_[1][-1].weights
