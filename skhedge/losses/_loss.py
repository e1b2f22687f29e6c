"""The pinball loss, and the way from the `loss` argument to something that can be computed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from river.optim import losses as river_losses
from sklearn.base import BaseEstimator

from skhedge._inputs.checks import choice, fraction
from skhedge._storage.format import public
from skhedge._typing import Floats
from skhedge.losses import _custom, _kernels

_FOR_NUMBERS = {
    "auto": _kernels.SQUARED,
    "squared_error": _kernels.SQUARED,
    "absolute_error": _kernels.ABSOLUTE,
    "percentage_error": _kernels.PERCENTAGE,
}
_FOR_CLASSES = {
    "auto": _kernels.SQUARED,
    "brier": _kernels.SQUARED,
    "log_loss": _kernels.LOG,
    "zero_one": _kernels.ZERO_ONE,
}
_FOR_EVENTS = {"brier": _kernels.HALF_SQUARED, "log_loss": _kernels.LOG}
_IN_PLACE_OF_METRICS = {
    "squared_error": "mean_squared_error root_mean_squared_error r2_score MSE RMSE R2",
    "absolute_error": "mean_absolute_error MAE",
    "percentage_error": "mean_absolute_percentage_error MAPE",
    "log_loss": "log_loss LogLoss CrossEntropy",
    "brier": "brier_score_loss",
    "zero_one": "accuracy_score zero_one_loss Accuracy",
}
FOR_EVENTS = (
    "The losses 'brier' and 'log_loss' are for the chance of an event, and not for regression. "
    "For several classes, combine has class_col."
)


@public("skhedge.losses")
class Pinball(BaseEstimator):
    """The loss of a quantile forecast: max(q * (y - f), (q - 1) * (y - f)).

    Parameters
    ----------
    quantile : float
        q, strictly between 0 and 1.

    See Also
    --------
    combine : Also combines many quantiles at once, and makes intervals.

    Examples
    --------
    >>> from skhedge import ForecastCombiner, losses
    >>> combiner = ForecastCombiner(loss=losses.Pinball(0.9), mode="expert")
    >>> combiner.fit([[8, 14]], [10]).summary()["mean_loss"].round(6).tolist()
    [1.8, 0.4]
    """

    def __init__(self, quantile: float) -> None:
        self.quantile = quantile


@dataclass(frozen=True)
class Loss:
    kind: int
    quantile: float = 0.0
    function: _custom.Function | None = None  # for a loss that is not compiled
    of_event: bool = False

    @property
    def has_slope(self) -> bool:
        return self.kind != _kernels.ZERO_ONE

    @property
    def takes_any_outcome(self) -> bool:
        """Whether it is compiled and cannot fail."""
        return self.kind not in (_kernels.CUSTOM, _kernels.PERCENTAGE) and not self.of_event

    def check_outcomes(self, outcomes: Floats, name: str = "y") -> None:
        if self.kind == _kernels.PERCENTAGE and not outcomes.all():
            raise ValueError(f"{name} contains a zero, for which percentage_error is undefined.")
        if self.of_event and (odd := ~np.isin(outcomes, (0, 1)) & ~np.isnan(outcomes)).any():
            raise ValueError(f"{name} has {outcomes[odd][0]:g}, and not 0 or 1. {FOR_EVENTS}")

    def values(self, outcomes: Floats, forecasts: Floats) -> Floats:
        """The loss of each pair of finite numbers."""
        if self.function is None:
            return self.values_and_slopes(outcomes, forecasts)[0]
        return _custom.evaluate(self.function, outcomes, forecasts[:, None], ())

    def of_entries(self, outcomes: Floats, points: Floats, labels: Sequence[Any]) -> Floats:
        """The loss of finite forecasts, rows x entries: numbers, or probabilities of `labels`."""
        if self.function is not None:
            return _custom.evaluate(self.function, outcomes, points, labels)
        if self.kind == _kernels.ZERO_ONE:
            return np.asarray(points.argmax(axis=1) != outcomes, float)
        is_number = not labels and points.shape[1] == 1
        targets = outcomes if is_number else outcomes[:, None] == np.arange(points.shape[1])
        return self.values(targets.ravel(), points.ravel()).reshape(points.shape).sum(axis=1)

    def values_and_slopes(self, outcomes: Floats, forecasts: Floats) -> tuple[Floats, Floats]:
        if self.function is not None:
            numerical = _custom.slopes(self.function, outcomes, forecasts[:, None], ())
            return self.values(outcomes, forecasts), numerical[:, 0]
        losses, slopes = np.empty((2, len(outcomes)))
        pairs = np.array([forecasts, outcomes], float)
        _kernels.score_each.version()(self.kind, self.quantile, pairs[0], pairs[1], losses, slopes)
        return losses, slopes


def is_for_probabilities(loss: Any) -> bool:
    return isinstance(loss, str) and loss in _FOR_EVENTS


def for_probabilities(loss: Any) -> str:
    """The name of a table's loss. The default, squared error, is the Brier score."""
    if isinstance(loss, str) and loss in ("auto", "squared_error"):
        return "brier"
    return choice("loss", loss, _FOR_EVENTS, " for probabilities")


def as_loss(loss: Any, classifies: bool, of_event: bool = False) -> Loss:
    if of_event:
        return Loss(_FOR_EVENTS[loss], of_event=True)
    task = "classification" if classifies else "regression"
    if isinstance(loss, type):
        raise ValueError(f"loss must be an instance, such as {loss.__name__}(...), not a class.")
    if isinstance(loss, Pinball | river_losses.Loss):
        if classifies == isinstance(loss, Pinball | river_losses.RegressionLoss):
            raise ValueError(f"loss {type(loss).__name__} is not for {task}.")
        if isinstance(loss, Pinball):
            return Loss(_kernels.PINBALL, fraction("quantile", loss.quantile, allow_ends=False))
        if isinstance(loss, river_losses.Quantile):
            # River's models learn the alpha quantile from it, but its value is that of 1 - alpha.
            return as_loss(Pinball(loss.alpha), classifies)
        return Loss(_kernels.CUSTOM, function=_custom.from_river(loss))
    _refuse_metric(loss, classifies)
    if callable(loss):
        return Loss(_kernels.CUSTOM, function=_custom.from_callable(loss, classifies))
    named = _FOR_CLASSES if classifies else _FOR_NUMBERS
    others = f" for {task}, or a loss object or a callable (y_true, y_pred) -> losses"
    return Loss(named[choice("loss", loss, named, others)])


def _refuse_metric(loss: Any, classifies: bool) -> None:
    metric = getattr(loss, "func", loss)  # of a partial
    if not str(getattr(metric, "__module__", "")).startswith(("sklearn.metrics", "river.metrics")):
        return
    name = getattr(metric, "__name__", type(metric).__name__)
    names = list(_FOR_CLASSES if classifies else _FOR_NUMBERS)[1:]
    equivalent = [each for each in names if name in _IN_PLACE_OF_METRICS[each].split()]
    instead = " or ".join(map(repr, equivalent or names))
    raise ValueError(
        f"loss must give a number per row, but the metric {name} gives one for all rows. Use "
        f"loss={'skhedge.losses.Pinball(quantile)' if 'pinball' in name else instead}, or a "
        "callable (y_true, y_pred) -> losses."
    )
