"""What an ensemble tells of itself: `debug_one`, and being stuck on a former leader."""

import pickle
import warnings

import numpy as np
import pytest

from skhedge import AdaHedgeEnsemble, FlipFlopEnsemble
from tests.models import Constant, Feature, Says, dicts, stream

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


MEMBERS = [("old", Feature(0)), ("new", Feature(1))]


def test_debug_one_shows_each_prediction_and_weight():
    model = FlipFlopEnsemble(
        [("a", Constant(10.0)), ("b", Constant(20.0)), ("c", Constant(None))], prior=[3, 1, 1]
    )
    assert [line.split() for line in model.debug_one({}).splitlines()] == [
        ["Member", "Prediction", "Weight"],
        ["a", "10", "0.7500"],
        ["b", "20", "0.2500"],
        ["c", "sits", "out", "0.0000"],
        ["ensemble", "12.5"],
    ]
    classes = FlipFlopEnsemble([Says({"x": 1.0}), Says({"x": 0.5, "y": 0.5})])
    assert classes.debug_one({}).splitlines()[-1].split() == [
        "ensemble",
        "x:",
        "0.7500,",
        "y:",
        "0.2500",
    ]


def test_debug_one_shows_the_shift_and_changes_nothing():
    model = FlipFlopEnsemble([Feature(0)], correct=True, max_pending=3)
    stream(model, dicts(np.arange(50.0)[:, None]), np.arange(50) + 4)
    before = pickle.dumps(model)
    shift, answer = (float(line.split()[1]) for line in model.debug_one({0: 1.0}).splitlines()[-2:])
    assert pickle.dumps(model) == before
    assert [1 + shift, answer] == pytest.approx([model.predict_one({0: 1.0})] * 2, abs=1e-4)


def switching(rng):
    return rng.normal(size=(5000, 2)) * np.where(
        np.arange(5000)[:, None] < 4000, [1, 3], [1.5, 0.3]
    )


@pytest.mark.parametrize("kind", [FlipFlopEnsemble, AdaHedgeEnsemble])
@pytest.mark.parametrize("batch", [1, 100])
def test_expert_mode_says_once_that_it_is_stuck(kind, batch, rng):
    model, X = kind(MEMBERS), np.concatenate([switching(rng), switching(rng)[4000:]])
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        for rows in X.reshape(-1, batch, 2):
            if batch == 1:
                model.learn_one(dicts(rows)[0], 0.0)
            else:
                model = pickle.loads(pickle.dumps(model.partial_fit(rows, np.zeros(batch))))
    assert [
        "'new'" in str(each.message) and "mode='blend'" in str(each.message) for each in said
    ] == [True]
    assert model.weights_[1] < 0.01


def test_the_blend_follows_that_change(rng):
    model = FlipFlopEnsemble(MEMBERS, mode="blend")
    for rows in switching(rng).reshape(-1, 100, 2):
        model.partial_fit(rows, np.zeros(100))
    assert model.weights_[1] > 0.8


@pytest.mark.parametrize("kind", ["alike", "heavy tails", "rare spikes", "rare events"])
def test_no_steady_stream_is_warned_of(kind, rng):
    for _ in range(10):
        X, rare = rng.normal(size=(9000, 2)), rng.random(9000) < 0.003
        y = rare * (kind == "rare events") * 1.0
        X = {
            "alike": X,
            "heavy tails": rng.standard_t(2, X.shape),
            "rare spikes": X * [1, 0.3] + rare[:, None] * [0, 40],
            "rare events": np.column_stack([0.8 * y + 0.03 * X[:, 0], 0 * y]),
        }[kind]
        model = FlipFlopEnsemble(MEMBERS)
        for rows in np.arange(9000).reshape(-1, 150):
            model.partial_fit(X[rows], y[rows])
        assert model.summary()["rounds_scored"].tolist() == [9000] * 2
