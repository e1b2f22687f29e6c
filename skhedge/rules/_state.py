"""What all rules share: part of their state, and the round `choose_weights`, `take_losses`.

`present` is the prior with a zero for each expert who sits the round out.
"""

import math

from skhedge._kernels.compile import kernel
from skhedge._kernels.fields import Option, PerMember, Scratch
from skhedge._kernels.numerics import (
    CLEARLY,
    EPSILON,
    HEAVY,
    TINY,
    bounded,
    difference,
    greater,
    greater_if,
    lesser,
    lesser_if,
)
from skhedge._kernels.state import State
from skhedge._typing import Floats


class Round(State):
    weights: PerMember
    mass: float  # their sum before they were normalised
    rate: float  # NaN for a rule that has none
    excess: PerMember  # the losses, less the smallest
    lowest: float  # the smallest loss
    width: float  # the largest excess
    mixture: float  # the weights times the excess
    anyone_absent: bool
    gap: float  # the mixability gap; NaN for a rule that has none


class Widths(State):
    """How wide the rounds have been: the largest loss of each, less the smallest."""

    stretch: Option[float]  # a round is scaled down to this many times the widest before it
    widest: float  # the paper's sigma
    trimmed: float  # summed width that scaling took off

    def expect(self, width: float) -> None:
        """Count a round of this width as seen. That can only raise the bounds."""
        self.widest = greater(self.widest, lesser(width, HEAVY))

    def clip_width(self, spread: float, scale: float) -> tuple[float, float]:
        """Take in a round. Give its width and the factor on its losses, after scaling down."""
        width = lesser(spread * scale, HEAVY)
        allowed = self.stretch * self.widest
        if self.widest > 0 and width > CLEARLY * allowed:
            self.trimmed += width - allowed
            width = allowed
            scale = allowed / spread
        self.widest = greater(self.widest, width)
        return width, scale


class Common(Widths):
    """What is kept whatever the rule. None of it decays, so that the regret is the real one."""

    decay: Option[float]  # multiplies the rule's own running sums after each round
    precision: Option[float]  # the relative rounding error that losses arrive with
    prior: PerMember  # sums to 1; zero for an expert who has not joined yet
    complexity: float  # ln(1 / smallest prior weight), the paper's ln K
    joined_late: bool  # the experts have changed since the start, which voids the theorems
    rounds: float
    totals: PerMember  # summed excess
    own_total: float  # the learner's
    best_total: float  # the best expert's, the paper's N*
    shifts: float  # summed size of the smallest losses, whose rounding the excess inherits

    def set_prior(self, shares: Floats) -> None:
        """Let the experts with a positive share take part. The shares sum to 1."""
        smallest = 1.0
        for k in range(self.size):
            self.prior[k] = shares[k]
            smallest = lesser_if(shares[k] > 0, smallest, shares[k])
        self.complexity = abs(math.log(smallest))
        self.joined_late |= self.widest > 0


class RuleState(State):
    """A rule adds its options and running sums as fields, and fills in the first three methods."""

    common: Common
    round: Scratch[Round]

    def weigh(self, present: Floats) -> None:
        """Fill `round.weights` up to a factor. All zeros means no preference."""

    def update(self) -> None:
        """Take `round.excess` into the running sums, and let them decay."""

    def bound(self) -> float:
        """The regret bound, or infinity where the rule has none."""
        return math.inf

    def is_hedging(self) -> bool:
        """Whether the next round is in FlipFlop's flop regime."""
        return False

    def relevel(self) -> None:
        """Restate the sums that were relative to an expert who has been removed."""

    def start(
        self, decay: float, stretch: float = math.inf, precision: float = 4 * EPSILON
    ) -> None:
        self.common.decay = decay
        self.common.stretch = stretch
        self.common.precision = precision
        self.round.rate = math.nan
        self.round.gap = math.nan

    def choose_weights(self, present: Floats) -> Floats:
        self.weigh(present)
        self.round.mass = normalise(self.round.weights, present, self.size)
        return self.round.weights

    def take_losses(self, present: Floats, losses: Floats, scale: float) -> None:
        """Finish the round that `choose_weights` began. `scale` multiplies the losses."""
        _measure_excess(self.common, self.round, present, losses, scale)
        self.update()

    def regret_and_bound(self) -> tuple[float, float]:
        """The regret and its bound, which decay or a change of experts makes infinite."""
        common = self.common
        void = common.decay < 1 or common.joined_late
        return common.own_total - common.best_total, math.inf if void else self.bound()


@kernel
def normalise(weights: Floats, present: Floats, size: int) -> float:
    """Make the weights sum to 1, falling back on the prior if all are zero. Give the old sum."""
    mass = 0.0
    for k in range(size):
        mass += weights[k]
    if mass == 0:
        for k in range(size):
            weights[k] = present[k]
            mass += present[k]
    if size > 100 and mass > TINY:  # dividing so many would show; this rounds once more
        inverse = 1 / mass
        for k in range(size):
            weights[k] *= inverse
    else:
        for k in range(size):
            weights[k] /= mass
    return mass


@kernel
def _measure_excess(
    common: Common, now: Round, present: Floats, losses: Floats, scale: float
) -> None:
    """Describe the round and add it up. An absent expert is charged the learner's own loss."""
    lowest = math.inf
    highest = -math.inf
    absent = 0.0
    for k in range(now.size):
        here = present[k] > 0
        lowest = lesser_if(here, lowest, losses[k])
        highest = greater_if(here, highest, losses[k])
        absent += 0.0 if here else 1.0
    # Losses that differ only by rounding are equal, or a rule with no scale would act on noise.
    rounding = common.precision * abs(lowest)
    spread = lesser(highest - lowest, HEAVY) if highest - lowest > rounding else 0.0
    now.width, scale = common.clip_width(spread, scale)

    mixture = 0.0
    best = math.inf
    for k in range(now.size):
        excess = losses[k] - lowest
        excess = excess if (excess > rounding) & (present[k] > 0) else 0.0
        excess = lesser(lesser(excess, HEAVY) * scale, HEAVY)
        total = common.totals[k] + excess
        now.excess[k] = excess
        common.totals[k] = total
        mixture += now.weights[k] * excess
        best = lesser(best, total)
    if absent > 0:
        best = math.inf
        for k in range(now.size):
            charge = 0.0 if present[k] > 0 else mixture
            total = common.totals[k] + charge
            now.excess[k] += charge
            common.totals[k] = total
            best = lesser_if(common.prior[k] > 0, best, total)

    now.lowest = bounded(lowest * scale)
    now.mixture = mixture
    now.anyone_absent = absent > 0
    common.rounds += 1
    common.own_total += mixture
    common.best_total = best
    if spread > 0:
        common.shifts += abs(now.lowest)


@kernel
def add_regrets(now: Round, regrets: Floats, latest: Floats, decay: float) -> float:
    """Write the round's regrets into `latest` and add them up. Give the largest in size."""
    mixture = now.mixture
    largest = 0.0
    for k in range(now.size):
        regret = difference(mixture, now.excess[k])
        latest[k] = regret
        regrets[k] = difference(regrets[k], -regret) * decay
        largest = greater(largest, abs(regret))
    return largest
