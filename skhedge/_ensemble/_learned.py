"""What an ensemble has learned: its members, their aggregator and the classes."""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any, Self

import numpy as np

from skhedge._aggregation._aggregator import Aggregator
from skhedge._ensemble import _calls
from skhedge._inputs._rows import Rows
from skhedge._inputs._targets import doubt_of_labels
from skhedge._inputs._warnings import warn
from skhedge._members._classes import Classes
from skhedge._members._kinds import adapt
from skhedge._members._member import Batch, Member

_MOST_CELLS_REMEMBERED = 10**6  # a larger batch is asked again, not held in memory


class LearnedEnsemble:
    """Members predict, are scored, and only then learn. With `skip` a failure is tolerated."""

    def __init__(self, members: list[Member], aggregator: Aggregator) -> None:
        self.members, self.aggregator = members, aggregator
        self.classifies = aggregator.plan.classifies
        self.classes = Classes()
        self.array_keys: list[Any] | None = None
        self._questioned_labels = False
        # The latest prediction's input and forecasts, so that learning need not ask again.
        self._last: tuple[Any, list[Any], list[Member]] | None = None

    @property
    def names(self) -> list[Any]:
        return [member.name for member in self.members]

    @property
    def error_counts(self) -> list[int]:
        return [member.errors for member in self.members]

    def predict_one(self, x: Any, skip: bool) -> float:
        forecasts, _ = self._forecast_one(x, skip)
        combined = self.aggregator.predict_number(forecasts)
        return combined if combined == combined else 0.0

    def predict_proba_one(self, x: Any, skip: bool) -> dict[Any, float]:
        forecasts, _ = self._forecast_one(x, skip)
        _, classes = self.classes.with_named(chain.from_iterable(filter(None, forecasts)))
        probabilities = self.aggregator.predict(classes.align_one(forecasts)).ravel().tolist()
        if probabilities[0] != probabilities[0]:
            return {}
        return {label: min(p, 1.0) for label, p in zip(classes.labels, probabilities, strict=True)}

    def predict(self, rows: Rows, skip: bool) -> np.ndarray:
        """Rows x classes; one column in regression. If all sit out: equal shares, or NaN."""
        snapshot = _batch_snapshot(rows)
        forecasts, failed = _calls.predict(self.members, rows, skip)
        self._last = None if snapshot is None else (snapshot, forecasts, failed)
        combined = self.aggregator.predict(self._stack(forecasts, len(rows), self.classes))
        if self.classifies:
            return np.nan_to_num(combined, nan=1 / combined.shape[1]).clip(max=1)
        return combined

    def learn_one(self, x: Any, y: Any, w: float, skip: bool) -> None:
        forecasts, failed = self._recall(x) or _calls.predict_one(self.members, x, skip)
        kept = self.classes
        if self.classifies:
            named = chain.from_iterable(filter(None, forecasts))
            if y not in kept.column:
                self.question_labels(kept := kept.including((y,)), 1)
            kept, playing = kept.with_named(named)
            outcome, scale = np.array([[playing.column[y]], [w]], float)
            commit = self.aggregator.stage(
                playing.align_one(forecasts), outcome, scale, playing.labels
            )
        else:
            commit = self.aggregator.stage_number(forecasts, y, w)
        _calls.learn_one(self.members, x, y, w, kept.labels, skip)
        commit()
        self.classes = kept
        if failed:
            _calls.count_errors(failed)

    def learn(self, batch: Batch, skip: bool, verbose: bool) -> None:
        if self.classifies and not batch.declared:
            self.question_labels(self.classes.including(batch.y.tolist()), len(batch.y))
        recalled = self._last and self._recall(_batch_snapshot(batch.rows))
        forecasts, failed = recalled or _calls.predict(self.members, batch.rows, skip)
        kept, commit = self.stage(batch, forecasts)
        _calls.learn(self.members, batch._replace(classes=kept.labels), skip, verbose)
        commit()
        self.classes = kept
        _calls.count_errors(failed)

    def stage(self, batch: Batch, forecasts: Sequence[Any]) -> tuple[Classes, Any]:
        """Ready a round per row. Give the classes afterwards, and the call that plays them."""
        outcomes, scales = np.ones((2, len(batch.y)))
        kept = playing = self.classes
        if self.classifies:
            labels = batch.y.tolist()
            named: Iterable[Any] = (label for each in forecasts if each for label in each.labels)
            kept, playing = kept.including(chain(labels, batch.classes)).with_named(named)
            outcomes[:] = [playing.column[label] for label in labels]
        else:
            outcomes[:] = batch.y
        if batch.weights is not None:
            scales[:] = batch.weights
        stacked = self._stack(forecasts, len(outcomes), playing)
        return kept, self.aggregator.stage(
            stacked, outcomes, scales, playing.labels, batch.rows.times
        )

    def question_labels(self, classes: Classes, rows: int) -> None:
        """Before these many more rows are learned, which bring the classes to these."""
        if classes is self.classes:
            return
        doubt = doubt_of_labels(classes.labels, self.aggregator.rounds + rows, rows)
        if doubt and not self._questioned_labels:
            self._questioned_labels = True
            warn(doubt)

    def export(self) -> dict[str, Any]:
        members = [
            {"name": member.name, "model": member.model, "errors": errors, **member.export()}
            for member, errors in zip(self.members, self.error_counts, strict=True)
        ]
        return {
            "members": members,
            "aggregator": self.aggregator.export(),
            "classes": self.classes.labels,
            "array_keys": self.array_keys,
        }

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> Self:
        members = [adapt(member["name"], member["model"]) for member in stored["members"]]
        for member, its_state in zip(members, stored["members"], strict=True):
            member.restore(its_state)
            member.errors = its_state["errors"]
        self = cls(members, Aggregator.restored(stored["aggregator"]))
        self.classes, self.array_keys = Classes(stored["classes"]), stored["array_keys"]
        return self

    def _forecast_one(self, x: Any, skip: bool) -> tuple[list[Any], list[Member]]:
        snapshot = _snapshot(x)
        forecasts, failed = _calls.predict_one(self.members, x, skip)
        self._last = None if snapshot is None else (snapshot, forecasts, failed)
        return forecasts, failed

    def _recall(self, value: Any) -> tuple[list[Any], list[Member]] | None:
        """The latest forecasts if they were to this value. They are forgotten either way."""
        last, self._last = self._last, None
        try:
            return last[1:] if last and last[0] == value else None
        except (TypeError, ValueError):  # cells such as arrays and pd.NA do not compare
            return None

    def _stack(self, forecasts: Sequence[Any], rows: int, classes: Classes) -> np.ndarray:
        if self.classifies:
            return classes.align(forecasts, rows)
        stacked = np.empty((rows, 1, len(forecasts)))
        for member, forecast in enumerate(forecasts):
            stacked[:, 0, member] = np.nan if forecast is None else forecast
        return stacked


def _batch_snapshot(rows: Rows) -> Any:
    return rows.snapshot() if rows.cells <= _MOST_CELLS_REMEMBERED else None


def _snapshot(x: Any) -> Any:
    """A copy of the row, or None if it has cells that the caller could change in place."""
    if isinstance(x, str):
        return x
    try:
        hash(tuple(x.values()))
    except TypeError:
        return None
    return dict(x)
