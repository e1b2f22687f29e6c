"""The quick way to play a single round."""

import sys
from pathlib import Path

import pytest
from river import linear_model

import skhedge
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


@pytest.mark.parametrize(
    ("kind", "most"), [(linear_model.LinearRegression, 19), (linear_model.LogisticRegression, 26)]
)
def test_a_row_takes_few_of_our_own_calls(kind, most, rng):
    model, rows, y = streamed(kind, "expert", rng)
    files = []
    before = sys.getprofile()
    sys.setprofile(
        lambda frame, event, _: event == "call" and files.append(frame.f_code.co_filename)
    )
    try:
        stream(model, rows, y)
    finally:
        sys.setprofile(before)
    package = str(Path(skhedge.__file__).parent)
    assert sum(file.startswith(package) for file in files) / len(rows) < most
