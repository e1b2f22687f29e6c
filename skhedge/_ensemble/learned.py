"""What an ensemble has learned: its members, their aggregator and the classes."""

import copy
from collections import Counter
from collections.abc import Sequence
from itertools import chain
from typing import Any, Self

import numpy as np

from skhedge._aggregation.stream.aggregator import Aggregator
from skhedge._aggregation.stream.tickets import Form
from skhedge._ensemble import calls
from skhedge._ensemble.repeats import RepeatWatch
from skhedge._estimator.learned import Learned
from skhedge._estimator.summary import are_silent
from skhedge._inputs.batch import Batch
from skhedge._inputs.callers import warn
from skhedge._inputs.checks import suspicion_of_labels
from skhedge._inputs.rows import Rows
from skhedge._members.kinds import restored_member
from skhedge._members.member import Classes, Forecast, Member, labels_in
from skhedge._typing import Floats, Keywords, Stored

_BETWEEN_CHECKS = 50  # labels, for members that have gone silent


class LearnedEnsemble(Learned):
    """Members predict, are scored, and only then learn."""

    def __init__(self, members: list[Member], aggregator: Aggregator) -> None:
        self.classifies = aggregator.settings.classifies
        self.classes = Classes()
        self.counts: Counter[Any] = Counter()  # of the classes
        self.array_keys: Any = None
        self._until_check = _BETWEEN_CHECKS
        self._repeats = RepeatWatch(len(members))
        self._warned_of_labels = False
        self._set_members(members, aggregator)

    def _set_members(self, members: list[Member], aggregator: Aggregator) -> None:
        self.members = members
        self.names = [member.name for member in members]
        self.nests = any(member.inner is not None for member in members)
        self.aggregator = aggregator
        self.set_classes(self.classes)

    def set_classes(self, classes: Classes) -> None:
        form = self.aggregator.form(self.names, classes.labels)
        vars(self).update(classes=classes, form=form)  # in one step, which no interrupt can split

    @property
    def error_counts(self) -> list[int]:
        return [member.errors for member in self.members]

    @property
    def are_learning(self) -> list[bool]:
        return [member.learns for member in self.members]

    def usual(self) -> Any:
        if not self.classifies:
            return super().usual()
        labels = self.classes.labels
        total = self.counts.total()
        return {label: self.counts[label] / total if total else 1 / len(labels) for label in labels}

    def forecast_one(
        self, x: Any, skip: bool, params: Keywords, outcome: Any = None
    ) -> tuple[Form, list[Any]]:
        labelled = outcome and (*outcome, self.classes.labels)
        forecasts = calls.predict_one(self.members, x, skip, params, labelled)
        if not self.classifies:
            return self.form, forecasts
        named, flat = self.classes.align_one(forecasts)
        return self._form_with(named)[1] if named else self.form, flat

    def forecast(
        self, rows: Rows, skip: bool, labelled: Batch | None = None
    ) -> tuple[Form, Floats]:
        labelled = labelled and labelled._replace(classes=self.classes.labels)
        forecasts = calls.predict(self.members, rows, skip, labelled)
        form = self._form_with(labels_in(forecasts))[1]
        return form, self.stack(forecasts, len(rows), form)

    def stack(self, forecasts: Sequence[Forecast], rows: int, form: Form) -> Floats:
        """The forecasts to a batch as rows x entries x members."""
        if self.classifies:
            return Classes(form.labels).align(forecasts, rows)  # type: ignore[arg-type]
        stacked = np.empty((rows, 1, len(forecasts)))
        for member, forecast in enumerate(forecasts):
            stacked[:, 0, member] = np.nan if forecast is None else forecast
        return stacked

    def covering(self, *forms: Form) -> tuple[Self, Form]:
        return self.naming(list(chain(*(each.labels for each in forms))))

    def naming(self, labels: list[Any]) -> tuple[Self, Form]:
        """`covering`, for forecasts that name these classes."""
        kept, form = self._form_with(labels)
        return self._with_classes(kept), form

    def expecting(self, y: Sequence[Any], declared: Sequence[Any] | None = None) -> Self:
        """It warns if they look like quantities."""
        if declared is not None:
            return self._with_classes(self.classes.including([*y, *declared]))
        classes = self.classes.including(y)
        if classes is not self.classes:
            message = suspicion_of_labels(classes.labels, int(self.aggregator.rounds), len(y))
            if message and not self._warned_of_labels:
                self._warned_of_labels = True
                warn(message)
        return self._with_classes(classes)

    def outcomes(self, form: Form, y: np.ndarray) -> Floats:
        if not self.classifies:
            return y
        return Classes(form.labels).codes(y.tolist()).astype(float)

    def teach_one(self, x: Any, y: Any, w: float, skip: bool, params: Keywords) -> None:
        calls.learn_one(self.members, x, y, w, self.classes.labels, skip, params)
        if self._repeats.wait:  # saves a call
            self._repeats.wait -= 1
        else:
            self._repeats.see([x], [y])
        if self.classifies:
            self.counts[y] += 1
        self._until_check -= 1

    def teach(self, batch: Batch, skip: bool, verbose: bool) -> None:
        calls.learn(self.members, batch._replace(classes=self.classes.labels), skip, verbose)
        self._repeats.see(batch.rows, batch.y)
        if self.classifies:
            self.counts.update(batch.y.tolist())
        self._until_check -= len(batch.y)

    def review(self) -> None:
        """It warns of members that have gone silent."""
        if self._until_check > 0:
            return
        self._until_check = _BETWEEN_CHECKS
        accounts = self.aggregator.accounts
        if accounts.silence.any():
            for k in np.flatnonzero(are_silent(accounts) & (accounts.scored > 0)):
                self.members[k].warn_once(
                    "silent",
                    f"used to answer, but has given no forecast for {accounts.silence[k]:.0f} "
                    "labels. It may have diverged. Replace it, or use remove_member.",
                )

    def dismiss(self, rows: Rows) -> None:
        for member in self.members:
            member.dismiss(rows)

    def with_member(self, member: Member) -> Self:
        return self._successor([*self.members, member], self.aggregator.with_member())

    def without_member(self, position: int) -> Self:
        members = self.members[:position] + self.members[position + 1 :]
        return self._successor(members, self.aggregator.without_member(position))

    def export(self) -> Stored:
        return {
            "members": [member.export() for member in self.members],
            "aggregator": self.aggregator.export(),
            "classes": self.classes.labels,
            "counts": [self.counts[label] for label in self.classes.labels],
            "array_keys": self.array_keys,
        }

    @classmethod
    def restored(cls, stored: Stored) -> Self:
        members = [restored_member(**each) for each in stored["members"]]
        self = cls(members, Aggregator.restored(stored["aggregator"]))
        self.set_classes(Classes(stored["classes"]))
        self.counts.update(dict(zip(stored["classes"], stored["counts"], strict=True)))
        self.array_keys = stored["array_keys"]
        return self

    def _form_with(self, named: list[Any]) -> tuple[Classes, Form]:
        """The classes to keep if members name these, and the form of their forecasts.

        In that, a label that counts only for now stays False or True, so that it is never kept.
        """
        kept, playing = self.classes.with_named(named) if named else (self.classes, self.classes)
        if playing is self.classes:
            return kept, self.form
        labels = [label if label in kept.column else bool(label) for label in playing.labels]
        return kept, self.aggregator.form(self.names, labels)

    def _with_classes(self, classes: Classes) -> Self:
        if classes is self.classes:
            return self
        successor = copy.copy(self)
        successor.set_classes(classes)
        return successor

    def _successor(self, members: list[Member], aggregator: Aggregator) -> Self:
        """This one stays as it is, in case the change is interrupted."""
        successor = copy.copy(self)
        successor._set_members(members, aggregator)
        return successor
