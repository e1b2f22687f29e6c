"""The ensembles beside River's, with each row predicted before it is learned."""

from typing import Any

import numpy as np
import pandas as pd
from river import datasets, dummy, ensemble, linear_model, naive_bayes, optim, stats, stream, tree
from river.preprocessing import StandardScaler
from sklearn.datasets import load_diabetes
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import Ridge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler as Scaler
from sklearn.tree import DecisionTreeRegressor

from skhedge import AdaHedgeEnsemble, FlipFlopEnsemble, Refit

WEEK = 168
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
    return len({y for _, y in rows}) < 10


def over_best_member(rows: Rows, members: list[Any], entrants: dict[str, Any]) -> dict[str, float]:
    """RMSE or error rate, over that of the member that was best in hindsight."""
    classifies = has_classes(rows)

    def error(model: Any) -> float:
        misses = []
        for x, y in rows:
            guess = model.predict_one(x)
            misses.append(guess != y if classifies else (guess - y) ** 2)
            model.learn_one(x, y)
        return np.mean(misses) ** (1 if classifies else 0.5)

    peer = ensemble.VotingClassifier if classifies else ensemble.EWARegressor
    entrants = {
        "River": peer([member.clone() for member in members]),
        "FlipFlop": FlipFlopEnsemble(members),
        "FlipFlop, blend": FlipFlopEnsemble(members, mode="blend"),
    } | entrants
    best = min(error(member.clone()) for member in members)
    return {name: error(model) / best for name, model in entrants.items()}


def hostile(rows: Rows) -> dict[str, float]:
    members = CLASSIFIERS if has_classes(rows) else REGRESSORS
    return over_best_member(rows, members, {"AdaHedge": AdaHedgeEnsemble(members)})


def long(rows: Rows) -> dict[str, float]:
    if has_classes(rows):
        return over_best_member(rows, CLASSIFIERS[:-1], {})
    booster = Refit(HistGradientBoostingRegressor(max_iter=50), every=250, window=5000)
    with_booster = FlipFlopEnsemble([*REGRESSORS[:-1], booster], mode="blend")
    return over_best_member(rows, REGRESSORS[:-1], {"blend, with Refit": with_booster})


def corrected(rows: Rows) -> dict[str, float]:
    """A blend's Brier score, or its squared error, with `correct=True` over that without."""
    classifies = has_classes(rows)

    def loss(correct: bool) -> float:
        members, total = (CLASSIFIERS if classifies else REGRESSORS)[:-1], 0.0
        model = FlipFlopEnsemble(members, mode="blend", correct=correct)
        for x, y in rows:
            if classifies:
                said = {y: 0.0} | model.predict_proba_one(x)
                total += sum((chance - (label == y)) ** 2 for label, chance in said.items())
            else:
                total += (model.predict_one(x) - y) ** 2
            model.learn_one(x, y)
        return total

    return {"correct=True": loss(True) / loss(False)}


def weekly_batches(frame: pd.DataFrame) -> dict[str, float]:
    """Each week of hours is predicted at once, and then learned. RMSE over "expert" mode's."""
    X, y = frame.drop(columns="y").to_numpy(float), frame["y"].to_numpy(float)
    line, near = (make_pipeline(Scaler(), each) for each in (Ridge(), KNeighborsRegressor()))
    models = line, near, DecisionTreeRegressor(max_depth=8, random_state=0)

    def error(**options: Any) -> float:
        model = FlipFlopEnsemble([Refit(each, every=WEEK) for each in models], **options)
        first, second, *weeks = np.split(np.arange(len(y)), range(WEEK, len(y), WEEK))
        model.partial_fit(X[: len(first) + len(second)], y[: len(first) + len(second)])
        misses = []
        for week in weeks:
            misses.extend(model.predict(X[week]) - y[week])
            model.partial_fit(X[week], y[week])
        return np.sqrt(np.mean(np.square(misses)))

    expert = error()
    return {
        "blend": error(mode="blend") / expert,
        "blend, correct=True": error(mode="blend", correct=True) / expert,
    }
