"""Rows with their outcomes and weights, as every model learns them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils import indexable

from skhedge._inputs.checks import checked_targets, checked_weights
from skhedge._inputs.rows import RecordRows, Rows
from skhedge._typing import Floats, Keywords


class Batch(NamedTuple):
    """A member only gets one whose weights are all above 0."""

    rows: Rows
    y: np.ndarray
    weights: Floats
    is_weighted: bool  # whether the user gave any weight other than 0 and 1
    classes: Sequence[Any] = ()  # all that are known so far
    declared: bool = False  # whether the user said that no other class will come
    routed: Mapping[str, Keywords] = {}  # keywords for `fit`, by member
    served: bool | None = None  # as the user said

    @property
    def sample_weight(self) -> Floats | None:
        return self.weights if self.is_weighted else None

    def part(self, positions: np.ndarray) -> "Batch":
        routed = {
            name: {key: _part(value, len(self.y), positions) for key, value in keywords.items()}
            for name, keywords in self.routed.items()
        }
        return self._replace(
            rows=self.rows.take(positions),
            y=self.y[positions],
            weights=self.weights[positions],
            routed=routed,
        )

    def without_zero_weights(self) -> "Batch":
        return self if self.weights.all() else self.part(np.flatnonzero(self.weights))


def checked_batch(rows: Rows, y: Any, sample_weight: Any, classifies: bool) -> Batch:
    weights = checked_weights(sample_weight, len(rows))
    is_weighted = (weights != (weights > 0)).any()
    return Batch(rows, checked_targets(y, len(rows), classifies), weights, is_weighted)


def batch_of_one(x: Any, y: Any, w: float, classes: Sequence[Any] = (), key: Any = None) -> Batch:
    return Batch(RecordRows([x], [key]), np.array([y]), np.array([w], float), w != 1, classes)


def _part(value: Any, rows: int, positions: np.ndarray) -> Any:
    """Metadata with an entry per row is split as the rows are, and any other stays whole."""
    if isinstance(value, list | tuple):
        return [value[row] for row in positions] if len(value) == rows > 1 else value
    if tuple(getattr(value, "shape", ()))[:1] != (rows,):
        return value
    return getattr(value, "iloc", indexable(value)[0])[positions]
