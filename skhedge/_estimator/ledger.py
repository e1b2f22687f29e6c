"""The one place that decides what a label belongs to.

1. With `max_pending`, to its own remembered prediction.
2. Otherwise to an answer given with the present weights, if at least as many rows were answered
   since those last moved. Which rows they were does not matter, so they are only counted.
3. Otherwise to no answer: the rows are history, and are learned one after another.
"""

import copy
from collections.abc import Hashable, Sequence
from itertools import compress
from typing import Any, NamedTuple, Self

from skhedge._estimator.delay import DelayWatch, are_equal
from skhedge._estimator.pending import Pending, Prediction, Predictions
from skhedge._inputs.batch import Batch
from skhedge._inputs.rows import Rows
from skhedge._typing import Stored


class Match(NamedTuple):
    """What the labels of a batch belong to."""

    predictions: Predictions = None  # of the rows that have weight
    serials: Sequence[int | None] = ()  # of all rows' predictions, which wait until it is settled
    served: bool = False  # whether those without one were answered with the present weights


class Ledger:
    """What a model has answered, and has not yet learned from."""

    def __init__(self, fitted: int | None = None, answered: int = 0) -> None:
        self.pending = Pending()
        self._fitted = fitted  # the checksum of the rows of `fit`, to predict which is no forecast
        self._answered = answered  # rows, since the weights last moved
        self._latest: Any = None  # the row last answered or its batch's digest, until a label comes
        self._methods: tuple[str, ...] = ()  # by which that was asked
        self._watch = DelayWatch()

    def count(self, x: Any, method: str, rows: int = 1) -> None:
        """Note an answer that is not remembered."""
        earlier = self._latest
        self._latest = x
        if earlier is not None:
            if method not in self._methods and are_equal(earlier, x):
                self._methods += (method,)  # a prediction and its intervals are one answer
                return
            self._watch.predicted(earlier, x, self._answered)
        self._methods = (method,)
        self._answered += rows

    def note_batch(
        self, rows: Rows, method: str, predictions: list[Prediction], limit: int
    ) -> None:
        """`predictions` are those of its last rows, as many as `limit` has room for."""
        is_training_set = self._fitted is not None and rows.checksum() == self._fitted
        answered = 0 if is_training_set else len(rows)
        if not limit:
            self.count(rows.digest(), method, answered)
        elif self.pending.add(predictions, method, limit, len(rows) - len(predictions)):
            self._answered += answered

    def remember(self, prediction: Prediction, method: str, limit: int) -> None:
        if self.pending.add([prediction], method, limit):
            self._answered += 1

    def match(self, batch: Batch, limit: int) -> Match:
        used = batch.weights > 0
        served = batch.served
        if served is None:
            served = self._answered >= int(used.sum())
        if not limit:
            return Match(served=served)
        if batch.served is False:
            return Match([None] * used.sum())
        predictions, serials = self.pending.find(batch.rows.records, batch.rows.row_keys)
        predictions = list(compress(predictions, used))
        return Match(predictions, serials, served and not all(predictions))

    def match_one(self, x: Any, key: Hashable | None) -> Match:
        return Match(*self.pending.find([x], [key]))

    def settle(self, x: Any, match: Match | None, moved: Any, batch: bool = False) -> None:
        """Take in the labels of a row, or of a batch with this digest."""
        earlier = self._latest
        self._latest = None
        if moved:
            self._answered = 0
            self._fitted = None
        if match and match.predictions is not None:
            self.pending.settle(match.serials)
        elif earlier is not x:
            self._watch.learned(earlier, x, batch)

    def without(self, name: Any, in_row: bool) -> "Ledger":
        """For when that member has left. `in_row` says that its name is a key of the rows."""
        ledger = copy.copy(self)
        ledger._latest = None
        ledger.pending = self.pending.without(name, in_row)
        return ledger

    def export(self) -> Stored:
        served = {"fitted": self._fitted, "answered": self._answered}
        return {"served": served, "pending": self.pending.export()}

    @classmethod
    def restored(cls, stored: Stored) -> Self:
        self = cls(**stored["served"])
        self.pending = Pending.restored(**stored["pending"])
        return self
