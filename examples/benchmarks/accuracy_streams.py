"""The ensembles beside River's, with each row predicted before it is learned."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from river import (
    conf,
    datasets,
    dummy,
    ensemble,
    forest,
    linear_model,
    naive_bayes,
    optim,
    stats,
    stream,
    tree,
)
from river.preprocessing import StandardScaler
from sklearn.datasets import load_diabetes
from sklearn.ensemble import HistGradientBoostingRegressor, VotingRegressor
from sklearn.linear_model import Ridge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler as Scaler
from sklearn.tree import DecisionTreeRegressor

from skhedge import FlipFlopEnsemble, Refit

WEEK = 168
# The least and the most rows that are predicted before a label comes, and the share that never do.
TIMINGS = {"prompt": (0, 0, 0.0), "late": (24, 24, 0.0), "disordered": (10, 110, 0.2)}
MOST_CLASSES = 9
LEVEL = 90
WARM_UP = 100  # rows whose intervals are not scored
Rows = list[tuple[dict[str, Any], Any]]

# The last of each is hopeless: the regressor diverges, and the classifier ignores its features.
REGRESSORS = [
    tree.HoeffdingTreeRegressor(grace_period=50, leaf_prediction="mean"),
    dummy.StatisticRegressor(stats.EWMean(0.5)),
] + [
    StandardScaler() | linear_model.LinearRegression(optim.SGD(10.0**-power), intercept_lr=0.1)
    for power in (3, 2, 1)
]
CLASSIFIERS = [
    tree.HoeffdingTreeClassifier(grace_period=50),
    naive_bayes.GaussianNB(),
    *(StandardScaler() | linear_model.SoftmaxRegression(optim.SGD(10.0**-p)) for p in (1, 2)),
    dummy.PriorClassifier(),
]


def bundled() -> dict[str, Rows]:
    streams = {
        "TrumpApproval": datasets.TrumpApproval(),
        "ChickWeights": datasets.ChickWeights(),
        "diabetes": stream.iter_sklearn_dataset(load_diabetes()),
        "FriedmanDrift": datasets.synth.FriedmanDrift("gra", (1500, 3000), seed=1).take(4500),
        "Phishing": datasets.Phishing(),
        "Bananas": datasets.Bananas(),
        "ImageSegments": datasets.ImageSegments(),
    }
    return {name: list(rows) for name, rows in streams.items()}


def rows_of(frame: pd.DataFrame) -> Rows:
    return list(stream.iter_pandas(frame.drop(columns="y").astype(float), frame["y"]))


def has_classes(rows: Rows) -> bool:
    return len({y for _, y in rows}) <= MOST_CLASSES


def all_members(rows: Rows) -> list[Any]:
    if has_classes(rows):
        return [member.clone() for member in CLASSIFIERS]
    return [member.clone() for member in REGRESSORS]


def sound_members(rows: Rows) -> list[Any]:
    return all_members(rows)[:-1]


def ensemble_for(rows: Rows, **options: Any) -> FlipFlopEnsemble:
    return FlipFlopEnsemble(sound_members(rows), **options)


def replay(model: Any, ask: Callable[..., Any], rows: Rows, timing: str = "prompt") -> list[Any]:
    """What `ask` said of each row. No key tells the model which prediction a label is for."""
    least, most, lost = TIMINGS[timing]
    rng = np.random.default_rng(0)
    due = defaultdict(list)
    answers = []
    for number, row in enumerate(rows):
        answers.append(ask(row[0]))
        if rng.random() >= lost:
            due[number + rng.integers(least, most + 1)].append(row)
        for x, y in due.pop(number, ()):
            model.learn_one(x, y)
    return answers


def error(model: Any, rows: Rows, timing: str = "prompt") -> float:
    """The error rate, or the RMSE."""
    pairs = zip(replay(model, model.predict_one, rows, timing), rows, strict=True)
    if has_classes(rows):
        return np.mean([guess != y for guess, (_, y) in pairs])
    return np.sqrt(np.mean([(guess - y) ** 2 for guess, (_, y) in pairs]))


def over_best_member(
    rows: Rows, members: list[Any], entrants: dict[str, Any], timing: str = "prompt"
) -> dict[str, float]:
    """Each entrant's error over that of the member that was best in hindsight."""
    best = min(error(member, rows, timing) for member in members)
    return {name: error(model, rows, timing) / best for name, model in entrants.items()}


def rivers_average(rows: Rows, members: list[Any]) -> Any:
    if has_classes(rows):
        return ensemble.VotingClassifier(members)
    return ensemble.EWARegressor(members)


def hostile(rows: Rows) -> dict[str, float]:
    entrants = {
        "vote or EWA": rivers_average(rows, all_members(rows)),
        "defaults": FlipFlopEnsemble(all_members(rows)),
        "expert": FlipFlopEnsemble(all_members(rows), mode="expert"),
    }
    return over_best_member(rows, all_members(rows), entrants)


