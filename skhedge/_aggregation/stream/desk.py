"""Rounds are played on a copy of the state, so that predicting and failing change nothing."""

import struct
from functools import partial
from typing import Any, cast

import numpy as np

from skhedge._aggregation.driver import NO_ROWS, arrays_of
from skhedge._aggregation.loop import play, stream_steps
from skhedge._aggregation.round.accounts import LOSSES
from skhedge._aggregation.round.modes import Mode
from skhedge._aggregation.stream.tickets import Form, Tickets


class Desk:
    """The copy, and the arguments of `play` for some tickets."""

    times: Any = None  # of its rows
    version = -1  # of the aggregator's state, if its copy is known to be of that

    def __init__(self, state: Mode, form: Form, tickets: Tickets, logs: bool = False) -> None:
        rows, entries, members = tickets.forecasts.shape
        self.state = state.copy() if entries == state.entries else state.reshaped(entries=entries)
        self.buffer = self.state.buffer.data
        self.steps = stream_steps(rows)
        self.steps["normalises"] = state.row.classifies and (bool(form.labels) or entries == 1)
        log = np.empty((rows, LOSSES + members)) if logs else NO_ROWS
        combined, weights, forecasts, issued = tickets
        self.arrays = arrays_of(forecasts, issued, combined, weights, log)


class RowDesk(Desk):
    """For one flat ticket. It is used again and again, since allocations cost more than a round."""

    def __init__(self, state: Mode, form: Form, logs: bool) -> None:
        self.cells = np.zeros(form.width)
        tickets = form.tickets(self.cells[None])
        super().__init__(state, form, tickets, logs)
        self.form = form
        self._forecasts = cells = cast(Any, tickets.forecasts.reshape(-1))
        self._pack = partial(struct.Struct(f"{len(cells)}d").pack_into, cells, 0)
        # A cell of a memoryview is set twice as quickly as one of an array.
        self.outcomes: Any = self.steps["outcome"].data
        self.sample_weights: Any = self.steps["sample_weight"].data
        self.issues: Any = self.steps["issues"].data
        self.play = play.bound(state.kind, self.state, self.steps, *self.arrays)

    def load(self, forecasts: list[Any]) -> None:
        """All members' first entry, then their second, and so on, with None for no number."""
        try:  # three times as quick as NumPy's assignment, but it refuses None
            self._pack(*forecasts)
        except struct.error:
            self._forecasts[:] = forecasts
