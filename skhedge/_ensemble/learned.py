"""What an ensemble has learned: its members, their aggregator and the classes."""

import copy
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Self

import numpy as np

from skhedge._aggregation.stream.aggregator import Aggregator
from skhedge._aggregation.stream.staging import Rounds
from skhedge._ensemble import calls
from skhedge._ensemble.repeats import RepeatWatch
from skhedge._estimator.delay import are_equal
from skhedge._estimator.ledger import Match
from skhedge._estimator.pending import Prediction, Predictions, lates_of, predictions_of
from skhedge._foreign import learns_during_predict
from skhedge._inputs.batch import Batch
from skhedge._inputs.callers import asking, warn
from skhedge._inputs.checks import suspicion_of_labels
from skhedge._inputs.rows import (
    SIMPLE_TYPES,
    Rows,
    fingerprint,
    snapshot_of,
    without_na,
)
from skhedge._members.kinds import restored_member
from skhedge._members.member import Classes, Member, by_member, by_row, is_whole, labels_in
from skhedge._typing import Floats, Keywords, Stored

_MOST_CELLS_REMEMBERED = 10**6  # a larger batch is asked again, not held in memory
_NOTHING = (None,) * 4
_NUMBERS = (float, int)


class LearnedEnsemble:
    """Members predict, are scored, and only then learn. With `skip` a failure is tolerated."""

    def __init__(self, members: list[Member], aggregator: Aggregator) -> None:
        self.classifies = aggregator.settings.classifies
        self.classes = Classes()
        self.array_keys: Any = None
        self._repeats = RepeatWatch(len(members))
        self._warned_of_labels = False
        self._alternates = False  # the latest row was predicted and then learned, as in a stream
        self._set_members(members, aggregator)

    def _set_members(self, members: list[Member], aggregator: Aggregator) -> None:
        self.members = members
        self.names = [member.name for member in members]
        self.nests = any(member.inner is not None for member in members)
        self.aggregator = aggregator
        # So that learning need not ask again: the latest prediction's input, its forecasts, the
        # positions of the members who were not asked, and a usual row's forecasts laid flat.
        self._last: Any = None

    @property
    def error_counts(self) -> list[int]:
        return [member.errors for member in self.members]

    def predict_one(self, x: Any, skip: bool, params: Keywords) -> Any:
        """A number, or probabilities by class. NaN or `{}` if all sit out."""
        is_simple = type(x) is dict and SIMPLE_TYPES.issuperset(map(type, x.values()))
        if is_simple:
            snapshot = x.copy()
        else:
            snapshot = snapshot_of(x)
            x = without_na(x)
        unasked: Sequence[int] = ()
        if self._alternates:  # its label will need all answers anyway
            forecasts = calls.predict_one(self.members, x, skip, params)
            self._alternates = self._last is None
        else:
            ask = partial(calls.predict_one, x=x, skip=skip, params=params)
            forecasts, unasked = self._ask_those_with_weight(ask)
        is_usual = is_simple and not unasked
        if not self.classifies:
            self._last = snapshot, forecasts, unasked, is_usual and forecasts
            return self.aggregator.predict_number(forecasts)
        _, classes, flat = self.classes.align_one(forecasts)
        self._last = snapshot, forecasts, unasked, is_usual and classes is self.classes and flat
        return by_label(classes.labels, self.aggregator.predict_one(flat))

    def issue_one(self, x: Any, skip: bool, params: Keywords) -> tuple[Any, Prediction]:
        """The same, and all that it takes to learn from it later."""
        x = without_na(x)
        row = fingerprint(x)
        flat = forecasts = calls.predict_one(self.members, x, skip, params)
        classes = self.classes
        if self.classifies:
            _, classes, flat = classes.align_one(forecasts)
        issue = self.aggregator.issue_one(flat)
        answer = by_label(classes.labels, issue.combined) if self.classifies else issue.combined[0]
        return answer, Prediction(row, None, self.names, forecasts, classes.labels, issue)

    def predict(
        self, rows: Rows, skip: bool, room: int, is_draft: bool, level: float | None
    ) -> tuple[np.ndarray, list[Prediction]]:
        """Rows x classes or intervals, and the last `room` rows' predictions to remember."""
        snapshot = _snapshot(rows)
        ask = partial(calls.predict, rows=rows, skip=skip)
        unasked: Sequence[int] = ()
        # An interval needs all forecasts, and a member that refuses NaN must get to say so.
        if room or level or (rows.has_floats and not rows.is_finite):
            forecasts = ask(self.members)
        else:
            forecasts, unasked = self._ask_those_with_weight(ask)
        self._last = snapshot and (snapshot, forecasts, unasked, None)
        if is_draft:  # no label has come, so the members name the classes
            self.classes = self.classes.with_named(labels_in(forecasts))[1]
        stacked = self.stack(forecasts, len(rows), self.classes)
        predictions = []
        if room:
            kept = range(len(rows))[-room:]
            issues = self.aggregator.issue(stacked[kept])
            own = by_row(forecasts, kept)
            predictions = predictions_of(rows, issues, own, self.names, self.classes.labels)
        if level:
            return self.aggregator.interval(stacked, level), predictions
        return self.aggregator.predict(stacked), predictions

    def learn_usual(self, x: Any, y: Any, skip: bool) -> bool:
        """If x is the row just predicted and y needs no check, learn it, and say so."""
        snapshot, _, _, flat = self._last or _NOTHING
        outcome: Any = y
        if self.classifies:
            is_sound = type(y) in SIMPLE_TYPES and y in self.classes.column
            outcome = is_sound and self.classes.column[y]
        else:
            is_sound = isinstance(y, _NUMBERS) and math.isfinite(y)
        if not (is_sound and flat and are_equal(snapshot, x)):
            return False
        self._last = None
        self._alternates = True
        labels = self.classes.labels
        commit = self.aggregator.stage_one(flat, outcome, 1.0, labels)
        calls.learn_one(self.members, x, y, 1.0, labels, skip, {})
        commit()
        if self._repeats.wait:  # saves a call
            self._repeats.wait -= 1
        else:
            self._repeats.see([x], [y])
        return True

    def learn_one(
        self, x: Any, y: Any, w: float, skip: bool, params: Keywords, issued: Predictions
    ) -> None:
        kept = playing = self.classes
        if self.classifies and y not in kept.column:
            kept = self.classes_with([y])
        forecasts, unasked = self._recall(x)
        self._alternates = len(unasked) < len(forecasts)
        x = without_na(x)
        if issued and issued[0]:
            forecasts = issued[0].forecasts_of(self.names)
        elif unasked:
            labelled = y, w, kept.labels
            self._complete(forecasts, unasked, calls.predict_one, x, skip, params, labelled)
        outcome = y
        if self.classifies:
            kept, playing, forecasts = kept.align_one(forecasts)
            outcome = playing.column[y]
        late: Any = issued and lates_of(issued, self.names, playing.labels)  # saves a call
        commit = self.aggregator.stage_one(forecasts, outcome, w, playing.labels, late)
        calls.learn_one(self.members, x, y, w, kept.labels, skip, params)
        commit()
        self.classes = kept
        self._repeats.see([x], [y])

    def learn(self, batch: Batch, skip: bool, verbose: bool, match: Match) -> None:
        classes = self.classes
        if batch.declared:
            classes = classes.including([*batch.y.tolist(), *batch.classes])
        elif self.classifies:
            classes = self.classes_with(batch.y.tolist())
        batch = batch._replace(classes=classes.labels)
        forecasts, unasked = self._recall(self._last and _snapshot(batch.rows))
        issued = match.predictions
        if issued and any(issued):
            forecasts = self._as_issued(batch, issued, skip)
        elif unasked:
            self._complete(forecasts, unasked, calls.predict, batch.rows, skip, batch)
        kept, playing = classes.with_named(labels_in(forecasts))
        commit = self.stage(batch, self.stack(forecasts, len(batch.y), playing), playing, match)
        calls.learn(self.members, batch._replace(classes=kept.labels), skip, verbose)
        commit()
        self.classes = kept
        self._repeats.see(batch.rows, batch.y)

    def stage(
        self, batch: Batch, stacked: Floats, classes: Classes, match: Match, unordered: bool = False
    ) -> Any:
        """Ready a round per row, and give the call that plays them."""
        outcomes = batch.y
        if self.classifies:
            outcomes = classes.codes(outcomes.tolist()).astype(float)
        late = lates_of(match.predictions, self.names, classes.labels)
        times = batch.rows.times
        rounds = Rounds(
            stacked, outcomes, batch.weights, classes.labels, times, late, unordered, match.served
        )
        return self.aggregator.stage(rounds)

    def stack(self, forecasts: Sequence[Any], rows: int, classes: Classes) -> Floats:
        """The forecasts to a batch as rows x entries x members."""
        if self.classifies:
            return classes.align(forecasts, rows)
        stacked = np.empty((rows, 1, len(forecasts)))
        for member, forecast in enumerate(forecasts):
            stacked[:, 0, member] = np.nan if forecast is None else forecast
        return stacked

    def dismiss(self, rows: Rows) -> None:
        for member in self.members:
            member.dismiss(rows)

    def with_member(self, member: Member) -> Self:
        return self._successor([*self.members, member], self.aggregator.with_member())

    def without_member(self, position: int) -> Self:
        members = self.members[:position] + self.members[position + 1 :]
        return self._successor(members, self.aggregator.without_member(position))

    def classes_with(self, y: list[Any]) -> Classes:
        """The classes once these labels are learned. It warns if they look like quantities."""
        classes = self.classes.including(y)
        if classes is not self.classes:
            message = suspicion_of_labels(classes.labels, int(self.aggregator.rounds), len(y))
            if message and not self._warned_of_labels:
                self._warned_of_labels = True
                warn(message)
        return classes

    def export(self) -> Stored:
        return {
            "members": [member.export() for member in self.members],
            "aggregator": self.aggregator.export(),
            "classes": self.classes.labels,
            "array_keys": self.array_keys,
        }

    @classmethod
    def restored(cls, stored: Stored) -> Self:
        members = [restored_member(**each) for each in stored["members"]]
        self = cls(members, Aggregator.restored(stored["aggregator"]))
        self.classes = Classes(stored["classes"])
        self.array_keys = stored["array_keys"]
        return self

    def _successor(self, members: list[Member], aggregator: Aggregator) -> Self:
        """This one stays as it is, in case the change is interrupted."""
        successor = copy.copy(self)
        successor._set_members(members, aggregator)
        return successor

    def _ask_those_with_weight(self, ask: Callable[..., Any]) -> tuple[list[Any], Sequence[int]]:
        """The forecasts, and who was not asked. Those get a copy of another's forecast, so that
        they do not count as absent. An ensemble inside must see all that is served."""
        members = self.members
        unasked = self.aggregator.weightless()
        if self.nests:
            unasked = [k for k in unasked if members[k].inner is None]
        if not unasked or learns_during_predict():
            return ask(members), ()
        given = ask([member for k, member in enumerate(members) if k not in unasked])
        whole = all(is_whole(forecast, self.classes.column) for forecast in given)
        rest = given[:1] * len(unasked) if whole else ask([members[k] for k in unasked])
        for k, forecast in zip(unasked, rest, strict=True):
            given.insert(k, forecast)
        return given, unasked if whole else ()

    def _recall(self, value: Any) -> tuple[list[Any], Sequence[int]]:
        """The latest forecasts if they were to this value, and who has yet to be asked.

        They are forgotten either way.
        """
        last = self._last
        self._last = None
        if last and value is not None and are_equal(last[0], value):
            return last[1:3]
        return [None] * len(self.members), range(len(self.members))

    def _complete(self, forecasts: Any, unasked: Sequence[int], call: Any, *arguments: Any) -> None:
        """Ask for scoring, so that an ensemble among the members awaits no further label."""
        rest = asking(None, call, [self.members[k] for k in unasked], *arguments)
        for k, forecast in zip(unasked, rest, strict=True):
            forecasts[k] = forecast

    def _as_issued(self, batch: Batch, issued: list[Prediction | None], skip: bool) -> list[Any]:
        """The members are only asked about the rows that have no prediction."""
        each_row: list[Any] = [each and each.forecasts_of(self.names) for each in issued]
        if unknown := [row for row, prediction in enumerate(issued) if prediction is None]:
            part = batch.part(np.array(unknown))
            forecasts = asking(None, calls.predict, self.members, part.rows, skip, part)
            for row, own in zip(unknown, by_row(forecasts, range(len(unknown))), strict=True):
                each_row[row] = own
        return by_member(each_row, self.classifies)


def by_label(labels: list[Any], probabilities: list[float]) -> dict[Any, float]:
    if probabilities[0] != probabilities[0]:
        return {}
    if max(probabilities) > 1:  # by rounding
        probabilities = [min(p, 1.0) for p in probabilities]
    return dict(zip(labels, probabilities, strict=True))


def _snapshot(rows: Rows) -> Any:
    return rows.snapshot if rows.cells <= _MOST_CELLS_REMEMBERED else None
