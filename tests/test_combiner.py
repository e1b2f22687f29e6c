import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from skhedge import ForecastCombiner
from tests.frames import MODELS, panel
from tests.models import stored_without_count


def test_batches_equal_rows(rng):
    table = panel(rng, series=1)
    X, y, weights = table[MODELS], table.y, rng.choice([0, 1, 2.5], 60)
    by_row = ForecastCombiner()
    for x, outcome, w in zip(X.to_dict("records"), y, weights, strict=True):
        by_row.learn_one(x, outcome, w)
    one_by_one = [by_row.predict_one(x) for x in X.to_dict("records")]
    for convert in (pd.DataFrame.copy, pd.DataFrame.to_numpy, pl.from_pandas):
        combiner = ForecastCombiner().fit(convert(X[:20]), y[:20], weights[:20])
        combiner.partial_fit(convert(X[20:]), y[20:], sample_weight=weights[20:])
        assert_allclose(combiner.weights_, by_row.weights_)
        assert_allclose(combiner.predict(convert(X)), one_by_one)
    assert_allclose(by_row.predict(X[["c", "a", "b"]]), one_by_one)


def test_a_newcomer_joins_by_learning_only(rng):
    table = panel(rng, series=1)
    combiner = ForecastCombiner(mode="expert").fit(table[["a", "b"]], table.y)
    before = stored_without_count(combiner)
    assert combiner.predict_one({"c": 7.0}) == 7.0
    assert stored_without_count(combiner) == before
    assert combiner.regret_bound_ is not None
    combiner.learn_many(table[["c", "a"]][:5], table.y[:5])
    assert combiner.summary()["rounds_sat_out"].to_dict() == {"a": 0, "b": 5, "c": 60}
    assert_allclose(combiner.predict(table[MODELS]), table[MODELS] @ combiner.weights_)
    assert combiner.regret_bound_ is None


def test_without_any_forecast():
    combiner = ForecastCombiner()
    combiner.learn_one({}, 1.0)
    assert combiner.predict_one({}) == combiner.predict_one({"a": None}) == 0.0
    assert np.isnan(combiner.fit([[1, 2]], [1]).predict([[np.nan, np.nan]])).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: c.learn_one({"a": 1, "new": "1,5"}, 1), "'new' must hold numbers"),
        (lambda c: c.learn_one({"a": 1, "new": 2}, np.nan), "y must be"),
        (lambda c: c.learn_one({"a": 1, "new": 2}, 0), "zero"),
        (lambda c: c.partial_fit(pd.DataFrame({"a": [1], "y": [1]}), [1]), "feature names"),
    ],
)
def test_refused_input_changes_nothing(call, message):
    combiner = ForecastCombiner(loss="percentage_error").fit(pd.DataFrame({"a": [1]}), [1])
    before = pickle.dumps(combiner)
    with pytest.raises(ValueError, match=message):
        call(combiner)
    assert pickle.dumps(combiner) == before


def test_many_newcomers_keep_their_history():
    combiner = ForecastCombiner(mode="expert", history=True)
    for t in range(300):
        combiner.learn_one({"old": 1.0, f"new{t}": 3.0}, 0.0)
    losses = combiner.history_.losses
    assert_allclose(losses.drop(columns="old"), np.where(np.eye(300), 9, np.nan))
    assert_allclose(combiner.history_.weights.sum(axis=1), 1)
    assert combiner._learned.aggregator.history._parts["weights"].size <= 4 * losses.size
