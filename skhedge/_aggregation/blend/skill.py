"""How each member has done beside a typical one, on the rows that it forecast."""

import math

from skhedge._aggregation.round.scale import MOST, STRETCH, Scale
from skhedge._kernels.compile import kernel
from skhedge._kernels.fields import Option, PerMember, Scratch
from skhedge._kernels.numerics import TINY, greater, lesser
from skhedge._kernels.state import State
from skhedge._typing import Floats

HEAD_START = 3.0  # outcomes on which every member is taken to have been typical
STEP_HEAD_START = 10.0  # on which it is taken to have done at each step as at all
_NEIGHBOUR = math.exp(-1 / 1.5)  # what an outcome counts for the next step ahead
_LEAST = 0.01  # of a member's loss at all steps, that it is taken to have near one


class Skill(State):
    """For the outcomes of one round: close `error_scale`, add to the new sums, and `close`."""

    is_for_quantiles: Option[bool]  # a loss over many levels is less noisy than one squared error
    error_scale: Scale  # of the typical error; it is the unit of the sums
    own: PerMember  # summed losses
    typical: PerMember
    new_own: Scratch[PerMember]
    new_typical: Scratch[PerMember]

    def weigh(self, present: Floats, weights: Floats) -> None:
        """Up to a factor: the prior over the cube of the relative error, or its fourth power."""
        is_steep = self.is_for_quantiles
        for k in range(self.size):
            ratio = (self.typical[k] + HEAD_START) / (self.own[k] + HEAD_START)
            rest = ratio * ratio * ratio if is_steep else math.sqrt(ratio)
            weights[k] = present[k] * ratio * rest

    def in_units(self, member: int, own: float, typical: float) -> tuple[float, float]:
        """The two losses, of which the typical error and the excess over it are clipped apart."""
        limit = self.error_scale.limit
        unit = self.error_scale.value
        if unit == 0:
            return (MOST if own > 0 else 0.0), 0.0
        clipped = lesser(typical, limit)
        if not self.is_for_quantiles:  # one wild forecast must not end a good record
            record = (self.own[member] + HEAD_START) / (self.typical[member] + HEAD_START)
            usual = math.sqrt(record) * unit
            limit = lesser(limit, greater(self.error_scale.peak, STRETCH * usual))
        own = greater(clipped + lesser(own - typical, limit), 0.0) / unit
        typical = clipped / unit
        return (own, typical) if self.is_for_quantiles else (own * own, typical * typical)

    def close(self, fading: float) -> None:
        """The record of a member who gave no forecast does not fade."""
        for k in range(self.size):
            own = self.new_own[k]
            typical = self.new_typical[k]
            kept = fading if own + typical > 0 else 1.0
            self.own[k] = self.own[k] * kept + own
            self.typical[k] = self.typical[k] * kept + typical
            self.new_own[k] = self.new_typical[k] = 0.0


@kernel
def fill_step_factors(
    own: Floats, typical: Floats, steps: int, head_start: float, spare: Floats, factors: Floats
) -> None:
    """The cube of each member's relative error at all steps, over that near each step.

    The arrays are steps x members, of which the first so many steps count.
    """
    for k in range(own.shape[1]):
        near_own = 0.0
        near_typical = 0.0
        all_own = 0.0
        all_typical = 0.0
        for step in range(steps):
            factors[step, k] = near_own  # from the steps before
            spare[step, k] = near_typical
            near_own = _NEIGHBOUR * (near_own + own[step, k])
            near_typical = _NEIGHBOUR * (near_typical + typical[step, k])
            all_own += own[step, k]
            all_typical += typical[step, k]
        overall = all_own / all_typical if all_typical > TINY else 0.0
        near_own = 0.0
        near_typical = 0.0
        for step in range(steps - 1, -1, -1):
            near_own = _NEIGHBOUR * near_own + own[step, k]
            near_typical = _NEIGHBOUR * near_typical + typical[step, k]
            found = near_own + factors[step, k]
            count = near_typical + spare[step, k]
            expected = overall * count
            ratio = expected / greater(found, _LEAST * expected) if expected > TINY else 1.0
            factors[step, k] = math.pow(ratio, 1.5 * count / (count + head_start))
