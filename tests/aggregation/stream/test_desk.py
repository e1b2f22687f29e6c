"""The arrays that single rounds reuse."""

import pytest
from river import linear_model

from skhedge import FlipFlopEnsemble
from tests.models import dicts, regression, stream


def streamed(kind, mode, rng):
    X, y = regression(rng, 400)
    y = y > 0 if kind is linear_model.LogisticRegression else y
    model = FlipFlopEnsemble([kind(l2=l2) for l2 in (0, 0.1, 1)], mode=mode)
    stream(model, dicts(X[:200]), y[:200])
    return model, dicts(X[200:]), y[200:]


@pytest.mark.parametrize("mode", ["expert", "blend"])
@pytest.mark.parametrize("kind", [linear_model.LinearRegression, linear_model.LogisticRegression])
def test_rivers_measure_of_memory_leaves_out_compiled_code(kind, mode, rng):
    model, *_ = streamed(kind, mode, rng)
    assert model._raw_memory_usage < 100_000


@pytest.mark.parametrize("kind", [linear_model.LinearRegression, linear_model.LogisticRegression])
def test_a_prompt_row_is_neither_hashed_nor_filed(kind, rng, monkeypatch):
    model, rows, y = streamed(kind, "blend", rng)
    monkeypatch.delattr("skhedge._estimator.ledger.mark_of")
    stream(model, rows, y)
    assert model.summary().attrs == {"pending": 0, "dropped": 0, "unmatched": 0}
