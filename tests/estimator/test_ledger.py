"""What a label belongs to: its own prediction, a batch that was served, or no answer."""

import copy
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import sklearn
from numpy.testing import assert_allclose
from river import compose
from sklearn.linear_model import Ridge, SGDRegressor
from sklearn.multioutput import MultiOutputRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skhedge import FlipFlopEnsemble, ForecastCombiner, Refit
from tests.models import Above, Feature, Fragile, dicts

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

NAMES = ["a", "b", "c"]


def ensemble(**options):
    return FlipFlopEnsemble([Feature(name) for name in NAMES], **{"mode": "blend"} | options)


@pytest.fixture
def table(rng):
    noise = pd.DataFrame(rng.normal(size=(400, 4))).ewm(alpha=0.1).mean().to_numpy()
    return pd.DataFrame(3 * noise[:, :3] + [-1, 0, 1], columns=NAMES), 3 * noise[:, 3]


def is_served(model, X, y):
    """Whether it learns the batch as if told that it was served."""
    said, told, denied = (
        copy.deepcopy(model).partial_fit(X, y, served=served).regret_
        for served in (None, True, False)
    )
    assert told != denied
    assert said in (told, denied)
    return said == told


def answered(model):
    return model.__getstate__()["ledger"]["answered"]


ASKED = {
    "frame": lambda model, X: model.predict(X),
    "dicts": lambda model, X: model.predict(X.to_dict("records")),
    "rows": lambda model, X: [model.predict_one(x) for x in X.to_dict("records")],
    "polars": lambda model, X: model.predict_many(pl.from_pandas(X[::-1])).to_numpy()[::-1],
    "arrow": lambda model, X: model.predict(pa.Table.from_pandas(X)),
    "columns reversed": lambda model, X: model.predict_many(X[NAMES[::-1]]),
    "parts": lambda model, X: [*model.predict(X[:7]), *model.predict(X[7:])],
}


@pytest.mark.parametrize("make", [ensemble, ForecastCombiner])
@pytest.mark.parametrize("ask", ASKED.values(), ids=ASKED)
def test_the_history_has_the_weights_that_were_served(ask, make, table, rng):
    X, y = table
    model = make(history=True).partial_fit(X[:20], y[:20])
    for rows in np.arange(20, 200).reshape(-1, 20):
        said = np.asarray(ask(model, X.iloc[rows]))
        comes = rng.random(20) < 0.8
        comes[0] = True
        labelled = X.iloc[rows[comes]]
        model.partial_fit(labelled.astype("float32"), y[rows[comes]])
        weights = model.history_.weights.to_numpy()[-len(labelled) :]
        assert_allclose((weights * labelled).sum(axis=1), said[comes], atol=1e-4)


@pytest.mark.parametrize("make", [ensemble, ForecastCombiner])
def test_what_counts_as_an_answer(make, table):
    X, y = table
    model = make(max_pending=0).fit(X[:50], y[:50])
    batch = X[50:100], y[50:100]
    model.predict(X[:50])
    model.score(*batch)
    assert not is_served(model, *batch)
    model.predict(X[50:99])
    assert not is_served(model, *batch)
    model.predict_one(X.iloc[99].to_dict())
    assert is_served(model, *batch)
    model.learn_one(X.iloc[0].to_dict(), 0.0, w=0)
    model.remove_member(model.summary().index[2])
    assert is_served(
        pickle.loads(pickle.dumps(model)),
        X[50:100].to_dict("records"),
        y[50:100],
    )
    model.learn_one(X.iloc[0].to_dict(), 0.0)
    assert not is_served(model, X[50:100].to_dict("records"), y[50:100])


@pytest.mark.parametrize("max_pending", [0, 60])
@pytest.mark.parametrize("make", [ensemble, ForecastCombiner])
def test_learn_one_resets_the_count(make, max_pending, table):
    X, y = table
    model = make(max_pending=max_pending).partial_fit(X[:50], y[:50])
    model.predict(X[50:100])
    assert answered(model) == 50
    model.learn_one(X.iloc[50].to_dict(), y[50])
    assert answered(model) == 0


@pytest.mark.parametrize("make", [ensemble, ForecastCombiner])
def test_the_rows_of_fit_were_not_served(make, table):
    X, y = table
    model = make().fit(X[:100], y[:100])
    assert not is_served(model, X[100:150], y[100:150])
    model = pickle.loads(pickle.dumps(model))
    model.predict(X[:100])
    assert not is_served(model, X[100:150], y[100:150])
    model.predict(X[1:100])
    assert is_served(model, X[100:150], y[100:150])