def defaults(rows: Rows, timing: str) -> dict[str, float]:
    entrants = {
        "defaults": ensemble_for(rows),
        "correct=True": ensemble_for(rows, correct=True),
        "expert": ensemble_for(rows, mode="expert"),
        "vote or EWA": rivers_average(rows, sound_members(rows)),
    }
    return over_best_member(rows, sound_members(rows), entrants, timing)


def other_peers(rows: Rows, timing: str) -> dict[str, float]:
    """ARF grows trees of its own, and the last outcome needs no model."""
    if has_classes(rows):
        meta = StandardScaler() | linear_model.SoftmaxRegression()
        entrants = {
            "ARF": forest.ARFClassifier(seed=0),
            "last outcome": dummy.NoChangeClassifier(),
            "Stacking": ensemble.StackingClassifier(sound_members(rows), meta),
        }
    else:  # the linear models in the regressor's leaves diverge on features that are not scaled
        entrants = {
            "ARF": StandardScaler() | forest.ARFRegressor(seed=0),
            "last outcome": dummy.StatisticRegressor(stats.EWMean(1.0)),
        }
    return over_best_member(rows, sound_members(rows), entrants, timing)


def with_a_booster(rows: Rows) -> dict[str, float]:
    booster = HistGradientBoostingRegressor(max_iter=50, random_state=0)
    members = [*sound_members(rows), Refit(booster, every=250, window=5000)]
    return over_best_member(rows, sound_members(rows), {"defaults": FlipFlopEnsemble(members)})


def bounds_of(model: Any, rows: Rows, timing: str = "prompt", **options: Any) -> pd.DataFrame:
    ask = partial(model.predict_one, with_interval=True, **options)
    bands = replay(model, ask, rows, timing)
    return pd.DataFrame([{"low": band.lower, "high": band.upper} for band in bands])[WARM_UP:]


def live_intervals(rows: Rows) -> dict[str, float]:
    """A blend's own band, beside that of River's wrapper around the same blend."""
    blend = ensemble_for(rows)
    points = pd.Series(replay(blend, blend.predict_one, rows))[WARM_UP:]
    peaks = points > points.quantile(0.75)
    y = pd.Series([y for _, y in rows])[WARM_UP:]

    def loss(band: pd.DataFrame) -> float:
        """The pinball losses of both bounds together."""
        misses = (band.low - y).clip(0) + (y - band.high).clip(0)
        return np.mean((100 - LEVEL) / 200 * (band.high - band.low) + misses)

    def jackknife(window: int | None) -> pd.DataFrame:
        wrapper = conf.RegressionJackknife(ensemble_for(rows), LEVEL / 100, window)
        return bounds_of(wrapper, rows)

    ours = bounds_of(ensemble_for(rows), rows, level=LEVEL)
    late = bounds_of(ensemble_for(rows), rows, "late", level=LEVEL)
    theirs = jackknife(window=None)
    return {
        "loss over River's": loss(ours) / loss(theirs),
        "with a window": loss(ours) / loss(jackknife(window=200)),
        "coverage": y.between(ours.low, ours.high).mean(),
        "River's": y.between(theirs.low, theirs.high).mean(),
        "at peaks": y.between(ours.low, ours.high)[peaks].mean(),
        "River's at peaks": y.between(theirs.low, theirs.high)[peaks].mean(),
        "coverage, late labels": y.between(late.low, late.high).mean(),
    }


def weekly_batches(frame: pd.DataFrame) -> dict[str, float]:
    """Each 168 rows are predicted at once, and then learned. RMSE over the best member's."""
    X = frame.drop(columns="y").to_numpy(float)
    y = frame["y"].to_numpy(float)
    models = {
        "ridge": make_pipeline(Scaler(), Ridge()),
        "neighbours": make_pipeline(Scaler(), KNeighborsRegressor()),
        "tree": DecisionTreeRegressor(max_depth=8, random_state=0),
    }

    def members() -> list[Refit]:
        return [Refit(each, every=WEEK) for each in models.values()]

    def rmse(model: Any) -> float:
        model.partial_fit(X[: 2 * WEEK], y[: 2 * WEEK])
        misses = []
        for start in range(2 * WEEK, len(y), WEEK):
            week = slice(start, start + WEEK)
            misses.extend(model.predict(X[week]) - y[week])
            model.partial_fit(X[week], y[week])
        return np.sqrt(np.mean(np.square(misses)))

    entrants = {
        "expert": FlipFlopEnsemble(members(), mode="expert"),
        "defaults": FlipFlopEnsemble(members()),
        "correct=True": FlipFlopEnsemble(members(), correct=True),
        "Voting": Refit(VotingRegressor(list(models.items())), every=WEEK),
    }
    best = min(rmse(member) for member in members())
    return {name: rmse(model) / best for name, model in entrants.items()}
