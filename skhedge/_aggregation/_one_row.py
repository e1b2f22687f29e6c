"""The quick way to play a single round, without allocations, which cost more than the round."""

import threading
from typing import Any

import numpy as np

from skhedge._aggregation._driver import new_arrays
from skhedge._aggregation._loop import play
from skhedge._aggregation._modes import Mode
from skhedge._aggregation._steps import stream_steps


class OneRow:
    """Lasting arguments for `play`: the row, and if asked a blank one to get the next weights.

    It holds views, so it is never copied: an aggregator's copy makes its own.
    """

    def __init__(self, state: Mode, members: int, looks_ahead: bool) -> None:
        steps = stream_steps(1 + looks_ahead)
        arrays = new_arrays(state, np.zeros((len(steps), state.entries, members)), weights=True)
        self._forecasts, self._combined = arrays.forecasts[0].ravel(), arrays.combined[0]
        self._weights = arrays.weights[-1]
        self._outcomes, self._scales = steps["outcome"], steps["scale"]
        self._arguments = state, steps, *arrays
        self._play: Any = play.unchecked(state.kind, self._arguments)
        self._lock = threading.Lock()

    def predict(self, forecasts: list[Any]) -> list[float]:
        """Only for one that is never loaded with an outcome. Threads take turns."""
        with self._lock:
            self._forecasts[:] = forecasts
            self._play(*self._arguments)
            combined: list[float] = self._combined.tolist()
        return combined

    def load(self, forecasts: list[Any], outcome: float, weight: float) -> None:
        """`forecasts` has all members' first entry, then their second, and so on."""
        self._forecasts[:] = forecasts
        self._outcomes[0], self._scales[0] = outcome, weight

    def play(self) -> list[float]:
        self._play(*self._arguments)
        weights: list[float] = self._weights.tolist()
        return weights
