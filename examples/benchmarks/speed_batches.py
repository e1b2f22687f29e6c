"""The ensembles with their default arguments, on arrays, frames and sparse matrices."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
from scipy import sparse
from sklearn.base import clone, is_classifier
from sklearn.ensemble import StackingRegressor, VotingClassifier, VotingRegressor
from sklearn.linear_model import LogisticRegression, Ridge, SGDClassifier, SGDRegressor
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor
from timing import Row, race, rng

from skhedge import FlipFlopEnsemble, Refit


def frame(rows: int) -> tuple[pd.DataFrame, np.ndarray]:
    X = rng.normal(size=(rows, 10))
    return pd.DataFrame(X).add_prefix("x"), X.sum(axis=1) + rng.normal(size=rows)


def over_bare(members: list[Any], X: Any, y: np.ndarray, size: int) -> float:
    """Each batch but the first is predicted, and then learned."""
    batches = [
        (X[start : start + size], y[start : start + size]) for start in range(0, len(y), size)
    ]
    classifies = is_classifier(members[0])
    first = {"classes": np.unique(y)} if classifies else {}

    def feed(models: list[Any]) -> None:
        for model in map(clone, models):
            model.partial_fit(*batches[0], **first)
            for rows, outcomes in batches[1:]:
                (model.predict_proba if classifies else model.predict)(rows)
                model.partial_fit(rows, outcomes)

    ours, bare = race(partial(feed, [FlipFlopEnsemble(members)]), partial(feed, members))
    return ours / bare


def time_batches() -> Iterator[Row]:
    X, y = frame(50_000)
    regressors = [SGDRegressor(eta0=0.001 * (i + 1)) for i in range(5)]
    classifiers = [SGDClassifier("log_loss", alpha=10.0**-i) for i in range(1, 6)]
    for what, members, rows, outcomes, targets in (
        ("pandas", regressors, X, y, (1.25, 2.5)),
        ("polars", regressors, pl.DataFrame(X.to_dict("list")), y, (2, 2.5)),
        ("classifiers", classifiers, X, np.digitize(y, [-1, 1]), (2, 2.5)),
    ):
        for size, used, target in zip((20, 5000), (600, len(y)), targets, strict=True):
            ratio = over_bare(members, rows[:used], outcomes[:used], size)
            yield f"{what}, batches of {size}: over the bare members", ratio, f"<= {target}"
    words = sparse.random(5000, 2**20, 2e-5, "csr", rng=rng)
    ratio = over_bare(classifiers[-2:], words, np.arange(5000) % 2, 1000)
    yield "2**20 sparse columns, batches of 1000: over the bare members", ratio, "<= 2"
    refitted = [Refit(Ridge()), Refit(DecisionTreeRegressor(max_depth=6))]
    ratio = over_bare(refitted, X[:3000], y[:3000], 100)
    yield "refitted members, batches of 100: over the bare members", ratio, "<= 2"


def time_fitted() -> Iterator[Row]:
    X, y = frame(100_000)
    members = [("line", Ridge()), ("tree", DecisionTreeRegressor(max_depth=6))]
    model = FlipFlopEnsemble(members)
    known = X[:5000], y[:5000]
    ours, peer = race(partial(model.fit, *known), partial(StackingRegressor(members).fit, *known))
    yield "fit: over StackingRegressor", ours / peer, "<= 1"
    vote = VotingRegressor(members).fit(*known)
    for rows, target in ((len(X), 1.5), (1, 1.25)):
        ours, peer = race(*(partial(each.predict, X[:rows]) for each in (model, vote)), repeats=15)
        yield f"predict, {rows} rows: over VotingRegressor", ours / peer, f"<= {target}"
    for rows in (len(X), 20):
        ours, peer = race(
            partial(model.predict_interval, X[:rows]), partial(vote.predict, X[:rows])
        )
        yield f"predict_interval, {rows} rows: over Voting's predict", ours / peer, "<= 2"

    members = [("line", LogisticRegression()), ("tree", DecisionTreeClassifier(max_depth=6))]
    known = X[:5000], np.digitize(y[:5000], [-1, 1])
    pair = FlipFlopEnsemble(members), VotingClassifier(members, voting="soft")
    ours, peer = race(*(partial(each.fit(*known).predict_proba, X) for each in pair))
    yield f"predict_proba, {len(X)} rows: over VotingClassifier", ours / peer, "<= 2"
