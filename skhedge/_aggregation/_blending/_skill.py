"""How each member has done beside the median, on the rows that it forecast."""

from skhedge._aggregation._round._usual import Usual
from skhedge._kernels._compile import Floats
from skhedge._kernels._fields import Option, PerMember
from skhedge._kernels._state import State

_HEAD_START = 5.0  # rounds in which every member is taken to have done as the median did


class Skill(State):
    decay: Option[float]
    steeper: Option[bool]  # a loss over many levels is less noisy, and gets the fourth power
    usual: Usual  # error of the median, which is the unit of the sums
    own: PerMember
    median: PerMember

    def weigh(self, present: Floats, weights: Floats) -> None:
        """Up to a factor: the prior over the cube of the error relative to the median's."""
        for k in range(self.size):
            ratio = (self.median[k] + _HEAD_START) / (self.own[k] + _HEAD_START)
            weights[k] = present[k] * ratio * ratio * ratio * (ratio if self.steeper else 1.0)

    def add(self, member: int, own: float, median: float, weight: float) -> None:
        """Take in a member's error and the median's, once `usual` has had the round."""
        self.own[member] = self.own[member] * self.decay + weight * self.usual.times(own)
        self.median[member] = self.median[member] * self.decay + weight * self.usual.times(median)
