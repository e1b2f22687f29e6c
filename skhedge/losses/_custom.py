"""Losses written in Python: callables and River's."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from river.optim import losses as river_losses
from scipy.special import logit

from skhedge._kernels.numerics import HEAVY, SAME
from skhedge._typing import Floats

# (outcomes, n x C forecasts, class labels) -> n losses. A class outcome is its column's number.
Function: TypeAlias = Callable[[Floats, Floats, Sequence[Any]], Any]
_EDGE = 1e-15  # keeps logarithms of probabilities and rates finite


def from_callable(loss: Callable[..., Any], classifies: bool) -> Function:
    if classifies:
        return lambda outcomes, points, labels: loss(outcomes.astype(np.intp), points.copy())
    return lambda outcomes, points, labels: loss(outcomes.copy(), points[:, 0].copy())


def from_river(loss: Any) -> Function:
    """River's losses take one row at a time, and some a raw score in place of the forecast."""

    def one(outcome: float, point: list[float], labels: Sequence[Any]) -> Any:
        if isinstance(loss, river_losses.MultiClassLoss):
            return loss(labels[int(outcome)], dict(zip(labels, point, strict=True)))
        if isinstance(loss, river_losses.BinaryLoss):
            if len(labels) > 2:
                raise ValueError(f"loss {loss} is for two classes, but there are {len(labels)}.")
            # Its positive class is True or 1 where the labels are such, and otherwise the last.
            positive = 1 if set(labels) <= {0, 1} else labels[-1]
            chance = dict(zip(labels, point, strict=True)).get(positive, 0.0)
            score = float(logit(min(max(chance, _EDGE), 1 - _EDGE)))
            happened = bool(labels[int(outcome)] == positive)
            if type(loss).__call__ is river_losses.BinaryFocalLoss.__call__:
                # River's own takes the logarithm of zero for a confident mistake.
                gamma = vars(loss)["gamma"]
                beta = vars(loss)["beta"]
                return np.logaddexp(0, -gamma * (score if happened else -score) - beta) / gamma
            return loss(happened, score)
        if type(loss).__call__ is river_losses.EpsilonInsensitiveHinge.__call__:
            # River's own doubles the outcome and subtracts 1, as if it were a class.
            return max(abs(point[0] - outcome) - loss.eps, 0.0)
        if isinstance(loss, river_losses.Poisson):
            return loss(outcome, float(np.log(max(point[0], _EDGE))))
        return loss(outcome, point[0])

    return lambda outcomes, points, labels: [
        one(outcome, point, labels)
        for outcome, point in zip(outcomes.tolist(), points.tolist(), strict=True)
    ]


def evaluate(function: Function, outcomes: Floats, points: Floats, labels: Sequence[Any]) -> Floats:
    with np.errstate(all="ignore"):
        try:
            losses = np.asarray(function(outcomes, points, labels), dtype=float)
        except Exception as error:
            error.add_note("Raised by loss, which must map arrays (y_true, y_pred) to losses.")
            raise
    if losses.shape != outcomes.shape:
        raise ValueError(
            f"loss must return one number per forecast, shape {outcomes.shape}; "
            f"got shape {losses.shape}. A metric that averages over the rows will not do."
        )
    if np.isnan(losses).any():
        row = int(np.isnan(losses).argmax())
        raise ValueError(
            f"loss returned NaN for outcome {outcomes[row]} and forecast {points[row].squeeze()}."
        )
    return losses.clip(-HEAVY, HEAVY)


def slopes(function: Function, outcomes: Floats, points: Floats, labels: Sequence[Any]) -> Floats:
    """Central differences, n x C. The step is too short to reach a kink at the outcome."""
    rows, entries = points.shape
    if labels:
        step = 1e-4 * np.maximum(points, 1e-8)
        low = np.maximum(points - step, 0)
        high = np.minimum(points + step, 1)
    else:
        miss = np.abs(points - outcomes[:, None])
        step = np.where(miss > SAME * np.abs(points), 1e-4 * miss + SAME * np.abs(points), 0)
        low = points - step
        high = points + step
    nudged = np.eye(entries, dtype=bool)[:, None, :]
    probes = np.stack([np.where(nudged, end, points) for end in (low, high)]).reshape(-1, entries)
    below, above = evaluate(function, np.tile(outcomes, 2 * entries), probes, labels).reshape(
        2, entries, rows
    )
    with np.errstate(all="ignore"):
        return np.where(high > low, (above - below).T / (high - low), 0).clip(-HEAVY, HEAVY)
