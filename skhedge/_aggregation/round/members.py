"""Who takes part in the rounds, and how much each round counts."""

from skhedge._aggregation.round.row import Row
from skhedge._aggregation.round.scale import LONG_MEMORY, MeanSize
from skhedge._kernels.fields import PerMember, Scratch
from skhedge._kernels.numerics import TINY, greater, lesser
from skhedge._kernels.state import State
from skhedge._typing import Floats


class Members(State):
    given: PerMember  # the prior as given
    shares: PerMember  # the same, scaled to sum to 1 over those who have joined
    mean_weight: MeanSize
    joined: Scratch[PerMember]  # `shares`, with a zero for each who has not joined

    def admit(self, prior: Floats, present: Floats) -> bool:
        """If anyone is present who is not in the prior, fill `joined` and say so."""
        new = 0.0
        for k in range(self.size):
            new += present[k] if prior[k] == 0 else 0.0
        if new == 0:
            return False
        mass = 0.0
        for k in range(self.size):
            self.joined[k] = 1.0 if present[k] > 0 or prior[k] > 0 else 0.0
            mass += self.joined[k] * self.given[k]
        for k in range(self.size):
            self.shares[k] = self.given[k] / mass
            present[k] = self.shares[k] if present[k] > 0 else 0.0
            self.joined[k] *= self.shares[k]
        return True

    def relate_weight(self, row: Row) -> None:
        usual = self.mean_weight
        usual.update(row.sample_weight, LONG_MEMORY)
        row.relative_weight = lesser(row.sample_weight, usual.limit) / greater(usual.value, TINY)
