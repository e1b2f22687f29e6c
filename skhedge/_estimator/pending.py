"""The predictions that await their label, under `max_pending`."""

import heapq
import threading
from collections import OrderedDict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from itertools import repeat
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from skhedge._aggregation.stream.staging import IssuedForecast, Late
from skhedge._inputs.callers import warn
from skhedge._inputs.rows import Rows, fingerprint
from skhedge._typing import Stored


class Prediction(NamedTuple):
    """All that is kept of a prediction, from when it is issued until its label comes."""

    row: Hashable  # its fingerprint
    key: Hashable | None
    names: list[Any]  # of the members at the time
    forecasts: list[Any]  # of each: a number, a dict of probabilities, or None
    labels: list[Any]
    issue: IssuedForecast
    left: frozenset[Any] = frozenset()  # the forecasters in its row who have been removed since

    @property
    def place(self) -> Hashable:
        """Where it waits. Its label may bring the row with those who have left, or without."""
        return _place(self.row, self.left)

    def forecasts_of(self, names: list[Any]) -> list[Any]:
        if names == self.names:
            return self.forecasts
        by_name = dict(zip(self.names, self.forecasts, strict=True))
        return list(map(by_name.get, names))

    def without(self, name: Any, in_row: bool) -> "Prediction":
        kept = [k for k, each in enumerate(self.names) if each != name]
        return self._replace(
            names=[self.names[k] for k in kept],
            forecasts=[self.forecasts[k] for k in kept],
            issue=self.issue.for_members(kept),
            left=self.left | {name} if in_row else self.left,
        )


Predictions: TypeAlias = list[Prediction | None] | None  # per row learned, if any are remembered


def lates_of(issued: Any, names: list[Any], labels: list[Any]) -> Any:
    """For each row its prediction, if it has one, as the aggregator takes it."""
    return issued and [
        each and Late(each.issue, _positions(each.names, names), _positions(each.labels, labels))
        for each in issued
    ]


def predictions_of(
    rows: Rows,
    issues: Sequence[IssuedForecast],
    forecasts: Sequence[list[Any]],
    names: list[Any],
    labels: list[Any],
) -> list[Prediction]:
    """For the last rows, as many as there are `issues`."""
    rows = rows.last(len(issues))
    keys = rows.row_keys or [None] * len(rows)
    return [
        Prediction(fingerprint(x), key, names, own, labels, issue)
        for x, key, own, issue in zip(rows.records, keys, forecasts, issues, strict=True)
    ]


def pending_limit(max_pending: Any) -> int:
    if not (type(max_pending) is int or isinstance(max_pending, np.integer)) or max_pending < 0:
        raise ValueError(
            f"max_pending must be a number of predictions, 0 or more; got {max_pending!r}."
        )
    return int(max_pending)


