"""The rounds to draw, from a trace, a model with history, or the output of `combine`."""

from typing import Any, NamedTuple

import narwhals as nw
import numpy as np
import pandas as pd

from skhedge._aggregation._panels._timeline import starts_of
from skhedge._estimator._online import OnlineModel
from skhedge._forecasting._reading._reading import Reading
from skhedge._forecasting._reading._roles import Roles
from skhedge._kernels._compile import Floats
from skhedge.plot._frames import (
    Axis,
    axis_of,
    mean_weights,
    one_series,
    read_result,
    regret_of,
    weights_by_target,
)
from skhedge.rules import Trace

_OF_THE_RULE = "regret of the rule's weights, moved after every row"


class Rounds(NamedTuple):
    x: np.ndarray  # dates where there are any
    x_label: str
    names: list[str]
    weights: Floats
    regret: Floats | None  # None if the source does not show it
    regret_label: str = "regret"
    bound: Floats | None = None
    flop: np.ndarray | None = None


class Panel(NamedTuple):
    series: list[str]
    names: list[str]
    weights: Floats  # series x members


def weights_of(source: Any, roles: Roles) -> Rounds | Panel:
    if not nw.dependencies.is_into_dataframe(source):
        return rounds_of(source, roles)
    reading = read_result(source, roles)
    if not (series := reading.keys.series).any():
        return _with_weights(reading, axis_of(reading))
    (names, weights), order = weights_by_target(reading), np.argsort(series, kind="stable")
    starts = starts_of(series[order])[:-1]
    return Panel(reading.keys.series_names(), names, mean_weights(weights[order], starts))


def rounds_of(source: Any, roles: Roles) -> Rounds:
    if isinstance(source, Trace):
        rounds = _of_trace(source)
    elif isinstance(source, OnlineModel):
        rounds = _of_model(source)
    elif nw.dependencies.is_into_dataframe(source):
        rounds = _of_frame(read_result(source, roles))
    else:
        raise TypeError(
            "source must be a trace, a model with history=True, or the result of "
            f"combine(..., weights=True); got {type(source).__name__}."
        )
    if not len(rounds.x):
        raise ValueError("source has no rounds to draw.")
    return rounds


def _of_trace(trace: Trace) -> Rounds:
    rounds, experts = trace.weights.shape
    return Rounds(
        np.arange(1, rounds + 1),
        "round",
        [f"expert {k}" for k in range(experts)],
        trace.weights,
        trace.regret,
        bound=trace.regret_bound,
        flop=None if trace.regime is None else trace.regime == "flop",
    )


def _of_model(model: OnlineModel) -> Rounds:
    history = model.history_
    if history is None:
        raise ValueError(
            f"source keeps no history. Build the {type(model).__name__} with history=True."
        )
    in_time = isinstance(history.index, pd.DatetimeIndex) and history.index.is_monotonic_increasing
    dated = in_time or history.index.name == "round"
    bound = history["regret_bound"].to_numpy()
    return Rounds(
        history.index.to_numpy() if dated else np.arange(1, len(history) + 1),
        "" if in_time else "round",
        [str(name) for name in history["weights"].columns],
        history["weights"].to_numpy(),
        history["regret"].to_numpy(),
        "regret" if model._fitted().aggregator.reports_predictions() else _OF_THE_RULE,
        bound=None if np.isnan(bound).all() else bound,
        flop=(history["regime"] == "flop").to_numpy() if "regime" in history else None,
    )


def _of_frame(reading: Reading) -> Rounds:
    one_series(reading)
    rounds = _with_weights(reading, axis := axis_of(reading))
    regret, label = regret_of(reading, rounds.names, axis)
    return rounds._replace(regret=regret, regret_label=label)


def _with_weights(reading: Reading, axis: Axis) -> Rounds:
    names, weights = weights_by_target(reading)
    return Rounds(axis.x, axis.label, names, mean_weights(weights[axis.rows], axis.starts), None)
