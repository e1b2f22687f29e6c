"""Pickles of each released format, and the runs that made them.

`python -m tests.stored` writes those of the current format. A released file is never rewritten.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.base import clone

from skhedge import (
    AdaHedgeEnsemble,
    FlipFlopEnsemble,
    ForecastCombiner,
    HedgeEnsemble,
    Refit,
    losses,
)
from skhedge.rules import FixedShare, Learner
from tests.models import Above, Feature, Memoriser, Says, Tally
from tests.reference import ALL_RULES

FOLDER = Path(__file__).parent
_t, _k = np.arange(1, 61)[:, None], np.arange(1, 4)
ROWS = (37 * _t**2 * _k + 11 * _t * _k**2 + _k**3) % 101 / 101
FIRST_HALF, SECOND_HALF = range(30), range(30, 60)
_DELAY = 3


def fresh():
    regressors = [Feature(0), Feature(1), Memoriser(0.5)]
    classifiers = [Tally(), Says({"low": 0.3, "high": 0.7})]
    models = {
        "flipflop": FlipFlopEnsemble(regressors, mode="expert", phi=3, history=True),
        "adahedge": AdaHedgeEnsemble(
            classifiers, mode="expert", loss="log_loss", half_life=9, prior=[1, 2]
        ),
        "hedge": HedgeEnsemble(regressors, rule=FixedShare(2, 0.1), mode="gradient"),
        "combiner": ForecastCombiner(loss=losses.Pinball(0.6), history=20),
    }
    learners = {type(rule).__name__: rule.start(3, prior=[1, 2, 3]) for rule in ALL_RULES}
    return {name: clone(model) for name, model in models.items()} | learners


def in_production():
    """With what format 2 added: waiting predictions, a trial, a correction and a window."""
    members = [Feature(0), Refit(Memoriser(0.5), every=7, window=10)]
    models = {
        "late": FlipFlopEnsemble(members, mode="blend", history=5, max_pending=4),
        "late classes": FlipFlopEnsemble([Tally(), Tally(9.0)], mode="blend", max_pending=4),
        "late combiner": ForecastCombiner(correct=True, max_pending=4),
    }
    for model in models.values():
        for t in range(_DELAY):
            model.predict_one(_row(t), key=t)
        play_late(model, FIRST_HALF)
    models["late"].add_member("newcomer", Feature(1))
    return models


def play_late(model, rounds):
    said = []
    for t in rounds:
        if t + _DELAY < len(ROWS):
            model.predict_one(_row(t + _DELAY), key=t + _DELAY)
        model.learn_one(_row(t), _label(model, t), key=t)
        said += model.weights_.tolist()
    return [*said, model.regret_]


def _row(t):
    return dict(enumerate(ROWS[t].tolist()))


def _label(model, t):
    y = float(ROWS[t] @ [0.5, 0.3, 0.2])
    return ("low", "high")[y > 0.5] if hasattr(model, "predict_proba") else y


def play(player, rounds):
    """What it says along the way: weights after each round, then its regret."""
    if getattr(player, "max_pending", 0) not in (0, "auto"):
        return play_late(player, rounds)
    said = []
    for t in rounds:
        if isinstance(player, Learner):
            player.update(ROWS[t])
            said += player.weights.tolist()
            continue
        x = dict(enumerate(ROWS[t, : 2 if t < 10 else 3].tolist()))
        player.learn_one(x, _label(player, t))
        said += player.weights_.tolist()
    return [*said, player.regret if isinstance(player, Learner) else player.regret_]


def long_run():
    """Five forecasters, of whom the two good ones are in the minority."""
    t, k = np.arange(400)[:, None], np.arange(1, 6)
    noise = (37 * t**2 * k + 11 * t * k**2 + k**3) % 1009 / 1009 - 0.5
    y = 10 * np.sin(t[:, 0] / 9)
    return y[:, None] + noise * [1, 1, 3, 4, 5] + [0.2, -0.2, 2, 3, 3], y


def long_blends():
    """Fresh blends, each with its rows and labels."""
    X, y = long_run()
    X = pd.DataFrame(X, columns=[*"abcde"])
    features, options = [Feature(name) for name in X], {"mode": "blend", "max_pending": 2}
    models = {
        "combiner": ForecastCombiner(**options),
        "ensemble": FlipFlopEnsemble(
            [*features, Refit(Memoriser(), every=100, window=20)], **options
        ),
        "classes": FlipFlopEnsemble([Above(name) for name in X], **options),
    }
    return {name: (model, X, y > 0 if name == "classes" else y) for name, model in models.items()}


def squared_error_of(model, X, y, rounds):
    """Each label comes a row late."""
    ask, errors = getattr(model, "predict_proba_one", model.predict_one), []
    for t in rounds:
        said = ask(X.iloc[t].to_dict())
        errors.append(((said.get(True, 0) if isinstance(said, dict) else said) - y[t]) ** 2)
        if t:
            model.partial_fit(X[t - 1 : t], y[t - 1 : t])
    return float(np.mean(errors))
