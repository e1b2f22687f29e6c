"""Running estimates of a size, such as that of an error."""

from skhedge._kernels.numerics import HEAVY, TINY, greater, lesser
from skhedge._kernels.state import State

MEMORY = 0.97  # the decay of running means: about the last 30 rounds count
MOST = 10.0  # no round counts as more than this many times the usual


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
