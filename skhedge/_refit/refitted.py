"""What a `Refit` has learned: its window, its latest good model and the classes."""

import copy
from collections import Counter
from typing import Any, Self

import numpy as np

from skhedge._inputs.batch import Batch
from skhedge._inputs.callers import warn
from skhedge._inputs.rows import RecordRows, Rows
from skhedge._inputs.sparsity import sparse_keys
from skhedge._members.boosters import is_about_the_data
from skhedge._members.gaps import gaps_in
from skhedge._members.kinds import adapt, restored_member
from skhedge._members.member import Classes, Member
from skhedge._refit.window import Window
from skhedge._typing import Stored

NAME = "estimator"
_LEAST_NEW = 20  # rows
_NEW_SHARE = 0.02


class Refitted:
    def __init__(self, window: Window) -> None:
        self.window = window
        self.member: Member | None = None
        self.classes = Classes()
        self.counts: Counter[Any] = Counter()  # of the classes, until there is a model
        self.array_keys: Any = None
        self.unfitted_rows = self.failures = 0
        self._failing = self._is_overdue = False

    def add(self, batch: Batch, classifies: bool) -> None:
        y = batch.y.tolist()
        if classifies:
            self.classes = self.classes.including([*y, *batch.classes])
            if self.member is None:
                self.counts.update(y)
        self.window.add(batch.rows, y, batch.weights.tolist())
        self.unfitted_rows += len(y)

    def is_due(self, every: int | None, latest_rows: int) -> bool:
        if self._is_overdue:
            return True
        if every is not None:
            return self.unfitted_rows >= every
        if self.member is None and latest_rows > 1:
            return True
        fitted = min(self.window.size - self.unfitted_rows, self.window.length)
        return self.unfitted_rows >= max(_LEAST_NEW, _NEW_SHARE * fitted)

    def fit(self, estimator: Any) -> None:
        self._adopt(self._trained(estimator, *self.window.read()))

    def _trained(self, estimator: Any, rows: Rows, y: list[Any], weights: list[float]) -> Member:
        member: Any = adapt(NAME, estimator).untrained()
        if isinstance(rows, RecordRows):
            member.layout.template = self.window.template
        targets = np.array(y)
        if member.classifies:
            classes = Classes().including(y)
            targets = classes.array()[classes.codes(y)]
        # The rows are copied, since a model may change its input or hold on to it.
        rows = rows.take(np.arange(len(rows)))
        is_weighted = set(weights) != {1}
        member.fit(Batch(rows, targets, np.array(weights), is_weighted, self.classes.labels))
        return member

    def _adopt(self, member: Member) -> None:
        self.member = member
        self.unfitted_rows = 0
        self._failing = False
        self.counts.clear()

    def refit(self, estimator: Any) -> None:
        """A failure keeps the model. The first of a run of failures is warned of."""
        self.unfitted_rows = 0
        self._is_overdue = False
        rows, y, weights = self.window.read()
        try:
            member = self._trained_despite_gaps(estimator, rows, y, weights)
            if self.member is not None or _answers(member, rows):
                self._adopt(member)
        except Exception as error:
            has_one_class = len(self.counts) == 1
            if (
                self.member is None
                and (has_one_class or len(y) < _LEAST_NEW)
                and is_about_the_data(error)
            ):
                return  # it is too early to tell
            self.failures += 1
            if self._failing:
                return
            self._failing = True
            then = "It keeps its last good model" if self.member else "It has no model yet"
            warn(
                f"Refit failed to fit {type(estimator).__name__} on the latest "
                f"{self.window.size} rows: {type(error).__name__}: {error}\n"
                f"{then}, and tries again."
            )

    def prepares_for(self, batch: Batch, estimator: Any) -> bool:
        """If a refit would let it predict these rows, as with a new category, one becomes due."""
        whole = _whole(batch.rows)
        if not whole or (len(whole) < len(batch.y) and self._predicts(batch.rows.take(whole))):
            return True
        twin = Refitted.restored(copy.deepcopy(self.export()))
        twin.add(batch, bool(self.classes.labels))
        try:
            twin.member = twin._trained_despite_gaps(estimator, *twin.window.read())
        except Exception:  # the caller reports the first failure
            return False
        if twin._predicts(batch.rows.take(whole)):
            self._is_overdue = True
        return self._is_overdue

    def _predicts(self, rows: Rows) -> bool:
        try:
            return self.member is not None and self.member.predict(rows) is not None
        except Exception:
            return False

    def _trained_despite_gaps(
        self, estimator: Any, rows: Rows, y: list[Any], weights: list[float]
    ) -> Member:
        """One missing cell must not stop every fit until it has left the window."""
        try:
            return self._trained(estimator, rows, y, weights)
        except ValueError:
            whole = _whole(rows)
            if not 0 < len(whole) < len(y):
                raise
        y, weights = ([values[t] for t in whole] for values in (y, weights))
        return self._trained(estimator, rows.take(np.array(whole)), y, weights)

    def export(self) -> Stored:
        return {
            "window": self.window.export(),
            "member": self.member and self.member.export(),
            "classes": self.classes.labels,
            "counts": dict(self.counts),
            "array_keys": self.array_keys,
            "unfitted_rows": self.unfitted_rows,
            "failures": self.failures,
        }

    @classmethod
    def restored(cls, stored: Stored) -> Self:
        self = cls(Window.restored(stored["window"]))
        if stored["member"] is not None:
            self.member = restored_member(**stored["member"])
        self.classes = Classes(stored["classes"])
        self.counts = Counter(stored["counts"])
        self.array_keys = stored["array_keys"]
        self.failures = stored["failures"]
        self.unfitted_rows = stored["unfitted_rows"]
        return self


def _whole(rows: Rows) -> list[int]:
    """The positions of those without a gap. A copy is read, so that nothing stays cached."""
    dense = rows.key_set - sparse_keys(rows) if rows.has_dicts else set()
    records = enumerate(copy.copy(rows).records)
    return [t for t, x in records if not gaps_in(x) and dense.issubset(x)]


def _answers(member: Member, rows: Rows) -> bool:
    """Nearest neighbours can be fitted on too few rows, and only fail when they are asked."""
    try:
        member.predict(rows.last(1))
    except ValueError as error:
        return "n_samples" not in str(error)
    except Exception:  # it will be reported when the model is really asked
        pass
    return True
