"""A large batch serves its calm rows as one product, which must change no prediction."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skhedge import FlipFlopEnsemble
from skhedge._aggregation.stream.aggregator import Aggregator
from tests.aggregation.test_method import NAMES, Reads
from tests.models import Feature

ROWS = 400
NOISE = np.array([1, 1.2, 1.5, 2, 1])

pytestmark = pytest.mark.filterwarnings("ignore:No member could answer")
every_mode = pytest.mark.parametrize("mode", ["blend", "expert", "gradient"])
every_option = pytest.mark.parametrize("option", ["plain", "probation", "correct"])


def numbers(rng, rows):
    y = 100 + rng.normal(size=rows)
    return y[:, None] + 1 + NOISE * rng.normal(size=(rows, 5)) / 2, y


def probabilities(rng, rows):
    """Rows x classes x members, and the labels."""
    y = rng.integers(3, size=rows)
    f = rng.dirichlet([1, 1, 1], (rows, 5)).transpose(0, 2, 1)
    f += np.eye(3)[y][..., None] / NOISE
    return f / f.sum(axis=1, keepdims=True), y


def frame(f):
    if f.ndim == 2:
        return pd.DataFrame(f, columns=NAMES)
    return pd.DataFrame({f"{NAMES[k]}{c}": f[:, c, k] for c, k in np.ndindex(3, 5)})


def with_gaps(f, rng):
    """Some members sit out here and there. In one row all do, and in one all but the last."""
    f[rng.random(len(f)) < 0.05, ..., 0] = np.nan
    f[rng.random(len(f)) < 0.05, ..., 4] = np.nan
    f[7] = f[8, ..., :4] = np.nan
    f[9, ..., 1] = np.inf
    return frame(f)


def fitted(kind, draw, rng, mode, option):
    """Rows that get a ticket are played one by one, so there is room for only one."""
    members = [(name, kind(name)) for name in NAMES]
    newcomer = members.pop() if option == "probation" else None
    model = FlipFlopEnsemble(members, mode=mode, correct=option == "correct", max_pending=1)
    f, y = draw(rng, 150)
    X = frame(f)
    model.fit(X[:100], y[:100]).partial_fit(X[100:], y[100:])  # `fit` leaves the shift at zero
    if newcomer:
        model.add_member(*newcomer)
        assert model.summary()["status"].iloc[-1] == "probation"
    return model


def in_fifties(predict, X):
    return np.concatenate([predict(X[first : first + 50]) for first in range(0, len(X), 50)])


@pytest.fixture
def calm(monkeypatch):
    """For each batch that took the short way, the share of its rows that were calm."""
    shares, are_calm = [], Aggregator._are_calm

    def noted(self, forecasts):
        found = are_calm(self, forecasts)
        shares.append(found.mean())
        return found

    monkeypatch.setattr(Aggregator, "_are_calm", noted)
    return shares


def check_both_ways_were_taken(calm, option):
    if option != "correct":  # a shift depends on the row
        assert calm
        assert all(0.3 < share < 1 for share in calm)


@every_mode
@every_option
def test_numbers(option, mode, rng, calm):
    model = fitted(Feature, numbers, rng, mode, option)
    f, _ = numbers(rng, ROWS)
    f += (rng.random(f.shape) < 0.04) * rng.choice([-4, 3, 6, 30, -999, 1e12], f.shape)
    X = with_gaps(f, rng)
    found = model.predict(X)
    assert np.isfinite(found).all()
    assert_allclose(found, in_fifties(model.predict, X), rtol=1e-12)
    check_both_ways_were_taken(calm, option)


@every_mode
@every_option
def test_classes(option, mode, rng, calm):
    model = fitted(Reads, probabilities, rng, mode, option)
    f, _ = probabilities(rng, ROWS)
    f[20::30, :, 0] = [1, 0, 0]
    f[21::30, :, 1] *= 50
    f[22::30, :, 2] = [-0.5, 1, 0.5]
    X = with_gaps(f, rng)
    found = model.predict_proba(X)
    assert_allclose(found.sum(axis=1), 1)
    assert_allclose(found, in_fifties(model.predict_proba, X), rtol=0, atol=1e-12)
    assert_array_equal(model.predict(X), in_fifties(model.predict, X))
    check_both_ways_were_taken(calm, option)
