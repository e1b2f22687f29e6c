"""The ensembles, row by row and in batches."""

import pickle
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from types import SimpleNamespace
from typing import Any

import numpy as np
from river import conf, ensemble, linear_model, optim
from scipy import sparse
from skhedge._aggregation.stream.staging import Rounds
from sklearn.base import clone
from sklearn.linear_model import SGDClassifier, SGDRegressor
from sklearn.model_selection import TimeSeriesSplit
from timing import Row, race, rng

from skhedge import FlipFlopEnsemble
from skhedge._aggregation.settings import Settings
from skhedge._aggregation.stream.aggregator import Aggregator

warnings.filterwarnings("ignore", "Rows are coming again")  # the other races reuse their rows


def river_lines(count: int) -> list[linear_model.LinearRegression]:
    return [linear_model.LinearRegression(optim.SGD(0.001 * (i + 1))) for i in range(count)]


def logistic(count: int) -> list[linear_model.LogisticRegression]:
    return [linear_model.LogisticRegression(optim.SGD(0.01 * (i + 1))) for i in range(count)]


def river_rows(count: int) -> list[tuple[dict[str, float], float]]:
    rows = rng.normal(size=(count, 10)).tolist()
    return [({f"x{i}": value for i, value in enumerate(row)}, sum(row)) for row in rows]


def stream(models: list[Any], rows: list[tuple[Any, float]]) -> None:
    for x, y in rows:
        for model in models:
            model.predict_one(x)
            model.learn_one(x, y)


def race_on_rows(rows: list[Any], *entrants: list[Any]) -> list[float]:
    """Each turn has new rows, since an ensemble stops watching for repeats after a few."""
    turns = [rows[start : start + 500] for start in range(0, len(rows), 500)]

    def take_turn(models: list[Any], left: Iterator[Any]) -> None:
        stream(models, next(left))

    return race(*(partial(take_turn, each, iter(turns)) for each in entrants), repeats=len(turns))


def time_rows() -> Iterator[Row]:
    rows = river_rows(40_000)
    for members, target, for_blend in ((10, 0.85, 0.9), (3, 1.0, 1.15)):
        ours, blend, peer, bare = race_on_rows(
            rows,
            [FlipFlopEnsemble(river_lines(members), mode="expert")],
            [FlipFlopEnsemble(river_lines(members), mode="blend")],
            [ensemble.EWARegressor(river_lines(members))],
            river_lines(members),
        )
        what = f"predict_one + learn_one, {members} members"
        yield f"{what}: time over EWARegressor", ours / peer, f"<= {target}"
        yield f"{what}: the same in blend mode", blend / peer, f"<= {for_blend}"
        yield f"{what}: the members alone", bare / peer, ""


def time_late_labels() -> Iterator[Row]:
    rows = river_rows(20_000)
    for mode in ("expert", "blend"):
        models = ([FlipFlopEnsemble(river_lines(10), mode=mode, max_pending=n)] for n in (10, 0))
        kept, plain = race_on_rows(rows, *models)
        yield f"a remembered row, 10 members, {mode}: time over a plain one", kept / plain, "<= 2"


def time_correction() -> Iterator[Row]:
    rows = river_rows(20_000)
    tasks = {
        "regressors": (river_lines, rows),
        "classifiers": (logistic, [(x, y > 0) for x, y in rows]),
    }
    for (task, (members, own)), mode in product(tasks.items(), ("expert", "blend")):
        models = ([FlipFlopEnsemble(members(3), mode=mode, correct=c)] for c in (True, False))
        corrected, plain = race_on_rows(own, *models)
        yield f"a corrected row, 3 {task}, {mode}: over a plain one", corrected / plain, "<= 1.25"

    def play(members: int, correct: bool) -> Callable[[], Any]:
        """The aggregator alone, since the members' own time would hide it."""
        settings = Settings("flipflop", "squared_error", "expert", None, False, correct)
        aggregator = Aggregator(settings, np.ones(members), 0, is_ensemble=True)
        rounds = Rounds(rng.normal(size=(2000, 1, members)), rng.normal(size=2000), np.ones(2000))
        return partial(aggregator.stage, rounds)

    hundred, thousand, plain = race(play(100, True), play(1000, True), play(1000, False))
    yield "a corrected round, 1000 members: time over 100", thousand / hundred, "<= 10"
    yield "a corrected round, 1000 members: time over a plain one", thousand / plain, ""


