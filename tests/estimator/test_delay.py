"""The warning that labels come late."""

import warnings
from functools import partial

import pytest
from river import evaluate, metrics, preprocessing

from skhedge import FlipFlopEnsemble, ForecastCombiner
from tests.models import Feature, dicts, last_and_mean, regression, wandering

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def warnings_of(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return [str(each.message) for each in caught]


@pytest.mark.parametrize("delay", [2, 50, 700])
@pytest.mark.parametrize("make", [lambda: FlipFlopEnsemble(last_and_mean()), ForecastCombiner])
def test_a_delayed_stream_gets_one_warning(make, delay, rng):
    stream = wandering(rng, 2000)
    said = warnings_of(
        lambda: evaluate.progressive_val_score(stream, make(), metrics.MSE(), delay=delay)
    )
    assert ["max_pending" in each for each in said] == [True]


def test_delayed_batches_get_one_warning(rng):
    X, y = regression(rng)
    model = FlipFlopEnsemble([Feature(0)]).fit(X[:10], y[:10])

    def run():
        for start in range(20, 200, 10):
            model.predict(X[start : start + 10])
            model.partial_fit(X[start - 10 : start], y[start - 10 : start])

    assert ["max_pending" in each for each in warnings_of(run)] == [True]


@pytest.mark.parametrize("values", [3, 10**9])
@pytest.mark.parametrize("tested", ["held out", "learned", "fresh"])
def test_a_test_set_between_batches_gets_no_warning(values, tested, rng):
    def rows():
        return dicts(rng.integers(values, size=(50, 2)).astype(float))

    model, training, held_out = FlipFlopEnsemble([Feature(0)]), rows(), rows()

    def run():
        for _ in range(8):
            for x in training if tested == "learned" else rows():
                model.learn_one(x, 1.0)
            test = {"held out": held_out, "learned": training, "fresh": rows()}[tested]
            model.predict(test)
            [model.predict_one(x) for x in test]

    assert warnings_of(run) == []


@pytest.mark.parametrize(("delay", "said"), [(None, []), (20, [True])])
def test_a_delay_is_noticed_behind_a_transformer(delay, said, rng):
    X, y = regression(rng, 700)
    model = preprocessing.StandardScaler() | FlipFlopEnsemble([Feature(0)])
    [model.predict_one(x) for x in dicts(X[:5] + 1)]
    run = partial(
        evaluate.progressive_val_score,
        zip(dicts(X), y, strict=True),
        model,
        metrics.MSE(),
        delay=delay,
    )
    assert ["max_pending" in each for each in warnings_of(run)] == said
