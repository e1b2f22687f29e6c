"""Members for the tests. The stubs store plain attributes only, so old pickles of them open."""

import pickle

import numpy as np
import pandas as pd
from river import base, dummy, linear_model, naive_bayes, optim, preprocessing, stats
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.compose import make_column_transformer
from sklearn.linear_model import SGDClassifier, SGDRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder


class Constant(base.Regressor):
    def __init__(self, answer=0.0):
        self.answer = answer
        self.asked = 0

    def learn_one(self, x, y, w=1.0):
        pass

    def predict_one(self, x):
        self.asked += 1
        return self.answer


class Feature(base.Regressor):
    """Answers with one of the features."""

    def __init__(self, key):
        self.key = key

    def learn_one(self, x, y, w=1.0):
        pass

    def predict_one(self, x):
        return x[self.key]


class Correct(Feature):
    """Its default name is that of an argument."""


class Tally(base.Classifier):
    def __init__(self, start=1.0):
        self.start = start
        self.counts = {}

    def learn_one(self, x, y, w=1.0):
        self.counts[y] = self.counts.get(y, self.start) + w

    def predict_proba_one(self, x):
        return {label: count / sum(self.counts.values()) for label, count in self.counts.items()}


class Says(base.Classifier):
    def __init__(self, answer):
        self.answer = answer

    def learn_one(self, x, y):
        pass

    def predict_proba_one(self, x):
        return self.answer


class Above(base.Classifier):
    """The larger one of the features is, the likelier is True."""

    def __init__(self, key):
        self.key = key

    def learn_one(self, x, y):
        pass

    def predict_proba_one(self, x):
        chance = float(1 / (1 + np.exp(-x[self.key])))
        return {False: 1 - chance, True: chance}


class Fragile(Constant):
    """Raises in one of its methods while `broken` names it."""

    broken = None

    def learn_one(self, x, y, w=1.0):
        if self.broken == "learn":
            raise RuntimeError("boom")

    def predict_one(self, x):
        if self.broken == "predict":
            raise RuntimeError("boom")
        return self.answer


class Memoriser(RegressorMixin, BaseEstimator):
    """Exact on rows that it has learned, and `fallback` on others."""

    def __init__(self, fallback=0.0):
        self.fallback = fallback

    def fit(self, X, y):
        self.seen_ = {}
        return self.partial_fit(X, y)

    def partial_fit(self, X, y):
        rows = map(tuple, np.asarray(X).tolist())
        self.seen_ = getattr(self, "seen_", {}) | dict(zip(rows, y.tolist(), strict=True))
        return self

    def predict(self, X):
        return np.array([self.seen_.get(tuple(row), self.fallback) for row in np.asarray(X)])


def river_regressors():
    return [
        preprocessing.StandardScaler() | linear_model.LinearRegression(optim.SGD(rate))
        for rate in (0.001, 0.03)
    ]


def river_classifiers():
    softmax = preprocessing.StandardScaler() | linear_model.SoftmaxRegression()
    return [softmax, naive_bayes.GaussianNB()]


def sgd_regressors():
    return [
        (f"sgd{i}", SGDRegressor(eta0=rate, random_state=0)) for i, rate in enumerate([0.01, 1e-4])
    ]


def sgd_classifier(**params):
    return SGDClassifier(**{"loss": "log_loss", "random_state": 0} | params)


def regression(rng, rows=200):
    X = rng.normal(size=(rows, 3))
    return X, X @ [1, -2, 0.5] + 0.1 * rng.normal(size=rows)


def classification(rng, rows=200, labels=("cat", "dog", "eel")):
    codes = rng.integers(len(labels), size=rows)
    return 3 * np.eye(3)[codes] + rng.normal(size=(rows, 3)), np.array(labels)[codes]


def dicts(X, keys=None):
    return [dict(zip(keys or range(len(row)), row, strict=True)) for row in X.tolist()]


def stream(model, rows, targets):
    """Predict each row, then learn it."""
    predictions = []
    for x, y in zip(rows, np.asarray(targets).tolist(), strict=True):
        predictions.append(model.predict_one(x))
        model.learn_one(x, y)
    return predictions


def stored_without_count(model):
    """All that a pickle holds, but for what awaits a label."""
    stored = model.__getstate__()
    del stored["ledger"]
    return pickle.dumps(pickle.loads(pickle.dumps(stored)))


def last_and_mean():
    return [
        ("last", dummy.StatisticRegressor(stats.EWMean(0.9))),
        ("mean", dummy.StatisticRegressor(stats.Mean())),
    ]


def wandering(rng, rows=600):
    level, stream = 0.0, []
    for t, shock in enumerate(rng.normal(size=rows).tolist()):
        level = 0.9 * level + shock
        stream.append(({"t": t}, level))
    return stream


def delayed(model, stream, delay, method="predict_one", pickled_at=None):
    """Row t is predicted once the labels up to t - delay are known."""
    predictions = []
    for t in range(len(stream) + delay):
        if t >= delay:
            model.learn_one(*stream[t - delay])
        if t == pickled_at:
            model = pickle.loads(pickle.dumps(model))
        if t < len(stream):
            predictions.append(getattr(model, method)(stream[t][0]))
    return model, predictions


def shops(rng, rows=120):
    X = pd.DataFrame(
        {"x": rng.normal(size=rows), "shop": pd.Categorical(rng.choice([*"abc"], rows))}
    )
    return X.assign(day=pd.date_range("2025-01-01", periods=rows, tz="CET")), X.x + 3 * (
        X.shop == "a"
    )


def encoded(last):
    columns = make_column_transformer(
        (OneHotEncoder(handle_unknown="ignore"), ["shop"]), ("passthrough", ["x"])
    )
    return make_pipeline(columns, last)


def mixed():
    return [*sgd_regressors(), *river_regressors()]
