"""What an ensemble has learned: its members, their aggregator and the classes."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import chain
from typing import Any, Self

import numpy as np

from skhedge._aggregation.stream.aggregator import Aggregator
from skhedge._aggregation.stream.staging import Rounds
from skhedge._ensemble import calls
from skhedge._ensemble.diagnostics import BLOCK, StuckWatch, report
from skhedge._estimator.ledger import Match
from skhedge._estimator.pending import Prediction, Predictions, predictions_of
from skhedge._inputs.callers import asking, warn
from skhedge._inputs.checks import suspicion_of_labels
from skhedge._inputs.rows import Rows, compact, fingerprint
from skhedge._members.kinds import adapt
from skhedge._members.member import Batch, Classes, Member, by_member, by_row, is_whole

_MOST_CELLS_REMEMBERED = 10**6  # a larger batch is asked again, not held in memory


class LearnedEnsemble:
    """Members predict, are scored, and only then learn. With `skip` a failure is tolerated."""

    def __init__(self, members: list[Member], aggregator: Aggregator) -> None:
        self.aggregator = aggregator
        self.watch = StuckWatch()
        self._until_look = 1
        self.classifies = aggregator.settings.classifies
        self.classes = Classes()
        self.array_keys: list[Any] | None = None
        self._warned_of_labels = False
        self._in_step = False  # the latest row was predicted and then learned, as in a stream
        self.members = members
        self.names = [member.name for member in members]
        self.nests = any(member.inner is not None for member in members)
        # The latest prediction's input and forecasts, so that learning need not ask again.
        # It ends with the members who were not asked.
        self._last: tuple[Any, list[Any], list[Member], Sequence[int]] | None = None

    @property
    def error_counts(self) -> list[int]:
        return [member.errors for member in self.members]

    def predict_one(self, x: Any, skip: bool, params: dict[str, Any]) -> float:
        """NaN if all sit out."""
        return self.aggregator.predict_number(self._forecast_one(x, skip, params)[0])

    def predict_proba_one(self, x: Any, skip: bool, params: dict[str, Any]) -> dict[Any, float]:
        forecasts, _ = self._forecast_one(x, skip, params)
        classes = self._with_named(self.classes, forecasts)[1]
        return by_label(classes.labels, self.aggregator.predict_one(classes.align_one(forecasts)))

    def issue_one(self, x: Any, skip: bool, params: dict[str, Any]) -> Prediction:
        row = fingerprint(x)
        forecasts, failed = calls.predict_one(self.members, x, skip, params)
        flat = forecasts
        classes = self.classes
        if self.classifies:
            classes = self._with_named(classes, forecasts)[1]
            flat = classes.align_one(forecasts)
        issue = self.aggregator.issue_one(flat)
        raised = [member.name for member in failed]
        return Prediction(row, None, self.names, forecasts, raised, classes.labels, issue)

    def predict(self, rows: Rows, skip: bool, room: int = 0) -> tuple[np.ndarray, list[Prediction]]:
        """Rows x classes, NaN where all sit out; and the last `room` as predictions to remember."""
        snapshot = _batch_snapshot(rows)
        ask = partial(calls.predict, rows=rows, skip=skip)
        # A member that refuses NaN must get to say so.
        floats = isinstance(rows.data, np.ndarray) and rows.data.dtype.kind == "f"
        spares = not room and (rows.is_finite or not floats)
        forecasts, failed, unasked = self._ask_those_with_weight(ask, spares)
        self._last = None if snapshot is None else (snapshot, forecasts, failed, unasked)
        stacked = self._stack(forecasts, len(rows), self.classes)
        if not room:
            return self.aggregator.predict(stacked), []
        kept = range(max(len(rows) - room, 0), len(rows))
        issues = self.aggregator.issue(stacked[kept])
        raised = [member.name for member in failed]
        predictions = predictions_of(
            rows, issues, by_row(forecasts, kept), self.names, raised, self.classes.labels
        )
        return self.aggregator.predict(stacked), predictions

    def learn_one(
        self,
        x: Any,
        y: Any,
        w: float,
        skip: bool,
        params: dict[str, Any],
        issued: Predictions = None,
    ) -> None:
        recalled = self._recall(x, calls.predict_one, x, skip, params)
        self._in_step = recalled is not None
        if issued and issued[0]:
            recalled = issued[0].forecasts_of(self.names), self._who_failed(issued)
        forecasts, failed = recalled or self._ask(calls.predict_one, self.members, x, skip, params)
        kept = playing = self.classes
        outcome = y
        if self.classifies:
            if y not in kept.column:
                self.check_labels(kept := kept.including((y,)), 1)
            kept, playing = self._with_named(kept, forecasts)
            forecasts = playing.align_one(forecasts)
            outcome = playing.column[y]
        late = self._late(issued, playing) if issued else None
        commit = self.aggregator.stage_one(forecasts, outcome, w, playing.labels, late)
        calls.learn_one(self.members, x, y, w, kept.labels, skip, params)
        commit()
        self.classes = kept
        if failed:
            calls.count_errors(failed)
        self._until_look -= 1
        if self._until_look <= 0:
            self._look_for_overtaker()

    def learn(self, batch: Batch, skip: bool, verbose: bool, match: Match) -> None:
        issued = match.predictions
        if self.classifies and not batch.declared:
            self.check_labels(self.classes.including(batch.y.tolist()), len(batch.y))
        recalled = self._last and self._recall(
            _batch_snapshot(batch.rows), calls.predict, batch.rows, skip
        )
        if issued and any(issued):
            recalled = self._as_issued(batch.rows, issued, skip)
        forecasts, failed = recalled or self._ask(calls.predict, self.members, batch.rows, skip)
        kept, commit = self.stage(batch, forecasts, issued, served=match.served)
        calls.learn(self.members, batch._replace(classes=kept.labels), skip, verbose)
        commit()
        self.classes = kept
        calls.count_errors(failed)
        self._until_look -= len(batch.y)
        if self._until_look <= 0:
            self._look_for_overtaker()

    def dismiss(self, rows: Rows) -> None:
        for member in self.members:
            member.dismiss(rows)

    def report_one(self, x: Any, skip: bool) -> str:
        prediction = asking(None, self.issue_one, x, skip, {})
        combined, weights = prediction.issue[:2]
        forecasts = prediction.forecasts
        corrects = self.aggregator.settings.correct
        weighted = [(w, forecast) for w, forecast in zip(weights, forecasts, strict=True) if w]
        answer: Any = combined[0] if not self.classifies else by_label(prediction.labels, combined)
        if self.classifies:
            shift = {
                label: share - sum(w * f.get(label, 0.0) / sum(f.values()) for w, f in weighted)
                for label, share in answer.items()
            }
        else:
            shift = answer - sum(w * forecast for w, forecast in weighted)
        return report(self.names, forecasts, weights, answer, shift if corrects else None)

    def stage(
        self,
        batch: Batch,
        forecasts: Sequence[Any],
        issued: Predictions = None,
        unordered: bool = False,
        served: bool = False,
    ) -> tuple[Classes, Any]:
        """Ready a round per row. Give the classes afterwards, and the call that plays them."""
        outcomes, sample_weights = np.ones((2, len(batch.y)))
        kept = playing = self.classes
        if self.classifies:
            labels = batch.y.tolist()
            named: Iterable[Any] = (label for each in forecasts if each for label in each.labels)
            kept, playing = kept.including(chain(labels, batch.classes)).with_named(named)
            outcomes[:] = [playing.column[label] for label in labels]
        else:
            outcomes[:] = batch.y
        if batch.weights is not None:
            sample_weights[:] = batch.weights
        stacked = self._stack(forecasts, len(outcomes), playing)
        late = self._late(issued, playing) if issued else None
        rounds = Rounds(
            stacked,
            outcomes,
            sample_weights,
            playing.labels,
            batch.rows.times,
            late,
            unordered,
            served,
        )
        return kept, self.aggregator.stage(rounds)

    def with_member(self, member: Member) -> Self:
        return self._successor([*self.members, member], self.aggregator.with_member())

    def without_member(self, position: int) -> Self:
        members = self.members[:position] + self.members[position + 1 :]
        return self._successor(members, self.aggregator.without_member(position))

    def check_labels(self, classes: Classes, rows: int) -> None:
        """Before these many more rows are learned, which bring the classes to these."""
        if classes is self.classes:
            return
        message = suspicion_of_labels(classes.labels, int(self.aggregator.rounds) + rows, rows)
        if message and not self._warned_of_labels:
            self._warned_of_labels = True
            warn(message)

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
            "watch": self.watch.export() | {"until_look": self._until_look},
        }

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> Self:
        members = [adapt(member["name"], member["model"]) for member in stored["members"]]
        for member, its_state in zip(members, stored["members"], strict=True):
            member.restore(its_state)
            member.errors = its_state["errors"]
        self = cls(members, Aggregator.restored(stored["aggregator"]))
        self.classes = Classes(stored["classes"])
        self.array_keys = compact(stored["array_keys"])
        if "watch" in stored:
            self.watch.restore(stored["watch"])
            self._until_look = stored["watch"]["until_look"]
        return self

    def _successor(self, members: list[Member], aggregator: Aggregator) -> Self:
        """This one stays as it is, in case the change is interrupted."""
        successor = type(self)(members, aggregator)
        successor.classes = self.classes
        successor.array_keys = self.array_keys
        successor.watch.warned = self.watch.warned
        successor._until_look = self._until_look
        successor._warned_of_labels = self._warned_of_labels
        return successor

    def _look_for_overtaker(self) -> None:
        self._until_look = BLOCK
        aggregator = self.aggregator
        if aggregator.settings.mode != "expert" or self.watch.warned or not aggregator.rounds:
            return
        with np.errstate(all="ignore"):
            best = self.watch.overtaker(*aggregator.running_losses(), aggregator.rounds)
        if best is not None and (weight := aggregator.weights()[best]) < 0.5:
            self.watch.warned = True
            warn(
                f"Member {self.names[best]!r} has had less than half the ensemble's loss for "
                f"hundreds of rows, but has the weight {weight:.2f}. mode='expert' goes by all "
                "losses so far, and is slow to follow a change. Pass mode='blend' to follow it."
            )

    def _ask(
        self, call: Callable[..., tuple[list[Any], list[Member]]], *arguments: Any
    ) -> tuple[list[Any], list[Member]]:
        """For scoring, so an ensemble among the members must not wait for another label."""
        if not self.nests:
            return call(*arguments)
        return asking(None, call, *arguments)

    def _forecast_one(
        self, x: Any, skip: bool, params: dict[str, Any]
    ) -> tuple[list[Any], list[Member]]:
        snapshot = _snapshot(x)
        unasked: Sequence[int] = ()
        if self._in_step:  # its label will need all answers anyway
            forecasts, failed = calls.predict_one(self.members, x, skip, params)
            self._in_step = self._last is None
        else:
            ask = partial(calls.predict_one, row=x, skip=skip, params=params)
            forecasts, failed, unasked = self._ask_those_with_weight(ask, True)
        self._last = None if snapshot is None else (snapshot, forecasts, failed, unasked)
        return forecasts, failed

    def _ask_those_with_weight(
        self, ask: Callable[[list[Member]], tuple[list[Any], list[Member]]], spares: bool
    ) -> tuple[list[Any], list[Member], Sequence[int]]:
        """The forecasts, who failed, and who was not asked. Those get a copy of another's forecast,
        so that they do not count as absent. An ensemble inside must see all that is served."""
        members = self.members
        unasked = self.aggregator.weightless() if spares else []
        if self.nests:
            unasked = [k for k in unasked if members[k].inner is None]
        if not unasked:
            return *ask(members), ()
        given, failed = ask([member for k, member in enumerate(members) if k not in unasked])
        whole = all(is_whole(forecast, self.classes.column) for forecast in given)
        rest, also_failed = (
            (given[:1] * len(unasked), []) if whole else ask([members[k] for k in unasked])
        )
        for k, forecast in zip(unasked, rest, strict=True):
            given.insert(k, forecast)
        return given, failed + also_failed, unasked if whole else ()

    def _with_named(self, classes: Classes, forecasts: list[Any]) -> tuple[Classes, Classes]:
        return classes.with_named(chain.from_iterable(filter(None, forecasts)))

    def _as_issued(
        self, rows: Rows, issued: list[Prediction | None], skip: bool
    ) -> tuple[list[Any], list[Member]]:
        """The members are only asked about the rows that have no prediction."""
        names = self.names
        failed = self._who_failed(issued)
        asked = []
        if unknown := [row for row, prediction in enumerate(issued) if prediction is None]:
            forecasts, failed_now = self._ask(
                calls.predict, self.members, rows.take(np.array(unknown)), skip
            )
            asked = by_row(forecasts, range(len(unknown)))
            failed = list({*failed, *failed_now})
        fresh = iter(asked)
        each_row = [each.forecasts_of(names) if each else next(fresh) for each in issued]
        return by_member(each_row, self.classifies), failed

    def _who_failed(self, issued: list[Prediction | None]) -> list[Member]:
        names = {name for prediction in issued if prediction for name in prediction.failed}
        return [member for member in self.members if member.name in names] if names else []

    def _late(self, issued: list[Prediction | None], classes: Classes) -> list[Any]:
        names = self.names
        return [prediction and prediction.late(names, classes.labels) for prediction in issued]

    def _recall(
        self, value: Any, call: Any, *arguments: Any
    ) -> tuple[list[Any], list[Member]] | None:
        """The latest forecasts if they were to this value, with `call` to ask whoever was spared.

        They are forgotten either way.
        """
        last = self._last
        self._last = None
        try:
            if not last or last[0] != value:
                return None
        except (TypeError, ValueError):  # cells such as arrays do not compare
            return None
        _, forecasts, failed, unasked = last
        if unasked:
            rest, also_failed = self._ask(call, [self.members[k] for k in unasked], *arguments)
            for k, forecast in zip(unasked, rest, strict=True):
                forecasts[k] = forecast
            return forecasts, failed + also_failed
        return forecasts, failed

    def _stack(self, forecasts: Sequence[Any], rows: int, classes: Classes) -> np.ndarray:
        if self.classifies:
            return classes.align(forecasts, rows)
        stacked = np.empty((rows, 1, len(forecasts)))
        for member, forecast in enumerate(forecasts):
            stacked[:, 0, member] = np.nan if forecast is None else forecast
        return stacked


def by_label(labels: list[Any], probabilities: list[float]) -> dict[Any, float]:
    if probabilities[0] != probabilities[0]:
        return {}
    return {label: p if p < 1 else 1.0 for label, p in zip(labels, probabilities, strict=True)}


def _batch_snapshot(rows: Rows) -> Any:
    return rows.snapshot if rows.cells <= _MOST_CELLS_REMEMBERED else None


def _snapshot(x: Any) -> Any:
    """A copy of the row, or None if it has cells that the caller could change in place."""
    if isinstance(x, str):
        return x
    try:
        hash(tuple(x.values()))
    except TypeError:
        return None
    return dict(x)
