"""Missing values and categories, for boosters and for encoders."""

import copy
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from catboost import CatBoostRegressor
from lightgbm import LGBMRegressor
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.frozen import FrozenEstimator
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor
from xgboost import XGBRegressor

from skhedge import FlipFlopEnsemble, Refit
from tests.models import encoded, regression, shops

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


QUIET = {"iterations": 5, "verbose": 0, "allow_writing_files": False, "thread_count": 1}


def test_catboost_sits_out_a_constant_fold(rng):
    X, y = regression(rng, 120)
    with pytest.warns(UserWarning, match="failed in 1 of 5 folds"):
        model = FlipFlopEnsemble([CatBoostRegressor(**QUIET), Ridge()]).fit(
            X, y * (np.arange(120) > 25)
        )
    assert model.summary()["rounds_scored"].tolist() == [80, 100]


@pytest.mark.parametrize("in_ensemble", [False, True])
@pytest.mark.parametrize(
    "member",
    [
        XGBRegressor(n_estimators=3, n_jobs=1, enable_categorical=True),
        LGBMRegressor(n_estimators=3, n_jobs=1, verbose=-1, min_data_per_group=1),
        encoded(Ridge()),
    ],
)
def test_a_row_without_its_category(member, in_ensemble, rng):
    X = shops(rng)[0][["x", "shop"]]
    X.loc[::3, "shop"] = np.nan
    y = X.x + 9 * X.shop.isna() + 4 * (X.shop == "b")
    alone = clone(member).fit(X, y)
    model = FlipFlopEnsemble([member]).fit(X, y) if in_ensemble else FlipFlopEnsemble([alone])
    said = [model.predict_one(row.dropna().to_dict()) for _, row in X[:6].iterrows()]
    assert_allclose(said, alone.predict(X[:6]), rtol=1e-6)


def test_catboost_takes_a_missing_category_for_a_new_one(rng):
    X, y = shops(rng)
    alone = CatBoostRegressor(cat_features=["shop"], **QUIET).fit(X[["x", "shop"]], y)
    expected = alone.predict(pd.DataFrame({"x": [1.0], "shop": "new"}))[0]
    assert FlipFlopEnsemble([alone]).predict_one({"x": 1.0}) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("steps", "stand_in"),
    [
        ([PCA(), DecisionTreeRegressor()], None),
        ([StandardScaler(), DecisionTreeRegressor()], np.nan),
        ([SimpleImputer(), PCA(), Ridge()], np.nan),
        (
            [make_column_transformer((SimpleImputer(), ["a"]), remainder="passthrough"), Ridge()],
            None,
        ),
        ([make_column_transformer((SimpleImputer(), ["b"]), (PCA(), ["a"])), Ridge()], np.nan),
    ],
)
def test_a_missing_number_is_nan_only_if_every_step_takes_it(steps, stand_in, rng):
    X = pd.DataFrame(rng.normal(5, 1, (50, 2)), columns=["a", "b"])
    alone = make_pipeline(*steps).fit(X, X.b)
    expected = alone.predict(pd.DataFrame({"a": [5.0], "b": stand_in or 0.0}))[0]
    for member in (alone, FrozenEstimator(alone)):
        with pytest.raises(ValueError, match=r"\['b'\]") if stand_in is None else nullcontext():
            assert FlipFlopEnsemble([member]).predict_one({"a": 5.0}) == pytest.approx(expected)


@pytest.mark.parametrize("starts_with_frame", [False, True])
def test_refit_bears_missing_text_and_a_stray_key(starts_with_frame, rng):
    X, y = shops(rng)
    X = X[["x", "shop"]].astype({"shop": object})
    X.loc[::5, "shop"] = np.nan
    model = Refit(encoded(Ridge()), every=60)
    if starts_with_frame:
        model.partial_fit(X[:60], y[:60])
    for t in range(60 * starts_with_frame, 120):
        model.learn_one(X.loc[t].dropna().to_dict() | ({"stray": 1.0} if t == 99 else {}), y[t])
    for each in (model, copy.deepcopy(model)):
        assert_allclose(each.predict(X), encoded(Ridge()).fit(X, y).predict(X))
