"""The form in which a member gets its features: inside an ensemble it must do as it does alone."""

import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from catboost import CatBoostClassifier, CatBoostRegressor
from lightgbm import LGBMClassifier, LGBMRegressor
from numpy.testing import assert_allclose
from river import preprocessing
from scipy import sparse
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.compose import make_column_transformer
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from sklearn.feature_extraction import FeatureHasher
from sklearn.frozen import FrozenEstimator
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression, Ridge, SGDRegressor
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from xgboost import XGBClassifier, XGBRegressor

from skhedge import AdaHedgeEnsemble, FlipFlopEnsemble, Refit
from tests.models import (
    dicts,
    mixed,
    regression,
    sgd_classifier,
    stream,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


CAT = {"iterations": 10, "verbose": 0, "thread_count": 1, "allow_writing_files": False}

LGB = {"n_estimators": 10, "verbose": -1, "n_jobs": 1, "min_child_samples": 3}

XGB = {"n_estimators": 10, "n_jobs": 1, "enable_categorical": True}

KINDS = ["shop", "floor"]


def encoded(model):
    encoder = OneHotEncoder(handle_unknown="ignore")
    return make_pipeline(make_column_transformer((encoder, KINDS), remainder="passthrough"), model)


REGRESSORS = {
    "xgboost": lambda: XGBRegressor(**XGB),
    "lightgbm": lambda: LGBMRegressor(**LGB),
    "catboost": lambda: CatBoostRegressor(cat_features=KINDS, **CAT),
    "histogram": lambda: HistGradientBoostingRegressor(max_iter=10),
    "pipeline": lambda: encoded(Ridge()),
    "search": lambda: GridSearchCV(LGBMRegressor(**LGB), {"num_leaves": [4]}, cv=2),
}

CLASSIFIERS = {
    "xgboost": lambda: XGBClassifier(**XGB),
    "lightgbm": lambda: LGBMClassifier(class_weight={"high": 2}, **LGB),
    "catboost": lambda: CatBoostClassifier(cat_features=KINDS, **CAT),
    "histogram": lambda: HistGradientBoostingClassifier(max_iter=10),
    "pipeline": lambda: encoded(LogisticRegression()),
    "piped xgboost": lambda: encoded(XGBClassifier(**XGB)),
}


@pytest.fixture
def shops(rng):
    X = pd.DataFrame(
        {
            "wind speed": rng.normal(size=180),
            "shop": pd.Categorical(rng.choice([*"cab"], 180), [*"cab"]),
            "floor": pd.Categorical(rng.choice([7, 5], 180)),
            "staff": rng.integers(1, 5, 180),
        }
    )
    return X, (3 * X["wind speed"] + 4 * X.shop.cat.codes + 2 * (X.floor == 7) + X.staff).to_numpy()


def one_by_one(model, X):
    return [model.predict_one(dict(reversed(x.items()))) for x in X.to_dict("records")]


@pytest.mark.parametrize("make", REGRESSORS.values(), ids=REGRESSORS)
def test_a_regressor(make, shops):
    X, y = shops
    trained = make().fit(X, y)
    alone, few = trained.predict(X[:6]), X[:6]
    for model in (
        FlipFlopEnsemble([make()]).fit(X, y),
        FlipFlopEnsemble([FrozenEstimator(trained)]).fit(X, y),
        Refit(make(), every=180).partial_fit(X[:100], y[:100]).partial_fit(X[100:], y[100:]),
    ):
        for each in (model, pickle.loads(pickle.dumps(model))):
            assert_allclose(each.predict(few), alone, rtol=1e-6)
            assert_allclose(one_by_one(each, few), alone, rtol=1e-6)
    assert_allclose(one_by_one(FlipFlopEnsemble([trained]), few), alone, rtol=1e-6)
    turned = X[X.columns[::-1]]
    streamed = FlipFlopEnsemble([trained]).partial_fit(turned, y)
    assert_allclose(streamed.predict(turned[:6]), alone, rtol=1e-6)


@pytest.mark.parametrize("name", CLASSIFIERS)
def test_a_classifier(name, shops):
    X, y = shops
    codes, make = np.digitize(y, [6, 9]), CLASSIFIERS[name]
    labels = np.array(["high", "low", "mid"])[codes]
    alone = make().fit(X, codes if "xgboost" in name else labels).predict_proba(X[:6])
    for model in (FlipFlopEnsemble([make()]), Refit(make())):
        model = pickle.loads(pickle.dumps(model.fit(X, labels)))
        assert_allclose(model.predict_proba(X[:6]), alone, rtol=1e-5)
        first = model.predict_proba_one(X.to_dict("records")[0])
        assert first == pytest.approx(dict(zip(model.classes_, alone[0], strict=True)), rel=1e-5)
        assert model.predict(X[:6]).tolist() == model.classes_[alone.argmax(axis=1)].tolist()


@pytest.mark.parametrize("make", [XGBRegressor, LGBMRegressor, CatBoostRegressor])
@pytest.mark.parametrize("columns", [None, [5, 3]])
def test_a_booster_trained_without_names_of_text(make, columns, rng):
    values = rng.normal(size=(100, 2))
    X = values if columns is None else pd.DataFrame(values, columns=columns)
    trained = make(**{XGBRegressor: XGB, LGBMRegressor: LGB}.get(make, CAT)).fit(X, values[:, 0])
    row = dict(zip(columns or [0, 1], values[0], strict=True))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "X does not have valid feature names")
        assert FlipFlopEnsemble([trained]).predict_one(row) == pytest.approx(trained.predict(X)[0])


