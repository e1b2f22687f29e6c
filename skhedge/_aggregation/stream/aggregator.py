"""The aggregator of one live stream."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple, Self

import numpy as np

from skhedge._aggregation.driver import NO_ROWS, drive
from skhedge._aggregation.round.accounts import BOUND, REGRET, Accounts
from skhedge._aggregation.round.interval import ISSUED, Interval, fill_bounds
from skhedge._aggregation.round.modes import Mode
from skhedge._aggregation.settings import Settings
from skhedge._aggregation.stream.desk import Desk, RowDesk
from skhedge._aggregation.stream.history import History
from skhedge._aggregation.stream.membership import (
    accounts_of,
    admit_those_who_passed,
    look_ahead,
    with_admitted,
    with_newcomer,
    without,
)
from skhedge._aggregation.stream.tickets import Form, Tickets
from skhedge._typing import Floats, Stored

_MANY_ROWS = 200  # from which it pays to work out the weights once
_ROUNDING = 1e-14


class Outcomes(NamedTuple):
    values: Floats  # numbers, or the columns of classes
    sample_weights: Floats  # all positive
    times: Any = None
    served: bool = False  # the rows with blank tickets were answered with the present weights
    unordered: bool = False  # their order may mean nothing, as in an ensemble's `fit`


class Aggregator:
    """Issues tickets for forecasts, shaped rows x entries x members, and settles them.

    Probabilities of classes need not sum to 1, and are normalised in place.

    Unless it serves an ensemble, a member joins at its first forecast and more can come. The state
    then has a spare member who is always absent, and whom a newcomer copies.
    """

    _state: Mode
    _buffer: memoryview  # the state's; it is copied more quickly than an array
    _interval: Interval

    def __init__(
        self, settings: Settings, state: Mode, history: History | None, is_ensemble: bool
    ) -> None:
        self.settings = settings
        self.history = history
        self.is_ensemble = is_ensemble
        self.members = state.size - (not is_ensemble)
        self._checks_outcomes = not settings.loss.takes_any_outcome
        self._desks: list[RowDesk] = []
        self._version = 0  # of the state, so that a desk that has it need not copy it
        self._adopt(state)

    @classmethod
    def new(cls, settings: Settings, prior: Floats, history: float, is_ensemble: bool) -> Self:
        given = prior if is_ensemble else np.append(prior, prior.mean() if len(prior) else 1.0)
        state = settings.new_state(given, 1 + settings.loss.of_event, True, is_ensemble)
        accounts_of(state).probation.blends = settings.mode != "expert"
        if not settings.classifies:
            state.interval.configure()
        if is_ensemble:
            state.join(state.members.shares)
        return cls(settings, state, History(history) if history else None, is_ensemble)

    @property
    def rounds(self) -> float:
        return self._state.expert.common.rounds

    @property
    def accounts(self) -> Accounts:
        return accounts_of(self._state)

    def form(self, names: Sequence[Any], labels: Sequence[Any] = ()) -> Form:
        entries = len(labels) or 1 + self.settings.loss.of_event
        return Form(tuple(names), tuple(labels), entries, self._state.issued_places(entries))

    def predict(self, form: Form, forecasts: Floats) -> Floats:
        """Rows x entries, with no tickets. NaN where all sit out."""
        if len(forecasts) < _MANY_ROWS or self.settings.correct or not self.is_ensemble:
            return self._played(form, forecasts)
        with np.errstate(all="ignore"):
            rest = np.flatnonzero(~self._are_calm(forecasts))
            combined = forecasts.reshape(-1, self.members) @ self.weights()
        combined = combined.reshape(forecasts.shape[:2])
        combined[rest] = self._played(form, forecasts[rest])
        return combined

    def issue(self, form: Form, forecasts: Floats) -> Tickets:
        return self._issued(form, form.blank(forecasts, shared=False))

    def issue_one(self, form: Form, forecasts: list[Any]) -> Floats:
        """A flat ticket, which starts with the combined forecast."""
        desk = self._row_desk(form)
        desk.load(forecasts)
        desk.issues[0] = True
        desk.outcomes[0] = math.nan
        desk.play()
        cells = desk.cells.copy()
        self._desks.append(desk)
        return cells

    def settle(self, form: Form, tickets: Tickets, outcomes: Outcomes) -> Desk:
        """Whatever can fail does so here. Nothing is learned until the result is committed."""
        self.settings.loss.check_outcomes(outcomes.values)
        blank = np.isnan(tickets.combined[:, 0])
        if outcomes.served and blank.all():
            tickets = self.issue(form, tickets.forecasts)
        elif outcomes.served and blank.any():
            for part, new in zip(tickets, self.issue(form, tickets.forecasts[blank]), strict=True):
                part[blank] = new
        desk = Desk(self._state, form, tickets, self.history is not None)
        desk.times = outcomes.times
        desk.steps["issues"] = np.isnan(tickets.combined[:, 0])
        desk.steps["outcome"] = outcomes.values
        desk.steps["sample_weight"] = outcomes.sample_weights
        desk.state.row.is_unordered = outcomes.unordered
        self._play(desk, form)
        desk.state.row.is_unordered = False
        return desk

    def settle_one(self, form: Form, cells: Floats, outcome: float, weight: float) -> Desk:
        if self._checks_outcomes:
            self.settings.loss.check_outcomes(np.array([outcome], float))
        desk = self._row_desk(form)
        desk.cells[:] = cells
        desk.issues[0] = math.isnan(cells.item(0))
        desk.outcomes[0] = outcome
        desk.sample_weights[0] = weight
        if self._checks_outcomes and self.settings.loss.function:
            self._play(desk, form)
        elif not desk.play():
            admit_those_who_passed(desk.state)
        return desk

    def commit(self, desk: Desk) -> None:
        self._version += 1  # and again after, for a thread that copies the state meanwhile
        if desk.state.entries == self._state.entries:
            self._buffer[:] = desk.buffer
        else:
            self._adopt(desk.state.copy())
        desk.version = self._version = self._version + 1
        if self.history is not None:
            self.history.extend(desk.arrays.weights, desk.arrays.log, desk.times)
        if type(desk) is RowDesk:
            self._desks.append(desk)

    def bounds(self, form: Form, issued: Floats, level: float) -> Floats:
        """Rows x 2, from the issued fields of fresh tickets. NaN before any error is known."""
        start = form.places["interval.issued"][0]
        bounds = np.empty((len(issued), 2))
        own = issued[:, start : start + ISSUED].copy()
        fill_bounds.call(self._interval, own, (100 - level) / 200, bounds)
        return bounds

    def weights(self) -> Floats:
        """Those of a row whose forecasts are all equal."""
        weights: Floats = look_ahead(self._state, self.members).weights[0]
        return weights

    def regret_and_bound(self) -> tuple[float, float | None]:
        regret, bound = look_ahead(self._state, self.members).log[0, [REGRET, BOUND]].tolist()
        return regret, bound if bound < math.inf else None

    def widened(self, extra: int, prior: Floats | None) -> Self:
        """With more members, who have sat out all rounds so far. The two share their history."""
        spare = self.members
        new = slice(spare, spare + extra)
        state = self._state.reshaped(np.minimum(np.arange(spare + extra + 1), spare))
        if prior is not None:
            state.members.shares[new] *= prior / state.members.given[new]
            state.members.given[new] = prior
        return self._successor(state, self.history)

    def with_member(self) -> Self:
        """It comes last, and is on probation."""
        return self._successor(with_newcomer(self._state), self.history)

    def without_member(self, member: int) -> Self:
        state = self._state
        holds = self.accounts.probation.holds
        if np.delete(holds, member).all():  # nobody else would be left
            for newcomer in set(np.flatnonzero(holds).tolist()) - {member}:
                state = with_admitted(state, newcomer)
        history = None if self.history is None else self.history.without(member)
        return self._successor(without(state, member), history)

    def export(self) -> Stored:
        return {
            "arguments": self.settings.arguments,
            "is_ensemble": self.is_ensemble,
            "history": None if self.history is None else self.history.export(self.members),
            "entries": self._state.entries,
            "state": self._state.export(),
        }

    @classmethod
    def restored(cls, stored: Stored) -> Self:
        settings = Settings(**stored["arguments"])
        is_ensemble = stored["is_ensemble"]
        members = len(stored["state"]["members"]["given"]) - (not is_ensemble)
        state = cls.new(settings, np.ones(members), 0, is_ensemble)._state
        state = state.reshaped(entries=stored["entries"])
        state.restore(stored["state"])
        history = stored["history"] and History.restored(stored["history"])
        return cls(settings, state, history, is_ensemble)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).restored, (self.export(),)

    def _are_calm(self, forecasts: Floats) -> Any:
        """Which rows of an ensemble are sure to get the same weights as one of equal forecasts."""
        if self.settings.classifies:
            by_class = forecasts.transpose(1, 2, 0)
            is_whole = np.abs(reduce(np.add, by_class) - 1) < _ROUNDING
            return reduce(np.logical_and, is_whole & (reduce(np.minimum, by_class) >= 0))
        by_member = forecasts[:, 0].T  # NumPy's own reductions are slow along a short axis
        spread = reduce(np.maximum, by_member) - reduce(np.minimum, by_member)
        return spread < self._state.calm_spread()

    def _played(self, form: Form, forecasts: Floats) -> Floats:
        combined = np.empty(forecasts.shape[:2])
        return self._issued(form, Tickets(combined, NO_ROWS, forecasts, np.empty((1, 0)))).combined

    def _issued(self, form: Form, tickets: Tickets) -> Tickets:
        self._play(Desk(self._state, form, tickets), form)
        return tickets

    def _play(self, desk: Desk, form: Form) -> None:
        function = self.settings.loss.function
        admit = admit_those_who_passed
        drive(desk.state, desk.steps, desk.arrays, function, form.labels, admit=admit)

    def _row_desk(self, form: Form) -> RowDesk:
        """With the present state. Each is taken off the list, so threads need no lock."""
        try:
            desk = self._desks.pop()
        except IndexError:
            desk = None
        fits = desk and (desk.form is form or desk.form == form)
        if not (desk and fits and form.entries == self._state.entries):
            return RowDesk(self._state, form, self.history is not None)
        if desk.version != self._version:
            desk.version = self._version
            desk.buffer[:] = self._buffer
        return desk

    def _successor(self, state: Mode, history: History | None) -> Self:
        """This one stays as it is, in case the change is interrupted."""
        return type(self)(self.settings, state, history, self.is_ensemble)

    def _adopt(self, state: Mode) -> None:
        # In one step, which no interrupt can split.
        vars(self).update(_state=state, _buffer=state.buffer.data, _interval=state.interval)