def time_intervals() -> Iterator[Row]:
    def with_interval(model: Any) -> Any:
        ask = partial(model.predict_one, with_interval=True)
        return SimpleNamespace(predict_one=ask, learn_one=model.learn_one)

    ours, peer = race_on_rows(
        river_rows(20_000),
        [with_interval(FlipFlopEnsemble(river_lines(3), mode="expert"))],
        [with_interval(conf.RegressionJackknife(ensemble.EWARegressor(river_lines(3))))],
    )
    yield "an interval + learn_one, 3 members: over a Jackknife of EWARegressor", ours / peer, ""


def time_classifiers() -> Iterator[Row]:
    rows = [(x, y > 0) for x, y in river_rows(40_000)]
    for members, target in ((10, 1.15), (3, 1.4)):
        ours, peer = race_on_rows(
            rows,
            [FlipFlopEnsemble(logistic(members), mode="expert")],
            [ensemble.VotingClassifier(logistic(members))],
        )
        what = f"predict_one + learn_one, {members} classifiers"
        yield f"{what}: time over VotingClassifier", ours / peer, f"<= {target}"


def time_batches() -> Iterator[Row]:
    batches = [(X, X.sum(axis=1)) for X in rng.normal(size=(20, 1000, 10))]
    members = [SGDRegressor(eta0=0.001 * (i + 1)).partial_fit(*batches[0]) for i in range(5)]

    def feed(models: list[Any]) -> None:
        for X, y in batches:
            for model in models:
                model.predict(X)
                model.partial_fit(X, y)

    hedged = FlipFlopEnsemble(members, mode="expert").partial_fit(*batches[0])
    ours, bare = race(partial(feed, [hedged]), partial(feed, members), repeats=30)
    yield "predict + partial_fit, 5 members: time over the bare members", ours / bare, "<= 1.15"


def time_sparse_rows() -> Iterator[Row]:
    X, y = sparse.random(1000, 2**20, 2e-5, "csr", rng=rng), np.arange(1000) % 2
    members = [SGDClassifier("log_loss", alpha=alpha) for alpha in (1e-4, 1e-5)]
    trained = [clone(member).fit(X, y) for member in members]
    hedged = FlipFlopEnsemble(members, mode="expert").fit(X, y)
    stored, stored_alone = pickle.dumps(hedged), pickle.dumps(trained)

    def fit_alone() -> None:
        for member in members:
            for train, test in TimeSeriesSplit().split(X):
                clone(member).fit(X[train], y[train]).predict_proba(X[test])
            clone(member).fit(X, y)

    def first_batch(models: list[Any]) -> None:
        for model in models:
            clone(model).partial_fit(X, y, classes=[0, 1])

    def later_batch(models: list[Any]) -> None:
        for model in models:
            model.predict_proba(X)
            model.partial_fit(X, y)

    for what, pair in {
        "first batch": (partial(first_batch, [hedged]), partial(first_batch, members)),
        "later batch": (partial(later_batch, [hedged]), partial(later_batch, trained)),
        "fit": (partial(hedged.fit, X, y), fit_alone),
        "unpickling": (partial(pickle.loads, stored), partial(pickle.loads, stored_alone)),
    }.items():
        ours, bare = race(*pair)
        yield f"2**20 sparse columns, {what}: time over the bare members", ours / bare, "<= 2"
    row = dict(zip(X[0].indices.tolist(), X[0].data.tolist(), strict=True))
    as_dict, as_matrix = race(partial(hedged.predict_one, row), partial(hedged.predict, X[0]))
    yield "2**20 sparse columns, one row: a dict over a matrix", as_dict / as_matrix, "<= 2"


def time_long_stream() -> Iterator[Row]:
    rows = river_rows(2000)
    young, old = (FlipFlopEnsemble(river_lines(3), mode="expert") for _ in range(2))
    stream([young], rows * 50)
    stream([old], rows * 500)
    early, late = race(partial(stream, [young], rows), partial(stream, [old], rows), repeats=10)
    what = "after 1,000,000 rows over after 100,000"
    yield f"{what}: time per row", late / early, "about 1"
    yield f"{what}: memory", old._raw_memory_usage / young._raw_memory_usage, "about 1"
    yield f"{what}: pickle size", len(pickle.dumps(old)) / len(pickle.dumps(young)), "about 1"
