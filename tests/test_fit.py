"""What `fit` hands to the members, and what it says of their failures."""

import warnings

import numpy as np
import pandas as pd
import pytest
import sklearn
from lightgbm import LGBMClassifier
from numpy.testing import assert_allclose
from river import naive_bayes
from sklearn.compose import make_column_transformer
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.ensemble import AdaBoostRegressor, BaggingRegressor
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_score
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from xgboost import XGBClassifier, XGBRegressor

from skhedge import FlipFlopEnsemble
from tests.models import Constant, regression

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def routing():
    with sklearn.config_context(enable_metadata_routing=True):
        yield


def test_a_failed_fold_is_reported_and_counted(rng):
    X = pd.DataFrame({"x": rng.normal(size=120), "month": np.repeat([*"abcd"], 30)})
    encode = make_column_transformer((OneHotEncoder(), ["month"]), remainder="passthrough")
    model = FlipFlopEnsemble([("hot", make_pipeline(encode, Ridge())), DummyRegressor()])
    with pytest.warns(UserWarning, match=r"'hot' failed in 3 of 5 folds.*unknown categories"):
        model.fit(X, X.x)
    assert model.summary().loc["hot", ["rounds_scored", "errors"]].tolist() == [40, 3]


def test_a_member_that_was_never_scored_is_named(rng):
    with pytest.warns(UserWarning, match=r"\['mute'\] on no row"):
        FlipFlopEnsemble([Ridge(), ("mute", Constant(None))]).fit(*regression(rng))


@pytest.mark.parametrize("start", [0, 140, 290])
def test_a_rare_class_in_one_run_is_judged(start, rng):
    y = np.zeros(300, int)
    y[start : start + 10] = 1
    X = rng.normal(size=(300, 2)) + 6 * y[:, None]
    model = FlipFlopEnsemble([LogisticRegression(), DummyClassifier()]).fit(X, y)
    assert model.weights_[0] > 0.99
    assert model.summary()["rounds_scored"].tolist() == [250, 250]


def test_a_class_that_arrives_late_keeps_the_order_of_time(rng):
    y = rng.integers(2, size=300)
    y[260::4] = 2
    model = FlipFlopEnsemble([DummyClassifier()], loss="log_loss", history=True)
    losses = model.fit(rng.normal(size=(300, 1)), y).history_.losses.to_numpy()[:, 0]
    assert (losses[y[50:] == 2] > 30).all()


def test_a_quantity_given_to_classifiers_is_questioned(rng):
    X, prices = rng.normal(size=(20_000, 2)), rng.integers(10**6, size=20_000)
    with pytest.raises(ValueError, match=r"unique classes.*regressors"):
        FlipFlopEnsemble([GaussianNB()]).fit(X, prices)
    with pytest.warns(UserWarning, match="unique classes"):
        FlipFlopEnsemble([naive_bayes.GaussianNB()]).partial_fit(X[:60], prices[:60])
    for labels, words in [(prices[:80], "unique classes"), ([0.37, 0.5], "continuous")]:
        model = FlipFlopEnsemble([naive_bayes.GaussianNB()])
        with pytest.warns(UserWarning, match=words) as caught:
            [model.learn_one({"a": 1.0}, label) for label in labels]
        assert len(caught) == 1
    many = FlipFlopEnsemble([naive_bayes.GaussianNB()]).partial_fit(X[:300], prices[:300] % 100)
    assert len(many.classes_) > 90


def test_a_precomputed_kernel_is_split_on_both_sides(rng):
    X, y = regression(rng, 120)
    kernel = X @ X.T
    given, computed = (FlipFlopEnsemble([KernelRidge(kernel=k)]) for k in ("precomputed", "linear"))
    pd.testing.assert_frame_equal(given.fit(kernel, y).summary(), computed.fit(X, y).summary())
    assert_allclose(cross_val_score(given, kernel, y), cross_val_score(computed, X, y))
    with pytest.raises(ValueError, match=r"'kernelridge'.*square"):
        given.fit(X, y)
    with pytest.raises(ValueError, match=r"'kernelridge'.*sample_weight"):
        given.fit(kernel, y, np.arange(120))


