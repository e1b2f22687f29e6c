"""Limits each forecast's distance from the row's centre, before the outcome is known."""

from typing import Annotated

from skhedge._aggregation._blending._ranking import Ranking
from skhedge._aggregation._round._usual import MEMORY, Usual
from skhedge._kernels._compile import Floats
from skhedge._kernels._fields import Issued, PerMember, Scratch, Size
from skhedge._kernels._instructions import greater, lesser
from skhedge._kernels._numerics import CLEARLY, HEAVY, difference
from skhedge._kernels._state import State

# In units of the largest of the row's spread, the centre's usual error and the member's habit:
_NEAR = 3.0  # a forecast beyond this is pulled in to it
_FAR = 9.0  # and one beyond this counts as the centre
_PROOF_DECAY = 0.995
_WIDEST = 8e307  # twice this is finite


class Limit(State):
    """A limited forecast is a convex combination of the row's, which `unfold` spells out."""

    error: Usual  # of the centre
    change: Usual  # of the outcome, from the latest one known
    latest: float
    has_latest: bool
    habit: PerMember  # each member's usual distance from the centre
    proven: PerMember  # a member may go twice as far as it once did when it alone was right
    as_issued: Issued[Annotated[PerMember, Size(2)]]  # the centre, and the latest outcome
    ranking: Scratch[Ranking]
    centre: Scratch[float]
    spread: Scratch[float]
    plausible: Scratch[PerMember]
    kept: Scratch[PerMember]  # the part of each limited forecast that is the member's own

    def apply(self, forecasts: Floats, present: Floats, trusted: Floats, limited: Floats) -> None:
        settled = self.change.count > 1  # before that, nothing could expose a wild centre
        self.find_centre(forecasts, trusted if settled else present)
        if settled:
            self.doubt_centre(forecasts, present)
        centre, unit = self.centre, self.unit()
        for k in range(self.size):
            distance = abs(forecasts[k] - centre)
            near = greater(_NEAR * greater(unit, self.habit[k]), 2 * self.proven[k])
            kept = 1.0 if distance <= CLEARLY * near else near / distance
            kept = kept if distance <= CLEARLY * _FAR / _NEAR * near else 0.0
            edge = centre + (near if forecasts[k] > centre else -near)
            self.kept[k] = kept
            limited[k] = forecasts[k] if kept == 1 else edge if kept > 0 else centre
        self.as_issued[0] = centre
        self.as_issued[1] = self.latest if self.has_latest else centre

    def unit(self) -> float:
        return lesser(greater(self.spread, self.error.value), HEAVY)

    def find_centre(self, forecasts: Floats, voters: Floats) -> None:
        """The median. Between two middle values, the latest outcome has the casting vote."""
        ranking = self.ranking
        ranking.fill(forecasts, voters)
        half = ranking.count // 2
        low, high = ranking.values[(ranking.count - 1) // 2], ranking.values[half]
        votes = self.has_latest and ranking.count == 2 * half
        self.centre = greater(low, lesser(self.latest, high)) if votes else ranking.median()
        self.spread = ranking.nearest_distance(self.centre, half + 1)
        if votes and half == 1:
            nearer = lesser(self.centre - low, high - self.centre)
            self.spread = lesser(self.spread, greater(nearer, abs(self.latest - self.centre)))

    def doubt_centre(self, forecasts: Floats, present: Floats) -> None:
        """If it leaps from the latest outcome and its voters disagree, let the others vote."""
        leap = abs(self.centre - self.latest)
        usual = CLEARLY * _FAR * greater(self.change.value, self.error.value)
        if leap > usual and (self.ranking.count == 1 or _NEAR * self.spread > CLEARLY * leap):
            anyone = False
            for k in range(self.size):
                near = abs(forecasts[k] - self.latest) <= usual + 2 * self.proven[k]
                self.plausible[k] = present[k] if near else 0.0
                anyone |= self.plausible[k] > 0
            if anyone:
                self.find_centre(forecasts, self.plausible)

    def unfold(self, weights: Floats) -> None:
        """Turn weights on the limited forecasts into weights on the members' own."""
        on_centre = 0.0
        for k in range(self.size):
            on_centre += weights[k] * (1 - self.kept[k])
            weights[k] *= self.kept[k]
        if on_centre > 0:
            ranking = self.ranking
            below, above = (ranking.count - 1) // 2, ranking.count // 2
            low, high = ranking.values[below] / 2, ranking.values[above] / 2
            # Halving would do, but the compiler may subtract first and so overflow.
            up, down = (
                lesser(self.centre / 2 - low, _WIDEST),
                lesser(high - self.centre / 2, _WIDEST),
            )
            if not (up >= 0 and down >= 0 and up + down > 0):
                up = down = 1.0
            weights[int(ranking.members[below])] += on_centre * (down / (up + down))
            weights[int(ranking.members[above])] += on_centre * (up / (up + down))

    def learn(self, forecasts: Floats, present: Floats, outcome: float) -> None:
        centre, near = self.as_issued[0], _NEAR * self.unit()
        miss = abs(difference(centre, outcome))
        for k in range(self.size):
            here, proven = present[k] > 0, self.proven[k] * _PROOF_DECAY
            distance = lesser(abs(forecasts[k] - centre), HEAVY)
            right = 2 * CLEARLY * abs(forecasts[k] - outcome) < miss
            misused = 2 * distance > proven
            judged = greater(proven, distance) if right else proven / 2 if misused else proven
            self.proven[k] = judged if here & (distance > CLEARLY * near) else proven
            step = 1 - MEMORY if here else 0.0
            self.habit[k] += step * (lesser(distance, near) - self.habit[k])
        if not self.has_latest and self.ranking.count == 2:
            # A wild one of the two would have been half of the centre.
            values = self.ranking.values
            miss = lesser(miss, lesser(abs(values[0] - outcome), abs(values[1] - outcome)))
        self.learn_miss(miss, self.as_issued[1], outcome)

    def learn_miss(self, miss: float, earlier: float, outcome: float) -> None:
        """Take in the centre's distance from an outcome, and the latest one known before it."""
        if self.has_latest:
            self.change.add(abs(difference(earlier, outcome)))
        self.error.add(miss)
        self.latest, self.has_latest = outcome, True
