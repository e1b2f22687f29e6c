"""The reported regret and its bound, held to what the predictions alone show."""

import numpy as np
import pandas as pd
import pytest

from skhedge import FlipFlopEnsemble, ForecastCombiner, HedgeEnsemble, combine
from tests.models import Feature, dicts, stream

POWERS = {"squared_error": 2, "absolute_error": 1}


def hostile_run(model, members, power, absent, delay, rng):
    """The outcomes and forecasts of a stream that punishes whatever is said, rows x members."""
    rows, outcomes = [], []
    for t in range(200 + delay):
        if t < 200:
            row = rng.normal(size=members) * rng.choice([1, 20, 1e3], members, p=[0.94, 0.05, 0.01])
            row[:-1][(rng.random(members - 1) < absent) & (t > 0)] = np.nan
            said = model.predict_one(dict(enumerate(row.tolist())))
            farthest = row[np.nanargmax(np.abs(row - said))]
            rows.append(row)
            outcomes.append(row[0] if row[0] == row[0] else rng.choice([said, farthest]))
        if t >= delay:
            model.learn_one(dict(enumerate(rows[t - delay].tolist())), outcomes[t - delay])
    return np.array(outcomes)[:, None], np.array(rows)


@pytest.mark.parametrize("loss", POWERS)
@pytest.mark.parametrize(("absent", "delay"), [(0, 0), (0.3, 0), (0.9, 0), (0, 7), (0.3, 150)])
@pytest.mark.parametrize("mode", ["blend", "expert", "gradient"])
def test_the_regret_is_that_of_the_weights_served_and_within_the_bound(
    mode, absent, delay, loss, rng
):
    options, power = {"mode": mode, "loss": loss, "history": True}, POWERS[loss]
    for members, rule in ((2, "flipflop"), (3, "adahedge"), (6, "flipflop")):
        features = [Feature(k) for k in range(members)]
        for model in (
            ForecastCombiner(rule=rule, **options),
            HedgeEnsemble(features, rule=rule, **options),
        ):
            y, forecasts = hostile_run(model, members, power, absent, delay, rng)
            history = model.history_
            weights, losses = history.weights.to_numpy(), np.abs(forecasts - y) ** power
            said = np.nansum(weights * forecasts, axis=1, keepdims=True)
            real = np.nancumsum(np.abs(said - y) ** power - losses, axis=0).max(axis=1)
            assert (real <= history.regret + 1e-6 * (1 + np.abs(real))).all()
            assert (history.regret <= history.regret_bound).all()
            if mode == "expert":
                mixture = np.nansum(weights * losses, axis=1, keepdims=True)
                real = np.nancumsum(mixture - losses, axis=0).max(axis=1)
            if mode != "gradient":
                np.testing.assert_allclose(history.regret, real, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("max_pending", [0, 2])
def test_a_forecaster_who_seldom_answers_is_compared_on_its_own_rounds(max_pending, rng):
    y = rng.normal(size=20_000)
    forecasts = y[:, None] + rng.normal(size=(len(y), 5)) * [0.01, 1, 1, 1, 1]
    forecasts[1:, 0][rng.random(len(y) - 1) > 0.1] = np.nan
    said = combine(pd.DataFrame(forecasts).add_prefix("m").assign(y=y))["combined"].to_numpy()
    real = np.nansum(((said - y) ** 2)[:, None] - (forecasts - y[:, None]) ** 2, axis=0).max()
    combiner = ForecastCombiner(max_pending=max_pending).fit(forecasts, y)
    assert combiner.regret_ == pytest.approx(real)
    assert 0 < real <= combiner.regret_bound_


def test_the_bound_is_the_rules_own_and_not_fitted_to_the_result(rng):
    forecasts, y = rng.normal(size=(300, 3)), rng.normal(size=300)
    bounds = [
        ForecastCombiner(mode="expert", max_pending=n).fit(forecasts, y).regret_bound_
        for n in (0, 5)
    ]
    assert bounds[0] == bounds[1]


@pytest.mark.parametrize("members", [1, 2])
@pytest.mark.parametrize("mode", ["expert", "gradient", "blend"])
def test_a_newcomer_voids_the_bound_from_the_start_of_its_trial(mode, members, rng):
    X = rng.normal(size=(20, 3))
    model = FlipFlopEnsemble([Feature(k) for k in range(members)], mode=mode).partial_fit(
        X, X[:, 0]
    )
    assert model.regret_bound_ is not None
    assert model.add_member("new", Feature(2)).regret_bound_ is None


def test_what_the_blend_gains_while_a_member_is_away_is_added_to_the_bound(rng):
    """The safeguard counts those gains for the blend, but they are none against that member."""
    noise = rng.choice([-1.0, 1.0], 400) * rng.uniform(0.8, 1, 400)
    X = np.column_stack([noise, -1.5 * noise, np.full(400, np.nan)])
    X[0, 2], y = 0.5, np.zeros(400)
    table = pd.DataFrame(X).assign(y=y)
    gains = (combine(table, mode="expert").combined ** 2 - combine(table).combined ** 2)[1:].sum()
    blend, expert = (ForecastCombiner(mode=mode).fit(X, y) for mode in ("blend", "expert"))
    assert 100 < gains == pytest.approx(blend.regret_bound_ - expert.regret_bound_, abs=5)


@pytest.mark.parametrize("mode", ["blend", "expert", "gradient"])
def test_neither_a_correction_nor_max_pending_changes_what_the_regret_means(mode, rng):
    X, y = rng.normal(size=(100, 3)), rng.normal(2, 1, 100)
    figures = []
    for options in ({}, {"max_pending": 0}, {"max_pending": 5}, {"correct": True}):
        model = ForecastCombiner(mode=mode, **options)
        stream(model, dicts(X), y)
        figures.append((model.regret_, model.regret_bound_))
    np.testing.assert_allclose(figures[1:], figures[:1] * 3)


@pytest.mark.parametrize("mode", ["blend", "expert"])
def test_the_regret_counts_a_newcomer_from_its_first_forecast(mode):
    model = FlipFlopEnsemble([Feature(0)], mode=mode).partial_fit([[1.0, 0.0]], [0])
    model.add_member("new", Feature(1)).partial_fit([[2.0, 0.0], [3.0, 0.0]], [0, 0])
    assert model.regret_ == pytest.approx(13)
