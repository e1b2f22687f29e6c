"""What an ensemble has learned: its members, their aggregator and the classes."""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any, Self

import numpy as np

from skhedge._aggregation._aggregator import Aggregator
from skhedge._ensemble._team import Team
from skhedge._inputs._rows import Rows
from skhedge._members._classes import Classes
from skhedge._members._kinds import adapt
from skhedge._members._member import Lesson, Member

_MOST_CELLS_REMEMBERED = 10**6  # a larger batch is asked again, not held in memory


class Committee:
    """Asks, scores, and only then teaches. `skip` says whether a member's failure is tolerated."""

    def __init__(self, team: Team, aggregator: Aggregator) -> None:
        self.team, self.aggregator = team, aggregator
        self.classifies = aggregator.plan.classifies
        self.classes = Classes()
        self.array_keys: list[Any] | None = None
        # The latest prediction's input and answers, so that learning need not ask again.
        self._last: tuple[Any, list[Any], list[Member]] | None = None

    @property
    def names(self) -> list[Any]:
        return [member.name for member in self.team.members]

    @property
    def error_counts(self) -> list[int]:
        return self.team.error_counts

    def predict_one(self, x: Any, skip: bool) -> float:
        answers, _ = self._ask_one(x, skip)
        combined = self.aggregator.predict_number(answers)
        return combined if combined == combined else 0.0

    def predict_proba_one(self, x: Any, skip: bool) -> dict[Any, float]:
        answers, _ = self._ask_one(x, skip)
        _, classes = self.classes.with_named(chain.from_iterable(filter(None, answers)))
        chances = self.aggregator.predict(classes.align_one(answers)).ravel().tolist()
        if chances[0] != chances[0]:
            return {}
        return {label: min(p, 1.0) for label, p in zip(classes.labels, chances, strict=True)}

    def predict(self, rows: Rows, skip: bool) -> np.ndarray:
        """Rows x classes; one column in regression. With no answer: equal chances, or NaN."""
        snapshot = _batch_snapshot(rows)
        answers, failed = self.team.ask(rows, skip)
        self._last = None if snapshot is None else (snapshot, answers, failed)
        combined = self.aggregator.predict(self._stack(answers, len(rows), self.classes))
        if self.classifies:
            return np.nan_to_num(combined, nan=1 / combined.shape[1]).clip(max=1)
        return combined

    def learn_one(self, x: Any, y: Any, w: float, skip: bool) -> None:
        answers, failed = self._recall(x) or self.team.ask_one(x, skip)
        kept = self.classes
        if self.classifies:
            named = chain.from_iterable(filter(None, answers))
            kept, playing = kept.including((y,)).with_named(named)
            outcome, scale = np.array([[playing.column[y]], [w]], float)
            commit = self.aggregator.stage(
                playing.align_one(answers), outcome, scale, playing.labels
            )
        else:
            commit = self.aggregator.stage_number(answers, y, w)
        self.team.teach_one(x, y, w, kept.labels, skip)
        commit()
        self.classes = kept
        if failed:
            self.team.count(failed)

    def learn(self, lesson: Lesson, skip: bool, verbose: bool) -> None:
        recalled = self._last and self._recall(_batch_snapshot(lesson.rows))
        answers, failed = recalled or self.team.ask(lesson.rows, skip)
        kept, commit = self.stage(lesson, answers)
        self.team.teach(lesson._replace(classes=kept.labels), skip, verbose)
        commit()
        self.classes = kept
        self.team.count(failed)

    def stage(self, lesson: Lesson, answers: Sequence[Any]) -> tuple[Classes, Any]:
        """Ready a round per row. Give the classes afterwards, and the call that plays them."""
        outcomes, scales = np.ones((2, len(lesson.y)))
        kept = playing = self.classes
        if self.classifies:
            labels = lesson.y.tolist()
            named: Iterable[Any] = (label for each in answers if each for label in each.labels)
            kept, playing = kept.including(chain(labels, lesson.classes)).with_named(named)
            outcomes[:] = [playing.column[label] for label in labels]
        else:
            outcomes[:] = lesson.y
        if lesson.weights is not None:
            scales[:] = lesson.weights
        forecasts = self._stack(answers, len(outcomes), playing)
        return kept, self.aggregator.stage(
            forecasts, outcomes, scales, playing.labels, lesson.rows.times
        )

    def export(self) -> dict[str, Any]:
        members = [
            {"name": member.name, "model": member.model, "errors": errors, **member.export()}
            for member, errors in zip(self.team.members, self.error_counts, strict=True)
        ]
        return {
            "members": members,
            "aggregator": self.aggregator.export(),
            "classes": self.classes.labels,
            "array_keys": self.array_keys,
        }

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> Self:
        team = Team([adapt(member["name"], member["model"]) for member in stored["members"]])
        for member, its_state in zip(team.members, stored["members"], strict=True):
            member.restore(its_state)
        team.error_counts = [member["errors"] for member in stored["members"]]
        self = cls(team, Aggregator.restored(stored["aggregator"]))
        self.classes, self.array_keys = Classes(stored["classes"]), stored["array_keys"]
        return self

    def _ask_one(self, x: Any, skip: bool) -> tuple[list[Any], list[Member]]:
        snapshot = _snapshot(x)
        answers, failed = self.team.ask_one(x, skip)
        self._last = None if snapshot is None else (snapshot, answers, failed)
        return answers, failed

    def _recall(self, value: Any) -> tuple[list[Any], list[Member]] | None:
        """The latest answers if they were to this value. They are forgotten either way."""
        last, self._last = self._last, None
        try:
            return last[1:] if last and last[0] == value else None
        except (TypeError, ValueError):  # cells such as arrays and pd.NA do not compare
            return None

    def _stack(self, answers: Sequence[Any], rows: int, classes: Classes) -> np.ndarray:
        if self.classifies:
            return classes.align(answers, rows)
        forecasts = np.empty((rows, 1, len(answers)))
        for member, answer in enumerate(answers):
            forecasts[:, 0, member] = np.nan if answer is None else answer
        return forecasts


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
