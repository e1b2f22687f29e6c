"""The reported regret and its bound, held to what the predictions alone show."""

import numpy as np
import pandas as pd
import pytest

from skhedge import FlipFlopEnsemble, ForecastCombiner, HedgeEnsemble, combine
from tests.models import Feature, Says

POWERS = {"squared_error": 2, "absolute_error": 1}


def hostile_run(model, members, power, absent, rng):
    """After each round, the excess loss over the best member on the rounds that it answered."""
    excess = np.zeros(members)
    for t in range(200):
        row = rng.normal(size=members) * rng.choice([1, 20, 1e3], members, p=[0.94, 0.05, 0.01])
        here = (rng.random(members) >= absent) | (t == 0)
        here[-1] = True
        x = {k: float(row[k]) if here[k] else None for k in range(members)}
        said = model.predict_one(x)
        farthest = row[here][np.abs(row[here] - said).argmax()]
        y = float(row[0] if here[0] else said if rng.random() < 0.5 else farthest)
        model.learn_one(x, y)
        excess += here * (abs(said - y) ** power - np.abs(row - y) ** power)
        yield excess.max()


@pytest.mark.parametrize("loss", POWERS)
@pytest.mark.parametrize("absent", [0, 0.3, 0.9])
@pytest.mark.parametrize(
    ("mode", "max_pending"), [("blend", 0), ("blend", 3), ("expert", 3), ("gradient", 3)]
)
def test_the_regret_is_the_real_one_and_within_the_bound(mode, max_pending, absent, loss, rng):
    options = {"mode": mode, "loss": loss, "max_pending": max_pending}
    for members, rule in ((2, "flipflop"), (3, "adahedge"), (6, "flipflop")):
        features = [Feature(k) for k in range(members)]
        for model in (
            ForecastCombiner(rule=rule, **options),
            HedgeEnsemble(features, rule=rule, **options),
        ):
            for real in hostile_run(model, members, POWERS[loss], absent, rng):
                assert model.regret_ == pytest.approx(real, rel=1e-6, abs=1e-6)
                assert real <= model.regret_bound_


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


@pytest.mark.parametrize(
    "options", [{"correct": True}, {"mode": "expert", "loss": lambda y, f: np.sqrt(abs(y - f))}]
)
def test_no_theorem_covers_a_shift_or_an_unknown_loss_as_issued(options, rng):
    combiner = ForecastCombiner(max_pending=5, **options)
    assert combiner.fit(rng.normal(size=(30, 3)), rng.normal(size=30)).regret_bound_ is None


def test_nor_the_zero_one_loss_of_a_mixture():
    members = [Says({0: 0.0, 1: 1.0}), Says({0: 0.6, 1: 0.4})]
    model = FlipFlopEnsemble(members, mode="expert", loss="zero_one", max_pending=1)
    assert model.predict_one({}) == 1
    model.learn_one({}, 0)
    assert (model.regret_, model.regret_bound_) == (1, None)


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
