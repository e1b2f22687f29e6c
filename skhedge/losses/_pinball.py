"""The pinball loss."""

from sklearn.base import BaseEstimator

from skhedge._storage._format import public


@public("skhedge.losses")
class Pinball(BaseEstimator):
    """The loss of a quantile forecast: max(q * (y - f), (q - 1) * (y - f)).

    Args:
        quantile: q, strictly between 0 and 1.

    Examples:
        >>> from skhedge import ForecastCombiner, losses
        >>> combiner = ForecastCombiner(loss=losses.Pinball(0.9), mode="expert")
        >>> combiner.fit([[8, 14]], [10]).summary()["mean_loss"].round(6).tolist()
        [1.8, 0.4]
    """

    def __init__(self, quantile: float) -> None:
        self.quantile = quantile
