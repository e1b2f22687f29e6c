"""Running estimates of a size, such as that of an error."""

import math

from skhedge._kernels.fields import Option, Scratch
from skhedge._kernels.numerics import HEAVY, TINY, greater, lesser, root_of_squares
from skhedge._kernels.state import State

MEMORY = 0.97  # the decay of running means: about the last 30 rounds count
MOST = 10.0  # no round counts as more than this many times the usual

_PEAK_DECAY = 0.99
_HIGHEST = 300.0  # a peak in scales, or a second typing error would be believed in full
_TOO_SMALL = 3.0
_SOME_ZEROS, _MOST_ZEROS = 0.6, 0.85  # of the outcomes, from where to where intermittence rises


class RunningMean(State):
    """A running mean of the sizes that are not zero. One mistyped value barely moves it."""

    value: float  # zero until there has been one
    count: float

    def add(self, size: float, decay: float) -> None:
        """`decay` is `MEMORY`, or 1 for a size that came together with the one before."""
        if size > TINY:
            size = lesser(size, HEAVY)
            if self.count == 1:  # the first had nothing to be held against
                self.value = lesser(self.value, MOST * size)
            if self.count > 0:
                size = lesser(size, MOST * self.value)
            self.count = self.count * decay + 1
            self.value += (size - self.value) / self.count

    def times(self, size: float) -> float:
        """How many times the usual a size is, up to `MOST`."""
        return lesser(size / greater(self.value, TINY), MOST)


class Zeros(State):
    """The running share of outcomes that are zero."""

    zeros: float
    outcomes: float

    def add(self, outcome: float, decay: float) -> None:
        self.zeros = self.zeros * decay + (1.0 if outcome == 0 else 0.0)
        self.outcomes = self.outcomes * decay + 1

    def intermittence(self) -> float:
        """From 0 to 1. Where most outcomes are zero, their mean lies in the spikes, and so does
        that of a member's forecasts. To cut those off would lose demand."""
        share = self.zeros / (self.outcomes + 1)
        return greater(0.0, lesser((share - _SOME_ZEROS) / (_MOST_ZEROS - _SOME_ZEROS), 1.0))


class Scale(State):
    """A running scale of errors. Those that arrive together are `add`ed, and then it is `close`d.

    Zero errors say nothing of a scale, and are passed over.
    """

    decay: Option[float]
    value: float  # zero until there has been an error
    count: float
    limit: Scratch[float]  # at which the errors of the latest round were clipped
    shift: Scratch[float]  # the value before that round, over the value after it
    new_count: Scratch[float]

    def add(self, size: float) -> None:
        raise NotImplementedError

    def close(self) -> None:
        raise NotImplementedError


class ErrorScale(Scale):
    """A root mean square. An error counts in full up to ten scales or twice the largest before it,
    so a typing error is clipped and a spike that recurs is believed."""

    believes: Option[bool]  # any peak; for a series of a panel, which can go silent without harm
    peak: float  # the largest recent error
    rounds: float
    new_root: Scratch[float]  # of the sum of squares, which could overflow
    new_peak: Scratch[float]

    def expect(self, size: float) -> None:
        """Believe an error of this size, though there has been none."""
        self.peak = greater(self.peak, size)

    def largest(self) -> float:
        return greater(MOST * self.value, 2 * self.peak) if self.count > 0 else HEAVY

    def add(self, size: float) -> None:
        if size > TINY:
            self.new_root = root_of_squares(self.new_root, lesser(size, self.largest()))
            self.new_count = self.new_count + 1
            self.new_peak = greater(self.new_peak, size)

    def close(self) -> None:
        self.limit = self.largest()
        self.shift = 1.0
        if self.new_count > 0:
            old = self.value
            if self.rounds == 1:  # the first round had nothing to be held against
                old = lesser(old, MOST * self.new_root / math.sqrt(self.new_count))
                self.peak = lesser(self.peak, MOST * old) if old < self.value else self.peak
            kept = self.count * self.decay
            self.count = kept + self.new_count
            self.rounds = self.rounds + 1
            root = root_of_squares(old * math.sqrt(kept), self.new_root)
            self.value = lesser(root / math.sqrt(self.count), HEAVY)
            self.shift = old / self.value if old > 0 else 1.0
            highest = lesser(self.new_peak, (HEAVY if self.believes else _HIGHEST * self.value))
            self.peak = greater(self.peak * _PEAK_DECAY, highest)
            self.limit = lesser(self.limit, self.largest())
        self.new_root = self.new_count = self.new_peak = 0.0


class LevelScale(Scale):
    """A mean size, for intervals. It starts afresh once three rounds in a row contradict it."""

    latest: float  # the mean size of the latest round, and of the one before
    earlier: float
    new_mean: Scratch[float]

    def add(self, size: float) -> None:
        if size > TINY:
            self.new_count += 1
            self.new_mean += (lesser(size, HEAVY) - self.new_mean) / self.new_count

    def close(self) -> None:
        size = self.new_mean
        count = self.new_count
        if count > 0:
            counted = lesser(size, MOST * self.value) if self.count > 0 else size
            self.count = self.count * self.decay + count
            self.value += (counted - self.value) * (count / self.count)
            least = lesser(size, lesser(self.latest, self.earlier))
            most = greater(size, greater(self.latest, self.earlier))
            if least > _TOO_SMALL * self.value or (self.value > MOST * most and least > 0):
                self.value = greater(least, most / 3)
                self.count = 3 * count
            self.earlier = self.latest
            self.latest = size
        self.new_mean = self.new_count = 0.0
