"""Running estimates of a size, such as that of an error, which one mistyped value barely moves."""

import math

from skhedge._kernels.fields import Scratch
from skhedge._kernels.numerics import CLEARLY, HEAVY, TINY, greater, lesser, root_of_squares
from skhedge._kernels.state import State

# Decays, under which about the last 3, 30, 100 and 1000 rounds count.
QUICK_MEMORY = 0.7
SHORT_MEMORY = 0.97
MEMORY = 0.99
LONG_MEMORY = 0.999

MOST = 10.0  # times the usual size, at which a spike is clipped
STRETCH = 3.0  # times the largest before it, up to which a spike that recurs counts in full
BREAK = 1000.0  # times the usual size, beyond which lies a break or a typing error, and no tail
_LEAST_LULL = 10.0  # rounds, in which a scale can rise by a break, and so may fall by one
_LEAST_FALL = _LEAST_LULL * math.log(BREAK)  # a smaller fall takes more rounds


class Scale(State):
    """A root mean square. Sizes that arrive together are `add`ed, and then the round is `close`d.

    Sizes of zero say nothing of a scale, and are passed over. A *lull* is a run of rounds that are
    far below the peak. One that outlasts the gaps between spikes is a change of scale.
    """

    value: float  # zero until there has been a size
    count: float
    peak: float  # the largest recent size
    rounds: float
    lull: float  # its length in rounds
    lull_value: float  # the scale of its latest sizes
    longest_lull: float  # of the recent ones that have ended
    has_fallen: Scratch[bool]  # the latest round ended in a change of scale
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

    def least_fall(self) -> float:
        return MOST

    def expect(self, size: float) -> None:
        """Count a size as seen, so that it will not be clipped."""
        self.peak = greater(self.peak, size)

    def hold(self) -> None:
        """Keep the sizes so far from counting as a lull."""
        self.lull = 0.0

    def forget(self) -> None:
        self.value = self.count = self.peak = self.rounds = self.lull = 0.0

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
        self.has_fallen = False
        if self.new_count > 0:
            old = self.value
            if self.rounds == 1:  # the first round had nothing to be held against
                old = lesser(old, MOST * self.new_total / self.norm(self.new_count))
                self.peak = lesser(self.peak, MOST * old) if old < self.value else self.peak
            kept = self.count * decay
            self.count = kept + self.new_count
            self.rounds += 1
            self.value = self.total(old * self.norm(kept), self.new_total) / self.norm(self.count)
            self.follow_lull()
            self.rescaling = old / self.value if old > 0 else 1.0
            self.peak = greater(self.peak * MEMORY, lesser(self.new_peak, self.highest_peak()))
            self.limit = lesser(self.limit, self.largest())
        self.new_total = self.new_count = self.new_peak = 0.0

    def follow_lull(self) -> None:
        """Decay alone would take hundreds of rounds to forget a former unit."""
        if MOST * self.new_peak >= CLEARLY * self.peak:
            self.longest_lull = greater(self.longest_lull * MEMORY, self.lull)
            self.lull = 0.0
            return
        kept = QUICK_MEMORY if self.lull > 0 else 0.0
        latest = self.new_total * self.norm((1 - kept) / self.new_count)
        self.lull_value = self.total(self.lull_value * self.norm(kept), latest)
        self.lull += 1
        fall = self.value / self.lull_value
        is_long = self.lull >= greater(_LEAST_LULL, 2 * self.longest_lull)
        if is_long and fall > self.least_fall() and self.lull * math.log(fall) > _LEAST_FALL:
            self.value = self.lull_value
            self.peak = STRETCH * self.value
            self.count = lesser(self.count, _LEAST_LULL * self.new_count)
            self.lull = 0.0
            self.has_fallen = True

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


class LossScale(Scale):
    """The unit of summed losses, in which a burst must outweigh the calm that follows it."""

    def least_fall(self) -> float:
        return BREAK


class PanelScale(Scale):
    """For one series of many, which may go silent after a typing error without harm."""

    def highest_peak(self) -> float:
        return HEAVY

    def least_fall(self) -> float:
        """A slow mover's rare sales would count for too little beside the other series."""
        return math.inf
