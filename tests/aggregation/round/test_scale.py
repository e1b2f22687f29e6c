"""A running scale forgets a former unit, and remembers spikes that recur."""

import numpy as np
import pytest
from river import linear_model

from skhedge import FlipFlopEnsemble, ForecastCombiner
from skhedge._aggregation.round.scale import MeanSize, Scale
from tests.aggregation import reference
from tests.models import dicts, stream


def values(scale, sizes):
    found = []
    for size in sizes:
        scale.update(size, 0.97)
        found.append(scale.value)
    return np.array(found)


def widths(model, X, y):
    found = []
    for x, outcome in zip(dicts(X), y.tolist(), strict=True):
        band = model.predict_one(x, with_interval=True, level=90)
        found.append(band.upper - band.lower)
        model.learn_one(x, outcome)
    return np.array(found)


@pytest.mark.parametrize(("kind", "power"), [(Scale, 2), (MeanSize, 1)])
def test_it_equals_the_plain_loop_through_changes_of_unit(kind, power, rng):
    sizes = np.abs(rng.normal(size=900)) * np.repeat([1, 1e6, 1, 1e-2, 1, 0.05], 150)
    plain, expected = reference.Scale(power=power), []
    for size in sizes:
        plain.take(size)
        expected.append(plain.value)
    np.testing.assert_allclose(values(kind(1), sizes), expected, rtol=1e-6)
    assert expected[320] < 2


def test_the_gaps_between_spikes_are_no_change_of_unit(rng):
    sizes = rng.uniform(0.5, 1.5, 600)
    sizes[40::40] = 90
    assert values(Scale(1), sizes)[100:].min() > 5


@pytest.mark.parametrize("level", [1e3, 1e7])
def test_a_band_forgets_that_the_members_were_untrained(level, rng):
    members = [linear_model.LinearRegression(intercept_lr=rate) for rate in (0.1, 0.2)]
    X = np.zeros((300, 1))
    found = widths(FlipFlopEnsemble(members, mode="blend"), X, level + rng.normal(size=300))
    assert 2.5 < np.median(found[200:]) < 6  # 3.3 would be exact


def test_a_dormant_item_keeps_its_band(rng):
    awake = np.repeat([1.0, 0.0, 1.0], [250, 50, 30])
    X = (100 + rng.normal(size=(330, 3))) * np.maximum(awake, 1e-7)[:, None]
    found = widths(ForecastCombiner(), X, (100 + 10 * rng.normal(size=330)) * awake)
    assert found[300] > 0.4 * found[249]
    assert found[320] > 0.5 * found[249]


@pytest.mark.parametrize("unit", [50, 1e4, 1e9])
def test_a_correction_starts_over_in_a_smaller_unit(unit, rng):
    units = np.repeat([unit, 1], [500, 200])
    X = (50 + rng.normal(size=(700, 4))) * units[:, None]
    y = (53 + rng.normal(size=700)) * units
    errors = stream(ForecastCombiner(correct=True), dicts(X), y) - y
    assert np.mean(errors[540:] ** 2) < 2  # the bias alone would give 9
