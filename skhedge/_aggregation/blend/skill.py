"""How each member has done beside a typical one, on the rows that it forecast."""

from skhedge._aggregation.round.scale import RunningMean
from skhedge._kernels.fields import Option, PerMember, Scratch
from skhedge._kernels.state import State
from skhedge._typing import Floats

_HEAD_START = 5.0  # outcomes on which every member is taken to have been typical


class Skill(State):
    """It takes in all the outcomes of one cutoff with `add`, and then `close`."""

    decay: Option[float]
    steeper: Option[bool]  # a loss over many levels is less noisy, and gets the fourth power
    error_scale: RunningMean  # typical error, which is the unit of the sums
    own: PerMember
    typical: PerMember
    new_own: Scratch[PerMember]
    new_typical: Scratch[PerMember]

    def weigh(self, present: Floats, weights: Floats) -> None:
        """Up to a factor: the prior over the cube of the error relative to the typical one."""
        steeper = self.steeper
        for k in range(self.size):
            ratio = (self.typical[k] + _HEAD_START) / (self.own[k] + _HEAD_START)
            weights[k] = present[k] * ratio * ratio * ratio * (ratio if steeper else 1.0)

    def add(self, member: int, own: float, typical: float, weight: float) -> None:
        """Take in a member's error and the typical one, once `usual` has had all that came."""
        self.new_own[member] += weight * self.error_scale.times(own)
        self.new_typical[member] += weight * self.error_scale.times(typical)

    def close(self) -> None:
        """The record of a member who gave no forecast does not fade."""
        for k in range(self.size):
            own, typical = self.new_own[k], self.new_typical[k]
            decay = self.decay if own + typical > 0 else 1.0
            self.own[k] = self.own[k] * decay + own
            self.typical[k] = self.typical[k] * decay + typical
            self.new_own[k] = self.new_typical[k] = 0.0