def test_rows_that_differ_from_those_of_fit_in_their_dates_count(table):
    X, y = table
    first, second = (
        X[:50].set_axis(pd.date_range(start, periods=50)) for start in ("2020", "2021")
    )
    model = ForecastCombiner().fit(first, y[:50])
    model.predict(second)
    assert is_served(model, second, y[:50])


def test_a_class_and_its_probabilities_count_once(table):
    X, y = table
    model = FlipFlopEnsemble([Above(name) for name in NAMES], max_pending=0)
    model.partial_fit(X[:50], y[:50] > 0)
    model.predict(X[50:80])
    model.predict_proba(X[50:80])
    for x in X[80:90].to_dict("records"):
        model.predict_proba_one(x)
        model.predict_one(x)
    assert is_served(model, X[50:90], y[50:90] > 0)
    assert not is_served(model, X[50:91], y[50:91] > 0)
    model.predict(X[90:91])
    model.predict_proba(X[90:150])
    assert is_served(model, X[50:150], y[50:150] > 0)


@pytest.mark.parametrize("mode", ["expert", "gradient"])
def test_serving_changes_what_a_plain_rule_reports_but_not_what_it_learns(mode, table):
    X, y = table
    served, history = (
        ensemble(mode=mode).partial_fit(X[:50], y[:50]).partial_fit(X[50:], y[50:], served=each)
        for each in (True, False)
    )
    assert_allclose(served.weights_, history.weights_)
    assert served.regret_ != history.regret_


def test_a_history_is_matched_to_no_prediction_and_not_counted(table):
    X, y = table
    model = ensemble().partial_fit(X[:50], y[:50])
    model.predict(X[100:150])
    model.partial_fit(X[100:150], y[100:150], served=False)
    assert model.summary().attrs == {"pending": 50, "dropped": 0, "unmatched": 50}


@pytest.mark.parametrize("max_pending", ["auto", 0])
@pytest.mark.parametrize("start", ["fit", "partial_fit"])
@pytest.mark.parametrize("make", [ensemble, ForecastCombiner])
def test_a_pickle_between_a_prediction_and_its_interval_changes_nothing(
    make, start, max_pending, table
):
    X, y = table
    runs = []
    for between in (lambda model: model, lambda model: pickle.loads(pickle.dumps(model))):
        model = getattr(make(max_pending=max_pending), start)(X[:50], y[:50])
        model.predict(X[50:80])
        model = between(model)
        model.predict_interval(X[50:80])
        model.partial_fit(X[50:100], y[50:100]).predict_one(x := X.iloc[100].to_dict())
        model = between(model)
        model.predict_one(x, with_interval=True)
        model.learn_one(x, y[100])
        runs.append((model.regret_, model.summary().attrs, model.predict_interval(X).tolist()))
    assert runs[0] == runs[1]


@pytest.mark.parametrize("make", [ensemble, ForecastCombiner])
def test_after_fit_nothing_is_kept_until_a_label_or_a_key(make, table):
    X, y = table
    model = make().fit(X[:50], y[:50])
    model.predict(X[50:])
    model.predict_one(X.iloc[0].to_dict())
    assert model.summary().attrs["pending"] == 0
    keyed = copy.deepcopy(model)
    keyed.predict(X[:3], key=[*"xyz"])
    model.partial_fit(X[50:60], y[50:60]).predict(X[:7])
    assert [each.summary().attrs["pending"] for each in (keyed, model)] == [3, 7]


def test_tickets_wait_again_when_their_labels_could_not_be_learned(table, monkeypatch):
    X, y = table
    model = FlipFlopEnsemble([Feature("a"), Fragile()]).partial_fit(X[:50], y[:50])
    for rows in (slice(50, 60), slice(60, 70)):
        model.predict(X[rows])
    unbroken = copy.deepcopy(model)
    with monkeypatch.context() as patch:
        patch.setattr(Fragile, "broken", "learn")
        with pytest.raises(RuntimeError):
            model.partial_fit(X[50:60], y[50:60])
    for each in (model, unbroken):
        each.partial_fit(X[50:60], y[50:60])
    assert model.regret_ == unbroken.regret_
    assert model.summary().attrs == unbroken.summary().attrs


WRAPPED = {
    "bare": lambda inner: inner,
    "scikit-learn": lambda inner: make_pipeline(FunctionTransformer(), inner),
    "river": lambda inner: compose.Select(*NAMES) | inner,
}


