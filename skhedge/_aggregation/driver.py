"""Calls the compiled loop: in blocks, so that it can be stopped, and with a Python loss between."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from skhedge._aggregation.loop import Arrays, play
from skhedge._aggregation.round.accounts import Accounts
from skhedge._aggregation.round.modes import Mode
from skhedge._aggregation.round.row import Combination, Point
from skhedge._kernels.state import State
from skhedge._typing import Floats
from skhedge.losses._custom import Function, evaluate, slopes

Progress = Callable[[int], None]  # told of rows issued; it may raise to stop the play

_CELLS_PER_BLOCK = 500_000  # forecasts, which take some hundredths of a second
_PYTHON_STEPS_PER_BLOCK = 200
NO_ROWS = np.empty((0, 0))
_NO_CELLS = np.empty(0)


def new_arrays(state: Mode, forecasts: Floats, waiting: int = 1, weights: bool = False) -> Arrays:
    """`waiting` is the most rows that are issued and not yet settled."""
    rows, entries, members = forecasts.shape
    issued = np.zeros((waiting, state.issued_length))
    own = np.empty((rows, members)) if weights else NO_ROWS
    return arrays_of(forecasts, issued, np.empty((rows, entries)), own)


def arrays_of(
    forecasts: Floats, issued: Floats, combined: Floats, weights: Floats, log: Floats = NO_ROWS
) -> Arrays:
    return Arrays(forecasts, issued, combined, weights, log, NO_ROWS, _NO_CELLS, NO_ROWS)


def drive(
    state: Mode,
    steps: np.ndarray,
    arrays: Arrays,
    function: Function | None = None,
    labels: Sequence[Any] = (),
    progress: Progress | None = None,
    only_losses: bool = False,
    admit: Callable[[Mode], None] | None = None,
) -> None:
    """`only_losses` says that the mode needs nothing of `function` but the members' losses.
    `admit` is called after a round that ends a probation."""
    loop = play.version(state.kind)
    judge = None if function is None or only_losses else _Judge(state, function, labels)
    if function is not None and only_losses:
        arrays = arrays._replace(given_losses=np.zeros(arrays.forecasts.shape[::2]))
    most = _PYTHON_STEPS_PER_BLOCK if judge else _CELLS_PER_BLOCK
    for rest in blocks(steps, state, progress, most):
        if function is not None and only_losses:
            _give_losses(rest, arrays, function, labels)
        while (done := loop(state, rest, *arrays)) < len(rest):
            if judge and state.awaits_loss:
                judge(rest["outcome"][done])
            elif admit:
                admit(state)
                done += 1
            rest = rest[done:]


def _give_losses(
    steps: np.ndarray, arrays: Arrays, function: Function, labels: Sequence[Any]
) -> None:
    settles = ~np.isnan(steps["outcome"])
    rows = steps["row"][settles]
    outcomes = steps["outcome"][settles]
    forecasts = arrays.forecasts.take(rows, axis=0)
    arrays.given_losses[rows] = members_losses(function, outcomes, forecasts, labels)


def members_losses(
    function: Function, outcomes: Floats, forecasts: Floats, labels: Sequence[Any] = ()
) -> Floats:
    """Rows x members, in one call. Zero where the forecast or the outcome is missing."""
    _, entries, members = forecasts.shape
    points = forecasts.transpose(0, 2, 1).reshape(-1, entries)
    outcomes = outcomes.repeat(members)
    if len(points) and np.isfinite(points).all() and not np.isnan(outcomes).any():
        return evaluate(function, outcomes, points, labels).reshape(-1, members)
    losses = np.zeros(len(points))
    given = np.isfinite(points).all(axis=1) & ~np.isnan(outcomes)
    if given.any():
        losses[given] = evaluate(function, outcomes[given], points[given], labels)
    return losses.reshape(-1, members)


def blocks(
    steps: np.ndarray, state: State, progress: Progress | None, most: int = _CELLS_PER_BLOCK
) -> Iterator[np.ndarray]:
    size = max(1, min(most, _CELLS_PER_BLOCK // (state.size * state.entries)))
    for first in range(0, len(steps), size):
        yield steps[first : first + size]
        if progress is not None:
            progress(int(steps["issues"][first : first + size].sum()))


class _Judge:
    """Does for a loss written in Python what `Row` does for the others."""

    def __init__(self, state: Mode, function: Function, labels: Sequence[Any]) -> None:
        self._function = function
        self._labels = labels
        row = state.row
        self._accounts = next(state.within(Accounts), None)
        self._present = self._accounts.answered if self._accounts else row.present
        self._forecasts = row.forecasts.T
        self._losses = row.losses
        # The points come first, since they get slopes.
        found = sorted(state.within(Combination), key=lambda each: not isinstance(each, Point))
        self._combinations = [(each, each.forecast[None]) for each in found]
        self._slopes = [point.slope for point in state.within(Point)]

    def __call__(self, outcome: float) -> None:
        present = np.flatnonzero(self._present)
        sloped = len(self._slopes)
        combined = [forecast for _, forecast in self._combinations]
        forecasts = np.concatenate([*combined, self._forecasts[present]])
        outcomes = np.full(len(forecasts), outcome)
        losses = evaluate(self._function, outcomes, forecasts, self._labels)
        self._losses[:] = 0.0
        self._losses[present] = losses[len(combined) :]
        for (combination, _), loss in zip(self._combinations, losses, strict=False):
            combination.loss = loss
        if self._accounts and (probation := self._accounts.probation).is_tested:
            held = np.flatnonzero(probation.holds * self._present)
            probation.tried_losses[held] = evaluate(
                self._function, outcomes[: len(held)], probation.tried.T[held], self._labels
            )
        if sloped:
            found = slopes(self._function, outcomes[:sloped], forecasts[:sloped], self._labels)
            for slope, own in zip(self._slopes, found, strict=True):
                slope[:] = own
