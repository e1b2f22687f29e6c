"""What every adapter offers, and the forms in which forecasts and classes travel."""

import contextlib
import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from skhedge._inputs.batch import Batch, batch_of_one
from skhedge._inputs.callers import warn
from skhedge._inputs.rows import RecordRows, Rows
from skhedge._members.boosters import fresh_copy
from skhedge._typing import Keywords, Stored

KEY = "key"  # among a row's keywords, the one that is for ensembles inside others


class Probabilities(NamedTuple):
    """A classifier's forecast to a batch: a column of `values` for each of its labels."""

    labels: list[Any]
    values: np.ndarray


# To a batch: a number per row, or probabilities, or None from a member that cannot answer yet.
Forecast: TypeAlias = np.ndarray | Probabilities | None


class Member(ABC):
    checks_input_only = False  # for NaN, as opposed to what its own steps make of the input
    pairwise = False  # whether column j of its features is a kernel with training row j
    may_change_input = True  # in place, so that it must be given copies
    takes_plain_rows = False  # whether `model.learn_one(x, y)` is all for a number or a boolean
    learns = True  # from a stream
    came_trained: bool

    def __init__(self, name: str, model: Any, classifies: bool) -> None:
        self.name = name
        self.model = model
        self.classifies = classifies
        self.warned: set[str] = set()
        self.errors = 0

    @abstractmethod
    def predict(self, rows: Rows) -> Forecast: ...

    @abstractmethod
    def learn(self, batch: Batch) -> None:
        """Learn on, as far as the model can."""

    def takes_weights(self, fitting: bool) -> bool:
        return True

    def untrained(self) -> Self:
        """A member with the same parameters that has learned nothing."""
        return type(self)(self.name, fresh_copy(self.model), self.classifies)

    def predict_one(self, x: Any, **params: Any) -> Any:
        """A number, or a dict of probabilities, or None."""
        forecast = self.predict(RecordRows([x], [params.get(KEY)]))
        return _first_row(forecast)

    def learn_one(self, x: Any, y: Any, w: float, classes: Sequence[Any], params: Keywords) -> None:
        self.learn(batch_of_one(x, y, w, classes, params.get(KEY)))

    def despite(self, gaps: list[Any], call: Callable[[Any], Any], x: Any) -> Any:
        """Make a call on a row whose cells under these keys are missing."""
        return call(x)

    def only_has_to_learn(self, batch: Batch) -> bool:
        """Whether it could predict the batch after learning it, as with a new category.

        A copy is tried, so that rows which it refuses altogether change nothing.
        """
        try:
            twin = copy.deepcopy(self)
            twin.learn(batch)
            twin.predict(batch.rows)
        except Exception:  # the caller reports the first failure
            return False
        return True

    def known_classes(self) -> list[Any]:
        """Those of a classifier that came trained."""
        return list(getattr(self.model, "classes_", ()))

    def keywords(self, method: str, params: Keywords) -> Keywords:
        """Those of River's keywords that its "learn" or "predict" method for one row takes."""
        return {KEY: params[KEY]} if KEY in params and self.takes_key else {}

    @property
    def takes_key(self) -> bool:
        return self.inner is not None and self.inner._takes(KEY)

    def key_of(self, rows: Rows) -> Keywords:
        """The rows' keys as a keyword, if an ensemble inside has a use for them."""
        return {KEY: rows.row_keys} if rows.row_keys and self.takes_key else {}

    def routed(self, batch: Batch) -> Keywords:
        return batch.routed.get(self.name, {})

    def private(self, data: Any) -> Any:
        """The data, or a copy of it if the model may change it in place."""
        return copy.deepcopy(data) if self.may_change_input else data

    def fit(self, batch: Batch) -> None:
        """Learn from scratch. Called once, on an untrained member."""
        self.learn(batch)

    @property
    def needs_fit(self) -> bool:
        """Whether streaming alone would never make it answer."""
        return False

    def check(self) -> None:  # noqa: B027
        """Warn of what the model does alone and would not do in an ensemble."""

    @property
    def last_step(self) -> Any:
        return self.model

    @property
    def inner(self) -> Any:
        """The ensemble or combiner that it is or ends in, which may keep predictions of its own."""
        return self.last_step if hasattr(type(self.last_step), "_dismiss") else None

    def dismiss(self, rows: Rows) -> None:
        """These rows came with no weight. Behind a transformer only keys can find them."""
        keyed = rows.row_keys and None not in rows.row_keys
        if self.inner is self.model or (self.inner is not None and keyed):
            self.inner._dismiss(rows)

    def export(self) -> Stored:
        return {"name": self.name, "model": self.model, "errors": self.errors}

    def restore(self, stored: Stored) -> None:  # noqa: B027
        """Take back what a subclass added in `export`."""

    def warn_once(self, topic: str, message: str) -> None:
        if topic not in self.warned:
            self.warned.add(topic)
            warn(f"Member {self.name!r} {message}")

    def warn_of_unknown_class(self, label: Any, known: Sequence[Any], then: str) -> None:
        self.warn_once(
            "class",
            f"can only learn the classes {list(known)}, so it skips rows of others such as "
            f"{label!r}. {then}",
        )


def tabulate(forecasts: Sequence[Any]) -> Probabilities:
    """Gather dicts of probabilities, one per row. A row without any is all zeros."""
    labels = list(dict.fromkeys(label for forecast in forecasts for label in forecast or ()))
    values = [[(forecast or {}).get(label, 0.0) for label in labels] for forecast in forecasts]
    return Probabilities(labels, np.array(values, dtype=float))


def _first_row(forecast: Forecast) -> Any:
    if isinstance(forecast, Probabilities):
        return dict(zip(forecast.labels, forecast.values[0].tolist(), strict=True))
    return None if forecast is None else forecast[0].item()


def labels_in(forecasts: Iterable[Forecast]) -> list[Any]:
    return [label for forecast in forecasts for label in getattr(forecast, "labels", ())]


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
        new = [label for label in named if label not in self.column]
        kept = self.including(label for label in new if not isinstance(label, bool))
        if not kept.column.keys() <= {False, True}:
            return kept, kept
        kind = type(kept.labels[0]) if kept.labels else bool
        return kept, kept.including(kind(label) for label in new if isinstance(label, bool))

    def codes(self, labels: list[Any]) -> np.ndarray:
        return np.array([self.column[label] for label in labels])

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

    def align_one(self, forecasts: list[Any]) -> tuple[list[Any], list[float]]:
        """For one row's dicts of probabilities: any labels that are new, and that row of `align`
        for the classes to use for now, laid flat."""
        labels = self.labels
        new: list[Any] = []
        dicts = [each or {} for each in forecasts] if None in forecasts else forecasts
        if not self.column.keys() >= set().union(*dicts):
            new = [label for label in dict.fromkeys(chain(*dicts)) if label not in self.column]
            labels = self.with_named(new)[1].labels
        flat = [forecast.get(label, 0.0) for label in labels for forecast in dicts]
        return new, flat or [0.0] * len(dicts)
