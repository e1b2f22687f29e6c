"""The predictions that await their label: single rows, and whole batches."""

import heapq
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import partial
from numbers import Integral
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from skhedge._aggregation.stream.staging import IssuedForecast, Late
from skhedge._inputs.callers import warn
from skhedge._inputs.rows import Rows, fingerprint

_MOST_BATCHES = 16  # so that a test set or two between predicting and learning does no harm


class Prediction(NamedTuple):
    """All that is kept of a prediction, from when it is issued until its label comes."""

    row: Hashable  # its fingerprint, from before any member saw it
    key: Hashable | None
    names: list[Any]  # of the members at the time
    forecasts: list[Any]  # of each: a number, a dict of probabilities, or None
    failed: list[Any]  # the names of those who raised
    labels: list[Any]
    issue: IssuedForecast
    left: frozenset[Any] = frozenset()  # the forecasters in its row who have been removed since

    @property
    def place(self) -> Hashable:
        """Where it waits. Its label may bring the row with those who have left, or without."""
        return _place(self.row, self.left)

    def forecasts_of(self, names: list[Any]) -> list[Any]:
        if (old := _positions(self.names, names)) is None:
            return self.forecasts
        return [None if k is None else self.forecasts[k] for k in old]

    def late(self, names: list[Any], labels: list[Any]) -> Late:
        return Late(self.issue, _positions(self.names, names), _positions(self.labels, labels))

    def without(self, name: Any, in_row: bool) -> "Prediction":
        kept = [k for k, each in enumerate(self.names) if each != name]
        return self._replace(
            names=[self.names[k] for k in kept],
            forecasts=[self.forecasts[k] for k in kept],
            failed=[each for each in self.failed if each != name],
            issue=self.issue.for_members(kept),
            left=self.left | {name} if in_row else self.left,
        )


Predictions: TypeAlias = list[Prediction | None] | None  # per row learned, if any are remembered


class Claim(NamedTuple):
    """The predictions that some labels belong to. They go on waiting until it is settled."""

    predictions: list[Prediction | None]
    settle: Callable[[], None]


def predictions_of(
    rows: Sequence[Hashable],
    issues: Sequence[IssuedForecast],
    forecasts: Sequence[list[Any]],
    names: list[Any],
    failed: list[Any],
    labels: list[Any],
) -> list[Prediction]:
    return [
        Prediction(row, None, names, own, failed, labels, issue)
        for row, own, issue in zip(rows, forecasts, issues, strict=True)
    ]


def last_fingerprints(rows: Rows, count: int) -> list[Hashable]:
    kept = rows if count >= len(rows) else rows.take(np.arange(len(rows) - count, len(rows)))
    return [fingerprint(x) for x in kept.records]


def pending_limit(max_pending: Any) -> int:
    if type(max_pending) is int and max_pending >= 0:
        return max_pending
    if (
        isinstance(max_pending, bool)
        or not isinstance(max_pending, Integral)
        or int(max_pending) < 0
    ):
        raise ValueError(
            f"max_pending must be a number of predictions, 0 or more; got {max_pending!r}."
        )
    return int(max_pending)


def check_key(key: Any) -> None:
    try:
        usable = isinstance(hash(key), int) and bool(key == key)
    except TypeError:
        usable = False
    if not usable:
        raise ValueError(
            f"key must be hashable and not NaN, such as a number or text; got {key!r}."
        )


