"""Exponential weights at any rate, infinity included: what most rules are made of."""

import math

from skhedge._kernels.compile import kernel
from skhedge._kernels.fields import PerMember
from skhedge._kernels.numerics import EPSILON, TINY, exp_of_minus, greater, lesser, lesser_if
from skhedge._typing import Floats
from skhedge.rules._state import Common, Round, RuleState

# However much rounding has piled up, a tie must have closed a distance 10,000 times its own.
_TIE_TOLERANCE = 1e-4


class ExponentialState(RuleState):
    deficits: PerMember  # each expert's summed loss, less the leader's

    def learning_rate(self) -> float:
        """That of the next round."""
        return math.inf

    def weigh(self, present: Floats) -> None:
        exponential_weights(self.round, self.deficits, present, self.learning_rate())

    def update(self) -> None:
        hedge_round(self.common, self.round, self.deficits)

    def relevel(self) -> None:
        self.deficits = (self.deficits - self.deficits[self.common.prior > 0].min()).clip(0)


@kernel
def exponential_weights(now: Round, deficits: Floats, present: Floats, rate: float) -> None:
    """Weights in proportion to prior * exp(-rate * deficit)."""
    now.rate = rate
    lead = math.inf  # not 0 when the leader sits out
    for k in range(now.size):
        lead = lesser_if(present[k] > 0, lead, deficits[k])
    if rate == math.inf:
        for k in range(now.size):
            now.weights[k] = present[k] * (deficits[k] == lead)
    else:
        for k in range(now.size):
            now.weights[k] = present[k] * exp_of_minus(rate * abs(deficits[k] - lead))


@kernel
def advance_deficits(common: Common, deficits: Floats, excess: Floats) -> tuple[float, float]:
    """Add a round to the deficits; give the leading loss's rise and Follow the Leader's gap.

    An expert who lands within rounding of the leader is put level. The tolerance comes from the
    leader's losses alone, so a hopeless expert cannot make the others tie.
    """
    rise = math.inf
    for k in range(common.size):
        total = deficits[k] + excess[k]
        rise = lesser_if(common.prior[k] > 0, rise, total)
    inherited = common.precision * (common.shifts + common.best_total)
    from_summing = 4 * EPSILON * common.best_total * math.sqrt(common.rounds)
    tie = lesser(inherited + from_summing, _TIE_TOLERANCE * rise)

    leaders = 0.0
    fallen = 0.0
    for k in range(common.size):
        share = common.prior[k] * (deficits[k] == 0)
        deficit = deficits[k] + excess[k] - rise
        deficit = deficit if deficit > tie else 0.0
        deficits[k] = deficit
        leaders += share
        fallen += share * deficit
    return rise, fallen / leaders


@kernel
def posterior_mass(common: Common, deficits: Floats, rate: float) -> float:
    mass = 0.0
    for k in range(common.size):
        mass += common.prior[k] * exp_of_minus(rate * deficits[k])
    return mass


@kernel
def decay_deficits(common: Common, deficits: Floats) -> None:
    decay = common.decay
    if decay < 1:
        for k in range(common.size):
            deficits[k] *= decay


@kernel
def hedge_round(common: Common, now: Round, deficits: Floats) -> float:
    """Advance the deficits and set `now.gap`. Give Follow the Leader's gap in this round."""
    gap = 0.0
    leader_gap = 0.0
    rate = now.rate
    if now.width > 0:  # a level round changes nothing, and must not leave a gap of rounding size
        finite = rate < math.inf
        before = (
            posterior_mass(common, deficits, rate) if finite and now.anyone_absent else now.mass
        )
        rise, leader_gap = advance_deficits(common, deficits, now.excess)
        if finite:
            # As reciprocals, the two divisions need not wait for the exponentials.
            per_mass = 1 / before
            per_rate = 1 / greater(rate, TINY)
            mix_loss = rise - math.log(posterior_mass(common, deficits, rate) * per_mass) * per_rate
            gap = greater(0.0, now.mixture - mix_loss)
        else:
            gap = leader_gap
    now.gap = gap
    decay_deficits(common, deficits)
    return leader_gap


@kernel
def rate_from_gap(common: Common, summed_gap: float) -> float:
    """AdaHedge's rate, ln K over the summed gap."""
    return common.complexity / summed_gap if summed_gap > 0 else math.inf


@kernel
def worst_case_root(common: Common) -> float:
    """sqrt(N* (sigma T - N*) ln K / T), the leading term of the worst-case bounds."""
    if common.widest == 0:
        return 0.0
    best = common.best_total / common.widest  # in units of sigma, so that no square overflows
    return common.widest * math.sqrt(
        greater(0.0, best * (1 - best / common.rounds)) * common.complexity
    )
