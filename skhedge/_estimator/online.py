"""What the ensembles and the combiner share: their figures, and the way of a row and of a batch."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from river import conf
from sklearn.utils.metaestimators import available_if

from skhedge._aggregation.stream.aggregator import Aggregator
from skhedge._docstrings import documented
from skhedge._estimator.dual import DualModel
from skhedge._estimator.ledger import Ledger, Match
from skhedge._estimator.pending import Prediction, Predictions, pending_limit
from skhedge._inputs.batch import Batch
from skhedge._inputs.callers import asked_for, asking, called_by_river
from skhedge._inputs.checks import (
    check_key,
    checked_outcome,
    flag,
    interval_level,
)
from skhedge._inputs.rows import Rows
from skhedge._typing import Keywords, Stored
from skhedge.rules._rule import as_rule


class OnlineModel(DualModel):
    max_pending: int
    _UNSTORED = (*DualModel._UNSTORED, "_draft", "_ledger")

    @property
    def weights_(self) -> NDArray[np.float64]:
        """The weights for the next prediction, in member order, if every member answers.

        An ensemble predicts these times its members' forecasts, unless an outlier is clipped. A
        combiner's blend also weighs each forecast by its rank in the row. These are then the
        weights if all forecasts were equal, and `history_` has those of each real row.
        """
        return self._aggregator().weights()

    @property
    def regret_(self) -> float:
        """How much more loss there has been than the best member's, on the rounds it answered.

        In `"blend"` mode, or with `max_pending`, that is the loss of the combined forecasts.
        Otherwise it is the rule's, as `mode` defines it.
        """
        return self._aggregator().regret_and_bound()[0]

    @property
    def regret_bound_(self) -> float | None:
        """What the theorems allow `regret_` to be by now, or `None` where none applies."""
        return self._aggregator().regret_and_bound()[1]

    @property
    def history_(self) -> pd.DataFrame | None:
        """A row per remembered round, or `None` without `history`.

        Its `weights` and `losses` have a column per member. It also has `regret`, `regret_bound`
        and, for FlipFlop, `regime`. The index is the time if X always had a pandas index of
        dates, and otherwise the round's number.
        """
        learned = self._fitted()
        return learned.aggregator.history(learned.names)

    def summary(self) -> pd.DataFrame:
        """Say how each member has done.

        Returns
        -------
        DataFrame
            A row per member, with `weight`, `mean_loss`, `rounds_scored`, `rounds_sat_out` and
            `errors`. With `max_pending`, its `attrs` count the predictions that are `pending` or
            were `dropped`, and the labels that were `unmatched`.
        """
        learned = self._fitted()
        summary = learned.aggregator.summary(learned.names, learned.error_counts)
        summary.attrs = self._ledger.pending.counts() if self.max_pending else {}
        return summary

    @documented
    def learn_one(
        self, x: dict[Any, Any], y: Any, w: float = 1.0, key: Any = None, **params: Any
    ) -> None:
        """Score the members on one row, move the weights, and teach the row to any models.

        Parameters
        ----------
        $x $outcome $key
        """
        self._check_row(x)
        y, w = checked_outcome(y, w, self._classifies)
        match = issued = None
        if self._remembers(key, params):
            match = self._ledger.match_one(x, key)
            issued = match.predictions
        self._learn_one(x, y, w, params, issued)
        self._ledger.settle(x, match, w > 0)

    @documented
    def predict_one(
        self,
        x: dict[Any, Any],
        key: Any = None,
        *,
        with_interval: bool = False,
        level: float = 95,
        **params: Any,
    ) -> Any:
        """Predict one row. It works before anything has been learned.

        Parameters
        ----------
        $x
        with_interval : bool, default=False
            Give an interval in place of the prediction, as `predict_interval` does.
        $coverage $key

        Returns
        -------
        float, label or river.conf.Interval
            The prediction. If no member can answer, it is 0.0, or None for a classifier.
        """
        if with_interval is not False and flag("with_interval", with_interval):
            if not self._has_intervals():
                raise ValueError("with_interval is for numbers, and not for probabilities.")
            level = interval_level(level)
            return self._answer_one(x, key, params, f"interval {level}", level)
        answer = self._answer_one(x, key, params, "predict")
        if self._classifies:
            return max(answer, key=answer.__getitem__, default=None)
        return answer if answer == answer else 0.0

    @available_if(lambda model: model._has_intervals())
    @documented
    def predict_interval(
        self, X: Any, *, level: float = 95, key: ArrayLike | None = None
    ) -> NDArray[np.float64]:
        """Give an interval around each prediction for a batch, from the model's own past errors.

        Only regressors have it. A prediction and its intervals, asked one after the other, count
        as one prediction.

        Parameters
        ----------
        $X $coverage $row_keys

        Returns
        -------
        ndarray of shape (n_samples, 2)
            The lower and the upper bounds. They are NaN until an error is known.
        """
        level = interval_level(level)
        self._check_can_predict()
        return self._answer(self._rows(X, key), f"interval {level}", level)

    @documented
    def set_params(self, **params: Any) -> Self:
        """Set arguments. `rule__parameter` also works on a rule that was given by name.

        Parameters
        ----------
        **params
            New values, under the names that `get_params` lists.

        Returns
        -------
        $self
        """
        if hasattr(self, "rule") and any(key.startswith("rule__") for key in params):
            params["rule"] = as_rule(params.pop("rule", self.rule))
        return super().set_params(**params)

    @abstractmethod
    def _learn_one(
        self, x: Any, y: Any, w: float, params: Keywords, issued: Predictions
    ) -> None: ...

    @abstractmethod
    def _learn_matched(self, batch: Batch, match: Match) -> None: ...

    @abstractmethod
    def _combine_one(self, x: Any, params: Keywords, issues: bool) -> tuple[Any, Any]:
        """The answer, and if it `issues` one the `Prediction`."""

    @abstractmethod
    def _combine(
        self, rows: Rows, room: int, level: float | None
    ) -> tuple[np.ndarray, list[Prediction]]:
        """The answers or their intervals, and the last `room` rows' predictions to remember."""

    def _has_intervals(self) -> bool:
        return not self._classifies

    def _answer_one(
        self, x: Any, key: Any, params: Keywords, method: str, level: float | None = None
    ) -> Any:
        """A number or probabilities, NaN or `{}` if all sit out. With a `level`, the interval."""
        self._check_row(x)
        asked = asked_for("")
        if asked == "":  # it is the outermost
            asked = method
            if self._learned is None or self._learned.nests:
                return asking(method, self._answer_one, x, key, params, method, level)
        remembers = self._remembers(key, params)
        answer, prediction = self._combine_one(x, params, remembers or level is not None)
        if asked and not remembers:
            self._ledger.count(x, asked)
        elif asked and prediction:
            self._ledger.remember(prediction._replace(key=key), asked, self.max_pending)
        if level is None:
            return answer
        if self._learned is None or math.isnan(answer):
            return conf.Interval(math.nan, math.nan)
        bounds = self._aggregator().bounds(prediction.issue.block[None], level)
        return conf.Interval(*bounds[0].tolist())

    def _answer(self, rows: Rows, method: str = "proba", level: float | None = None) -> np.ndarray:
        """Rows x classes, or one column, or with a `level` two. NaN where all sit out."""
        asked = asked_for(method)
        room = pending_limit(self.max_pending) if asked else 0
        combined, predictions = asking(asked, self._combine, rows, room, level)
        if asked:
            self._ledger.note_batch(rows, asked, predictions, room)
        return combined

    def _learn_batch(self, batch: Batch) -> None:
        match = self._ledger.match(batch, pending_limit(self.max_pending))
        self._learn_matched(batch, match)
        self._ledger.settle(batch.rows.digest(), match, batch.weights.any(), len(batch.y) > 1)

    @cached_property
    def _ledger(self) -> Ledger:
        return Ledger()

    def _aggregator(self) -> Aggregator:
        return self._fitted().aggregator

    def _remembers(self, key: Any, params: Keywords) -> bool:
        """Check a row's keywords. The key is added to them for the ensembles among the members."""
        limit = pending_limit(self.max_pending)
        unused = params and sorted(name for name in params if not self._takes(name))
        if unused and not called_by_river():
            self._warn_once(f"No member takes the keywords {unused}, so they are ignored.")
        if key is not None:
            check_key(key)
            if self._has_use_for_key():
                params["key"] = key
        return limit > 0

    def _dismiss(self, rows: Rows) -> None:
        """These rows came with no weight, so their predictions wait no longer."""
        if self.max_pending:
            pending = self._ledger.pending
            pending.settle(pending.find(rows.records, rows.row_keys)[1])

    def _export(self) -> Stored:
        return super()._export() | self._ledger.export()

    def _restore(self, stored: Stored) -> None:
        super()._restore(stored)
        self._ledger = Ledger.restored(stored)


def position_of(name: Any, names: Sequence[Any]) -> int:
    """Of a member that is to be removed."""
    if name not in names:
        raise ValueError(f"There is no member {name!r}. The members are {list(names)}.")
    if len(names) == 1:
        raise ValueError(f"Member {name!r} is the only one, so it cannot be removed.")
    return names.index(name)
