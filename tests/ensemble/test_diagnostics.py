"""What an ensemble tells of itself: `debug_one`."""

import pickle

import numpy as np
import pytest

from skhedge import FlipFlopEnsemble
from tests.models import Constant, Feature, Says, dicts, stream

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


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
