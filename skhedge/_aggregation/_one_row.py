"""The quick way to play a single round of a regression."""

from typing import Any

import numpy as np

from skhedge._aggregation._driver import new_arrays
from skhedge._aggregation._loop import play
from skhedge._aggregation._modes import Mode
from skhedge._aggregation._steps import stream_steps


class OneRow:
    """Lasting arguments for `play`: the row, then a blank one to get the next weights.

    It holds views, so it is never copied: an aggregator's copy makes its own.
    """

    def __init__(self, state: Mode, members: int) -> None:
        steps = stream_steps(2)
        arrays = new_arrays(state, np.zeros((2, 1, members)), weights=True)
        self._forecasts, self._weights = arrays.forecasts[0, 0], arrays.weights[1]
        self._outcomes, self._scales = steps["outcome"], steps["scale"]
        self._arguments = state, steps, *arrays
        self._play: Any = play.unchecked(state.kind, self._arguments)

    def load(self, forecasts: list[Any], outcome: float, weight: float) -> None:
        self._forecasts[:] = forecasts
        self._outcomes[0], self._scales[0] = outcome, weight

    def play(self) -> list[float]:
        self._play(*self._arguments)
        weights: list[float] = self._weights.tolist()
        return weights
