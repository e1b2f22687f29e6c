"""How many outcomes are learned between a forecast and its own."""

from typing import Annotated

from skhedge._aggregation.round.row import Row
from skhedge._aggregation.round.scale import MEMORY
from skhedge._kernels.fields import Issued, PerMember, Scratch, Size
from skhedge._kernels.state import State

_LONGEST = 1.5  # times the mean lag; the last row of a batch waits longer than the average one
_PROMPT_MEMORY = 0.9  # a batch has one prompt outcome, so a run of them shows that batches are over


class Lateness(State):
    lag: float  # a running mean, so that one straggler changes little
    was_late: bool  # the outcome before
    latest: Scratch[float]  # of this round's outcome; zero if it is prompt, as the theorems assume
    rounds_known: Issued[Annotated[PerMember, Size(1)]]

    def learn(self, row: Row, rounds: float) -> None:
        self.latest = rounds - self.rounds_known[0]
        kept = _PROMPT_MEMORY if self.latest == 0 and not self.was_late else MEMORY
        self.was_late = self.latest > 0
        self.lag = row.lag = kept * self.lag + (1 - MEMORY) * _LONGEST * self.latest
