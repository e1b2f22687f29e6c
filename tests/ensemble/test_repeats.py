"""The warning that rows come again."""

import warnings

import numpy as np
import pytest
from imblearn.over_sampling import RandomOverSampler
from river import datasets
from sklearn.dummy import DummyClassifier
from sklearn.model_selection import GroupKFold, KFold
from sklearn.neighbors import KNeighborsClassifier

from skhedge import FlipFlopEnsemble
from tests.models import Constant, classification, dicts, regression

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def two_members():
    return FlipFlopEnsemble([Constant(0.0), Constant(0.1)])


def teach(model, X, y, batch):
    if batch == 1:
        for x, outcome in zip(dicts(X), y.tolist(), strict=True):
            model.learn_one(x, outcome)
    else:
        for start in range(0, len(y), batch):
            model.partial_fit(X[start : start + batch], y[start : start + batch])


@pytest.mark.parametrize(("rows", "batch"), [(80, 1), (3000, 1), (3000, 100), (3000, 3000)])
def test_several_epochs_get_one_warning_with_the_cure(rows, batch, rng):
    X, y = regression(rng, rows)
    model = two_members()
    teach(model, X, y, batch)
    with pytest.warns(UserWarning, match="coming again.*inside each member") as said:
        teach(model, np.tile(X, (3, 1)), np.tile(y, 3), batch)
    assert len(said) == 1


def test_repeated_documents_get_the_warning(rng):
    texts = [" ".join(f"w{k}" for k in words) for words in rng.integers(999, size=(100, 6))]
    model = two_members().partial_fit(texts, np.arange(100))
    with pytest.warns(UserWarning, match="coming again"):
        model.partial_fit(texts, np.arange(100))


def test_fit_warns_of_copies_only_if_the_users_splits_part_them(rng):
    X, y = classification(rng, 150)
    drawn = rng.integers(150, size=900)
    model = FlipFlopEnsemble([DummyClassifier(), KNeighborsClassifier(1)])
    with pytest.warns(UserWarning, match="cv tests on copies"):
        model.set_params(cv=KFold(3)).fit(X[drawn], y[drawn])
    model.set_params(cv=list(GroupKFold(3).split(drawn, groups=drawn))).fit(X[drawn], y[drawn])


@pytest.mark.parametrize("batch", [1, 200])
@pytest.mark.parametrize(
    ("values", "features", "noise"),
    [(3, 2, 0), (2, 8, 0), (7, 3, 0), (24, 2, 0), (10, 4, 1), (10**9, 1, 0)],
)
def test_features_with_few_values_get_no_warning(values, features, noise, batch, rng):
    X = rng.integers(values, size=(4000, features))
    y = X.sum(axis=1) % 2 + noise * rng.normal(size=4000)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        teach(two_members(), X, y, batch)
    assert not said


def test_copies_that_cannot_mislead_get_no_warning(rng):
    X, y = regression(rng)
    X = np.tile(X, (4, 1))
    y = np.tile(y, 4)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        teach(two_members(), X, y, len(y))
        teach(two_members(), X, rng.normal(size=len(y)), 1)
        teach(FlipFlopEnsemble([Constant()]), X, y, 1)
    assert not said


def test_rows_that_each_come_twice_in_a_row_get_the_warning(rng):
    X, y = regression(rng, 100)
    with pytest.warns(UserWarning, match="coming again"):
        teach(two_members(), X.repeat(2, axis=0), y.repeat(2), 1)


def test_sensors_that_rest_for_a_while_get_no_warning(rng):
    X, y = regression(rng, 2000)
    times = np.where(np.arange(2000) % 1000 < 800, 1, 4)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        teach(two_members(), X.repeat(times, axis=0), y.repeat(times), 1)
    assert not said


def test_the_few_duplicates_of_a_real_data_set_get_no_warning():
    model = two_members()
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        for x, label in datasets.ImageSegments():
            model.learn_one(x, len(label))
    assert not said


@pytest.mark.parametrize(("rows", "rare"), [(200, 0.1), (200, 0.3), (1000, 0.3), (5000, 0.02)])
def test_an_oversampler_before_fit_does_not_flatter_a_memoriser(rows, rare, rng):
    sampler = RandomOverSampler(random_state=0)
    X, y = sampler.fit_resample(rng.normal(size=(rows, 5)), rng.random(rows) < rare)
    model = FlipFlopEnsemble([KNeighborsClassifier(1)], loss="zero_one", mode="expert").fit(X, y)
    assert model.summary()["mean_loss"].iloc[0] > 0.35  # the labels are noise
