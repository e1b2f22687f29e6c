"""Reads the result of `combine` for a chart."""

from typing import Any

import numpy as np
import pandas as pd

from skhedge._forecasting._doubts._dates import plain_dates
from skhedge._forecasting._doubts._keys import overlooked_id
from skhedge._forecasting._reading._cutoffs import read_cutoffs
from skhedge._forecasting._reading._duplicates import long_layout_hint
from skhedge._forecasting._reading._reading import Reading
from skhedge._forecasting._reading._roles import Roles
from skhedge._forecasting._reading._spellings import WEIGHT_PREFIX
from skhedge._forecasting._reading._times import read_times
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
    columns = [n for n in reading.layout.given.columns if str(n).startswith(WEIGHT_PREFIX)]
    if not columns:
        raise ValueError("source has no weight columns. Make it with combine(..., weights=True).")
    shares = [np.nan_to_num(reading.layout.report(name)) for name in columns]
    if reading.levels is not None:
        shares = [np.nanmean(reading.by_level(each), axis=0) for each in shares]
    return [name.removeprefix(WEIGHT_PREFIX) for name in columns], np.column_stack(shares)


def axis_of(reading: Reading, latest: bool = False) -> tuple[np.ndarray, str, Integers]:
    """The x values, their label, and the targets to draw, in order."""
    keys, rows = reading.keys, len(reading.targets)
    if keys.time_values is None:
        return np.arange(1, rows + 1), "round", np.arange(rows)
    values = keys.time_values
    if isinstance(values, pd.PeriodIndex):
        values = values.to_timestamp()
    ticks, kind = read_times(values, keys.time_name)
    order = np.argsort(ticks)
    if latest and reading.roles.cutoff_col is not None:
        made = read_cutoffs(keys, reading.outcomes)[1]
        order = np.lexsort((made, ticks))
        superseded = (np.diff(ticks[order]) == 0) & (np.diff(made[order]) > 0)
        order = order[np.append(~superseded, True)]
    if (np.diff(ticks[order]) == 0).any():
        raise ValueError(
            f"The frame repeats times in {keys.time_name!r}. Select one series and one step ahead, "
            f"or pass the column arguments that combine got.{long_layout_hint(reading.targets)}"
        )
    if kind.startswith("dates"):
        return ticks[order].astype("M8[ns]" if "nanoseconds" in kind else "M8[us]"), "", order
    return ticks[order], str(keys.time_name), order


def regret_of(reading: Reading, names: list[str], order: Integers) -> tuple[Floats | None, str]:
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
    gaps = {name: np.zeros(len(order)) for name in models.names[:-1]}
    for loss, forecasts in scored:
        scorer = as_loss(loss, classifies=False)
        losses = {n: losses_of(scorer, reading.outcomes, each) for n, each in forecasts.items()}
        if own not in losses:
            return None, ""
        for name in gaps.keys() & losses.keys():
            gaps[name] += np.nan_to_num(losses[own] - losses[name])[order] / len(scored)
    label = "regret in squared error" if points else "regret in pinball loss"
    return np.cumsum(list(gaps.values()), axis=1).max(axis=0), label