@dataclass
class Pending:
    """Finds a label's prediction by its key or its row. Threads may add at once.

    Only `_all` says what waits. The indexes are written before it and cleared after it, so that an
    interrupt leaves at most an entry that leads nowhere.
    """

    _lock = threading.RLock()

    dropped: int = 0
    unmatched: int = 0
    has_issued: bool = False
    warned: bool = False
    latest: Any = None  # the methods of the last prediction, and each of its rows and keys

    def __post_init__(self) -> None:
        self._serial = 0
        self._all: OrderedDict[int, Prediction] = OrderedDict()  # by serial number
        self._by_key: dict[Hashable, int] = {}
        self._by_row: dict[Hashable, OrderedDict[int, None]] = {}
        self._departures: set[frozenset[Any]] = set()  # each `left` that a prediction may have

    def add(self, predictions: list[Prediction], method: str, limit: int, skipped: int = 0) -> bool:
        """Say whether they are new. `skipped` older ones of the same batch had no room."""
        with self._lock:
            # A class and its probabilities, or a number and its intervals, are one prediction.
            methods, earlier = self.latest or ((), None)
            asked = [each[:2] for each in predictions]
            if method not in methods and earlier == asked:
                self.latest = (*methods, method), asked
                return False
            self.latest = (method,), asked
            self.has_issued = True
            for prediction in predictions:
                self._put(prediction)
            before = self.dropped
            self.dropped += skipped
            while len(self._all) > limit:
                self._remove(next(iter(self._all)))
                self.dropped += 1
        if self.dropped and not before:
            warn(
                f"More than max_pending={limit} predictions await their label, so the oldest are "
                "dropped. Raise max_pending if their labels may still come. "
                "summary().attrs counts them."
            )
        return True

    def find(self, records: list[Any], keys: Sequence[Hashable] | None) -> tuple[Any, Any]:
        """For each row its own prediction, and the serial number of that; or None.

        It is the one with the row's key, or else the oldest equal row that has no other key.
        """
        serials = []
        taken: set[int | None] = set()
        queues: dict[Hashable, Iterator[int]] = {}
        for x, key in zip(records, keys or repeat(None), strict=False):
            serial = self._by_key.get(key)
            if serial not in self._all or serial in taken:
                serial = self._oldest(fingerprint(x), key is None, taken, queues)
            serials.append(serial)
            taken.add(serial)
        # Labels that come before any prediction are a history, and could not have been matched.
        if None in taken and self.has_issued and not self.warned:
            self.warned = True
            warn(
                "A label came that no pending prediction matches, so the members are scored on "
                "what they say now. If the row has changed since, as behind a transformer that "
                "learns, pass the same key= when you predict and when you learn. If the prediction "
                "was dropped, raise max_pending. summary().attrs counts such labels."
            )
        return list(map(self._all.get, serials)), serials  # type: ignore[arg-type]

    def settle(self, serials: Sequence[int | None]) -> None:
        self.latest = None
        self.unmatched += serials.count(None)
        for serial in serials:
            self._remove(serial)

    def without(self, name: Any, in_row: bool) -> "Pending":
        """A member who leaves takes its forecasts along, lest a namesake be scored on them."""
        pending = replace(self)
        for each in self._all.values():
            pending._put(each.without(name, in_row) if name in each.names else each)
        return pending

    def counts(self) -> dict[str, int]:
        return {"pending": len(self._all), "dropped": self.dropped, "unmatched": self.unmatched}

    def export(self) -> Stored:
        waiting = [each._asdict() | {"issue": each.issue._asdict()} for each in self._all.values()]
        counters = {each.name: getattr(self, each.name) for each in fields(self)}
        return counters | {"predictions": waiting}

    @classmethod
    def restored(cls, predictions: list[Any], **counters: Any) -> Self:
        self = cls(**counters)
        for each in predictions:
            self._put(Prediction(**each | {"issue": IssuedForecast(**each["issue"])}))
        return self

    def _oldest(
        self, row: Hashable, any_key: bool, taken: set[Any], queues: dict[Hashable, Iterator[int]]
    ) -> int | None:
        """`queues` keeps the place among equal rows, so that a batch of them takes linear time."""
        if (row, any_key) not in queues:
            waiting = [self._by_row.get(_place(row, left), ()) for left in self._departures]
            queues[row, any_key] = iter(*waiting) if len(waiting) == 1 else heapq.merge(*waiting)
        for serial in queues[row, any_key]:
            prediction = self._all.get(serial)
            if prediction and serial not in taken and (any_key or prediction.key is None):
                return serial
        return None

    def _put(self, prediction: Prediction) -> None:
        self._serial += 1
        if prediction.key is not None:
            self._remove(self._by_key.get(prediction.key))
            self._by_key[prediction.key] = self._serial
        self._departures.add(prediction.left)
        self._by_row.setdefault(prediction.place, OrderedDict())[self._serial] = None
        self._all[self._serial] = prediction

    def _remove(self, serial: Any) -> None:
        prediction = self._all.pop(serial, None)
        if prediction is None:
            return
        self._by_key.pop(prediction.key, None)
        place = prediction.place
        equal = self._by_row[place]
        del equal[serial]
        if not equal:
            del self._by_row[place]


def _place(row: Any, left: frozenset[Any]) -> Hashable:
    return (left, frozenset(cell for cell in row if cell[0] not in left)) if left else row


def _positions(old: list[Any], new: list[Any]) -> list[int | None] | None:
    if old == new:
        return None
    position = {each: k for k, each in enumerate(old)}
    return list(map(position.get, new))
