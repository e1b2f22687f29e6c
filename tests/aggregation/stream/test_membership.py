"""Members that come and go."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from river import linear_model, naive_bayes, optim, preprocessing
from sklearn.base import clone
from sklearn.linear_model import Ridge

from skhedge import FlipFlopEnsemble, ForecastCombiner, HedgeEnsemble, plot, rules
from tests.models import Feature, Tally, classification, delayed, dicts, regression, stream

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


MODES = ["expert", "gradient", "blend"]

RULES = [
    rules.FlipFlop(),
    rules.AdaHedge(),
    rules.MLPoly(),
    rules.BOA(),
    rules.NormalHedge(),
    "ftl",
]


def forecasts(rng, rows, noise=(1, 1, 3, 0.3)):
    y = rng.normal(size=rows)
    return y[:, None] + rng.normal(size=(rows, len(noise))) * noise, y


def features(*columns):
    return [(f"m{column}", Feature(column)) for column in columns]


@pytest.mark.parametrize("rounds", [100, 20_000])
@pytest.mark.parametrize(
    ("rule", "mode"),
    [*((rule, "expert") for rule in RULES), ("flipflop", "gradient"), ("flipflop", "blend")],
    ids=str,
)
def test_a_good_newcomer_takes_over_however_long_the_stream_has_run(rule, mode, rounds, rng):
    model = HedgeEnsemble(features(0, 1, 2), rule=rule, mode=mode).partial_fit(
        *forecasts(rng, rounds)
    )
    before = model.weights_
    model.add_member("new", Feature(3))
    assert_allclose(model.weights_, [*before, 0], atol=1e-12)
    model.partial_fit(*forecasts(rng, 60))
    X, y = forecasts(rng, 2000)
    assert np.mean((model.predict(X) - y) ** 2) < 0.2  # it has 0.09, and the others 0.47 at best
    assert model.summary()["rounds_scored"].tolist() == [rounds + 60] * 3 + [60]


@pytest.mark.parametrize("mode", MODES)
def test_a_bad_newcomer_changes_nothing_and_is_scored(mode, rng):
    X, y = forecasts(rng, 400, (1, 1.2, 30))
    plain, model = (
        FlipFlopEnsemble(features(0, 1), mode=mode).partial_fit(X[:200], y[:200]) for _ in "ab"
    )
    model.add_member("bad", Feature(2))
    assert_allclose(*(stream(each, dicts(X[200:]), y[200:]) for each in (model, plain)))
    assert model.summary().loc["bad", "mean_loss"] == pytest.approx(
        np.mean((X[200:, 2] - y[200:]) ** 2)
    )
    assert model.predict_one({0: None, 1: None, 2: 5.0}) == 5


def test_a_newcomer_that_has_yet_to_learn_runs_up_no_debt(rng):
    X, y = regression(rng, 700)
    model = FlipFlopEnsemble([linear_model.LinearRegression(l2=1)]).partial_fit(
        X[:500], y[:500] + 50
    )
    model.add_member("new", linear_model.LinearRegression(optim.SGD(0.05), intercept_lr=0.05))
    stream(model, dicts(X[500:]), y[500:] + 50)
    assert model.weights_[1] > 0.99


@pytest.mark.parametrize("mode", MODES)
def test_batches_rows_and_pickles_agree_during_a_trial(mode, rng):
    X, y = forecasts(rng, 140)
    X[103, 3] = X[104, :3] = np.nan
    batch, rows = (
        FlipFlopEnsemble(features(0, 1, 2), mode=mode, history=True)
        .partial_fit(X[:100], y[:100])
        .add_member("new", Feature(3))
        for _ in "ab"
    )
    batch.partial_fit(X[100:], y[100:])
    for x, label in zip(dicts(X[100:]), y[100:], strict=True):
        rows = pickle.loads(pickle.dumps(rows))
        rows.learn_one(x, label)
    assert_allclose(rows.history_.weights, batch.history_.weights, atol=1e-9)
    pd.testing.assert_frame_equal(rows.summary(), batch.summary(), atol=1e-9)
    assert batch.history_.losses["new"].count() == batch.summary().loc["new", "rounds_scored"] == 39


def test_a_classifier_joins(rng):
    X, y = classification(rng, 300)
    model = FlipFlopEnsemble([Tally()]).partial_fit(X[:200], y[:200])
    stream(model.add_member("bayes", naive_bayes.GaussianNB()), dicts(X[200:]), y[200:])
    assert model.weights_[1] > 0.98


@pytest.mark.parametrize(
    ("rule", "mode"),
    [*((rule, "expert") for rule in RULES), ("flipflop", "gradient"), ("flipflop", "blend")],
    ids=str,
)
def test_the_runner_up_takes_over_from_a_removed_leader(rule, mode, rng):
    noise = (0.01, 3, 1)
    model = HedgeEnsemble(features(0, 1, 2), rule=rule, mode=mode).partial_fit(
        *forecasts(rng, 300, noise)
    )
    losses = model.summary()["mean_loss"][1:]
    assert model.remove_member("m0").summary()["mean_loss"].equals(losses)
    assert model.partial_fit(*forecasts(rng, 40, noise)).weights_[1] > 0.7
    assert model.weights_.sum() == pytest.approx(1)
    assert model.regret_bound_ is None


@pytest.mark.parametrize("prior", [None, [1, 3], {"m0": 1, "m1": 3}])
def test_arguments_history_and_plots_follow(prior, rng):
    warnings.filterwarnings("ignore", "Rows are coming again")
    X, y = forecasts(rng, 100)
    given = features(0, 1)
    model = FlipFlopEnsemble(given, prior=prior, history=True).partial_fit(X, y)
    model.add_member("m3", Feature(3)).partial_fit(X, y).remove_member("m0").partial_fit(X, y)
    assert len(given) == 2
    assert model.get_params()["m3__key"] == 3
    assert model.prior in (None, [3, 2], {"m1": 3, "m3": 2})
    for each in (model, pickle.loads(pickle.dumps(model)), clone(model).fit(X, y)):
        assert (
            each.history_.weights.columns.tolist() == list(each.named_estimators_) == ["m1", "m3"]
        )
    assert_allclose(model.history_.losses["m1"], np.tile((X[:, 1] - y) ** 2, 3))
    axes = Figure().subplots()
    plot.weights(model, ax=axes)
    assert {text.get_text() for text in axes.get_legend().get_texts()} >= {"m1", "m3"}


def test_pending_predictions_outlive_a_change_of_members():
    model = FlipFlopEnsemble(features(0, 1), max_pending=5)
    row = {0: 1.0, 1: 2.0, 2: 3.0}
    model.predict_one(row)
    model.learn_one(row, 0)
    model.predict_one(row)
    model.remove_member("m0").add_member("m0", Feature(2)).learn_one(row, 0)
    assert model.summary()["rounds_scored"].to_dict() == {"m1": 2, "m0": 0}
    assert model.remove_member("m1").predict_one(row) == 3


def test_a_refused_change_changes_nothing(rng):
    model = FlipFlopEnsemble(features(0)).partial_fit(*forecasts(rng, 10))
    before = pickle.dumps(model)
    for change, error, words in [
        (lambda: model.add_member("m0", Feature(1)), ValueError, "unique"),
        (lambda: model.add_member("tally", Tally()), ValueError, "mixes tasks"),
        (lambda: model.remove_member("m9"), ValueError, "no member 'm9'"),
        (lambda: model.remove_member("m0"), ValueError, "only one"),
    ]:
        with pytest.raises(error, match=words):
            change()
    assert pickle.dumps(model) == before


def test_the_combiner_retires_keys_and_frees_their_memory(rng):
    model, sizes = ForecastCombiner(history=20), []
    for t in range(300):
        model.learn_one({"steady": 1.0, t: rng.normal(), t + 1: rng.normal()}, 1.0)
        sizes.append(len(pickle.dumps(model.remove_member(t))))
    assert sizes[-1] < 1.05 * sizes[50]
    assert model.summary()["rounds_scored"].to_dict() == {"steady": 300, 300: 1}
    assert model.predict_one({"steady": 1.0, 300: 0.0}) > 0.9


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("added", [False, True])
def test_an_untrained_member_beside_a_trained_one_is_a_newcomer(added, mode, rng):
    X, y = regression(rng, 900)
    y = y + 20
    champion = ("champion", Ridge(300).fit(X, y))
    challenger = ("challenger", preprocessing.StandardScaler() | linear_model.LinearRegression())
    model = FlipFlopEnsemble([champion] if added else [champion, challenger], mode=mode)
    if added:
        model.predict(X[:1])
        model.add_member(*challenger)
    model, said = delayed(model, list(zip(dicts(X), y, strict=True)), 30, pickled_at=10)
    assert_allclose(said[:60], champion[1].predict(X[:60]))
    assert model.summary()["status"].tolist() == ["fixed", "learning"]
    assert np.mean((said - y)[-200:] ** 2) < 0.05
    assert model.regret_ <= model.regret_bound_


def test_a_trained_member_that_is_added_first_puts_the_others_on_probation(rng):
    X, y = regression(rng)
    model = FlipFlopEnsemble([linear_model.LinearRegression()])
    model.predict_one({0: 1.0})
    model.add_member("champion", champion := Ridge().fit(X, y))
    assert_allclose(model.predict(X), champion.predict(X))
