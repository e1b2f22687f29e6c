"""`FlipFlopEnsemble` against the plain NumPy version of its blend."""

import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose
from river import linear_model, neighbors, optim, tree

from skhedge import FlipFlopEnsemble
from tests.aggregation.reference_ensemble import blend
from tests.aggregation.test_method import NAMES, OPTIONS, Reads, arrays
from tests.models import (
    Feature,
    classification,
    dicts,
    regression,
    river_classifiers,
    river_regressors,
    stream,
)

ROWS = 300
LABELS = range(3)


def numbers(rng):
    """Rows x members, and the outcomes. Some of both are outliers."""
    f, y = (each[0, :, 0] for each in arrays(rng, 1, ROWS, 1))
    f[40, 1] = -999 * y[40]
    y[200] *= 100
    return f, y


def check_numbers(f, y, **options):
    model = FlipFlopEnsemble([*map(Feature, range(f.shape[1]))], **options)
    expected = blend(f[:, None], y[:, None], **options)
    assert_allclose(stream(model, dicts(f), y), expected[:, 0], rtol=1e-9)


def probabilities(rng):
    """Rows x classes x members, and the labels. They come in runs, and the best member changes."""
    labels = rng.choice(3, ROWS // 3, p=[0.6, 0.3, 0.1]).repeat(3)
    insight = np.where(np.arange(ROWS)[:, None] < 150, [1, 0.5, 0.2, 0, 0], [0, 0.5, 0.2, 0, 2])
    f = rng.dirichlet([1, 1, 1], (ROWS, 5)).transpose(0, 2, 1)
    f += np.eye(3)[labels][..., None] * insight[:, None]
    f[40, :, 0] = np.eye(3)[labels[40] - 1]  # certain, and wrong
    return f / f.sum(axis=1, keepdims=True), labels


def chances(model, rows, labels):
    """Predict each row, then learn it. NaN where the model has no answer."""
    for x, label in zip(rows, labels.tolist(), strict=True):
        said = model.predict_proba_one(x)
        yield [said.get(each, 0) if said else np.nan for each in LABELS]
        model.learn_one(x, label)


def check_classes(f, labels, **options):
    rows = [{f"{NAMES[k]}{c}": row[c, k] for c, k in np.ndindex(row.shape)} for row in f]
    model = FlipFlopEnsemble([*map(Reads, NAMES)], **options)
    expected = blend(f, np.eye(3)[labels], **options)
    assert_allclose([*chances(model, rows, labels)], expected, rtol=0, atol=1e-9)


def sit_out(f, rng):
    """One starts late, the leader leaves for a while, and one misses a row now and then."""
    f[:15, ..., 3] = f[60:90, ..., 0] = np.nan
    f[rng.random(ROWS) < 0.2, ..., 2] = np.nan


@pytest.mark.parametrize("options", OPTIONS)
def test_numbers_with_outliers(options, rng):
    check_numbers(*numbers(rng), **options)


@pytest.mark.parametrize("options", OPTIONS)
def test_numbers_with_members_who_sit_out(options, rng):
    f, y = numbers(rng)
    sit_out(f, rng)
    check_numbers(f, y, **options)


def test_the_leader_diverges(rng):
    f, y = numbers(rng)
    f[100:, 0] *= (-1.5) ** np.arange(ROWS - 100)
    f[280:, 0] = np.inf
    check_numbers(f, y)


@pytest.mark.parametrize("noise", [0.001, 0.6])
def test_one_member_is_far_better(noise, rng):
    f, y = (each[0, :, 0] for each in arrays(rng, 1, ROWS, 1))
    f[:, 4] = y * (1 + noise * rng.normal(size=ROWS) / 30)
    check_numbers(f, y)


def test_one_member_foresees_the_spikes(rng):
    y = 30 + rng.normal(size=ROWS)
    f = y[:, None] + rng.normal(size=(ROWS, 5)) * [1, 1, 1, 1, 3]
    y[50::60] += 40
    f[50::60, 4] += 40
    check_numbers(f, y)


def test_a_round_in_which_all_agree_does_not_hide_an_exact_member(rng):
    y = 30 + rng.normal(size=ROWS)
    f = y[:, None] + rng.normal(size=(ROWS, 3)) * [1, 1, 0.01]
    f[0] = 0
    check_numbers(f, y)


def test_two_members(rng):
    f, y = numbers(rng)
    check_numbers(f[:, :2], y)


def test_river_regressors_of_which_one_diverges(rng):
    X, y = regression(rng, ROWS)
    y += 10
    y[150] = 500
    rows = dicts(X)
    unstable = linear_model.LinearRegression(optim.SGD(1.0))
    members = [*river_regressors(), tree.HoeffdingTreeRegressor(grace_period=50), unstable]
    f = np.transpose([stream(member, rows, y) for member in copy.deepcopy(members)])
    assert np.abs(f[:, -1]).max() > 1e9
    found = stream(FlipFlopEnsemble(members), rows, y)
    assert_allclose(found, blend(f[:, None], y[:, None])[:, 0], rtol=1e-9)


@pytest.mark.parametrize("options", OPTIONS)
def test_classes(options, rng):
    check_classes(*probabilities(rng), **options)


@pytest.mark.parametrize("options", OPTIONS)
def test_classes_with_members_who_sit_out(options, rng):
    f, labels = probabilities(rng)
    sit_out(f, rng)
    check_classes(f, labels, **options)


@pytest.mark.parametrize("share", [0.6, 0.99])
def test_one_classifier_is_far_better(share, rng):
    f, labels = probabilities(rng)
    f[..., 3] += share * (np.eye(3)[labels] - f[..., 3])
    check_classes(f, labels)


def test_river_classifiers_that_meet_the_classes_one_by_one(rng):
    X, labels = classification(rng, ROWS, LABELS)
    rows = dicts(X + rng.normal(size=X.shape))
    nearest = neighbors.KNNClassifier(3, engine=neighbors.LazySearch(30))
    members = [*river_classifiers(), nearest]
    f = np.dstack([[*chances(member, rows, labels)] for member in copy.deepcopy(members)])
    with np.errstate(invalid="ignore"):
        f /= f.sum(axis=1, keepdims=True)
    found = [*chances(FlipFlopEnsemble(members), rows, labels)]
    assert_allclose(found, blend(f, np.eye(3)[labels]), rtol=0, atol=1e-9)
