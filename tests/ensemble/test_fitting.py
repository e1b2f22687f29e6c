"""What `fit` hands to the members, and what it says of their failures."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from river import naive_bayes
from sklearn.compose import make_column_transformer
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import BaggingRegressor
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import Ridge
from sklearn.model_selection import cross_val_score
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from skhedge import AdaHedgeEnsemble, FlipFlopEnsemble
from tests.models import Constant, regression, river_regressors

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_parallel_fit_gives_the_same_and_shows_a_bar(rng, capsys):
    X, y = regression(rng)
    members = [Ridge(), *river_regressors()]
    alone = AdaHedgeEnsemble(members).fit(X, y)
    assert not capsys.readouterr().err
    together = AdaHedgeEnsemble(members, n_jobs=2, verbose=True).fit(X, y)
    assert "18/18" in capsys.readouterr().err
    assert_allclose(together.predict(X), alone.predict(X))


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
