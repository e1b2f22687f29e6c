"""Running estimates of a size, such as that of an error, which one mistyped value barely moves."""

import math

from skhedge._kernels.fields import Scratch
from skhedge._kernels.numerics import HEAVY, TINY, greater, lesser, root_of_squares
from skhedge._kernels.state import State

# Decays, under which about the last 30, 100 and 1000 rounds count.
SHORT_MEMORY = 0.97
MEMORY = 0.99
LONG_MEMORY = 0.999

MOST = 10.0  # times the usual size, at which a spike is clipped
STRETCH = 3.0  # times the largest before it, up to which a spike that recurs counts in full
BREAK = 1000.0  # times the usual size, beyond which lies a break or a typing error, and no tail


class Scale(State):
    """A root mean square. Sizes that arrive together are `add`ed, and then the round is `close`d.

    Sizes of zero say nothing of a scale, and are passed over.
    """

    value: float  # zero until there has been a size
    count: float
    peak: float  # the largest recent size
    rounds: float
    limit: Scratch[float]  # at which the sizes of the latest round were clipped
    rescaling: Scratch[float]  # the value before that round, over the value after it
    new_total: Scratch[float]
    new_count: Scratch[float]
    new_peak: Scratch[float]

    def total(self, left: float, right: float) -> float:
        return root_of_squares(left, right)

    def norm(self, count: float) -> float:
        """The total of so many ones."""
        return math.sqrt(count)

    def highest_peak(self) -> float:
        """Or a second typing error would count in full."""
        return MOST * MOST * self.value

    def expect(self, size: float) -> None:
        """Count a size as seen, so that it will not be clipped."""
        self.peak = greater(self.peak, size)

    def largest(self) -> float:
        if self.count == 0:
            return HEAVY
        return lesser(greater(MOST * self.value, STRETCH * self.peak), HEAVY)

    def add(self, size: float, weight: float) -> None:
        if size > TINY:
            clipped = lesser(size, self.largest())
            self.new_total = self.total(self.new_total, self.norm(weight) * clipped)
            self.new_count += weight
            self.new_peak = greater(self.new_peak, size)

    def close(self, decay: float) -> None:
        self.limit = self.largest()
        self.rescaling = 1.0
        if self.new_count > 0:
            old = self.value
            if self.rounds == 1:  # the first round had nothing to be held against
                old = lesser(old, MOST * self.new_total / self.norm(self.new_count))
                self.peak = lesser(self.peak, MOST * old) if old < self.value else self.peak
            kept = self.count * decay
            self.count = kept + self.new_count
            self.rounds += 1
            self.value = self.total(old * self.norm(kept), self.new_total) / self.norm(self.count)
            self.rescaling = old / self.value if old > 0 else 1.0
            self.peak = greater(self.peak * MEMORY, lesser(self.new_peak, self.highest_peak()))
            self.limit = lesser(self.limit, self.largest())
        self.new_total = self.new_count = self.new_peak = 0.0

    def update(self, size: float, decay: float) -> None:
        """A round of one size."""
        self.add(size, 1.0)
        self.close(decay)

    def fading(self) -> float:
        """Puts past squares in the present unit, so that a storm outweighs the calm before it."""
        rescaling = lesser(self.rescaling, 1 / SHORT_MEMORY)
        return rescaling * rescaling


class MeanSize(Scale):
    """A plain mean."""

    def total(self, left: float, right: float) -> float:
        return left + right

    def norm(self, count: float) -> float:
        return count


class PanelScale(Scale):
    """For one series of many, which may go silent after a typing error without harm."""

    def highest_peak(self) -> float:
        return HEAVY