def test_bagging_repeats_rows_for_a_member_without_weights(rng):
    X, y = regression(rng)
    ours, alone = (
        BaggingRegressor(model, 3, random_state=0).fit(X, y).predict(X)
        for model in (FlipFlopEnsemble([KNeighborsRegressor()]), KNeighborsRegressor())
    )
    assert_allclose(ours, alone)


def test_keywords_need_routing(rng):
    with pytest.raises(ValueError, match=r"eval_set.*enable_metadata_routing"):
        FlipFlopEnsemble([Ridge()]).fit(*regression(rng), eval_set=[])


@pytest.mark.usefixtures("routing")
class TestWithRouting:
    @pytest.mark.parametrize("scaler", [True, False, None])
    @pytest.mark.parametrize("ridge", [True, False, None])
    def test_weights_follow_the_requests(self, scaler, ridge, rng):
        (X, y), weights = regression(rng), rng.random(200)

        def pipeline(first, last):
            steps = zip((StandardScaler(), Ridge(50)), (first, last), strict=True)
            return make_pipeline(*(step.set_fit_request(sample_weight=w) for step, w in steps))

        alone = pipeline(bool(scaler), ridge is not False)
        alone.fit(X, y, **{"sample_weight": weights} if scaler or ridge is not False else {})
        model = FlipFlopEnsemble([pipeline(scaler, ridge)]).fit(X, y, weights)
        assert_allclose(model.predict(X), alone.predict(X))

    def test_metadata_per_row_is_split_with_the_rows(self, rng):
        (X, y), weights, groups = regression(rng), rng.random(200), np.arange(200) % 4
        aliased = Ridge(50).set_fit_request(sample_weight="trust")
        routed = FlipFlopEnsemble([aliased, AdaBoostRegressor(n_estimators=2)], cv=GroupKFold(4))
        routed.fit(X, y, trust=pd.Series(weights, groups), groups=groups)
        errors = [
            Ridge(50).fit(X[train], y[train], weights[train]).predict(X[test]) - y[test]
            for train, test in GroupKFold(4).split(X, y, groups)
        ]
        assert routed.summary()["mean_loss"].iloc[0] == pytest.approx(np.mean(np.square(errors)))
        with pytest.raises(TypeError, match="unasked"):
            routed.fit(X, y, unasked=1)

    def test_early_stopping_through_a_search(self, rng):
        (X, y), held_out = regression(rng), [regression(rng)]
        booster = XGBRegressor(early_stopping_rounds=2, n_jobs=1)
        booster.set_fit_request(eval_set=True, verbose=True)
        search = GridSearchCV(FlipFlopEnsemble([booster, Ridge()]), {"mode": ["expert"]}, cv=2)
        inside = search.fit(X, y, eval_set=held_out, verbose=False).best_estimator_.estimators_[0]
        alone = booster.fit(X, y, eval_set=held_out, verbose=False)
        assert inside.best_iteration == alone.best_iteration < 99

    def test_validation_labels_are_coded_like_the_others(self, rng):
        # LightGBM gives one or the other alone too, depending on its version.
        warnings.filterwarnings("ignore", ".*(eval_set|valid feature names)")
        X = rng.normal(size=(300, 2))
        y = np.where(X[:, 0] > 0, "a", "c")
        y[[250, 280]] = "b"
        members = [
            XGBClassifier(early_stopping_rounds=2, n_jobs=1),
            LGBMClassifier(verbose=-1, n_jobs=1),
        ]
        members = [member.set_fit_request(eval_set=True) for member in members]
        model = FlipFlopEnsemble(members).fit(X, y, eval_set=[(X[200:], y[200:])])
        assert model.summary()["rounds_scored"].tolist() == [250, 250]
        assert model.score(X, y) > 0.95

    def test_a_pipeline_is_scored_with_weights_only_on_request(self, rng):
        (X, y), weights = regression(rng), rng.random(200)
        model = FlipFlopEnsemble([Ridge(100)])
        pipeline = make_pipeline(StandardScaler(), model).fit(X, y)
        plain, weighted = (model.score(pipeline[0].transform(X), y, w) for w in (None, weights))
        assert pipeline.score(X, y) == plain
        model.set_score_request(sample_weight=True)
        assert pipeline.score(X, y, sample_weight=weights) == weighted != plain
