"""A newcomer is scored, but has no weight, so a model that has yet to learn does no harm.

That ends once a CUSUM test finds it of use: its sum of (L_mix - L) / (|L_mix| + |L|), which
restarts at zero, reaches a threshold.
"""

from skhedge._aggregation.round.row import Row
from skhedge._kernels.fields import Option, PerEntryAndMember, PerMember, Scratch
from skhedge._kernels.numerics import HEAVY, TINY, greater, lesser
from skhedge._kernels.state import State
from skhedge._typing import Floats

_THRESHOLD = 3.0
_TRIED_SHARE = 0.25


class Probation(State):
    blends: Option[bool]  # then one who is worse than the mixture may still improve it
    holds: PerMember  # 1 for each who is on it
    evidence: PerMember  # that it is better than the mixture
    blend_evidence: PerMember  # that a share of it would make the mixture better
    distance: PerMember  # summed, between its loss and the mixture's
    rounds: PerMember
    is_tested: Scratch[bool]  # one of them has answered in this round
    tried: Scratch[PerEntryAndMember]  # the mixture with a share of each
    tried_losses: Scratch[PerMember]

    def screen(self, row: Row) -> None:
        """They sit out, unless nobody else has a forecast."""
        held = 0.0
        others = 0.0
        for k in range(self.size):
            held += self.holds[k] * row.present[k]
            others += (1 - self.holds[k]) * row.present[k]
        self.is_tested = held > 0
        if held > 0 and others > 0:
            for k in range(self.size):
                row.present[k] *= 1 - self.holds[k]

    def try_shares(self, row: Row, mixed: Floats) -> None:
        for c in range(self.entries):
            for k in range(self.size):
                own = row.forecasts[c][k]
                self.tried[c][k] = (1 - _TRIED_SHARE) * mixed[c] + _TRIED_SHARE * own

    def learn(self, row: Row, answered: Floats, mixture: float) -> bool:
        """Say whether anyone has passed."""
        row.score_each(self.tried, self.tried_losses)
        anyone = False
        for k in range(self.size):
            if self.holds[k] * answered[k] > 0:
                own = row.losses[k]
                self.evidence[k] = self.summed(self.evidence[k], mixture, own)
                if self.blends:
                    tried = self.tried_losses[k]
                    self.blend_evidence[k] = self.summed(self.blend_evidence[k], mixture, tried)
                self.distance[k] = lesser(self.distance[k] + abs(mixture - own), HEAVY)
                self.rounds[k] += 1
                anyone |= self.has_passed(k)
        return anyone

    def summed(self, evidence: float, mixture: float, loss: float) -> float:
        return greater(evidence + (mixture - loss) / greater(abs(mixture) + abs(loss), TINY), 0.0)

    def has_passed(self, member: int) -> bool:
        return greater(self.evidence[member], self.blend_evidence[member]) >= _THRESHOLD
