"""`ForecastCombiner`: one live series."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from river import base as river_base
from sklearn.base import RegressorMixin
from sklearn.utils import Tags, check_array

from skhedge._aggregation.settings import Settings, is_by_name, prior_by_name
from skhedge._aggregation.stream.aggregator import Aggregator
from skhedge._aggregation.stream.history import history_limit
from skhedge._aggregation.stream.staging import Rounds
from skhedge._docstrings import documented
from skhedge._estimator.ledger import Ledger, Match
from skhedge._estimator.online import OnlineModel, position_of
from skhedge._estimator.pending import (
    Prediction,
    Predictions,
    lates_of,
    pending_limit,
    predictions_of,
)
from skhedge._inputs.batch import Batch, batch_of_one, checked_batch
from skhedge._inputs.checks import check_some_weight
from skhedge._inputs.numbers import as_numbers, check_probabilities, read_numbers
from skhedge._inputs.rows import (
    ArrayRows,
    FrameRows,
    RecordRows,
    Rows,
    as_rows,
    compact,
    fingerprint,
)
from skhedge._storage.format import public
from skhedge._typing import Floats, Keywords, Stored
from skhedge.losses._loss import FOR_EVENTS, is_for_probabilities
from skhedge.rules import Rule


class _Forecasters(NamedTuple):
    names: list[Any]
    aggregator: Aggregator
    nests: bool = False  # no forecaster is an ensemble

    @property
    def error_counts(self) -> list[int]:
        return [0] * len(self.names)

    @property
    def array_keys(self) -> Any:
        return compact(self.names)

    def export(self) -> Stored:
        return {"names": self.names, "aggregator": self.aggregator.export()}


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
        max_pending: int = 0,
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
        batch = checked_batch(as_rows(X), y, sample_weight, False)._replace(served=False)
        check_some_weight(batch.weights)
        ledger = Ledger(batch.rows.checksum())
        self._play(None, batch, ledger.match(batch, pending_limit(self.max_pending)))
        self._ledger = ledger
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
        names = self._fitted().names
        position = position_of(name, names)
        aggregator = self._aggregator().without_member(position)
        learned = _Forecasters(names[:position] + names[position + 1 :], aggregator)
        self._change_forecasters(learned, self._ledger.without(name, in_row=True))
        return self

    def _as_usual(self, x: Any) -> list[float] | None:
        """The forecasts in order, if x has a float for each known forecaster and nothing else."""
        if self._learned is None or type(x) is not dict or len(x) != len(self._learned.names):
            return None
        if self._learned.aggregator.settings.loss.of_event:  # they must be checked
            return None
        forecasts: list[Any] = [x.get(name) for name in self._learned.names]
        return forecasts if all(type(forecast) is float for forecast in forecasts) else None

    def _combine_one(self, x: Any, params: Keywords, issues: bool) -> tuple[Any, Any]:
        learned = self._learned
        if not (forecasts := self._as_usual(x)):
            learned, lined_up = self._line_up(learned, RecordRows([x]))
            forecasts = lined_up.ravel().tolist()
        if learned is None:
            return math.nan, None
        if not issues:
            return learned.aggregator.predict_number(forecasts), None
        issue = learned.aggregator.issue_one(forecasts)
        made = Prediction(fingerprint(x), None, learned.names, forecasts, [], issue)
        return issue.combined[-1], made

    def _combine(
        self, rows: Rows, room: int, level: float | None
    ) -> tuple[np.ndarray, list[Prediction]]:
        learned, forecasts = self._line_up(self._learned, rows)
        if learned is None:
            return np.full((len(rows), 1), np.nan), []
        made = []
        if room:
            kept = forecasts[-room:]
            issues = learned.aggregator.issue(kept)
            made = predictions_of(rows, issues, kept[:, 0].tolist(), learned.names, [])
        if level:
            return learned.aggregator.interval(forecasts, level), made
        return learned.aggregator.predict(forecasts)[:, -1:], made

    def _has_intervals(self) -> bool:
        return not is_for_probabilities(self.loss)

    def _predict(self, rows: Rows) -> np.ndarray:
        return self._answer(rows, "predict")[:, 0]

    def _learn_one(self, x: Any, y: Any, w: float, params: Keywords, issued: Predictions) -> None:
        if w > 0 and not issued and (forecasts := self._as_usual(x)):
            self._learned.aggregator.stage_one(forecasts, y, w)()
        else:
            self._play(self._learned, batch_of_one(x, float(y), w), Match(issued))

    def _learn_matched(self, batch: Batch, match: Match) -> None:
        self._play(self._learned, batch, match)

    def _play(self, before: _Forecasters | None, batch: Batch, match: Match) -> None:
        if not batch.weights.any():
            return
        rows, y, weights, *_ = batch.without_zero_weights()
        issued = match.predictions or ()
        learned, forecasts = self._line_up(before, rows, issued)
        if learned is None:
            return
        for row, prediction in enumerate(issued):
            if prediction:
                forecasts[row, 0] = prediction.forecasts_of(learned.names)
        late = lates_of(match.predictions, learned.names, [])
        rounds = Rounds(forecasts, y, weights, (), rows.times, late, served=match.served)
        learned.aggregator.stage(rounds)()
        if before is None:
            self._start_with(learned, batch.rows)
        elif learned is not before:
            self._change_forecasters(learned, self._ledger)

    def _change_forecasters(self, learned: _Forecasters, ledger: Ledger) -> None:
        changes: Stored = {"_learned": learned, "_ledger": ledger}
        if hasattr(self, "n_features_in_"):
            changes["n_features_in_"] = len(learned.names)
        if hasattr(self, "feature_names_in_"):
            changes["feature_names_in_"] = np.array(learned.names, dtype=object)
        self.__dict__.update(changes)  # in one step, which no interrupt can split

    def _line_up(
        self, learned: _Forecasters | None, rows: Rows, issued: Sequence[Prediction | None] = ()
    ) -> tuple[_Forecasters | None, Floats]:
        """The forecasters with any newcomers added, and the rows in their order."""
        keys, values = _read(rows)
        others = [name for prediction in issued if prediction for name in prediction.names]
        if any(issued):  # such a row still has the key of anyone who was removed since
            asked = [row for row, prediction in enumerate(issued) if prediction is None]
            present = set(others) | (rows.take(asked).key_set if asked else set())
            values = values[:, [key in present for key in keys]]
            keys = [key for key in keys if key in present]
        known = [] if learned is None else learned.names
        if (
            learned.aggregator.settings.loss.of_event
            if learned
            else is_for_probabilities(self.loss)
        ):
            for key, column in zip(keys, values.T, strict=True):
                check_probabilities(key, column, FOR_EVENTS)
        if keys == known and set(others) <= set(known):
            return learned, np.array(values, order="C").reshape(len(rows), 1, len(keys))
        places = {
            name: position for position, name in enumerate(dict.fromkeys([*known, *keys, *others]))
        }
        if len(places) > len(known):
            learned = self._joined(learned, list(places))
        forecasts = np.full((len(rows), 1, len(places)), np.nan)
        forecasts[:, 0, [places[key] for key in keys]] = values
        return learned, forecasts

    def _joined(self, learned: _Forecasters | None, names: list[Any]) -> _Forecasters:
        if learned is None:
            settings = Settings(
                self.rule, self.loss, self.mode, self.half_life, False, self.correct
            )
            prior = prior_by_name(self.prior, names, open_ended=True)
            return _Forecasters(
                names, Aggregator(settings, prior, history_limit(self.history), is_ensemble=False)
            )
        newcomers = names[len(learned.names) :]
        by_name = is_by_name(self.prior)
        shares = prior_by_name(self.prior, newcomers, open_ended=True) if by_name else None
        return _Forecasters(names, learned.aggregator.widened(len(newcomers), shares))

    def _restored(self, stored: Stored) -> _Forecasters:
        return _Forecasters(stored["names"], Aggregator.restored(stored["aggregator"]))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.regressor_tags.poor_score = True  # the checks' features are not forecasts
        return tags


def _read(rows: Rows) -> tuple[list[Any], Floats]:
    """The forecasters in order of appearance, and their forecasts."""
    if isinstance(rows, FrameRows):
        columns = [read_numbers(rows.frame.get_column(key)) for key in rows.keys]
        return list(rows.keys), np.column_stack(columns)
    if isinstance(rows, ArrayRows):
        values = check_array(rows.data, dtype=np.float64, ensure_all_finite=False, input_name="X")
        return list(rows.keys), values
    records = rows.records
    if not rows.has_dicts:
        raise ValueError(f"X must hold forecasts, but it has the text {records[0]!r}.")
    keys = list(dict.fromkeys(key for record in records for key in record))
    return keys, np.array(
        [as_numbers([record.get(key) for key in keys], keys) for record in records]
    )
