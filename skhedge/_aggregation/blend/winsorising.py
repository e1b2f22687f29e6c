"""Limits each forecast's distance from the row's centre, before the outcome is known."""

import math
from typing import Annotated

from skhedge._aggregation.blend.trimming import Ranking
from skhedge._aggregation.round.scale import QUICK_MEMORY, SHORT_MEMORY, MeanSize, Scale
from skhedge._kernels.fields import Issued, PerEntryAndMember, PerMember, Scratch, Size
from skhedge._kernels.numerics import (
    CLEARLY,
    HEAVY,
    clipped,
    difference,
    greater,
    lesser,
    lesser_if,
)
from skhedge._kernels.state import State
from skhedge._typing import Floats

# What is issued with a row. The latest outcome is the one that was known then.
CENTRE, _LATEST, _SPREAD = range(ISSUED := 3)

# In units of the row's spread or the centre's error scale, whichever is larger:
_NEAR = 3.0  # a forecast beyond this is pulled in to it
_FAR = _NEAR * _NEAR  # and one beyond this counts as the centre
_LEAP = 4 * _FAR  # mean changes, of the centre from the latest outcome; seasons make smaller ones
_WIDEST = 8e307  # twice this is finite


class Winsorised(State):
    """A row's forecasts, each a convex combination of the member's own and the centre."""

    forecasts: PerEntryAndMember
    kept: PerMember  # the part that is the member's own
    foresees: PerMember  # 1 for who is far from the others, and has been right when as far
    centre_weights: PerMember  # that give the centre, if any forecast was moved toward it

    def unfold(self, weights: Floats) -> None:
        """Turn weights on these forecasts into weights on the members' own."""
        on_centre = self.moved(weights)
        if on_centre > 0:
            for k in range(self.size):
                weights[k] = weights[k] * self.kept[k] + on_centre * self.centre_weights[k]

    def moved(self, weights: Floats) -> float:
        total = 0.0
        for k in range(self.size):
            total += weights[k] * (1 - self.kept[k])
        return total


