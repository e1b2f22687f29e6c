"""Who takes part and with what prior, and the figures that `summary` reports."""

from skhedge._aggregation._round._row import Row
from skhedge._aggregation._round._usual import MEMORY, Usual
from skhedge._kernels._compile import Floats
from skhedge._kernels._fields import PerMember, Scratch
from skhedge._kernels._numerics import bounded
from skhedge._kernels._state import State


class Roster(State):
    given: PerMember  # the prior as given
    shares: PerMember  # the same, scaled to sum to 1 over those who have joined
    loss_sums: PerMember
    weight_sums: PerMember  # of the sample weights
    scored: PerMember
    sat_out: PerMember
    usual_scale: Usual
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

    def relate_scale(self, row: Row) -> None:
        self.usual_scale.add(row.scale, MEMORY)
        row.relative_scale = self.usual_scale.times(row.scale)

    def add_aside(self, member: int, losses: Floats, scales: Floats) -> None:
        """Count as scored some rounds that a member on trial was made to sit out."""
        self.loss_sums[member] += bounded(float(losses @ scales))
        self.weight_sums[member] += scales.sum()
        self.scored[member] += len(losses)
        self.sat_out[member] -= len(losses)

    def add_round(self, row: Row) -> None:
        scale = row.scale
        for k in range(self.size):
            here = 1.0 if row.present[k] > 0 else 0.0
            self.loss_sums[k] += bounded(here * scale * row.losses[k])
            self.weight_sums[k] += here * scale
            self.scored[k] += here
            self.sat_out[k] += 1 - here
