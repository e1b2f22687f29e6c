"""Losses and modes, through the thinnest front ends."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from river import datasets
from river.optim import losses as river_losses

from skhedge import FlipFlopEnsemble, ForecastCombiner, combine, losses, rules
from tests.models import Says, classification, dicts, river_classifiers, stream
from tests.reference import Reference

MODES = ["expert", "gradient", "blend"]
# The argument, then the loss and its slope for a miss e = forecast - outcome.
LOSSES = [
    ("squared_error", lambda e, y: e**2, lambda e, y: 2 * e),
    ("absolute_error", lambda e, y: abs(e), lambda e, y: np.sign(e)),
    ("percentage_error", lambda e, y: abs(e / y), lambda e, y: np.sign(e) / abs(y)),
    (losses.Pinball(0.8), lambda e, y: e * ((e > 0) - 0.8), lambda e, y: (e > 0) - 0.8),
    (river_losses.Quantile(0.8), lambda e, y: e * ((e > 0) - 0.8), lambda e, y: (e > 0) - 0.8),
    (river_losses.Squared(), lambda e, y: e**2, lambda e, y: 2 * e),
    (lambda y, f: np.cosh(f - y) - 9, lambda e, y: np.cosh(e) - 9, lambda e, y: np.sinh(e)),
]


def forecasts_of(rng, rows=150):
    y = 20 + rng.normal(size=rows).cumsum() / 3
    return y[:, None] + rng.normal([0.5, -0.5, 0, 1], [0.5, 0.6, 1, 2], (rows, 4)), y


def combined(forecasts, y, **options):
    table = pd.DataFrame(forecasts).add_prefix("m").assign(y=y)
    return combine(table, **options)["combined"].to_numpy()


def rmse(predicted, y):
    return np.sqrt(np.mean((predicted - y) ** 2))


@pytest.fixture(scope="module")
def polls():
    table = pd.DataFrame([{**x, "y": y} for x, y in datasets.TrumpApproval()])
    return table.drop(columns="ordinal_date")


@pytest.mark.parametrize("mode", ["expert", "gradient"])
@pytest.mark.parametrize(("loss", "value", "slope"), LOSSES)
def test_direct_modes_equal_a_plain_loop(mode, loss, value, slope, rng):
    forecasts, outcomes = forecasts_of(rng)
    reference = Reference(rules.FlipFlop(), 4)
    for row, y in zip(forecasts, outcomes, strict=True):
        miss = reference.weights() @ row - y
        reference.update(value(row - y, y) if mode == "expert" else slope(miss, y) * row)
    combiner = ForecastCombiner(loss=loss, mode=mode).fit(forecasts, outcomes)
    assert_allclose(combiner.weights_, reference.weights(), atol=1e-6)
    mean_loss = value(forecasts - outcomes[:, None], outcomes[:, None]).mean(axis=0)
    assert_allclose(combiner.summary()["mean_loss"], mean_loss)


@pytest.mark.parametrize(
    ("loss", "expected"),
    [
        ("auto", [0.08, 0.98, 2]),
        ("log_loss", -np.log([0.8, 0.3, 1e-15])),
        ("zero_one", [0, 1, 1]),
        (river_losses.CrossEntropy({True: 2}), -2 * np.log([0.8, 0.3, 1e-15])),
        (river_losses.Log(), -np.log([0.8, 0.3, 1e-15])),
        (lambda y, p: 1 - p[np.arange(len(y)), y], [0.2, 0.7, 1]),
    ],
)
def test_losses_for_classes(loss, expected):
    members = [Says({True: p, False: 1 - p}) for p in (0.8, 0.3, 0.0)]
    model = FlipFlopEnsemble(members, loss=loss, mode="expert")
    model.learn_one({}, True)
    assert_allclose(model.summary()["mean_loss"], expected)


@pytest.mark.parametrize("mode", ["gradient", "blend"])
def test_a_callable_equals_the_same_loss_built_in(mode, rng):
    forecasts, y = forecasts_of(rng)
    own = combined(forecasts, y, mode=mode, loss=lambda y, f: (y - f) ** 2)
    assert_allclose(own, combined(forecasts, y, mode=mode), rtol=1e-7)


@pytest.mark.parametrize("mode", ["gradient", "blend"])
@pytest.mark.parametrize("loss", ["brier", "log_loss", river_losses.CrossEntropy()])
def test_probabilities_are_blended_to_the_true_rate(mode, loss, rng):
    members = [Says({"a": 0.95, "b": 0.05}), Says({"a": 0.05, "b": 0.95})]
    model = FlipFlopEnsemble(members, mode=mode, loss=loss, history=True)
    model.partial_fit(np.zeros((2000, 1)), np.where(rng.random(2000) < 0.7, "a", "b"))
    assert model.history_.weights.iloc[1000:, 0].mean() == pytest.approx(0.72, abs=0.05)


def test_blended_probabilities_are_the_weights_times_the_members(rng):
    X, y = classification(rng)
    model = FlipFlopEnsemble(river_classifiers(), mode="blend")
    stream(model, rows := dicts(X), y)
    answers = pd.DataFrame([member.predict_proba_one(rows[0]) for member in model.estimators_])
    assert model.predict_proba_one(rows[0]) == pytest.approx((model.weights_ @ answers).to_dict())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"loss": "mse"}, "loss must be one of .*'squared_error'"),
        ({"loss": "brier"}, "for regression"),
        ({"loss": river_losses.Log()}, "not for regression"),
        ({"loss": losses.Pinball}, "instance"),
        ({"loss": losses.Pinball(90)}, "quantile"),
        ({"loss": lambda y, f: np.mean(y - f)}, "one number per forecast"),
        ({"loss": lambda y, f: np.log(-f)}, "loss returned NaN"),
        ({"mode": "best"}, "mode must be one of"),
        ({"rule": "opera"}, "rule must be one of .*'mlpoly'"),
        ({"history": -1}, "history"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        ForecastCombiner(**options).fit([[1, 2]], [1])


def test_zero_one_has_no_gradient():
    with pytest.raises(ValueError, match="no gradient"):
        FlipFlopEnsemble([Says({})], loss="zero_one", mode="blend").learn_one({}, 1)


def picky_loss(y, f):
    return np.where(y < 0, np.nan, (y - f) ** 2)


def test_a_loss_that_fails_midway_changes_nothing():
    combiner = ForecastCombiner(loss=picky_loss, history=True).fit([[1, 2]], [1])
    before = pickle.dumps(combiner)
    with pytest.raises(ValueError, match="NaN"):
        combiner.partial_fit([[1, 2], [1, 2]], [2, -1])
    assert pickle.dumps(combiner) == before


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("loss", ["squared_error", "percentage_error", losses.Pinball(0.1)])
def test_hostile_numbers_leave_everything_finite(mode, loss, rng):
    pool = [np.nan, np.inf, -np.inf, 0, 1e-320, 1e-160, 1, 1, 2, 1e160, -1e200, 1e308, -1e308]
    for _ in range(30):
        forecasts, y = rng.choice(pool, (40, 3)), rng.choice(pool[4:], 40)
        combiner = ForecastCombiner(mode=mode, loss=loss, history=True)
        combiner.fit(forecasts, y, sample_weight=rng.choice([1e-30, 1, 1, 1e30], 40))
        weights = combiner.history_.weights.to_numpy()
        assert (weights >= 0).all()
        assert_allclose(weights.sum(axis=1), np.isfinite(forecasts).any(axis=1))
        assert np.isfinite([*combiner.weights_, combiner.regret_]).all()


@pytest.mark.parametrize("mode", MODES)
def test_a_round_in_which_all_sit_out_teaches_nothing(mode, rng):
    forecasts, y = forecasts_of(rng)
    combiner = ForecastCombiner(mode=mode, half_life=10).fit(forecasts, y)
    before = combiner.weights_
    combiner.learn_one({0: None, 1: np.inf}, 3.0)
    assert_array_equal(combiner.weights_, before)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("loss", ["squared_error", lambda y, f: np.sqrt(abs(y - f))])
def test_regret_stays_within_its_bound(mode, loss, rng):
    forecasts, y = forecasts_of(rng, 300)
    forecasts[1:][rng.random((299, 4)) < 0.1] = np.nan
    y[[1, 100]] *= 1e3
    history = ForecastCombiner(mode=mode, loss=loss, history=True).fit(forecasts, y).history_
    assert (history.regret <= history.regret_bound).all()


def test_the_blends_regret_covers_its_real_loss(rng):
    forecasts, y = forecasts_of(rng)
    real = ((combined(forecasts, y) - y) ** 2).sum() - ((forecasts.T - y) ** 2).sum(axis=1).min()
    assert real - 1e-9 <= ForecastCombiner().fit(forecasts, y).regret_ < 0


def test_opera_figures_on_the_polls(polls):
    def error(**options):
        return rmse(combine(polls, horizon=1, **options)["combined"], polls.y)

    assert error(rule="mlpoly", mode="gradient") == pytest.approx(0.6256648, rel=1e-6)
    assert error(rule="boa", mode="gradient") == pytest.approx(0.6409054, rel=1e-6)
    assert error() < 0.75 * 0.6256648


@pytest.mark.parametrize("column", ["y", "ipsos"])
@pytest.mark.parametrize("row", [0, 1, 2, 100, 500])
def test_one_mistyped_value_is_forgotten(polls, column, row):
    spoiled = polls.copy()
    spoiled.loc[row, column] *= 1e4
    clean, after = (
        combine(table, horizon=1)["combined"][row + 100 :] for table in (polls, spoiled)
    )
    assert rmse(after, polls.y) <= 1.1 * rmse(clean, polls.y)


@pytest.mark.parametrize("growth", [1.05, -1.5, -3])
def test_the_blend_still_blends_beside_a_diverging_member(growth, rng):
    forecasts, y = forecasts_of(rng, 500)
    wild = np.column_stack([forecasts, y + float(growth) ** np.arange(500)])
    assert rmse(combined(wild, y)[200:], y[200:]) < 0.8 * rmse(forecasts[200:, 0], y[200:])


def test_late_outcomes_do_not_flatter_the_quick_helpers(rng):
    # Errors of overlapping windows persist for 6 rows, which is of no use 6 rows ahead.
    y = np.convolve(rng.normal(size=3005), np.ones(6), "valid")
    forecasts = np.tile([-6.0, 0, 6], (3000, 1))
    assert rmse(combined(forecasts, y, horizon=6), y) < 1.03 * y.std()


@pytest.mark.parametrize("mode", MODES)
def test_units_do_not_change_the_weights(mode, rng):
    for _ in range(30):  # rounded, so that there are ties
        table = pd.DataFrame(400 + rng.integers(0, 6, (30, 4)), columns=[*"abcy"]) / 10
        small, large = (combine(each, mode=mode, weights=True) for each in (table, table * 1e6))
        assert_allclose(small.filter(like="weight:"), large.filter(like="weight:"), atol=1e-7)
