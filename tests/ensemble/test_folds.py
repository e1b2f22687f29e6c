"""The splits from which `fit` takes out-of-sample predictions."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.datasets import load_iris, load_wine
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import (
    KFold,
    ShuffleSplit,
    TimeSeriesSplit,
    cross_val_predict,
    cross_val_score,
)
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier

from skhedge import FlipFlopEnsemble
from tests.models import regression

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_fit_chains_forward():
    X = np.arange(60.0)[:, None]
    model = FlipFlopEnsemble([KNeighborsRegressor(1)], history=True).fit(X, X[:, 0])
    assert model.history_.losses.iloc[:, 0].tolist() == [step**2 for step in range(1, 11)] * 5


def test_cv_plays_its_predictions_in_row_order(rng):
    X, y = regression(rng)
    members, cv = [Ridge(), Ridge(50)], KFold(4, shuffle=True, random_state=0)
    expected = [(cross_val_predict(member, X, y, cv=cv) - y) ** 2 for member in members]
    model = FlipFlopEnsemble(members, cv=cv, history=True).fit(X, y)
    assert_allclose(model.history_.losses.T, expected)
    assert len(model.set_params(cv=ShuffleSplit(3, test_size=70)).fit(X, y).history_) == 210
    with pytest.raises(ValueError, match="also trains on"):
        model.set_params(cv=[([0, 1, 2], [2, 3])]).fit(X, y)


@pytest.mark.parametrize("load", [load_iris, load_wine])
def test_rows_sorted_by_class(load):
    X, y = load(return_X_y=True)
    members = [
        make_pipeline(StandardScaler(), LogisticRegression()),
        DecisionTreeClassifier(max_depth=1, random_state=0),
        KNeighborsClassifier(),
        GaussianNB(),
    ]
    best = max(cross_val_score(member, X, y).mean() for member in members)
    assert cross_val_score(FlipFlopEnsemble(members), X, y).mean() >= best - 0.03


@pytest.mark.parametrize("rows", [2, 3, 4, 7])
def test_fit_on_very_few_rows(rows):
    warnings.filterwarnings("ignore", "fit scored")
    X, y = np.arange(rows)[:, None], np.arange(rows) * 2 // rows
    model = FlipFlopEnsemble([LogisticRegression(), KNeighborsClassifier(2)]).fit(X, y)
    assert_allclose(model.predict_proba(X).sum(axis=1), 1)
    assert FlipFlopEnsemble([Ridge()]).fit(X[:1], [5]).predict(X[:1]) == 5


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


@pytest.mark.parametrize("cv", [None, 4])
@pytest.mark.parametrize("form", [np.asarray, pd.DataFrame])
def test_a_rows_copies_stay_in_one_fold(form, cv, rng):
    X, noise = rng.normal(size=(2, 100, 3))
    drawn = rng.integers(100, size=600)
    model = FlipFlopEnsemble([KNeighborsRegressor(1)], cv=cv, history=True)
    assert model.fit(form(X[drawn]), noise[drawn, 0]).history_.losses.to_numpy().min() > 0


def test_copies_keep_the_folds_going_forward():
    X = np.arange(60.0).repeat(2)[:, None] * [1, 1]
    model = FlipFlopEnsemble([KNeighborsRegressor(1)], history=True).fit(X, X[:, 0])
    assert model.history_.losses.iloc[::2, 0].tolist() == [step**2 for step in range(1, 11)] * 5


@pytest.mark.parametrize("noisy", [False, True])
def test_rows_that_recur_by_nature_are_split_as_they_come(noisy, rng):
    X = (
        rng.normal(size=(80, 3))[rng.integers(80, size=600)]
        if noisy
        else rng.integers(4, size=(600, 3))
    )
    y = X.sum(axis=1) + noisy * rng.integers(3, size=600)
    default, forward = (
        FlipFlopEnsemble([KNeighborsRegressor(1)], cv=cv, history=True).fit(X, y).history_.losses
        for cv in (None, TimeSeriesSplit(5))
    )
    assert_allclose(default, forward)
