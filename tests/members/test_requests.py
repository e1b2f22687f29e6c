"""Sample weights and metadata routing."""

import warnings

import numpy as np
import pandas as pd
import pytest
import sklearn
from lightgbm import LGBMClassifier
from numpy.testing import assert_allclose
from sklearn.ensemble import AdaBoostRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from xgboost import XGBClassifier, XGBRegressor

from skhedge import FlipFlopEnsemble
from tests.models import regression

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def routing():
    with sklearn.config_context(enable_metadata_routing=True):
        yield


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
