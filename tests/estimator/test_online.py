"""The loop `predict`, `partial_fit`, and the input that comes with it."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from skhedge import FlipFlopEnsemble, ForecastCombiner, plot
from tests.models import Above, Feature, dicts, stream

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


FORMS = {
    "array": np.asarray,
    "pandas": pd.DataFrame,
    "polars": pl.DataFrame,
    "sparse": sparse.csr_array,
    "dicts": dicts,
}


def drifting(rng, rows=600):
    """Forecasts whose errors persist, which is of use a row ahead and not a batch ahead."""
    noise = pd.DataFrame(rng.normal(size=(rows, 4))).ewm(alpha=0.1).mean().to_numpy()
    return 3 * noise[:, :3] + [-1, 0, 1], 3 * noise[:, 3]


def features(**options):
    return FlipFlopEnsemble([Feature(k) for k in range(3)], **options)


def serve(model, X, y, size=50, form=np.asarray, between=lambda model: model):
    """The first batch is only learned."""
    said = []
    for rows in np.arange(len(y)).reshape(-1, size):
        if rows[0]:
            said.extend(getattr(model, "predict_proba", model.predict)(form(X[rows])))
            model = between(model)
        model.partial_fit(form(X[rows]), y[rows])
    return model, np.array(said)


def interrupted(model):
    model.predict(np.ones((7, 3)))
    model.predict_one({0: 1.0, 1: 1.0, 2: 1.0})
    return pickle.loads(pickle.dumps(model))


@pytest.mark.parametrize("correct", [False, True])
@pytest.mark.parametrize("make", [features, ForecastCombiner])
@pytest.mark.parametrize("mode", ["expert", "gradient", "blend"])
def test_a_served_batch_is_learned_as_if_each_row_had_waited(mode, make, correct, rng):
    X, y = drifting(rng)
    options = {"mode": mode, "correct": correct}
    said = serve(make(**options, max_pending=0), X, y, between=interrupted)[1]
    assert_allclose(said, serve(make(**options), X, y)[1], rtol=1e-9)


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_of_a_batch_is_recognised(form, rng):
    X, y = drifting(rng)
    members = [Feature(f"column_{k}" if form is pl.DataFrame else k) for k in range(3)]
    said = serve(FlipFlopEnsemble(members, mode="blend"), X, y, form=form)[1]
    assert_allclose(said, serve(features(mode="blend"), X, y)[1])


@pytest.mark.parametrize("classifies", [False, True])
@pytest.mark.parametrize("size", [2, 50, 300])
def test_a_blend_reports_what_it_served_and_stays_within_its_bound(size, classifies, rng):
    X, y = drifting(rng)
    y = np.tile(np.repeat([-9.0, 9], size), 300 // size)  # each batch undoes the one before
    y[0] = 9
    members = [(Above if classifies else Feature)(k) for k in range(3)]
    model = FlipFlopEnsemble(members, mode="blend", history=True)
    model, said = serve(model, X, y > 0 if classifies else y, size)
    own = 2 * (said[:, 1] - (y > 0)[size:]) ** 2 if classifies else (said - y[size:]) ** 2
    history, each = model.history_, 1 / (1 + np.exp(-X)) if classifies else X
    weights = history.weights.to_numpy()
    assert_allclose((weights * each).sum(axis=1)[size:], said[:, 1] if classifies else said)
    first = (weights * each).sum(axis=1)[:size] - ((y > 0) if classifies else y)[:size]
    excess = np.append((1 + classifies) * first**2, own)[:, None] - history.losses.to_numpy()
    assert_allclose(history.regret, excess.cumsum(axis=0).max(axis=1), atol=1e-8)
    assert (history.regret <= history.regret_bound).all()


def test_the_bound_covers_the_cost_of_serving_stale_weights():
    X = np.tile([0.0, 0.5, 1], (20_000, 1))
    model = serve(ForecastCombiner(), X, np.tile(np.repeat([0.0, 1], 500), 20), 500)[0]
    assert 200 < model.regret_ <= model.regret_bound_


def test_a_batch_that_nobody_predicted_goes_row_by_row(rng):
    X, y = drifting(rng)
    model, by_row = features(mode="blend").partial_fit(X[:50], y[:50]), features(mode="blend")
    model.predict(X[200:249])
    model.score(X[50:100], y[50:100])
    model.partial_fit(X[50:100], y[50:100]).partial_fit(X[100:150], y[100:150])
    assert_allclose(model.weights_, by_row.partial_fit(X[:150], y[:150]).weights_)


@pytest.mark.parametrize("make", [features, ForecastCombiner])
def test_rivers_batch_methods_from_the_first_batch_on(make, rng):
    X, y = drifting(rng, 100)
    model, X = make(mode="blend", history=True), pd.DataFrame(X)
    said = model.predict_many(X)
    model.learn_many(X, y)
    assert_allclose((model.history_.weights.to_numpy() * X).sum(axis=1), said)


def test_a_newcomer_who_is_admitted_in_mid_batch_and_an_ensemble_inside(rng):
    X, y = drifting(rng, 200)
    X[:, 2] = y
    inner = FlipFlopEnsemble([Feature(0), Feature(1)], mode="blend", history=True)
    model = FlipFlopEnsemble([inner], mode="blend", history=True)
    model.partial_fit(X[:50], y[:50]).partial_fit(X[50:100], y[50:100])
    said = model.add_member("exact", Feature(2)).predict(X[100:])
    model.partial_fit(X[100:], y[100:])
    assert model.weights_[1] > 0.5
    assert_array_equal(model.history_.weights["exact"], 0)
    assert_allclose((model.estimators_[0].history_.weights * X[:, :2]).sum(axis=1)[100:], said)


def test_the_plot_says_whose_regret_a_plain_rule_reports(rng):
    model = serve(features(mode="expert", history=True), *drifting(rng))[0]
    assert "rule's weights" in plot.regret(model).get_ylabel()


def changing_leader(rng, rows):
    leads = np.arange(rows)[:, None] // 200 % 3 == np.arange(3)
    return rng.normal(size=(rows, 3)) * np.where(leads, 0.3, 3), np.zeros(rows)


def test_one_large_served_batch_does_not_slow_the_prompt_rows_after_it(rng):
    X, y = changing_leader(rng, 9000)
    errors = []
    for served in (True, False):
        model = ForecastCombiner().fit(X[:900], y[:900])
        model.partial_fit(X[900:6000], y[900:6000], served=served)
        errors.append(np.mean(np.square(stream(model, dicts(X[6000:]), y[6000:]))))
        assert model.regret_ <= model.regret_bound_
    assert errors[0] < 1.35 * errors[1]


def test_one_straggler_does_not_slow_the_prompt_rows_after_it():
    errors = np.zeros((5, 2))
    for run, comes in np.ndindex(errors.shape):
        X, y = changing_leader(np.random.default_rng(run), 5000)
        model = ForecastCombiner()
        model.predict_one(straggler := {0: 0.1, 1: 0.2, 2: 0.3})
        model.partial_fit(X[:3000], y[:3000])
        if comes:
            model.learn_one(straggler, 0.0)
        errors[run, comes] = np.mean(np.square(stream(model, dicts(X[3000:]), y[3000:])))
    assert np.median(errors[:, 1] / errors[:, 0]) < 1.05
