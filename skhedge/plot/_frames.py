"""Reads the result of `combine` for a chart."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skhedge._forecasting._doubts._dates import plain_dates
from skhedge._forecasting._doubts._keys import overlooked_id
from skhedge._forecasting._reading._cutoffs import read_cutoffs
from skhedge._forecasting._reading._duplicates import long_layout_hint
from skhedge._forecasting._reading._keys import Keys
from skhedge._forecasting._reading._reading import Reading
from skhedge._forecasting._reading._roles import Roles
from skhedge._forecasting._reading._spellings import weight_columns
from skhedge._forecasting._scores import losses_of
from skhedge._kernels._compile import Floats, Integers
from skhedge.losses import Pinball
from skhedge.losses._loss import as_loss


def read_result(df: Any, roles: Roles, needs_outcome: bool = False) -> Reading:
    reading = Reading(df, roles, needs_outcome=needs_outcome)
    if reading.keys.times is None and roles.time_col is not None:
        dated = [name for name, _ in plain_dates(reading.targets)]
        if len(dated) == 1:
            reading = Reading(df, roles._replace(time_col=dated[0]), needs_outcome=needs_outcome)
    if doubt := overlooked_id(reading.keys):
        raise ValueError(doubt)
    return reading


def one_series(reading: Reading) -> None:
    if reading.keys.series.any():
        ids = " and ".join(map(repr, reading.roles.id_col))
        raise ValueError(f"The frame has several series. Select one {ids} first.")


def weights_by_target(reading: Reading) -> tuple[list[str], Floats]:
    """Targets x members. Those of a target's levels are averaged."""
    columns = weight_columns(reading.layout.given.columns)
    if not columns:
        raise ValueError("source has no weight columns. Make it with combine(..., weights=True).")
    shares = [np.nan_to_num(reading.layout.report(name)) for name in columns.values()]
    if reading.levels is not None:
        shares = [np.nanmean(reading.by_level(each), axis=0) for each in shares]
    return list(columns), np.column_stack(shares)


class Axis(NamedTuple):
    x: np.ndarray
    label: str
    rows: Integers  # the targets to draw, in order
    starts: Integers  # where those of each x start among them


def axis_of(reading: Reading, latest: bool = False) -> Axis:
    """A backtest has a value per cutoff, or with `latest` the latest forecast of each time."""
    keys, rows = reading.keys, np.arange(len(reading.targets))
    if keys.times is None:
        return Axis(rows + 1, "round", rows, rows)
    ticks, made = keys.times.ticks, None
    if reading.roles.cutoff_col is not None:
        made = read_cutoffs(keys, reading.outcomes)[1]
    order = np.argsort(ticks) if made is None else np.lexsort((made, ticks))
    same_time = np.diff(ticks[order]) == 0
    if (same_time if made is None else same_time & (np.diff(made[order]) == 0)).any():
        raise ValueError(
            f"The frame repeats times in {keys.time_name!r}. Select one series, or pass the column "
            f"arguments that combine got.{long_layout_hint(reading.targets)}"
        )
    if made is None or latest or len(np.unique(made)) == len(made):
        order = order[np.append(~same_time, True)]
        return Axis(*_as_drawn(ticks[order], keys, str(keys.time_name)), order, rows[: len(order)])
    order = np.argsort(made, kind="stable")
    cutoffs, starts = np.unique(made[order], return_index=True)
    return Axis(_as_drawn(cutoffs, keys, "")[0], str(reading.roles.cutoff_col), order, starts)


def _as_drawn(ticks: np.ndarray, keys: Keys, label: str) -> tuple[np.ndarray, str]:
    """Dates need no label."""
    assert keys.times is not None
    if keys.times.kind.startswith("periods of "):
        periods = pd.PeriodIndex.from_ordinals(
            ticks, freq=keys.times.kind.removeprefix("periods of ")
        )
        return periods.to_timestamp().to_numpy(), ""
    if keys.times.kind.startswith("dates"):
        return ticks.astype("M8[ns]" if "nanoseconds" in keys.times.kind else "M8[us]"), ""
    return ticks, label


def mean_weights(weights: Floats, starts: Integers) -> Floats:
    """Over each stretch of rows, leaving out those in which nobody gave a forecast."""
    sums = np.add.reduceat(weights, starts)
    means: Floats = sums / np.maximum(sums.sum(axis=1, keepdims=True), 1e-9)
    return means


def regret_of(reading: Reading, names: list[str], axis: Axis) -> tuple[Floats | None, str]:
    """The combination's deficit against the best model, over the rows that this one answered."""
    own, by_text = reading.roles.name, {str(name): name for name in reading.layout.names}
    models = reading.find([*(by_text.get(name, name) for name in names), own])
    points, quantiles = reading.forecasts(models)
    scored: list[tuple[Any, dict[Any, Floats]]] = [("squared_error", points)]
    if not points:
        scored = [(Pinball(level), each) for level, each in quantiles.items()]
    given = {name for _, each in scored for name in each}
    if reading.roles.target_col is None or not given >= set(models.names[:-1]):
        return None, ""
    if own not in given and points:  # it was written under another name
        shares = weights_by_target(reading)[1].T
        points[own] = np.nansum(
            shares * np.nan_to_num(list(points.values()), posinf=0, neginf=0), 0
        )
    gaps = {name: np.zeros(len(axis.x)) for name in models.names[:-1]}
    answered = {name: np.zeros(len(axis.x), bool) for name in gaps}
    for loss, forecasts in scored:
        scorer = as_loss(loss, classifies=False)
        losses = {n: losses_of(scorer, reading.outcomes, each) for n, each in forecasts.items()}
        if own not in losses:
            return None, ""
        for name in gaps.keys() & losses.keys():
            gap = (losses[own] - losses[name])[axis.rows]
            gaps[name] += np.add.reduceat(np.nan_to_num(gap), axis.starts) / len(scored)
            answered[name] |= np.logical_or.reduceat(~np.isnan(gap), axis.starts)
    label = "regret in squared error" if points else "regret in pinball loss"
    joined = np.logical_or.accumulate(list(answered.values()), axis=1)
    worst = np.where(joined, np.cumsum(list(gaps.values()), axis=1), -np.inf).max(axis=0)
    return np.where(joined.any(axis=0), worst, 0.0), label
