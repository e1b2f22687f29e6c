"""Notices late labels in a model that does not remember its predictions."""

from typing import Any

from skhedge._inputs._fingerprint import fingerprint
from skhedge._inputs._warnings import warn

_WATCHED = 32
_PROOF = 16  # rows that were learned late
_BATCH = 4  # counts as this many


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
        self._waiting, self._learned = _Sample(), _Sample()
        self._late, self._watching = 0, True

    def predicted(self, x: Any) -> None:
        earlier, self.latest = self.latest, x
        if earlier is not None and self._watching and not _same(earlier, x):
            self._wait_for(earlier)

    def learned(self, x: Any, batch: bool = False) -> None:
        earlier, self.latest = self.latest, None
        if earlier is x or not self._watching or (earlier is not None and _same(earlier, x)):
            return
        if earlier is not None:
            self._wait_for(earlier)
        if (sampled := self._learned.wants_one()) or self._waiting.rows:
            row = _digest(x)
            if sampled:
                self._learned.add(row)
            if row in self._waiting.rows:
                del self._waiting.rows[row]
                self._late += _BATCH if batch else 1
        if self._late >= _PROOF:
            self._end()
            warn(
                "Labels are coming late: other rows are predicted or learned between a row's "
                "prediction and its label. So the weights and regret_ do not rest on the "
                "predictions that you got. Set max_pending to the most that can await their label."
            )

    def _wait_for(self, x: Any) -> None:
        row = _digest(x)
        if row in self._waiting.rows or row in self._learned.rows:
            self._end()
        elif self._waiting.wants_one():
            self._waiting.add(row)

    def _end(self) -> None:
        self._watching, self._late = False, 0
        self._waiting, self._learned = _Sample(), _Sample()


def _digest(x: Any) -> int:
    return x if type(x) is int else hash(fingerprint(x))


def _same(one: Any, other: Any) -> bool:
    try:
        if one is other or one == other:
            return True
    except (TypeError, ValueError):  # cells such as arrays and pd.NA do not compare
        pass
    return _digest(one) == _digest(other)