class Spy(RegressorMixin, BaseEstimator):
    def fit(self, X, y):
        self.n_features_in_ = X.shape[1]
        return self

    def predict(self, X):
        self.given_ = X
        return np.zeros(len(X))


def test_a_dict_row_is_rebuilt_with_the_dtypes_of_the_frame():
    X = pd.DataFrame(
        {
            "kind": pd.Categorical([*"ba"] * 5, [*"ba"], ordered=True),
            "small": np.arange(10, dtype="int8"),
            "single": np.ones(10, "float32"),
            "open": [True, False] * 5,
            "day": pd.date_range("2025-01-01", periods=10, unit="s"),
            "text": [*"xy"] * 5,
            "count": pd.array([1, None] * 5, "Int64"),
        }
    )
    model = FlipFlopEnsemble([Spy()]).fit(X, np.arange(10))
    spy, row = model.estimators_[0], X.to_dict("records")[1]
    model.predict_one(row)
    pd.testing.assert_frame_equal(spy.given_, X[1:2].reset_index(drop=True))
    model.predict_one(row | {"kind": "new", "small": 1.5})
    assert spy.given_["kind"].cat.categories.tolist() == ["b", "a", "new"]
    assert spy.given_.loc[0, ["kind", "small"]].tolist() == ["new", 1.5]


def test_a_dict_row_is_rebuilt_in_polars():
    X = pl.DataFrame(
        {"kind": [*"ba"] * 5, "small": range(10), "x": [0.5] * 10},
        {"kind": pl.Enum([*"ba"]), "small": pl.Int8, "x": pl.Float32},
    )
    model = FlipFlopEnsemble([Spy()]).fit(X, np.arange(10))
    model.predict_one(X.row(1, named=True))
    assert model.estimators_[0].given_.schema == X.schema
    model.predict_one({"kind": "new", "small": 1.5, "x": 1})
    assert model.estimators_[0].given_.row(0) == ("new", 1.5, 1.0)


def test_a_trained_model_without_names_still_gets_the_frame(shops):
    X, y = shops
    model = FlipFlopEnsemble([Spy().fit(X, y)]).partial_fit(X, y)
    pd.testing.assert_frame_equal(model.estimators_[0].given_, X)


def test_a_row_with_none_of_the_trained_features_is_refused(shops):
    X, y = shops
    model = FlipFlopEnsemble([("line", Ridge().fit(X[["staff"]], y))])
    with pytest.raises(ValueError, match=r"features \['staff'\].*unknown \['Staff'\]"):
        model.predict_one({"Staff": 1})


def test_a_member_that_is_blind_to_new_keys_is_named_once_and_the_cure_works(rng):
    sgd, fares = SGDRegressor(learning_rate="constant", eta0=0.1), {"n": 2, "e": 6, "s": 11}

    def taught(member):
        model = preprocessing.OneHotEncoder() | FlipFlopEnsemble([("sgd", member)])
        for zone in [*fares] * 60:
            model.learn_one({"zone": zone}, fares[zone])
        return [model.predict_one({"zone": zone}) for zone in fares]

    with pytest.warns(UserWarning, match=r"'sgd' .* ignores \['zone_e'\].*FeatureHasher") as said:
        taught(sgd)
    assert len(said) == 1
    for cured in (make_pipeline(FeatureHasher(64), sgd), Refit(Ridge(0.01), every=30)):
        assert taught(cured) == pytest.approx([2, 6, 11], abs=0.1)


NAMES = ["z", "a", "m"]


def test_a_member_that_takes_dicts_gets_them():
    model = FlipFlopEnsemble([make_pipeline(FeatureHasher(16), sgd_classifier())])
    rows, y = [{"word": "a"}, {"other": "b"}] * 20, [0, 1] * 20
    assert stream(model, rows, y)[-4:] == y[-4:]


def test_key_order_never_matters_and_features_come_and_go(rng):
    warnings.filterwarnings("ignore", ".*fixed list of features")
    X, y = regression(rng, 60)
    rows = dicts(X, NAMES)
    for row in rows[5::3]:
        row["new"] = row.pop("a")
    shuffled = [{key: row[key] for key in rng.permutation(list(row)).tolist()} for row in rows]
    results = [stream(AdaHedgeEnsemble(mixed()), each, y) for each in (rows, shuffled)]
    assert_allclose(*results)
    assert np.isfinite(results).all()


