"""The library against the plain NumPy version of docs/method.md."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from river import base

from skhedge import FlipFlopEnsemble, combine
from tests.aggregation import reference
from tests.models import Feature

NAMES = [*"abcde"]
OPTIONS = [{}, {"prior": [1, 2, 3, 1, 5]}, {"half_life": 4}]


def arrays(rng, series, windows, steps):
    """Series of all sizes, with a bias that persists, a change of leader, and a few wild values."""
    shape = (series, windows, steps)
    sizes = 10 ** rng.uniform(1, 4, (series, 1, 1))
    y = 30 + rng.normal(size=shape) + 4 * np.sin(np.arange(windows * steps) / 3).reshape(shape[1:])
    noise = np.where(np.arange(windows)[:, None] < windows / 2, [1, 2, 2, 3, 4], [4, 2, 1, 3, 2])
    noise = noise[:, None] * (1 + np.arange(steps)[:, None] * [0.5, 0, 0.2, 0, 0])
    f = (
        y[..., None]
        + noise * rng.normal(size=(*shape, 5))
        + rng.normal(size=(series, windows, 1, 5))
    )
    f += (rng.random(f.shape) < 0.01) * rng.choice([25, 80, 900], f.shape)
    y += (rng.random(shape) < 0.01) * 60
    return sizes[..., None] * f, sizes * y


def frame(forecasts, outcomes):
    series, window, step = np.indices(outcomes.shape).reshape(3, -1)
    cutoff = window * outcomes.shape[2]
    keys = {"unique_id": series, "ds": cutoff + step + 1, "cutoff": cutoff, "y": outcomes.ravel()}
    return pd.DataFrame(forecasts.reshape(-1, 5), columns=NAMES).assign(**keys)


@pytest.mark.parametrize("options", OPTIONS)
def test_the_blend_of_a_plain_series(options, rng):
    f, y = arrays(rng, 4, 200, 1)
    found = combine(frame(f, y).drop(columns="cutoff"), models=NAMES, pooling="none", **options)[
        "combined"
    ]
    expected = reference.blend(f, y, **{"prior": [1] * 5} | options)
    assert_allclose(found, expected.ravel(), rtol=1e-7)


@pytest.mark.parametrize("noise", [0.001, 0.6])
def test_an_exact_member_and_one_that_sets_off_the_safeguard(noise, rng):
    f, y = arrays(rng, 3, 300, 1)
    f[..., 4] = y * (1 + noise * rng.normal(size=y.shape) / 30)
    found = combine(frame(f, y), models=NAMES, pooling="none")["combined"]
    assert_allclose(found, reference.blend(f, y, [1] * 5).ravel(), rtol=1e-7)


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("pooling", ["none", "partial", "complete"])
def test_the_blend_of_a_backtest(pooling, options, rng):
    f, y = arrays(rng, 8, 8, 4)
    found = combine(frame(f, y), models=NAMES, pooling=pooling, **options)["combined"]
    expected = reference.blend(f, y, pooling=pooling, **{"prior": [1] * 5} | options)
    assert_allclose(found, expected.ravel(), rtol=1e-5)


def test_the_blend_of_quantiles(rng):
    f, y = (each[0, :, 0] for each in arrays(rng, 1, 200, 1))
    levels = np.array([0.1, 0.5, 0.8])
    f = f[:, None] + y.std() * np.outer(levels - 0.5, [2, 3, 4, 5, 6])
    rows = {"ds": np.arange(200).repeat(3), "y": y.repeat(3), "level": np.tile(levels, 200)}
    table = pd.DataFrame(f.reshape(-1, 5), columns=NAMES).assign(**rows)
    found = combine(table, models=NAMES, quantile_col="level")["combined"]
    assert_allclose(found, np.sort([*reference.quantiles(f, y, levels)]).ravel(), rtol=1e-7)


@pytest.mark.parametrize("half_life", [None, 4])
@pytest.mark.parametrize("pooling", ["none", "partial"])
@pytest.mark.parametrize("either_sign", [False, True])
def test_intervals(either_sign, pooling, half_life, rng):
    f, y = arrays(rng, 6, 14, 3)
    flat = np.where(np.arange(14) < 5, 1e-3, 1)[:, None, None]
    middle = either_sign * np.median(y, axis=(1, 2), keepdims=True)
    f = (y - middle)[..., None] + flat * (f - y[..., None])
    y = y - middle
    options = {"pooling": pooling, "half_life": half_life}
    result = combine(frame(f, y), models=NAMES, level=[80, 95], **options)
    m = result["combined"].to_numpy().reshape(y.shape)
    levels = [0.025, 0.1, 0.9, 0.975]
    expected = [reference.bands(*each, levels, half_life) for each in zip(f, m, y, strict=True)]
    assert_allclose(result.filter(regex="-(lo|hi)-"), np.reshape(expected, (-1, 4)), 1e-7)


def test_the_correction_of_a_table(rng):
    f, y = arrays(rng, 1, 300, 1)
    y *= 1.05
    plain, found = (combine(frame(f, y), models=NAMES, correct=c).combined for c in (False, True))
    expected = reference.corrected_numbers(f.reshape(-1, 5), plain, y.ravel(), False)
    assert_allclose(found, [*expected], rtol=1e-7)


def predictions(ask, model, rows, labels, sample_weights):
    for x, label, weight in zip(rows, labels, sample_weights, strict=True):
        yield ask(model, x)
        model.learn_one(x, label, weight)


def test_the_correction_of_a_regressor(rng):
    f, y = (each[0, :, 0] for each in arrays(rng, 1, 300, 1))
    rows = [dict(enumerate(row)) for row in f.tolist()]
    models = (FlipFlopEnsemble([*map(Feature, range(5))], correct=c) for c in (False, True))
    plain, found = (
        [*predictions(FlipFlopEnsemble.predict_one, model, rows, y, [1] * 300)] for model in models
    )
    assert_allclose(found, [*reference.corrected_numbers(f, plain, y, True)], rtol=1e-7)


class Reads(base.Classifier):
    """Its probabilities are in the row."""

    def __init__(self, key):
        self.key = key

    _multiclass = True

    def learn_one(self, x, y, w=1.0):
        pass

    def predict_proba_one(self, x):
        return {label: x[f"{self.key}{label}"] for label in range(3)}


def test_the_correction_of_a_classifier_with_sample_weights(rng):
    labels = rng.choice(3, 60, p=[0.6, 0.3, 0.1]).repeat(5)
    targets = np.eye(3)[labels]
    f = rng.dirichlet([2, 2, 2], (300, 3)).transpose(0, 2, 1) + targets[..., None] * [0.5, 0.2, 0]
    f /= f.sum(axis=1, keepdims=True)
    rows = [{f"{NAMES[k]}{c}": row[c, k] for c, k in np.ndindex(3, 3)} for row in f]
    weights = rng.uniform(0.2, 2, 300)

    def ask(model, x):
        return [model.predict_proba_one(x)[label] for label in range(3)]

    models = (FlipFlopEnsemble([*map(Reads, "abc")], correct=c) for c in (False, True))
    plain, found = (
        np.array([*predictions(ask, model, rows, labels.tolist(), weights)]) for model in models
    )
    assert_allclose(found, [*reference.corrected_classes(f, plain, targets, weights, True)], 1e-7)
