"""Predictions that wait for their labels, and are then judged as they were made."""

import pickle
import struct
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from river import dummy, naive_bayes, preprocessing, stats
from sklearn.linear_model import SGDRegressor

from skhedge import FlipFlopEnsemble, ForecastCombiner, combine
from tests.models import (
    Feature,
    Tally,
    classification,
    delayed,
    dicts,
    last_and_mean,
    regression,
    river_regressors,
    wandering,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize("kept", ["a", "ab", "ac", "abc"])
def test_a_pending_row_is_found_with_or_without_those_who_were_removed(kept):
    combiner, row = ForecastCombiner(max_pending=5), {"a": 5.0, "b": 6.0, "c": 8.0}
    combiner.fit(pd.DataFrame([row]), [6]).predict_one(row)
    combiner = pickle.loads(pickle.dumps(combiner.remove_member("c").remove_member("b")))
    combiner.learn_one({name: row[name] for name in kept}, 6.0)
    assert combiner.summary().attrs == {"pending": 0, "dropped": 0, "unmatched": 0}
    assert combiner.summary()["rounds_scored"].to_dict() == {"a": 2}


MODES = ["expert", "gradient", "blend"]


@pytest.mark.parametrize("correct", [False, True])
@pytest.mark.parametrize("mode", MODES)
def test_the_combiner_equals_combine_with_a_horizon(mode, correct, rng):
    y = rng.normal(size=120).cumsum()
    table = pd.DataFrame({name: y + rng.normal(i, 1 + i, 120) for i, name in enumerate("abcd")})
    table.loc[:20, "d"], table.loc[60, "a"] = np.nan, -999
    expected = combine(table.assign(y=y), horizon=7, mode=mode, correct=correct)["combined"]
    stream = list(zip(table.to_dict("records"), y, strict=True))
    model = ForecastCombiner(mode=mode, correct=correct, max_pending=7)
    assert_allclose(delayed(model, stream, 7, pickled_at=50)[1], expected, rtol=1e-9)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("pickled_at", [None, 5, 300])
def test_the_figures_describe_the_predictions_as_issued(mode, pickled_at, rng):
    stream = wandering(rng)
    y = np.array([label for _, label in stream])
    alone = np.array([delayed(member, stream, 30)[1] for _, member in last_and_mean()])
    model = FlipFlopEnsemble(last_and_mean(), mode=mode, history=True)
    model, predictions = delayed(model, stream, 30, pickled_at=pickled_at)
    losses, own = (alone - y) ** 2, (predictions - y) ** 2
    assert_allclose(model.summary()["mean_loss"], losses.mean(axis=1))
    weights = model.history_.weights.to_numpy().T
    assert_allclose((weights * alone).sum(axis=0), predictions, atol=1e-9)
    excess = {
        "blend": own - losses,
        "expert": (weights * losses).sum(axis=0) - losses,
        "gradient": 2 * (predictions - y) * (predictions - alone),
    }[mode]
    assert_allclose(model.history_.regret, excess.cumsum(axis=1).max(axis=0), atol=1e-9)
    assert (model.history_.regret <= model.history_.regret_bound).all()
    assert model.summary().attrs == {"pending": 0, "dropped": 0, "unmatched": 0}
    assert own.mean() < 1.15 * losses.mean(axis=1).min()


@pytest.mark.parametrize("mode", MODES)
def test_prompt_labels_give_the_same_predictions_and_keep_the_bound(mode, rng):
    stream = wandering(rng, 200)
    (_, plain), (model, kept) = (
        delayed(FlipFlopEnsemble(last_and_mean(), mode=mode, max_pending=n), stream, 1)
        for n in (0, 5)
    )
    assert_allclose(kept, plain)
    assert model.regret_ <= model.regret_bound_


@pytest.mark.parametrize("loss", ["brier", "log_loss"])
def test_classes_that_appear_while_predictions_wait(loss, rng):
    X, y = classification(rng, 150, labels=("m", "z", "a"))
    order = np.argsort(np.arange(150) + 60 * (y == "a"))
    stream = list(zip(dicts(X[order]), y[order].tolist(), strict=True))
    model = FlipFlopEnsemble([naive_bayes.GaussianNB(), Tally()], loss=loss)
    model, given = delayed(model, stream, 9, "predict_proba_one", pickled_at=70)
    measure = {
        "brier": lambda p, label: sum(each**2 for each in p.values()) + 1 - 2 * p.get(label, 0),
        "log_loss": lambda p, label: -np.log(max(p.get(label, 0), 1e-15)),
    }[loss]
    regrets = [
        sum(
            measure(ours, label) - measure(theirs, label)
            for ours, theirs, (_, label) in zip(
                given, delayed(member, stream, 9, "predict_proba_one")[1], stream, strict=True
            )
            if theirs
        )
        for member in (naive_bayes.GaussianNB(), Tally())
    ]
    assert model.regret_ == pytest.approx(max(regrets))


def test_keys_find_labels_out_of_order_behind_a_transformer(rng):
    X, y = regression(rng, 60)
    ensemble = FlipFlopEnsemble(river_regressors()[1:], max_pending=10)
    model, errors = preprocessing.StandardScaler() | ensemble, []
    for block in np.arange(60).reshape(6, 10):
        errors += [model.predict_one(dicts(X)[t], key=t) - y[t] for t in block]
        for t in rng.permutation(block):
            model.learn_one(dicts(X)[t], y[t], key=t)
    assert ensemble.summary()["mean_loss"].item() == pytest.approx(np.mean(np.square(errors)))


def test_equal_rows_are_settled_oldest_first_until_a_lag_is_known():
    model = FlipFlopEnsemble([dummy.StatisticRegressor(stats.Max())], max_pending=9, history=True)
    row = {"a": np.nan, "b": [1, 2], "c": None}
    model.learn_one({}, 1.0)
    assert [model.predict_one(row), model.predict_one(row)] == [1, 1]
    model.learn_one(row | {"a": float("nan")}, 5.0)
    assert model.predict_one(row) == 5
    model.learn_one(row, 5.0)
    model.learn_one(row, 5.0)
    assert model.history_.losses.to_numpy()[-3:, 0].tolist() == [16, 16, 0]


@pytest.mark.parametrize("frame", [np.asarray, pd.DataFrame])
def test_batches_whose_labels_come_in_other_batches(frame, rng):
    X, y = regression(rng)
    model = FlipFlopEnsemble([SGDRegressor(random_state=0)], max_pending=150, history=True)
    first = model.fit(frame(X[:50]), y[:50]).predict(frame(X[50:]))
    model.score(frame(X), y)
    order = 50 + rng.permutation(150)
    for batch in order.reshape(5, 30):
        model.partial_fit(frame(X[batch]), y[batch])
    assert_allclose(model.history_.losses.to_numpy()[-150:, 0], (first[order - 50] - y[order]) ** 2)
    assert model.summary().attrs == {"pending": 0, "dropped": 0, "unmatched": 0}


def test_a_class_and_its_probabilities_are_one_prediction():
    model = FlipFlopEnsemble([Tally()], max_pending=1)
    for t in range(5):
        model.predict_one({"t": t})
        model.predict_proba_one({"t": t})
        model.learn_one({"t": t}, t % 2)
    assert model.summary().attrs == {"pending": 0, "dropped": 0, "unmatched": 0}


@pytest.mark.parametrize(
    "make", [lambda **kw: FlipFlopEnsemble([Feature("a")], **kw), ForecastCombiner]
)
def test_dropped_predictions_and_unmatched_labels_are_counted(make):
    model, rows = make(max_pending=3), [{"a": float(t)} for t in range(10)]
    for x in rows:
        model.predict_one(x)
    model.partial_fit(rows[:8], np.zeros(8)).learn_one(rows[0], 0)
    assert model.summary().attrs == {"pending": 2, "dropped": 7, "unmatched": 8}
    assert model.summary()["rounds_scored"].item() == 9


@pytest.mark.parametrize("max_pending", [0, 50])
def test_memory_is_flat_when_labels_never_come(max_pending):
    model, sizes = FlipFlopEnsemble([Feature("a")], max_pending=max_pending), []
    model.predict_one({"a": -1.0})
    tracemalloc.start()
    for block in np.arange(6000.0).reshape(3, -1):
        for t in block.tolist():
            model.predict_one({"a": t}, key=t if max_pending else None)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[2] - sizes[1] < 40_000  # 2000 tickets would take ten times that


@pytest.mark.parametrize("bad", [-1, 1.5, True, None, "all"])
def test_a_bad_max_pending_or_key_is_refused(bad):
    for model in (FlipFlopEnsemble([Feature("a")]), ForecastCombiner()):
        with pytest.raises(ValueError, match="max_pending must"):
            model.set_params(max_pending=bad).learn_one({"a": 1.0}, 1)
        with pytest.raises(ValueError, match="key must"):
            model.set_params(max_pending=1).predict_one({"a": 1.0}, key=[bad])
        with pytest.warns(UserWarning, match="key has no effect"):
            model.set_params(max_pending=0).predict_one({"a": 1.0}, key=1)


def test_an_ensemble_inside_another_scores_as_issued_too(rng):
    stream, inner = wandering(rng, 100), FlipFlopEnsemble(last_and_mean(), max_pending=9)
    outer, _ = delayed(FlipFlopEnsemble([inner], max_pending=9), stream, 9)
    pd.testing.assert_frame_equal(
        outer.estimators_[0].summary(), delayed(inner, stream, 9)[0].summary()
    )


def test_by_default_the_latest_ten_thousand_wait(rng):
    X = rng.normal(size=(25_000, 2))
    model = ForecastCombiner().partial_fit(X[:1], [0])
    for part in np.split(X, [12_000, 12_001, 19_000]):
        model.predict(part)
    assert model.summary().attrs == {"pending": 10_000, "dropped": 15_000, "unmatched": 1}
    model.partial_fit(X[14_990:15_010], np.zeros(20))
    assert model.summary().attrs == {"pending": 9_990, "dropped": 15_000, "unmatched": 11}


@pytest.mark.parametrize("batch", [False, True])
@pytest.mark.parametrize("max_pending", ["auto", 5, 0])
def test_a_pickle_holds_no_cell_of_a_waiting_row(max_pending, batch):
    rows = [{"phone": f"+44 7700 90012{t}", "income": 41234.5 + t} for t in range(3)]
    model = FlipFlopEnsemble(last_and_mean(), max_pending=max_pending)
    model.learn_one({}, 1.0)
    for x in rows:
        model.predict([x]) if batch else model.predict_one(x)
    stored = pickle.dumps(model)
    assert b"7700" not in stored
    assert not any(struct.pack(f"{end}d", x["income"]) in stored for x in rows for end in "<>")
    resumed = pickle.loads(stored).partial_fit(rows[::-1], [1, 2, 3])
    assert resumed.summary().attrs.get("pending", 0) == 0
