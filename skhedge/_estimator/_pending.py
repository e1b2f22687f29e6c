"""The predictions that await their label."""

import threading
from collections import OrderedDict
from collections.abc import Hashable, Iterator, Sequence
from numbers import Integral
from typing import Any, NamedTuple, Self

import numpy as np

from skhedge._aggregation._stream._issue import Issue, Late
from skhedge._inputs._fingerprint import fingerprint
from skhedge._inputs._rows import Rows
from skhedge._inputs._warnings import warn


class Prediction(NamedTuple):
    row: Hashable  # its fingerprint
    key: Hashable | None
    names: list[Any]  # of the members at the time
    forecasts: list[Any]  # of each: a number, a dict of probabilities, or None
    failed: list[Any]  # the names of those who raised
    labels: list[Any]
    issue: Issue

    def forecasts_of(self, names: list[Any]) -> list[Any]:
        old = _positions(self.names, names)
        return (
            self.forecasts
            if old is None
            else [None if k is None else self.forecasts[k] for k in old]
        )

    def late(self, names: list[Any], labels: list[Any]) -> Late:
        return Late(self.issue, _positions(self.names, names), _positions(self.labels, labels))


def predictions_of(
    rows: Rows,
    issues: Sequence[Issue],
    forecasts: Sequence[list[Any]],
    names: list[Any],
    failed: list[Any],
    labels: list[Any],
) -> list[Prediction]:
    """For the last rows of a batch, one per issue. `forecasts` has the members' to each."""
    records = rows.take(np.arange(len(rows) - len(issues), len(rows))).records
    return [
        Prediction(fingerprint(x), None, names, own, failed, labels, issue)
        for x, own, issue in zip(records, forecasts, issues, strict=True)
    ]


def pending_limit(max_pending: Any) -> int:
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
    """Each prediction has a serial number. Threads may add at once."""

    _lock = threading.Lock()

    def __init__(self) -> None:
        self.dropped = self.unmatched = self._serial = 0
        self._all: OrderedDict[int, Prediction] = OrderedDict()
        self._by_key: dict[Hashable, int] = {}
        self._by_row: dict[Hashable, OrderedDict[int, None]] = {}
        self._latest: tuple[str, list[Any]] | None = None

    def __len__(self) -> int:
        return len(self._all)

    def add(self, predictions: list[Prediction], method: str, limit: int, skipped: int = 0) -> None:
        """`skipped` older ones of the same batch had no room from the start."""
        with self._lock:
            # A class and its probabilities, asked one after the other, are one prediction.
            latest, asked = self._latest, [each[:2] for each in predictions]
            self._latest = method, asked
            if latest is not None and latest[0] != method and latest[1] == asked:
                self._latest = None
                return
            for prediction in predictions:
                self._put(prediction)
            first = not self.dropped
            self.dropped += skipped + max(len(self) - limit, 0)
            while len(self) > limit:
                self._remove(next(iter(self._all)))
        if first and self.dropped:
            warn(
                f"More than max_pending={limit} predictions await their label, so the oldest are "
                "dropped. Raise max_pending if their labels may still come. "
                "summary().attrs counts them."
            )

    def find(self, rows: Sequence[Hashable], key: Hashable | None = None) -> list[int | None]:
        """For each row, the serial of its own prediction, if it has one. Nothing changes."""
        equal: dict[Hashable, Iterator[int]] = {}
        serials: list[int | None] = []
        if key in self._by_key:
            return [self._by_key[key]]
        for row in rows:
            if row not in equal:
                # A label with a key does not take the prediction that has another.
                waiting = self._by_row.get(row, ())
                equal[row] = (
                    each for each in waiting if key is None or self._all[each].key is None
                )
            serials.append(next(equal[row], None))
        if None in serials and not self.unmatched:
            warn(
                "A label came that no pending prediction matches, so the members are scored on "
                "what they say now. If the row has changed since, as behind a transformer that "
                "learns, pass the same key= to predict_one and learn_one. If the prediction was "
                "dropped, raise max_pending. summary().attrs counts such labels."
            )
        return serials

    def get(self, serials: Sequence[int | None]) -> list[Prediction | None]:
        return [None if serial is None else self._all[serial] for serial in serials]

    def settle(self, serials: Sequence[int | None]) -> None:
        with self._lock:
            self._latest = None
            for serial in serials:
                if serial is None:
                    self.unmatched += 1
                elif serial in self._all:
                    self._remove(serial)

    def forget(self, name: Any) -> None:
        """A member who leaves takes its forecasts along, lest a namesake be scored on them."""
        for serial, prediction in self._all.items():
            if name in prediction.names:
                kept = [k for k, each in enumerate(prediction.names) if each != name]
                self._all[serial] = prediction._replace(
                    names=[prediction.names[k] for k in kept],
                    forecasts=[prediction.forecasts[k] for k in kept],
                    failed=[each for each in prediction.failed if each != name],
                    issue=prediction.issue.for_members(kept),
                )

    def counts(self) -> dict[str, int]:
        return {"pending": len(self), "dropped": self.dropped, "unmatched": self.unmatched}

    def export(self) -> dict[str, Any]:
        predictions = [
            each._asdict() | {"issue": each.issue._asdict()} for each in self._all.values()
        ]
        return {"dropped": self.dropped, "unmatched": self.unmatched, "predictions": predictions}

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> Self:
        self = cls()
        self.dropped, self.unmatched = stored["dropped"], stored["unmatched"]
        for each in stored["predictions"]:
            self._put(Prediction(**each | {"issue": Issue(**each["issue"])}))
        return self

    def _put(self, prediction: Prediction) -> None:
        self._serial += 1
        if prediction.key is not None:
            if prediction.key in self._by_key:
                self._remove(self._by_key[prediction.key])
            self._by_key[prediction.key] = self._serial
        self._all[self._serial] = prediction
        self._by_row.setdefault(prediction.row, OrderedDict())[self._serial] = None

    def _remove(self, serial: int) -> None:
        prediction = self._all.pop(serial)
        self._by_key.pop(prediction.key, None)
        del self._by_row[prediction.row][serial]
        if not self._by_row[prediction.row]:
            del self._by_row[prediction.row]


def _positions(old: list[Any], new: list[Any]) -> list[int | None] | None:
    if old == new:
        return None
    position = {each: k for k, each in enumerate(old)}
    return [position.get(each) for each in new]
