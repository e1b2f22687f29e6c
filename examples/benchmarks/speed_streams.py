"""The ensembles with their default arguments, row by row."""

import pickle
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from river import conf, ensemble, linear_model, optim
from timing import Row, race, rng

from skhedge import FlipFlopEnsemble

Maker = Callable[[], Any]


def lines(count: int) -> list[Any]:
    return [linear_model.LinearRegression(optim.SGD(0.01 * (i + 1) / count)) for i in range(count)]


def logistic(count: int) -> list[Any]:
    return [linear_model.LogisticRegression(optim.SGD(0.01 * (i + 1))) for i in range(count)]


def river_rows(count: int) -> list[tuple[dict[str, float], float]]:
    rows = rng.normal(size=(count, 10)).tolist()
    return [({f"x{i}": value for i, value in enumerate(row)}, sum(row)) for row in rows]


def stream(model: Any, rows: list[Any], late: int = 0, **options: Any) -> None:
    waiting: deque[Any] = deque()
    for row in rows:
        model.predict_one(row[0], **options)
        waiting.append(row)
        if len(waiting) > late:
            model.learn_one(*waiting.popleft())


def ratio_on(rows: list[Any], ours: Maker, peer: Maker, **options: Any) -> float:
    """Each turn has a new model, so that setting it up counts too."""

    def turn(make: Maker) -> None:
        stream(make(), rows, **options)

    own, other = race(partial(turn, ours), partial(turn, peer), repeats=7)
    return own / other


def hedged(members: list[Any], **options: Any) -> Maker:
    return partial(FlipFlopEnsemble, members, **options)


def exponential(count: int) -> Maker:
    return lambda: ensemble.EWARegressor(lines(count))


def time_rows() -> Iterator[Row]:
    rows = river_rows(3000)
    for count, late, target in ((3, 0, 1.15), (10, 0, 0.9), (3, 50, 1.6), (10, 50, 1.1)):
        ratio = ratio_on(rows, hedged(lines(count)), exponential(count), late=late)
        yield (
            f"{count} regressors, labels {late} rows late: over EWARegressor",
            ratio,
            f"<= {target}",
        )
    ratio = ratio_on(rows[:1000], hedged(lines(200)), exponential(200))
    yield "200 regressors: over EWARegressor", ratio, "<= 2"


def time_classifiers() -> Iterator[Row]:
    rows = [(x, y > 0) for x, y in river_rows(3000)]
    for count, target in ((3, 1.4), (10, 1.1)):
        ratio = ratio_on(
            rows, hedged(logistic(count)), lambda n=count: ensemble.VotingClassifier(logistic(n))
        )
        yield f"{count} classifiers: over VotingClassifier", ratio, f"<= {target}"


def time_options() -> Iterator[Row]:
    rows = river_rows(3000)
    plain = hedged(lines(3))
    for option, value, target in (("history", 100, 1.3), ("correct", True, 1.25)):
        ratio = ratio_on(rows, hedged(lines(3), **{option: value}), plain)
        yield f"a row with {option}={value}: over one without", ratio, f"<= {target}"
    ratio = ratio_on(
        rows, plain, lambda: conf.RegressionJackknife(exponential(3)()), with_interval=True
    )
    yield "a row with an interval: over a Jackknife of EWARegressor", ratio, "<= 1.5"


def time_pickling() -> Iterator[Row]:
    """Without an ensemble's memory, a program would itself store each row that awaits its label."""
    rows = river_rows(10_100)
    model = FlipFlopEnsemble(lines(3))
    stream(model, rows, late=10_000)
    by_hand = lines(3), [(x, [y + 1, y + 2, y + 3]) for x, y in rows[100:]]

    def round_trip(value: Any) -> None:
        pickle.loads(pickle.dumps(value))

    ours, peer = race(partial(round_trip, model), partial(round_trip, by_hand))
    yield "pickling 10,000 waiting predictions: over a list of their rows", ours / peer, "<= 2"


def time_long_stream() -> Iterator[Row]:
    young, old = (FlipFlopEnsemble(lines(3)) for _ in range(2))
    for model, thousands in ((young, 30), (old, 300)):
        for _ in range(thousands):
            stream(model, river_rows(1000))
    turns = [river_rows(1000) for _ in range(10)]

    def take_turn(model: Any, left: Iterator[Any]) -> None:
        stream(model, next(left))

    early, late = race(*(partial(take_turn, m, iter(turns)) for m in (young, old)), repeats=10)
    what = "after 300,000 rows over after 30,000"
    yield f"{what}: time per row", late / early, "about 1"
    yield f"{what}: memory", old._raw_memory_usage / young._raw_memory_usage, "about 1"
    yield f"{what}: pickle size", len(pickle.dumps(old)) / len(pickle.dumps(young)), "about 1"
