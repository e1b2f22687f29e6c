"""`ForecastCombiner`."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from river import base as river_base
from sklearn.base import RegressorMixin
from sklearn.utils import Tags

from skhedge._aggregation.settings import Settings
from skhedge._aggregation.stream.aggregator import Aggregator
from skhedge._aggregation.stream.history import history_limit
from skhedge._combiner.forecasters import Forecasters
from skhedge._docstrings import documented
from skhedge._estimator.ledger import Claim, Ledger, check_limit
from skhedge._estimator.online import OnlineModel, position_of
from skhedge._inputs.batch import checked_batch
from skhedge._inputs.checks import check_some_weight
from skhedge._inputs.rows import Rows, as_rows
from skhedge._storage.format import public
from skhedge._typing import Stored
from skhedge.losses._loss import is_for_probabilities
from skhedge.rules import Rule


@public("skhedge")
@river_base.MiniBatchRegressor.register
@documented
class ForecastCombiner(RegressorMixin, OnlineModel):
    """Combine the forecasts of one live series, and keep what was learned between calls.

    It is a regressor, to scikit-learn and to River, whose features are forecasts of its target.
    Row by row it gives the numbers that `combine` gives. A forecast that is missing, NaN or
    infinite is left out of its round. A new key in River's methods is a forecaster who joins,
    with the mean of the `prior` unless that names it.

    Parameters
    ----------
    $rule $forecast_loss $mode $prior $half_life $online

    Attributes
    ----------
    $learned $features

    See Also
    --------
    combine : For a whole table of series.
    FlipFlopEnsemble : For models that are still to be trained.

    References
    ----------
    $paper

    Examples
    --------
    >>> from skhedge import ForecastCombiner
    >>> combiner = ForecastCombiner()
    >>> combiner.predict_one({"a": 10, "b": None, "c": 20})
    15.0
    >>> for _ in range(10):
    ...     combiner.learn_one({"a": 10, "b": None, "c": 20}, 10)
    >>> round(combiner.predict_one({"a": 11, "c": 21}))
    11
    """

    score = OnlineModel.score  # the mixin is only there for tools that go by it
    _REACH = 0.001  # its rows are the forecasts, so only rounding may have changed them

    def __init__(
        self,
        *,
        rule: str | Rule = "flipflop",
        loss: Any = "squared_error",
        mode: str = "blend",
        prior: Any = None,
        half_life: float | None = None,
        history: bool | int = False,
        correct: bool = False,
        max_pending: int | str = "auto",
    ) -> None:
        self.rule = rule
        self.loss = loss
        self.mode = mode
        self.prior = prior
        self.half_life = half_life
        self.history = history
        self.correct = correct
        self.max_pending = max_pending

    @documented
    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Start afresh, and learn from the rows in order.

        Parameters
        ----------
        $X $y $sample_weight

        Returns
        -------
        $self
        """
        batch = checked_batch(as_rows(X), y, sample_weight, False)
        check_some_weight(batch.weights)
        check_limit(self.max_pending)
        learned = self._settle(self._nobody(), batch, Claim(), served=False)
        self._start_with(learned, batch.rows, _ledger=self._ledger_after_fit(batch.rows))
        return self

    @documented
    def remove_member(self, name: Any) -> Self:
        """Retire a forecaster and free its memory. If the key comes again, it joins afresh.

        Parameters
        ----------
        name : hashable
            The forecaster's key or column.

        Returns
        -------
        $self
        """
        learned = self._fitted()
        smaller = learned.without_member(position_of(name, learned.names))
        self._change_forecasters(smaller, self._ledger.without(name, True, self.max_pending))
        return self

    def _current(self) -> Forecasters:
        return self._learned or self._nobody()

    def _nobody(self) -> Forecasters:
        settings = Settings(self.rule, self.loss, self.mode, self.half_life, False, self.correct)
        history = history_limit(self.history)
        return Forecasters([], Aggregator.new(settings, np.ones(0), history, False), self.prior)

    def _has_intervals(self) -> bool:
        return not is_for_probabilities(self.loss)

    def _answer(self, rows: Rows, method: str = "proba", level: float | None = None) -> np.ndarray:
        said = super()._answer(rows, method, level)
        return said if level else said[:, -1:]  # an event has two entries

    def _predict(self, rows: Rows) -> np.ndarray:
        return self._answer(rows, "predict")[:, 0]

    def _install(self, learned: Forecasters, rows: Rows) -> None:
        if self._learned is not None:
            self._change_forecasters(learned, self._ledger)
        elif learned.names:
            self._start_with(learned, rows)

    def _change_forecasters(self, learned: Forecasters, ledger: Ledger) -> None:
        changes: Stored = {"_learned": learned, "_ledger": ledger}
        if hasattr(self, "n_features_in_"):
            changes["n_features_in_"] = len(learned.names)
        if hasattr(self, "feature_names_in_"):
            changes["feature_names_in_"] = np.array(learned.names, dtype=object)
        self.__dict__.update(changes)  # in one step, which no interrupt can split

    def _restored(self, stored: Stored) -> Forecasters:
        return Forecasters(stored["names"], Aggregator.restored(stored["aggregator"]), self.prior)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.regressor_tags.poor_score = True  # the checks' features are not forecasts
        return tags
