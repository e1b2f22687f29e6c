"""Which waiting prediction a label gets, when no key says so."""

import warnings

import numpy as np
import pandas as pd
import pytest
from river import base, compose, conf, preprocessing

from skhedge import FlipFlopEnsemble, ForecastCombiner
from tests.models import Feature, dicts

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


class Clock(base.Regressor):
    """It says the time. If a label is the time of its own prediction, its error is the mismatch."""

    now = 0

    def learn_one(self, x, y):
        pass

    def predict_one(self, x):
        return Clock.now


def clocked():
    return FlipFlopEnsemble([Clock()], loss="absolute_error", history=True)


def run(model, rows, delay, lost=0.0, begins=0):
    """The first so many rows are not predicted."""
    comes = np.random.default_rng(1).random(len(rows)) >= lost
    for Clock.now, x in enumerate(rows):
        if Clock.now >= begins:
            model.predict_one(x)
        if (t := Clock.now - delay) >= 0 and comes[t]:
            model.learn_one(rows[t], t)


def mismatches(ensemble, last=500):
    return ensemble.history_.losses.to_numpy()[-last:, 0]


def recurring(rng, values, rows=2000):
    return [{"shop": f"no. {each}"} for each in rng.integers(values, size=rows)]


@pytest.mark.parametrize("values", [1, 10, 300])
@pytest.mark.parametrize(("delay", "lost"), [(0, 0), (0, 0.25), (40, 0), (40, 0.25)])
def test_of_equal_rows_a_label_gets_one_of_about_the_right_age(values, delay, lost, rng):
    run(model := clocked(), recurring(rng, values), delay, lost)
    assert mismatches(model).mean() < 2


def test_a_test_set_of_equal_rows_does_not_make_a_prompt_loop_look_late(rng):
    model, Clock.now = clocked(), -1000
    model.learn_one({}, 0)
    model.predict(recurring(rng, 5))
    run(model, recurring(rng, 5, 700), 0)
    assert not mismatches(model).any()


@pytest.mark.parametrize("begins", [0, 25])
def test_a_wrapper_that_predicts_while_it_learns(begins, rng):
    model = clocked()
    run(conf.RegressionJackknife(model), dicts(rng.normal(size=(700, 2))), 25, begins=begins)
    assert not mismatches(model).any()


@pytest.mark.parametrize(
    ("scaler", "least"), [(preprocessing.StandardScaler, 0.95), (preprocessing.MinMaxScaler, 0.7)]
)
@pytest.mark.parametrize("delay", [0, 20])
def test_behind_a_scaler_that_learns(scaler, least, delay, rng):
    model = clocked()
    run(scaler() | model, dicts(rng.normal(50, 9, (1200, 4))), delay, lost=0.1)
    assert (mismatches(model) == 0).mean() > least


@pytest.mark.parametrize("features", [3, 20])
@pytest.mark.parametrize("size", [1, 50])
def test_unrelated_rows_take_no_ticket(features, size, rng):
    model = FlipFlopEnsemble([Feature(0)])
    for _ in range(150 // size):
        model.predict(rng.normal(size=(size, features)))
        model.partial_fit(rng.normal(size=(size, features)), np.zeros(size))
    assert model.summary().attrs == {"pending": 150, "dropped": 0, "unmatched": 150}


def test_a_combiner_knows_late_rows_that_were_rounded(rng):
    X, model = rng.normal(size=(600, 3)), ForecastCombiner().partial_fit([[0, 0, 0]], [0])
    for t in range(0, 600, 10):
        model.predict(X[t : t + 10])
        if t >= 30:
            model.partial_fit(X[t - 30 : t - 20].astype(np.float32), np.zeros(10))
    assert model.summary().attrs["unmatched"] <= 20


def test_dates_tell_equal_rows_apart_where_both_have_them():
    days = pd.DataFrame({"hour": 1.0}, pd.date_range("2030-01-01", periods=4, tz="UTC"))
    model = clocked()
    model.learn_one({"hour": 0.0}, 0)
    for Clock.now in range(4):
        model.predict_many(days[Clock.now :][:1])
    model.learn_many(days.iloc[[2, 0, 3]].tz_convert("Asia/Tokyo"), [2, 0, 3])
    model.learn_one({"hour": 1}, 1)
    assert not mismatches(model, 4).any()


def warnings_of(call, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(*arguments)
    return ["key=" in str(each.message) for each in caught]


@pytest.mark.parametrize(("delay", "said"), [(0, []), (30, [True])])
def test_a_late_stream_that_cannot_be_matched_is_told_once(delay, said, rng):
    jitter = compose.FuncTransformer(lambda x: {k: v + rng.normal(0, 0.35) for k, v in x.items()})
    rows = dicts(rng.normal(size=(1000, 8)))
    assert warnings_of(run, jitter | clocked(), rows, delay) == said


def test_so_is_one_whose_predictions_were_dropped(rng):
    X, model = rng.normal(size=(2000, 2)), ForecastCombiner(max_pending=150).fit([[0, 0]], [0])

    def serve():
        for t in range(0, 2000, 100):
            model.predict(X[t : t + 100])
            if t >= 300:
                model.partial_fit(X[t - 300 : t - 200], np.zeros(100))

    assert warnings_of(serve) == [True]


def test_the_labels_of_what_was_predicted_after_fit_are_no_fault(rng):
    X = rng.normal(size=(1500, 2))
    model = clocked().fit(X[:20], np.zeros(20))
    run(model, dicts(X), 600)
    assert not mismatches(model, 250).any()


@pytest.mark.parametrize(("values", "features"), [(10, 2), (2, 6)])
@pytest.mark.parametrize("delay", [0, 30])
def test_rows_that_recur_behind_a_scaler_are_not_taken_for_prompt(values, features, delay, rng):
    model, X = clocked(), rng.integers(values, size=(1500, features)).astype(float)
    run(preprocessing.StandardScaler() | model, dicts(X), delay)
    assert np.median(mismatches(model)) <= delay / 3
