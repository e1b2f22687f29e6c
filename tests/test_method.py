"""`combine` against the plain NumPy version of docs/method.md."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skhedge import combine
from tests import reference_method as reference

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
    found = combine(frame(f, y).drop(columns="cutoff"), models=NAMES, **options)["combined"]
    expected = reference.blend(f, y, has_cutoffs=False, **{"prior": [1] * 5} | options)
    assert_allclose(found, expected.ravel(), rtol=1e-7)


@pytest.mark.parametrize("noise", [0.001, 0.6])
def test_an_exact_member_and_one_that_sets_off_the_safeguard(noise, rng):
    f, y = arrays(rng, 3, 300, 1)
    f[..., 4] = y * (1 + noise * rng.normal(size=y.shape) / 30)
    found = combine(frame(f, y), models=NAMES)["combined"]
    assert_allclose(found, reference.blend(f, y, [1] * 5).ravel(), rtol=1e-7)


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("pooling", ["none", "partial", "complete"])
def test_the_blend_of_a_backtest(pooling, options, rng):
    f, y = arrays(rng, 8, 8, 4)
    found = combine(frame(f, y), models=NAMES, pooling=pooling, **options)["combined"]
    expected = reference.blend(f, y, pooling=pooling, **{"prior": [1] * 5} | options)
    assert_allclose(found, expected.ravel(), rtol=1e-5)


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("pooling", ["none", "partial", "complete"])
def test_intervals(pooling, options, rng):
    f, y = arrays(rng, 6, 14, 3)
    flat = np.where(np.arange(14) < 5, 1e-3, 1)[:, None, None]  # after which the means start afresh
    f = y[..., None] + flat * (f - y[..., None])
    result = combine(frame(f, y), models=NAMES, pooling=pooling, level=[80, 95], **options)
    m, half_life = result["combined"].to_numpy().reshape(y.shape), options.get("half_life")
    expected = [
        reference.bands(f[series], m[series], y[series], [0.025, 0.1, 0.9, 0.975], half_life)
        for series in np.split(np.arange(6), 6 if pooling == "none" else 1)
    ]
    assert_allclose(result.filter(regex="-(lo|hi)-").T, np.hstack(expected).reshape(4, -1), 1e-7)