class Pending:
    """It alone decides which prediction a label belongs to. Threads may add at once."""

    _lock = threading.Lock()

    def __init__(self) -> None:
        self.dropped = self.unmatched = self._serial = 0
        self._all: OrderedDict[int, Prediction] = OrderedDict()  # by serial number
        self._by_key: dict[Hashable, int] = {}
        self._by_row: dict[Hashable, OrderedDict[int, None]] = {}
        self._departures: dict[frozenset[Any], int] = {}  # how many wait with each `left`
        self._latest: tuple[str, list[Any]] | None = None  # the method, and each row and key

    def add(self, predictions: list[Prediction], method: str, limit: int, skipped: int = 0) -> None:
        """`skipped` older ones of the same batch had no room from the start."""
        with self._lock:
            # A class and its probabilities, asked one after the other, are one prediction.
            latest = self._latest
            asked = [each[:2] for each in predictions]
            self._latest = method, asked
            if latest is not None and latest[0] != method and latest[1] == asked:
                self._latest = None
                return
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

    def claim(self, rows: Sequence[Hashable], key: Hashable | None = None) -> Claim:
        """For each row, its own prediction: the one with that key, or else the oldest equal."""
        serials = [self._by_key[key]] if key in self._by_key else self._oldest(rows, key)
        if None in serials and not self.unmatched:
            warn(
                "A label came that no pending prediction matches, so the members are scored on "
                "what they say now. If the row has changed since, as behind a transformer that "
                "learns, pass the same key= to predict_one and learn_one. If the prediction was "
                "dropped, raise max_pending. summary().attrs counts such labels."
            )
        found = [None if serial is None else self._all[serial] for serial in serials]
        return Claim(found, partial(self._settle, serials))

    def forget(self, name: Any, in_row: bool) -> None:
        """A member who leaves takes its forecasts along, lest a namesake be scored on them.

        `in_row` says that its name is a key of the rows, as in a combiner.
        """
        for serial, prediction in list(self._all.items()):
            self._remove(serial)
            self._put(prediction.without(name, in_row) if name in prediction.names else prediction)

    def counts(self) -> dict[str, int]:
        return {"pending": len(self._all), "dropped": self.dropped, "unmatched": self.unmatched}

    def export(self) -> dict[str, Any]:
        waiting = [each._asdict() | {"issue": each.issue._asdict()} for each in self._all.values()]
        counts = {"dropped": self.dropped, "unmatched": self.unmatched}
        return counts | {"predictions": waiting, "latest": self._latest}

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> Self:
        self = cls()
        self.dropped = stored["dropped"]
        self.unmatched = stored["unmatched"]
        self._latest = stored.get("latest")
        for each in stored["predictions"]:
            self._put(Prediction(**each | {"issue": IssuedForecast(**each["issue"])}))
        return self

    def _oldest(self, rows: Sequence[Hashable], key: Hashable | None) -> list[int | None]:
        equal: dict[Hashable, Iterator[int]] = {}
        for row in rows:
            if row not in equal:
                waiting = [self._by_row.get(_place(row, left), ()) for left in self._departures]
                equal[row] = iter(waiting[0]) if len(waiting) == 1 else heapq.merge(*waiting)
                if key is not None:  # it does not take a prediction that has another
                    equal[row] = (each for each in equal[row] if self._all[each].key is None)
        return [next(equal[row], None) for row in rows]

    def _settle(self, serials: Sequence[int | None]) -> None:
        with self._lock:
            self._latest = None
            for serial in serials:
                if serial is None:
                    self.unmatched += 1
                elif serial in self._all:
                    self._remove(serial)

    def _put(self, prediction: Prediction) -> None:
        self._serial += 1
        if prediction.key is not None:
            if prediction.key in self._by_key:
                self._remove(self._by_key[prediction.key])
            self._by_key[prediction.key] = self._serial
        self._all[self._serial] = prediction
        self._by_row.setdefault(prediction.place, OrderedDict())[self._serial] = None
        self._departures[prediction.left] = self._departures.get(prediction.left, 0) + 1

    def _remove(self, serial: int) -> None:
        prediction = self._all.pop(serial)
        self._by_key.pop(prediction.key, None)
        del (equal := self._by_row[place := prediction.place])[serial]
        if not equal:
            del self._by_row[place]
        if remaining := self._departures.pop(prediction.left) - 1:
            self._departures[prediction.left] = remaining


class ServedBatches:
    """The checksums of the latest batches that were predicted since the weights last moved."""

    def __init__(self, checksums: Sequence[int] = (), fitted: int | None = None) -> None:
        self._checksums = list(checksums)
        self._fitted = fitted  # the rows of `fit`, to predict which is no forecast

    def add(self, rows: Rows) -> None:
        if (checksum := rows.checksum()) != self._fitted:
            others = [each for each in self._checksums if each != checksum]
            self._checksums = [checksum, *others][:_MOST_BATCHES]

    def __contains__(self, rows: Rows) -> bool:
        return bool(self._checksums) and rows.checksum() in self._checksums

    def export(self) -> dict[str, Any]:
        return {"checksums": self._checksums, "fitted": self._fitted}


def _place(row: Any, left: frozenset[Any]) -> Hashable:
    return (left, frozenset(cell for cell in row if cell[0] not in left)) if left else row


def _positions(old: list[Any], new: list[Any]) -> list[int | None] | None:
    if old == new:
        return None
    position = {each: k for k, each in enumerate(old)}
    return [position.get(each) for each in new]