@pytest.mark.parametrize("how", ["bare", "scikit-learn"])
def test_served_reaches_an_ensemble_inside(how, table):
    X, y = table
    outer = FlipFlopEnsemble([WRAPPED[how](ensemble())])
    alone = ensemble()
    for model in (outer, alone):
        model.partial_fit(X[:50], y[:50]).learn_many(X[50:], y[50:], served=True)
    assert_allclose(outer.predict(X), alone.predict(X))


@pytest.mark.parametrize("room", [0, 9])
@pytest.mark.parametrize("how", WRAPPED)
def test_keys_reach_an_ensemble_inside(how, room, table):
    X, y = table
    outer = FlipFlopEnsemble([WRAPPED[how](ensemble(max_pending=9))], max_pending=room)
    outer.partial_fit(X[:5], y[:5]).predict(X[5:9], key=[5, 6, 7, 8])
    outer.partial_fit(X[6:9] + 1, y[6:9], sample_weight=[1, 0, 1], key=[6, 7, 8])
    inner = outer.estimators_[0] if how == "bare" else outer.estimators_[0][-1]
    assert inner.summary().attrs == {"pending": 1, "dropped": 0, "unmatched": 5}


KEYS = {
    "list": list,
    "array": np.array,
    "tuples": lambda ids: pd.MultiIndex.from_arrays([ids, ids]),
    "polars": lambda ids: pl.Series(list(map(str, ids))),
    "dates": lambda ids: np.array(ids, "datetime64[ns]"),
}


@pytest.mark.parametrize("make", [ensemble, ForecastCombiner])
@pytest.mark.parametrize("keys", KEYS.values(), ids=KEYS)
def test_keys_find_each_rows_own_prediction(keys, make, table):
    X, y = table
    model = make(max_pending=9, history=True).partial_fit(X[:50], y[:50])
    said = model.predict(X[50:55], key=keys([0, 1, 2, 3, 4]))
    model = pickle.loads(pickle.dumps(model))
    model.learn_many(0 * X[:3], y[:3], key=keys([4, 0, 2]))
    weights = model.history_.weights.to_numpy()[-3:]
    assert_allclose((weights * X.iloc[[54, 50, 52]]).sum(axis=1), said[[4, 0, 2]])
    assert model.summary().attrs == {"pending": 2, "dropped": 0, "unmatched": 50}


def test_keys_of_rows_and_of_batches_are_the_same(table):
    X, _ = table
    model = FlipFlopEnsemble([Above(name) for name in NAMES], max_pending=9)
    days = pd.date_range("2025", periods=3)
    model.predict_proba_many(X[:2], key=days[:2].to_numpy())
    model.learn_one({}, True, key=days[1])
    model.predict_one(X.iloc[2].to_dict(), key=days[2])
    model.partial_fit(X[5:7], [True, False], key=days[[2, 0]])
    assert model.summary().attrs == {"pending": 0, "dropped": 0, "unmatched": 0}


@pytest.mark.parametrize(
    "bad",
    [
        {"served": "yes"},
        {"key": 1},
        {"key": "ab"},
        {"key": [1]},
        {"key": [1, np.nan]},
        {"key": [[1], [2]]},
        {"key": np.eye(2)},
    ],
)
def test_bad_keywords_change_nothing(bad, table):
    X, y = table
    model = ensemble(max_pending=5).partial_fit(X, y)
    before = pickle.dumps(model)
    with pytest.raises(ValueError, match=f"{next(iter(bad))} must"):
        model.partial_fit(X[:2], y[:2], **bad)
    assert pickle.dumps(model) == before


@pytest.mark.parametrize("model", [ensemble(max_pending=0), Refit(Ridge())])
def test_keys_without_max_pending_are_questioned(model, table):
    X, y = table
    with pytest.warns(UserWarning, match="key has no effect"):
        model.fit(X, y).predict(X, key=X.index)


def test_the_keywords_are_routed_without_a_request(table):
    X, y = table
    Y = np.column_stack([y, -y])
    with sklearn.config_context(enable_metadata_routing=True):
        several = MultiOutputRegressor(ForecastCombiner())
        several.partial_fit(X, Y, served=True)
        last = FlipFlopEnsemble([SGDRegressor()], max_pending=5)
        make_pipeline(FunctionTransformer(), last).fit(X, y).predict(X[:2], key=["p", "q"])
    alone = ForecastCombiner().partial_fit(X, y, served=True)
    assert several.estimators_[0].regret_ == alone.regret_
    last.partial_fit(dicts(np.zeros((1, 3)), NAMES), [0], key=["q"])
    assert last.summary().attrs == {"pending": 1, "dropped": 0, "unmatched": 0}
