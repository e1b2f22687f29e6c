"""The classes known so far, and the members' probabilities lined up by them."""

import contextlib
from collections.abc import Iterable, Sequence
from itertools import filterfalse
from typing import Any

import numpy as np

from skhedge._members._member import Probabilities


class Classes:
    """Sorted where the labels allow it. It never changes: `including` gives a new one."""

    def __init__(self, labels: Iterable[Any] = ()) -> None:
        self.labels = list(labels)
        with contextlib.suppress(TypeError):
            self.labels = sorted(self.labels)
        self.column = {label: column for column, label in enumerate(self.labels)}

    def including(self, labels: Iterable[Any]) -> "Classes":
        new = [
            label.item() if isinstance(label, np.generic) else label
            for label in dict.fromkeys(labels)
            if label not in self.column and label is not None and label == label
        ]
        return Classes(self.labels + new) if new else self

    def with_named(self, named: Iterable[Any]) -> tuple["Classes", "Classes"]:
        """Add the labels that members name: those to keep, and those to use for now.

        River's binary models name False and True whatever the user's labels are. So these two are
        never kept, and count only while the user's labels may be such.
        """
        new = list(filterfalse(self.column.__contains__, named))
        if not new:
            return self, self
        kept = self.including(label for label in new if not isinstance(label, bool))
        if not kept.column.keys() <= {False, True}:
            return kept, kept
        kind = type(kept.labels[0]) if kept.labels else bool
        return kept, kept.including(kind(label) for label in new if isinstance(label, bool))

    def array(self) -> np.ndarray:
        kinds = {type(label) for label in self.labels}
        if kinds <= {bool, int, float} or kinds == {str}:
            return np.array(self.labels)
        return np.fromiter(self.labels, dtype=object)

    def align(self, forecasts: Sequence[Probabilities | None], rows: int) -> np.ndarray:
        """Probabilities as rows x classes x members. All zero where a member has none."""
        probabilities = np.zeros((rows, max(len(self.labels), 1), len(forecasts)))
        for member, forecast in enumerate(forecasts):
            if forecast is not None:
                for label, values in zip(forecast.labels, forecast.values.T, strict=True):
                    if label in self.column:
                        probabilities[:, self.column[label], member] = values
        return probabilities

    def align_one(self, forecasts: Sequence[dict[Any, float] | None]) -> list[float]:
        """One row of the same, laid flat."""
        dicts = [forecast or {} for forecast in forecasts]
        flat = [forecast.get(label, 0.0) for label in self.labels for forecast in dicts]
        return flat or [0.0] * len(dicts)
