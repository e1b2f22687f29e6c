"""The quick way to play a single round, without allocations, which cost more than the round."""

import math
import struct
import threading
from functools import partial
from typing import Any

import numpy as np

from skhedge._aggregation.driver import new_arrays
from skhedge._aggregation.loop import play, stream_steps
from skhedge._aggregation.round.modes import Mode
from skhedge._typing import Floats


class OneRow:
    """Lasting arguments for `play`: the row, and if asked a blank one to get the next weights.

    It holds views, so it is never copied: an aggregator's copy makes its own.
    """

    def __init__(self, state: Mode, members: int, looks_ahead: bool) -> None:
        steps = stream_steps(1 + looks_ahead)
        steps["normalises"][0] = state.row.classifies
        forecasts = np.zeros((len(steps), state.entries, members))
        arrays = new_arrays(state, forecasts, weights=True)
        self._forecasts = forecasts[0].ravel()
        self._pack = partial(struct.Struct(f"{forecasts[0].size}d").pack_into, self._forecasts, 0)
        self._combined = arrays.combined[0]
        self.weights = arrays.weights[-1]
        self._block = arrays.issued[0]
        # A cell of a memoryview is set twice as quickly as one of an array.
        self._outcomes: Any = steps["outcome"].data
        self._sample_weights: Any = steps["sample_weight"].data
        self._issues: Any = steps["issues"].data
        self.play = play.bound(state.kind, state, steps, *arrays)
        self._lock = threading.RLock()

    def predict(self, forecasts: list[Any], whole: bool = False) -> Any:
        """The combined forecast; with `whole`, also the weights and the issued fields.

        Only for one that is never loaded with an outcome. Threads take turns.
        """
        with self._lock:
            self.load(forecasts, math.nan, 1.0, None)
            self.play()
            if whole:
                return self._combined.tolist(), self.weights.tolist(), self._block.copy()
            return self._combined.tolist()

    def load(
        self, forecasts: list[Any], outcome: float, weight: float, issued: Floats | None
    ) -> None:
        """`forecasts` has all members' first entry, then their second, and so on. `issued` has
        the fields of its prediction, if that was made earlier."""
        self._issues[0] = issued is None
        if issued is not None:
            self._block[:] = issued
        self._outcomes[0] = outcome
        self._sample_weights[0] = weight
        try:  # three times as quick as NumPy's assignment, but it refuses None
            self._pack(*forecasts)
        except struct.error:
            self._forecasts[:] = forecasts
