"""Notices late labels in a model that does not remember its predictions."""

from typing import Any

from skhedge._foreign import RIVER_PIPELINE_MODULE
from skhedge._inputs.callers import caller_module, warn
from skhedge._inputs.rows import fingerprint

_WATCHED = 32
_LEAST_LATE = 16  # rows that were learned late
_BATCH = 4  # counts as this many
_MOST_UNPAIRED = 2000  # rows, after which a stream that never predicts two in a row is not watched
_STRETCH = 200  # rows, over which those far from the one just predicted are counted


class _Sample:
    """A few rows, spread over the latter part of all that were offered."""

    def __init__(self) -> None:
        self.rows: dict[int, int] = {}  # and when each came
        self._offered = self._next = 0

    def wants_one(self) -> bool:
        self._offered += 1
        return len(self.rows) < _WATCHED or self._offered >= self._next

    def add(self, row: int, time: int = 0) -> None:
        if len(self.rows) >= _WATCHED:
            self.rows.pop(next(iter(self.rows)), None)
            self._next = self._offered + 1 + self._offered // _WATCHED
        self.rows[row] = time


class DelayWatch:
    """A row is late if others were predicted or learned between its prediction and its label.

    Where rows recur, equal ones need not be the same, so the watch ends. A batch is known by its
    `digest`. It is only told of calls that break the alternation of a prediction and its label.
    """

    def __init__(self) -> None:
        self._waiting = _Sample()
        self._learned = _Sample()
        self._late = self._unpaired = self._apart = self._updates = 0
        self._watching = True
        self._overlapped = False

    def predicted(self, earlier: Any, x: Any, answered: int) -> None:
        """`earlier` was predicted just before, as the last of so many that have no label."""
        if not self._watching:
            return
        if are_equal(earlier, x):
            # Twice may be one row. More often is how an untrained scaler shows new rows.
            self._overlapped |= answered > 1
            return
        row = _digest(earlier)
        if row != _digest(x):
            self._overlapped = True
            self._wait_for(row)

    def learned(self, earlier: Any, x: Any, batch: bool) -> None:
        """`earlier` was predicted just before, or is None."""
        if self._watching and not are_equal(earlier, x):
            self._check(earlier, x, batch)
        self._updates += 1

    def _check(self, earlier: Any, x: Any, batch: bool) -> None:
        self._unpaired += 1
        if self._unpaired > _MOST_UNPAIRED and not self._overlapped:
            return
        row = _digest(x)
        if earlier is not None:
            predicted = _digest(earlier)
            if predicted == row:
                return
            self._wait_for(predicted)
            self._apart += self._overlapped and _far_apart(earlier, x)
        if self._learned.wants_one():
            self._learned.add(row)
        predicted_at = self._waiting.rows.pop(row, None)
        if predicted_at is not None and not batch:
            self._late += 1
        elif predicted_at not in (None, self._updates):  # or the batch was only served in parts
            self._late += _BATCH
        if self._watching and (self._late >= _LEAST_LATE or self._late_behind_a_transformer()):
            self._watching = False
            warn(
                "Labels are coming late: other rows are predicted or learned between a row's "
                "prediction and its label. So the weights, regret_, intervals and any correction "
                "do not rest on the predictions that you got. "
                "Set max_pending to the most that can await their label."
            )

    def _late_behind_a_transformer(self) -> bool:
        """There no row comes twice, but a prompt one comes back nearly as it was."""
        if self._unpaired % _STRETCH:
            return False
        apart = self._apart
        self._apart = 0
        return 2 * apart > _STRETCH and caller_module() == RIVER_PIPELINE_MODULE

    def _wait_for(self, row: int) -> None:
        if row in self._waiting.rows or row in self._learned.rows:
            self._watching = False
        elif self._waiting.wants_one():
            self._waiting.add(row, self._updates)


def _digest(x: Any) -> int:
    return x[0] if type(x) is tuple else hash(fingerprint(x))


def are_equal(one: Any, other: Any) -> bool:
    try:
        return one is other or bool(one == other)
    except (TypeError, ValueError):  # cells such as arrays and pd.NA do not compare
        return False


def _far_apart(one: Any, other: Any) -> bool:
    """Whether many features differ by more than a scaler's learning of one row would explain."""
    if not (isinstance(one, dict) and isinstance(other, dict)):
        return False
    pairs = ((value, other.get(key)) for key, value in one.items())
    numbers = [(a, b) for a, b in pairs if isinstance(a, float) and isinstance(b, float)]
    return 4 * sum(abs(a - b) > 0.1 * (1 + abs(a)) for a, b in numbers) > len(numbers)