class Winsoriser(State):
    error_scale: Scale  # of the centre
    change: MeanSize  # of the outcome, from the latest one known
    floor: Scratch[float]  # of the unit, so that a sale is not taken for a wild forecast
    latest: float
    has_latest: bool
    first_miss: float  # of the centre
    level: float  # where the outcomes usually lie
    allowances: PerMember  # a member may go twice as far as it once did when it alone was right
    misses: PerMember  # each member's recent distance from the outcomes
    as_issued: Issued[Annotated[PerMember, Size(ISSUED)]]
    ranking: Scratch[Ranking]  # of the forecasts that found the centre
    centre: Scratch[float]
    spread: Scratch[float]
    acted: Scratch[bool]  # it moved a forecast, or found the centre without one
    voters: Scratch[PerMember]

    def locate(self, forecasts: Floats, present: Floats) -> None:
        """Find the row's centre and spread."""
        self.elect(present)
        self.find_centre(forecasts, self.voters)
        if self.has_latest:
            self.check_centre(forecasts, present)
        self.as_issued[CENTRE] = self.centre
        self.as_issued[_SPREAD] = self.spread
        self.as_issued[_LATEST] = self.latest if self.has_latest else self.centre

    def apply(self, forecasts: Floats, present: Floats, result: Winsorised) -> None:
        self.locate(forecasts, present)
        winsorised = result.forecasts[0]
        centre = self.centre
        unit = self.unit(self.spread)
        moved = 0.0
        # Whoever stays where the outcomes usually lie is not wild, even if all others leave.
        ordinary = CLEARLY * 2 * _NEAR * self.error_scale.value
        for k in range(self.size):
            distance = abs(forecasts[k] - centre)
            near = greater(_NEAR * unit, 2 * self.allowances[k])
            kept = 1.0 if distance <= CLEARLY * near else near / distance
            kept = kept if distance <= CLEARLY * _FAR / _NEAR * near else 0.0
            result.foresees[k] = (kept == 1) & (distance > _FAR * unit)
            kept = 1.0 if abs(forecasts[k] - self.level) < ordinary else kept
            edge = centre + (near if forecasts[k] > centre else -near)
            result.kept[k] = kept
            winsorised[k] = forecasts[k] if kept == 1 else edge if kept > 0 else centre
            moved += present[k] if kept < 1 else 0.0
        if moved > 0:
            self.acted = True
            self.spell_centre(result.centre_weights)

    def least_reach(self) -> float:
        """No forecast within this distance of the centre is moved."""
        return _NEAR * lesser(self.error_scale.value, HEAVY)

    def unit(self, spread: float) -> float:
        return lesser(greater(spread, greater(self.error_scale.value, self.floor)), HEAVY)

    def elect(self, present: Floats) -> None:
        """A member votes on the centre unless it has lately missed by far more than the best."""
        least = HEAVY
        for k in range(self.size):
            least = lesser_if(present[k] > 0, least, self.misses[k])
        most = CLEARLY * _FAR * greater(least, self.change.value)
        most = most if self.change.count > 1 else math.inf  # one or two rounds are mostly luck
        barred = 0.0
        for k in range(self.size):
            self.voters[k] = present[k] if self.misses[k] <= most else 0.0
            barred += present[k] - self.voters[k]
        self.acted = barred > 0

    def find_centre(self, forecasts: Floats, voters: Floats) -> None:
        """The median. Between just two forecasts, the latest outcome has the casting vote."""
        ranking = self.ranking
        ranking.fill(forecasts, voters)
        half = ranking.count // 2
        low = ranking.values[(ranking.count - 1) // 2]
        high = ranking.values[half]
        votes = self.has_latest and ranking.count == 2
        self.centre = greater(low, lesser(self.latest, high)) if votes else ranking.median()
        # Half of the members set the spread, so that two wild ones among four cannot.
        nearest = 2 if ranking.count == 2 else ranking.count - half
        self.spread = ranking.nearest_distance(self.centre, nearest)
        if votes:
            nearer = lesser(self.centre - low, high - self.centre)
            self.spread = lesser(self.spread, greater(nearer, abs(self.latest - self.centre)))

    def check_centre(self, forecasts: Floats, present: Floats) -> None:
        """If it leaps from the latest outcome and its voters disagree, let the others vote."""
        leap = abs(self.centre - self.latest)
        # Until there have been two changes, a leap is what lies far beyond the first miss.
        early = (
            greater(self.change.value, self.first_miss * _FAR / _LEAP)
            if self.first_miss > 0
            else HEAVY
        )
        usual = CLEARLY * (self.change.value if self.change.count > 1 else early)
        if leap > _LEAP * usual and 1.5 * self.spread > CLEARLY * leap:
            anyone = False
            for k in range(self.size):
                near = abs(forecasts[k] - self.latest) <= _FAR * usual + 2 * self.allowances[k]
                self.voters[k] = present[k] if near else 0.0
                anyone |= self.voters[k] > 0
            if anyone:
                self.acted = True
                self.find_centre(forecasts, self.voters)

    def spell_centre(self, weights: Floats) -> None:
        """Give the weights, on the two forecasts in the middle, that make the centre."""
        ranking = self.ranking
        below = (ranking.count - 1) // 2
        above = ranking.count // 2
        # Halving would do, but the compiler may subtract first and so overflow.
        up = lesser(self.centre / 2 - ranking.values[below] / 2, _WIDEST)
        down = lesser(ranking.values[above] / 2 - self.centre / 2, _WIDEST)
        if not (up >= 0 and down >= 0 and up + down > 0):
            up = down = 1.0
        for k in range(self.size):
            weights[k] = 0.0
        weights[int(ranking.members[below])] += down / (up + down)
        weights[int(ranking.members[above])] += up / (up + down)

    def learn(self, forecasts: Floats, present: Floats, as_issued: Floats, outcome: float) -> None:
        """Take in one outcome. Once those that arrive together are in, the round is `close`d."""
        centre = as_issued[CENTRE]
        near = CLEARLY * _NEAR * self.unit(as_issued[_SPREAD])
        miss = abs(difference(centre, outcome))
        for k in range(self.size):
            allowed = self.allowances[k]
            distance = lesser(abs(forecasts[k] - centre), HEAVY)
            own = lesser(abs(forecasts[k] - outcome), HEAVY)
            recent = QUICK_MEMORY * self.misses[k] + (1 - QUICK_MEMORY) * own
            # One good forecast gives the vote back, however wild the earlier ones were.
            recent = lesser(recent, _NEAR * greater(own, self.change.value))
            self.misses[k] = lesser(recent, HEAVY) if present[k] > 0 else self.misses[k]
            is_right = 2 * CLEARLY * own < miss
            is_tested = (present[k] > 0) & (distance > near)
            judged = allowed / 2 if 2 * distance > allowed else allowed
            judged = greater(allowed, distance) if is_right else judged
            self.allowances[k] = judged if is_tested else allowed
        self.add_error(miss, as_issued[_LATEST], outcome)

    def add_error(self, miss: float, earlier: float, outcome: float) -> None:
        """Take in the centre's distance from an outcome, and the latest one known before it."""
        if self.has_latest:
            self.change.add(abs(difference(earlier, outcome)), 1.0)
        else:
            self.level = outcome
            self.first_miss = lesser(miss, HEAVY)
        self.error_scale.add(miss, 1.0)
        self.latest = outcome
        self.has_latest = True

    def close(self) -> None:
        self.change.close(SHORT_MEMORY)
        self.error_scale.close(SHORT_MEMORY)
        most = lesser(self.change.value, self.error_scale.value)
        self.level += (1 - SHORT_MEMORY) * clipped(self.latest - self.level, most)
