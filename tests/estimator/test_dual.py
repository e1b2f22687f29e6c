"""The ensembles and the combiner among scikit-learn's and River's own tools."""

import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
from numpy.testing import assert_allclose
from river import (
    base,
    checks,
    datasets,
    evaluate,
    linear_model,
    metrics,
    naive_bayes,
    preprocessing,
    tree,
)
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.calibration import CalibratedClassifierCV
from sklearn.inspection import permutation_importance
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import get_scorer
from sklearn.model_selection import GridSearchCV, cross_validate
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor
from sklearn.utils import estimator_html_repr
from sklearn.utils.estimator_checks import check_estimator

from skhedge import AdaHedgeEnsemble, FlipFlopEnsemble, ForecastCombiner, HedgeEnsemble, Refit
from tests.models import (
    classification,
    dicts,
    mixed,
    regression,
    river_classifiers,
    river_regressors,
    sgd_classifier,
    sgd_regressors,
    stream,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ORDER_MATTERS = {
    f"check_sample_weight_equivalence_on_{kind}_data": "a repeated row is two rounds, not one"
    for kind in ("dense", "sparse")
}


@pytest.mark.parametrize(
    "model",
    [
        FlipFlopEnsemble(sgd_regressors()[:1]),
        AdaHedgeEnsemble([sgd_classifier(), GaussianNB()]),
        HedgeEnsemble([Ridge(), DecisionTreeRegressor(random_state=0)]),
        FlipFlopEnsemble([LogisticRegression(), DecisionTreeClassifier(random_state=0)]),
        ForecastCombiner(),
    ],
    ids=["incremental regressors", "incremental classifiers", "regressors", "classifiers", "table"],
)
def test_scikit_learns_checks(model):
    warnings.simplefilter("ignore")
    results = check_estimator(model, expected_failed_checks=ORDER_MATTERS, on_fail=None)
    assert {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"} == {}
    assert len(results) > 45


@pytest.mark.parametrize(
    "model",
    [
        FlipFlopEnsemble(river_regressors()),
        AdaHedgeEnsemble([*river_classifiers(), tree.HoeffdingTreeClassifier()]),
        FlipFlopEnsemble([linear_model.LogisticRegression(), linear_model.PAClassifier()]),
        ForecastCombiner(),
    ],
    ids=["regressors", "classifiers", "binary classifiers", "table"],
)
def test_rivers_checks(model):
    warnings.filterwarnings("ignore", "Rows are coming again")  # one check replays its data
    assert not model._unit_test_skips()
    checks.check_estimator(model)


def test_the_task_follows_the_members():
    model = FlipFlopEnsemble(river_regressors())
    for members, classifies in [(river_classifiers(), True), ([Ridge()], False)]:
        model.set_params(estimators=members)
        for each in (model, clone(model), model.clone(), pickle.loads(pickle.dumps(model))):
            assert is_classifier(each) == isinstance(each, base.Classifier) == classifies
            assert is_regressor(each) == isinstance(each, base.Regressor) != classifies
            assert isinstance(each, FlipFlopEnsemble)
    assert repr(model) == "FlipFlopEnsemble(estimators=[Ridge()])"


class Subclass(AdaHedgeEnsemble):
    pass


def test_a_subclass_keeps_its_class():
    model = pickle.loads(pickle.dumps(clone(Subclass([GaussianNB()]))))
    assert isinstance(model, Subclass)
    assert isinstance(model, base.Classifier)


def test_grid_search_in_a_pipeline(rng):
    X, y = regression(rng)
    members = [("ridge", Ridge()), ("river", river_regressors()[0])]
    grid = {
        "hedgeensemble__ridge__alpha": [1e6, 0.1],
        "hedgeensemble__river__LinearRegression__l2": [0.5],
        "hedgeensemble__rule__phi": [3.0],
    }
    search = GridSearchCV(make_pipeline(StandardScaler(), HedgeEnsemble(members)), grid).fit(X, y)
    best = search.best_estimator_[-1]
    assert best.named_estimators_.ridge.alpha == 0.1
    assert best.named_estimators_.river[-1].l2 == 0.5
    assert best.rule.phi == 3.0
    assert search.best_score_ > 0.99


def test_calibration(rng):
    X, y = classification(rng)
    model = CalibratedClassifierCV(FlipFlopEnsemble([GaussianNB(), LogisticRegression()]), cv=3)
    assert model.fit(X, y).score(X, y) > 0.9


def test_metadata_routing(rng):
    X, y = regression(rng)
    weights, split = rng.random(200), [(np.arange(100), np.arange(100, 200))]
    model = AdaHedgeEnsemble([make_pipeline(StandardScaler(), Ridge(30)), Ridge(50)])
    expected = clone(model).fit(X[:100], y[:100], weights[:100])
    with sklearn.config_context(enable_metadata_routing=True):
        # From scikit-learn 1.10, a scaler requests weights by itself.
        model.estimators[0][0].set_fit_request(sample_weight=False)
        for each, scoring_weights in [
            (model, None),
            (clone(model).set_fit_request(sample_weight=True), None),
            (clone(model).set_score_request(sample_weight=True), weights[100:]),
        ]:
            params = {"sample_weight": weights}
            result = cross_validate(each, X, y, cv=split, params=params, return_estimator=True)
            assert_allclose(result["estimator"][0].predict(X), expected.predict(X))
            assert_allclose(result["test_score"], expected.score(X[100:], y[100:], scoring_weights))


@pytest.mark.parametrize("delay", [None, 20])
def test_progressive_validation(delay):
    warnings.filterwarnings("ignore", "Most labels cannot")  # the polls trend, so the scaler drifts

    def score(dataset, members, metric):
        model = preprocessing.StandardScaler() | FlipFlopEnsemble(members)
        return evaluate.progressive_val_score(dataset, model, metric, delay=delay).get()

    lines = [linear_model.LinearRegression(intercept_lr=rate) for rate in (0.001, 0.1)]
    assert score(datasets.TrumpApproval(), lines, metrics.MAE()) < 2.55
    classifiers = [linear_model.LogisticRegression(), tree.HoeffdingTreeClassifier()]
    assert score(datasets.Phishing(), classifiers, metrics.Accuracy()) > 0.85
    assert score(datasets.Phishing(), classifiers, metrics.LogLoss()) < 0.55


@pytest.mark.parametrize("fitted", [False, True])
def test_the_notebook_diagram_shows_the_members_with_names_escaped(fitted, rng):
    model = FlipFlopEnsemble([('"><img src=x>', Ridge()), ("stream", river_regressors()[0])])
    if fitted:
        model.fit(*regression(rng))
    for html in (model._repr_html_(), estimator_html_repr(make_pipeline(StandardScaler(), model))):
        assert html.count('<div class="sk-parallel-item">') == 2
        assert "&lt;img src=x&gt;" in html
        assert "<img" not in html


NAMES = ["z", "a", "m"]


def test_the_two_styles_mix(rng):
    warnings.filterwarnings("ignore", "Rows are coming again")
    X, y = regression(rng)
    frame, rows = pd.DataFrame(X, columns=NAMES), dicts(X, NAMES)
    from_frame, from_dicts = AdaHedgeEnsemble(mixed()).fit(frame, y), AdaHedgeEnsemble(mixed())
    for model in (from_frame, from_dicts):
        stream(model, rows[:20], y[:20])
        model.partial_fit(frame, y)
        one_by_one = [model.predict_one(row) for row in rows]
        assert_allclose(model.predict(frame), one_by_one)
        assert_allclose(model.predict_many(frame[["m", "z", "a"]]), one_by_one)


def test_names_and_positions_are_never_confused(rng):
    X, y = regression(rng)
    frame = pd.DataFrame(X, columns=NAMES)
    with pytest.raises(ValueError, match="learned from an array"):
        FlipFlopEnsemble(mixed()).fit(X, y).predict_one({"a": 1})
    with pytest.raises(ValueError, match=r"'ridge'.*trained on an array"):
        FlipFlopEnsemble([Ridge().fit(X, y)]).learn_one(dicts(X, NAMES)[0], 1)
    with pytest.raises(ValueError, match="feature names should match"):
        FlipFlopEnsemble(mixed()).fit(frame, y).predict(frame[["a", "m", "z"]])
    with pytest.raises(ValueError, match="which column is which"):
        FlipFlopEnsemble(mixed()).fit(dicts(X, NAMES), y).predict(X)
    with pytest.raises(ValueError, match=r"lacks the columns \['z'\]"):
        FlipFlopEnsemble([Ridge().fit(frame, y)]).partial_fit(frame[["a", "m"]], y)
    model = FlipFlopEnsemble(river_regressors()).fit(frame, y)
    with pytest.warns(UserWarning, match="valid feature names"):
        assert_allclose(model.predict(X), model.predict(frame))


def test_rivers_batch_methods_keep_the_frame_type(rng):
    warnings.filterwarnings("ignore", ".*(fixed list of features|coming again)")
    X, y = classification(rng)
    frame = pd.DataFrame(X, columns=NAMES, index=np.arange(200) + 7)
    model = FlipFlopEnsemble([sgd_classifier(), *river_classifiers()])
    model.learn_many(frame, pd.Series(y))
    model.learn_many(frame.assign(extra=X[:, 0]), y)
    chances = model.predict_proba_many(frame)
    assert chances.index.equals(frame.index)
    assert chances.idxmax(axis=1).tolist() == model.predict_many(frame).tolist()
    assert model.predict_many(pl.from_pandas(frame)).to_list() == model.predict(frame).tolist()
    assert model.predict_proba_many(pl.from_pandas(frame)).columns == ["cat", "dog", "eel"]


@pytest.mark.parametrize("model", [AdaHedgeEnsemble(mixed()), ForecastCombiner()])
def test_numbered_columns_and_their_array_agree(model, rng):
    X, y = regression(rng)
    frame = pd.DataFrame(X, columns=[3, 1, 2])
    expected = clone(model).fit(X, y).predict(X)
    assert_allclose(clone(model).fit(frame, y).predict(X), expected)
    assert_allclose(clone(model).fit(X, y).predict(frame), expected)


@pytest.mark.parametrize("model", [FlipFlopEnsemble([Ridge()]), Refit(Ridge()), ForecastCombiner()])
def test_sktime_takes_it_for_a_regressor(model):
    # sktime can lag behind scikit-learn.
    compose = pytest.importorskip("sktime.forecasting.compose", exc_type=ImportError)
    forecaster = compose.make_reduction(model, window_length=3)
    series = pd.Series(np.tile([1.0, 2, 9], 20))
    assert_allclose(forecaster.fit(series).predict([1, 2]), [1, 2], atol=0.5)


def test_river_shows_it_in_a_pipeline():
    model = preprocessing.StandardScaler() | FlipFlopEnsemble(
        [linear_model.LogisticRegression(), naive_bayes.GaussianNB()]
    )
    model.learn_one({"x": 1.0}, True)
    lines = model.debug_one({"x": 2.0}).splitlines()
    assert "2. FlipFlopEnsemble(logisticregression, gaussiannb)" in lines
    assert any(line.split()[:1] == ["gaussiannb"] for line in lines)


@pytest.mark.parametrize(
    ("scoring", "least"), [("accuracy", 0.9), ("neg_log_loss", -0.2), ("roc_auc_ovr", 0.95)]
)
def test_trained_classifiers_can_be_scored_before_any_label(scoring, least, rng):
    X, y = classification(rng)
    stream(bayes := naive_bayes.GaussianNB(), dicts(X), y)
    for member in (LogisticRegression().fit(X, y), bayes):
        assert get_scorer(scoring)(FlipFlopEnsemble([member]), X, y) > least
        found = permutation_importance(
            FlipFlopEnsemble([member]), X, y, scoring=scoring, n_repeats=1
        )
        assert (found.importances_mean > 0.03).all()


def test_river_members_never_take_other_names_for_absent_features(rng):
    X, y = regression(rng)
    frame = pd.DataFrame(X, columns=NAMES)
    model = FlipFlopEnsemble([linear_model.LinearRegression(l2=l2) for l2 in (0, 1)]).fit(frame, y)
    with pytest.warns(UserWarning, match="valid feature names"):
        assert_allclose(model.predict(pd.DataFrame(X)), model.predict(frame))
    for other in (frame.rename(columns={"a": "x"}), pd.DataFrame(X)):
        with pytest.raises(ValueError, match=r"lacks the columns \['a'.* unknown"):
            model.predict_many(other)
