"""Whether the combination helps, and what is broken."""

import pickle

import numpy as np
import pytest
from river import linear_model
from sklearn.linear_model import Ridge, SGDRegressor

from skhedge import FlipFlopEnsemble, ForecastCombiner
from tests.models import Constant, Feature, delayed, dicts, regression, stream

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def features(count, **options):
    return FlipFlopEnsemble([(f"m{k}", Feature(k)) for k in range(count)], **options)


@pytest.mark.parametrize("delay", [1, 15])
@pytest.mark.parametrize("options", [{}, {"mode": "expert"}, {"correct": True}])
def test_the_ratios_are_to_the_predictions_on_each_members_own_rounds(options, delay, rng):
    X, y = rng.normal(size=(600, 3)), rng.normal(1, 0.1, 600)
    X[:300, 0] *= 100
    X[::3, 2] = np.nan
    rows = list(zip(dicts(X), y, strict=True))
    model, said = delayed(features(3, **options), rows, delay, pickled_at=400)
    own = (X - y[:, None]) ** 2
    served = ((said - y) ** 2)[:, None] + 0 * own
    summary = model.summary()
    for column, last in (("loss_ratio", 600), ("recent_loss_ratio", 201)):
        expected = np.nansum(own[-last:], axis=0) / np.nansum(served[-last:], axis=0)
        assert summary[column].tolist() == pytest.approx(expected)


def test_the_status_of_each_kind_of_member(rng):
    X, y = regression(rng, 300)
    members = {
        "fitted": Ridge().fit(X, y),
        "incremental": SGDRegressor().fit(X, y),
        "hopeless": linear_model.LinearRegression(intercept_init=99, intercept_lr=0),
        "mute": Constant(None),
    }
    model = FlipFlopEnsemble(list(members.items())).partial_fit(X, y)
    assert model.summary()["status"].tolist() == ["fixed", "learning", "probation", "silent"]


@pytest.mark.parametrize("batch", [False, True])
def test_a_member_that_falls_silent_is_named_once(batch, rng):
    X, y = rng.normal(size=(900, 3)), np.zeros(900)
    X[300:, 1] = np.nan
    X[np.arange(900) % 120 > 1, 2] = np.nan  # this one has always been rare
    X[:120, 2] = np.where(np.arange(120) % 60, np.nan, 1.0)
    model = features(3)
    with pytest.warns(UserWarning, match="'m1' used to answer") as caught:
        model.partial_fit(X, y) if batch else stream(model, dicts(X), y)
    assert len(caught) == 1
    summary = pickle.loads(pickle.dumps(model)).summary()
    assert summary["status"].tolist() == ["learning", "silent", "learning"]
    assert np.isnan(summary.loc["m1", "recent_loss_ratio"])


def test_a_combiner_shows_who_is_silent_without_a_warning(rng):
    X = rng.normal(size=(300, 2))
    X[100:, 1] = np.nan
    summary = ForecastCombiner().fit(X, np.zeros(300)).summary()
    assert summary["status"].tolist() == ["fixed", "silent"]


def test_a_notebook_shows_the_table_once_there_is_one(rng):
    model = FlipFlopEnsemble([("<img>", Feature(0))])
    assert "loss_ratio" not in model._repr_mimebundle_()["text/html"]
    shown = model.partial_fit(*regression(rng))._repr_mimebundle_()["text/html"]
    assert "loss_ratio" in shown
    assert "<img>" not in shown
