"""Keeps a member whose errors have gone wild away from the helpers until it is back in range.

Rules on gradients cannot do that themselves: a wild forecast on the right side looks excellent
on a tangent.
"""

import math

from skhedge._aggregation._round._row import Row
from skhedge._kernels._compile import Floats
from skhedge._kernels._fields import PerMember, Scratch
from skhedge._kernels._instructions import greater, lesser
from skhedge._kernels._numerics import HEAVY, lesser_if
from skhedge._kernels._state import State

_FAST, _SLOW = 0.5, 0.03  # the newest round's part in either mean
_WILD = 1000.0  # about 30 times the best member's usual error
_MOST = 20 * _WILD


class Screen(State):
    latest: PerMember  # a fast mean of the squared error
    usual: PerMember  # a slow one
    seen: PerMember
    excluded: PerMember  # 1 or 0
    squares: Scratch[PerMember]

    def review(self, row: Row) -> bool:
        """Take in a round, and say whether that changes who is excluded."""
        best, least = math.inf, math.inf
        for k in range(self.size):
            square = 0.0
            for c in range(self.entries):
                miss = row.forecasts[c][k] - row.target[c]
                square = lesser(square + miss * miss, HEAVY)
            self.squares[k] = square
            least = lesser_if(row.present[k] > 0, least, greater(square, self.usual[k]))
        # However wild a member has been, it is back a few rounds after it has come to its senses.
        most = lesser(_MOST * least, HEAVY) if least > 0 else HEAVY
        for k in range(self.size):
            square = lesser(self.squares[k], most)
            here = 1.0 if row.present[k] > 0 else 0.0
            self.seen[k] += here
            part = 1 / greater(self.seen[k], 1.0)
            fast, slow = here * greater(part, _FAST), here * greater(part, _SLOW)
            self.latest[k] = (1 - fast) * self.latest[k] + fast * square
            self.usual[k] = (1 - slow) * self.usual[k] + slow * square
            best = lesser_if(row.present[k] > 0, best, self.usual[k])
        changes = 0.0
        for k in range(self.size):
            excluded = 1.0 if self.latest[k] > _WILD * best else 0.0
            changes += abs(excluded - self.excluded[k])
            self.excluded[k] = excluded
        return changes > 0

    def fill_trusted(self, present: Floats, trusted: Floats) -> None:
        """Those present and not excluded; if that is nobody, all who are present."""
        mass = 0.0
        for k in range(self.size):
            trusted[k] = present[k] * (1 - self.excluded[k])
            mass += trusted[k]
        if mass == 0:
            for k in range(self.size):
                trusted[k] = present[k]
