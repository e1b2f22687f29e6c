"""Ctrl-C at any line of the package raises KeyboardInterrupt and leaves a usable model."""

import copy
import pickle
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from river import dummy, stats
from sklearn.dummy import DummyRegressor

import skhedge
from skhedge import FlipFlopEnsemble, ForecastCombiner, Refit
from skhedge._inputs.callers import asked_for
from tests.models import Feature, Tally

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

PACKAGE = str(Path(skhedge.__file__).parent)

X = pd.DataFrame(np.random.default_rng(0).normal(size=(6, 3)), columns=[*"abc"])

ROWS = X.to_dict("records")

Y = [0, 1, 0, 1, 2, 3]


def traced(call, model, stop=None):
    """The lines that the call runs, in order. It is interrupted at the one in place `stop`."""
    lines = []

    def trace(frame, event, _):
        if not frame.f_code.co_filename.startswith(PACKAGE):
            return None
        if event == "line":
            if len(lines) == stop:
                raise KeyboardInterrupt
            lines.append((frame.f_code, frame.f_lineno))
        return trace

    before = sys.gettrace()
    sys.settrace(trace)
    try:
        call(model)
    finally:
        sys.settrace(before)
    return lines


def regressor(**options):
    mean = dummy.StatisticRegressor(stats.Mean())
    return FlipFlopEnsemble([("a", Feature("a")), ("c", mean)], **options)


def classifier(**options):
    return FlipFlopEnsemble([("a", Tally()), ("c", Tally(9.0))], **options)


def started(model):
    model.partial_fit(ROWS[:2], Y[:2])
    model.predict(ROWS[2:4])
    return model


def learn_one(model):
    model.predict_one(ROWS[4])
    model.learn_one(ROWS[4], Y[4])


def learn_batch(model):
    model.partial_fit(ROWS[2:], Y[2:])


def remove(model):
    model.remove_member("c")


CASES = {
    "first row": (regressor, learn_one),
    "row": (lambda: started(regressor()), learn_one),
    "row with history": (lambda: started(regressor(history=1)), learn_one),
    "new class, pending": (lambda: started(classifier(max_pending=2)), learn_one),
    "late row": (lambda: started(regressor()), lambda model: model.learn_one(ROWS[3], 1)),
    "history grows": (lambda: started(ForecastCombiner(history=True)), learn_batch),
    "newcomer": (
        lambda: ForecastCombiner(history=True).fit(X[["a", "b"]], Y),
        learn_one,
    ),
    "add": (
        lambda: started(regressor(history=True, prior=[1, 2])),
        lambda model: model.add_member("b", Feature("b")),
    ),
    "remove": (lambda: started(regressor(history=True, max_pending=5, prior=[1, 2])), remove),
    "remove a forecaster": (lambda: started(ForecastCombiner(history=True, max_pending=5)), remove),
    "refit": (lambda: started(Refit(DummyRegressor(), every=2, window=2)), learn_batch),
}


def check_usable(model):
    assert asked_for("nobody") == "nobody"
    for x, y in zip(ROWS[2:5], Y[2:5], strict=True):
        model.predict_one(x)
        model.learn_one(x, y)
    learn_batch(model)
    twin = pickle.loads(pickle.dumps(model))
    assert twin.predict_one(ROWS[0]) == pytest.approx(model.predict_one(ROWS[0]))
    if isinstance(model, Refit):
        assert model.predict_one(ROWS[0]) == np.mean(Y[-2:])
        return
    assert model.weights_.sum() == pytest.approx(1)
    if hasattr(model, "estimators"):
        assert [name for name, _ in model.estimators] == list(model.named_estimators_)
        assert model.prior is None or len(model.prior) == len(model.weights_)
    if model.history:
        assert np.allclose(model.history_.weights.tail(2).sum(axis=1), 1)


@pytest.mark.parametrize(("make", "call"), CASES.values(), ids=CASES)
def test_an_interrupt_at_each_line(make, call, monkeypatch):
    # Unlike a signal, a tracer can raise between a `with` block and its exit, and keep the lock.
    monkeypatch.setattr("skhedge._estimator.ledger._LOCK", threading.RLock())
    model = make()
    call(copy.deepcopy(model))  # compiles
    lines = traced(call, copy.deepcopy(model))
    # The kernels' states are only changed by compiled code, or on a copy.
    stops = {line: stop for stop, line in enumerate(lines) if "_kernels" not in line[0].co_filename}
    assert len(stops) > 50
    for stop in stops.values():
        interrupted = copy.deepcopy(model)
        with pytest.raises(KeyboardInterrupt):
            traced(call, interrupted, stop)
        check_usable(interrupted)
