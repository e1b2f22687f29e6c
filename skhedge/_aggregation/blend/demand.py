"""Intermittent demand, where most outcomes are zero and their mean lies in the spikes."""

from skhedge._aggregation.round.scale import SHORT_MEMORY, MeanSize
from skhedge._kernels.compile import kernel
from skhedge._kernels.numerics import greater, lesser
from skhedge._kernels.state import State

# Shares of zeros among the outcomes, from where to where the intermittence rises.
_SOME_ZEROS = 0.6
_MOST_ZEROS = 0.85


class Demand(State):
    """Outcomes that arrive together are `add`ed, and then the round is `close`d."""

    zeros: float
    outcomes: float
    sale: MeanSize  # of the outcomes that are not zero

    def add(self, outcome: float) -> None:
        self.zeros += 1.0 if outcome == 0 else 0.0
        self.outcomes += 1
        self.sale.add(abs(outcome), 1.0)

    def close(self) -> None:
        self.zeros *= SHORT_MEMORY
        self.outcomes *= SHORT_MEMORY
        self.sale.close(SHORT_MEMORY)

    def intermittence(self) -> float:
        """From 0 to 1."""
        share = self.zeros / (self.outcomes + 1)
        return greater(0.0, lesser((share - _SOME_ZEROS) / (_MOST_ZEROS - _SOME_ZEROS), 1.0))

    def spike(self, outcome: float) -> float:
        return expected_spike(self.intermittence(), self.sale.value, outcome)


@kernel
def expected_spike(intermittence: float, sale: float, outcome: float) -> float:
    """The error that a sale may cause. Until there has been one, the outcome gives its size."""
    return intermittence * (sale if sale > 0 else abs(outcome))
