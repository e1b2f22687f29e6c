"""What a `Refit` has learned: its window, its latest good model and the classes."""

from collections import Counter
from typing import Any, Self

import numpy as np

from skhedge._inputs.batch import Batch
from skhedge._inputs.callers import warn
from skhedge._inputs.rows import RecordRows
from skhedge._members.kinds import adapt, restored_member
from skhedge._members.member import Classes, Member
from skhedge._refit.window import Window
from skhedge._typing import Stored

NAME = "estimator"


class Refitted:
    def __init__(self, window: Window) -> None:
        self.window = window
        self.member: Member | None = None
        self.classes = Classes()
        self.counts: Counter[Any] = Counter()  # of the classes, until there is a model
        self.array_keys: Any = None
        self.unfitted_rows = self.failures = 0
        self._failing = False

    def add(self, batch: Batch, classifies: bool) -> None:
        y = batch.y.tolist()
        if classifies:
            self.classes = self.classes.including([*y, *batch.classes])
            if self.member is None:
                self.counts.update(y)
        self.window.add(batch.rows, y, batch.weights.tolist())
        self.unfitted_rows += len(y)

    def fit(self, estimator: Any) -> None:
        member: Any = adapt(NAME, estimator).untrained()
        rows, y, weights = self.window.read()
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
        self.member = member
        self.unfitted_rows = 0
        self._failing = False
        self.counts.clear()

    def refit(self, estimator: Any) -> None:
        """A failure keeps the model. The first of a run of failures is warned of."""
        try:
            self.fit(estimator)
        except Exception as error:
            self.unfitted_rows = 0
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
