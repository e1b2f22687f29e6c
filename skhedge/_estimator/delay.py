"""Notices late labels in a model that does not remember its predictions."""

from typing import Any

from skhedge._foreign import RIVER_PIPELINE_MODULE
from skhedge._inputs.callers import caller_module, warn
from skhedge._inputs.rows import fingerprint

_WATCHED = 32
_PROOF = 16  # rows that were learned late
_BATCH = 4  # counts as this many
_PATIENCE = 2000  # rows, after which a stream that never predicts two in a row is left in peace
_STRETCH = 200  # rows, over which those far from the one just predicted are counted


class _Sample:
    """A few rows, spread over the latter part of all that were offered."""

    def __init__(self) -> None:
        self.rows: dict[int, None] = {}
        self._offered = self._next = 0

    def wants_one(self) -> bool:
        self._offered += 1
        return len(self.rows) < _WATCHED or self._offered >= self._next

    def add(self, row: int) -> None:
        if len(self.rows) >= _WATCHED:
            self.rows.pop(next(iter(self.rows)), None)
            self._next = self._offered + 1 + self._offered // _WATCHED
        self.rows[row] = None


class DelayWatch:
    """A row is late if others were predicted or learned between its prediction and its label.

    Where rows recur, equal ones need not be the same, so the watch ends. A batch is known by its
    `digest`. A stream that is not delayed costs one comparison a row.
    """

    def __init__(self) -> None:
        self.latest: Any = None  # the row last predicted, until something else happens
        self._waiting = _Sample()
        self._learned = _Sample()
        self._late = self._unpaired = self._apart = self._repeats = 0
        self._watching = True
        self._overlapped = False

    def predicted(self, x: Any) -> None:
        earlier = self.latest
        self.latest = x
        if earlier is None or not self._watching:
            self._repeats = 0
        elif _equal(earlier, x):
            # Once is predict and predict_proba. More is how an untrained scaler shows new rows.
            self._repeats += 1
            self._overlapped |= self._repeats > 1
        elif (row := _digest(earlier)) != _digest(x):
            self._overlapped = True
            self._wait_for(row)

    def learned(self, x: Any, batch: bool = False) -> None:
        earlier = self.latest
        self.latest = None
        if earlier is x or not self._watching or _equal(earlier, x):
            return
        self._unpaired += 1
        if self._unpaired > _PATIENCE and not self._overlapped:
            return
        row = _digest(x)
        if earlier is not None:
            if (predicted := _digest(earlier)) == row:
                return
            self._wait_for(predicted)
            self._apart += self._overlapped and _far_apart(earlier, x)
        if self._learned.wants_one():
            self._learned.add(row)
        if row in self._waiting.rows:
            del self._waiting.rows[row]
            self._late += _BATCH if batch else 1
        if self._late >= _PROOF or self._late_behind_a_transformer():
            self._end()
            warn(
                "Labels are coming late: other rows are predicted or learned between a row's "
                "prediction and its label. So the weights and regret_ do not rest on the "
                "predictions that you got. Set max_pending to the most that can await their label."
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
            self._end()
        elif self._waiting.wants_one():
            self._waiting.add(row)

    def _end(self) -> None:
        self._watching = False
        self._late = 0
        self._apart = 0
        self._waiting = _Sample()
        self._learned = _Sample()


def _digest(x: Any) -> int:
    return x if type(x) is int else hash(fingerprint(x))


def _equal(one: Any, other: Any) -> bool:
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