@pytest.mark.parametrize("how", ["frame", "dicts", "outside", "refit", "stream"])
def test_a_feature_that_stops_coming_is_refused_by_name(how, rng):
    X, y = regression(rng, 60)
    frame = pd.DataFrame(X, columns=NAMES)
    model = {
        "frame": lambda: FlipFlopEnsemble([Ridge()]).fit(frame, y),
        "dicts": lambda: FlipFlopEnsemble([Ridge()]).fit(dicts(X, NAMES), y),
        "outside": lambda: FlipFlopEnsemble([Ridge().fit(frame, y)]),
        "refit": lambda: Refit(Ridge()).fit(frame, y),
        "stream": lambda: FlipFlopEnsemble([SGDRegressor()]),
    }[how]()
    if how == "stream":
        stream(model, dicts(X, NAMES), y)
    with pytest.raises(ValueError, match=r"features \['m'\], but x lacks"):
        pickle.loads(pickle.dumps(model)).predict_one({"z": 1.0, "a": 2.0})


def test_a_member_that_takes_nan_gets_it_for_any_gap_but_refuses_a_new_name(rng):
    X, y = regression(rng)
    trained = make_pipeline(SimpleImputer(), Ridge()).fit(pd.DataFrame(X, columns=NAMES), y)
    expected = trained.predict(pd.DataFrame([[1, 2, np.nan]], columns=NAMES))[0]
    model, row = FlipFlopEnsemble([trained]), {"z": 1, "a": 2, "id": 7}
    for gap in ({"m": np.nan}, {"m": None}, {"m": pd.NA}, {}):
        assert model.predict_one(row | gap) == pytest.approx(expected)
    with pytest.raises(ValueError, match=r"\['m'\].*unknown \['M'\]"):
        model.predict_one(row | {"M": 3})
    with pytest.raises(ValueError, match=r"\['m'\].*unknown \['M'\]"):
        model.predict_many([row | {"m": 3}, row | {"M": 3}])


def test_sparse_rows_keep_their_zeros(rng):
    bags = [{"the": 2, f"a{k % 7}": 1, f"b{k % 5}": 3} for k in range(60)]
    one_zone = [{"km": km, "north": 1} for km in rng.random(60)]
    for rows, row in ((bags, {"a1": 1, "new": 2}), (one_zone, {"km": 0.5, "south": 1})):
        y = rng.normal(size=60)
        streamed = FlipFlopEnsemble([make_pipeline(StandardScaler(), SGDRegressor())])
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*fixed list of features")
            stream(streamed, rows, y)
        zeros = dict.fromkeys(set().union(*rows), 0)
        for model in (FlipFlopEnsemble([Ridge()]).fit(rows, y), streamed):
            assert model.predict_one(row) == pytest.approx(model.predict_one(zeros | row))


def test_a_feature_that_may_be_absent_gets_no_warning(rng):
    X, y = regression(rng)
    imputing = make_pipeline(SimpleImputer(), Ridge()).fit(pd.DataFrame(X, columns=NAMES), y)
    filled = imputing.predict(pd.DataFrame([[1, 2, np.nan]], columns=NAMES))
    assert_allclose(FlipFlopEnsemble([imputing]).predict_one({"z": 1, "a": 2}), filled)
    indicators = FlipFlopEnsemble([Ridge(1e-9)]).fit([{"p": 1}, {"q": 1}] * 9, [3, 5] * 9)
    assert indicators.predict_one({"q": 1}) == pytest.approx(5)


@pytest.mark.parametrize("framed", [False, True])
@pytest.mark.parametrize("trained_outside", [False, True])
@pytest.mark.parametrize("scaled", [False, True])
def test_a_member_that_learned_float32_goes_on_from_dicts(scaled, trained_outside, framed, rng):
    X, y = regression(rng)
    names = NAMES if framed else None
    table = X.astype("float32")
    if framed:
        table = pd.DataFrame(table, columns=NAMES)
    member = SGDRegressor(random_state=0)
    if scaled:
        member = make_pipeline(StandardScaler(), member)
    if trained_outside:
        model = FlipFlopEnsemble([member.fit(table, y)])
    else:
        model = pickle.loads(pickle.dumps(FlipFlopEnsemble([member]).fit(table, y)))
    assert_allclose(stream(model, dicts(X[:5], names), y[:5]), y[:5], atol=0.4)


def test_a_dict_of_a_few_of_very_many_columns_stays_sparse(rng, monkeypatch):
    X = sparse.random(40, 2**16, 1e-3, "csr", rng=rng)
    model = FlipFlopEnsemble([SGDRegressor(tol=None, max_iter=3)]).fit(X, np.arange(40))
    expected = model.predict(X[7])
    given = []
    predict = SGDRegressor.predict
    monkeypatch.setattr(
        SGDRegressor, "predict", lambda self, X: given.append(X) or predict(self, X)
    )
    row = dict(zip(X[7].indices.tolist(), X[7].data.tolist(), strict=True))
    assert_allclose(model.predict_one(row | {2**16: 5.0}), expected)
    assert given[0].nnz == len(row)
