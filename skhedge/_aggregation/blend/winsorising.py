"""Limits each forecast's distance from the row's centre, before the outcome is known."""

from typing import Annotated

from skhedge._aggregation.blend.trimming import Ranking
from skhedge._aggregation.round.row import Row
from skhedge._aggregation.round.scale import MEMORY, ErrorScale, RunningMean, Zeros
from skhedge._kernels.fields import Issued, PerEntryAndMember, PerMember, Scratch, Size
from skhedge._kernels.numerics import CLEARLY, HEAVY, difference, greater, lesser, lesser_if
from skhedge._kernels.state import State
from skhedge._typing import Floats

# In units of the largest of the row's spread, the centre's error scale and the member's deviations:
_NEAR = 3.0  # a forecast beyond this is pulled in to it
_FAR = 9.0  # and one beyond this counts as the centre
_ALLOWANCE_DECAY = 0.995
ISSUED = 3
_WIDEST = 8e307  # twice this is finite

_LEAP = 4 * _FAR  # of the centre from the latest outcome; seasons make smaller ones
_OUTLYING = 30.0 * CLEARLY


class Winsorised(State):
    """A row's forecasts, each a convex combination of the member's own and the centre."""

    forecasts: PerEntryAndMember
    kept: PerMember  # the part that is the member's own
    centre_weights: PerMember  # that give the centre, if any forecast was moved toward it

    def unfold(self, weights: Floats) -> None:
        """Turn weights on these forecasts into weights on the members' own."""
        on_centre = self.moved(weights)
        for k in range(self.size if on_centre > 0 else 0):
            weights[k] = weights[k] * self.kept[k] + on_centre * self.centre_weights[k]

    def moved(self, weights: Floats) -> float:
        total = 0.0
        for k in range(self.size):
            total += weights[k] * (1 - self.kept[k])
        return total


class Winsoriser(State):
    error_scale: ErrorScale  # of the centre
    change: RunningMean  # of the outcome, from the latest one known
    demand: RunningMean  # the size of the outcomes that are not zero
    zeros: Zeros
    latest: float
    has_latest: bool
    level: float  # where the outcomes usually lie
    deviations: PerMember  # each member's usual distance from the centre
    allowances: PerMember  # a member may go twice as far as it once did when it alone was right
    as_issued: Issued[Annotated[PerMember, Size(ISSUED)]]  # centre, latest outcome, spread
    ranking: Scratch[Ranking]  # of the forecasts that found the centre
    centre: Scratch[float]
    spread: Scratch[float]
    acted: Scratch[bool]  # it moved a forecast, or found the centre without one
    plausible: Scratch[PerMember]

    def locate(self, forecasts: Floats, present: Floats) -> None:
        """Find the row's centre and spread."""
        self.acted = False
        self.find_centre(forecasts, present)
        if self.change.count > 1:  # before that, nothing could expose a wild centre
            self.check_centre(forecasts, present)
        self.as_issued[0] = self.centre
        self.as_issued[2] = self.spread
        self.as_issued[1] = self.latest if self.has_latest else self.centre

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
            near = greater(_NEAR * greater(unit, self.deviations[k]), 2 * self.allowances[k])
            kept = 1.0 if distance <= CLEARLY * near else near / distance
            kept = kept if distance <= CLEARLY * _FAR / _NEAR * near else 0.0
            kept = 1.0 if abs(forecasts[k] - self.level) < ordinary else kept
            edge = centre + (near if forecasts[k] > centre else -near)
            result.kept[k] = kept
            winsorised[k] = forecasts[k] if kept == 1 else edge if kept > 0 else centre
            moved += present[k] if kept < 1 else 0.0
        if moved > 0:
            self.acted = True
            self.spell_centre(result.centre_weights)

    def unit(self, spread: float) -> float:
        least = greater(self.error_scale.value, self.spike())
        return lesser(greater(spread, least), HEAVY)

    def spike(self) -> float:
        return self.zeros.intermittence() * self.demand.value

    def learn_demand(self, outcome: float, decay: float) -> None:
        self.demand.add(abs(outcome), decay)
        self.zeros.add(outcome, decay)

    def find_centre(self, forecasts: Floats, voters: Floats) -> None:
        """The median. Between just two forecasts, the latest outcome has the casting vote."""
        ranking = self.ranking
        ranking.fill(forecasts, voters)
        half = ranking.count // 2
        low = ranking.values[(ranking.count - 1) // 2]
        high = ranking.values[half]
        votes = self.has_latest and ranking.count == 2
        self.centre = greater(low, lesser(self.latest, high)) if votes else ranking.median()
        self.spread = ranking.nearest_distance(self.centre, half + 1)
        if votes:
            nearer = lesser(self.centre - low, high - self.centre)
            self.spread = lesser(self.spread, greater(nearer, abs(self.latest - self.centre)))

    def check_centre(self, forecasts: Floats, present: Floats) -> None:
        """If it leaps from the latest outcome and its voters disagree, let the others vote."""
        leap = abs(self.centre - self.latest)
        usual = CLEARLY * greater(self.change.value, self.error_scale.value)
        if leap > _LEAP * usual and 1.5 * self.spread > CLEARLY * leap:
            anyone = False
            for k in range(self.size):
                near = abs(forecasts[k] - self.latest) <= _FAR * usual + 2 * self.allowances[k]
                self.plausible[k] = present[k] if near else 0.0
                anyone |= self.plausible[k] > 0
            if anyone:
                self.acted = True
                self.find_centre(forecasts, self.plausible)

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

    def learn(
        self, forecasts: Floats, present: Floats, as_issued: Floats, outcome: float, decay: float
    ) -> None:
        """`decay` is as for `RunningMean.add`. The round ends when `error_scale` is closed."""
        centre = as_issued[0]
        near = _NEAR * self.unit(as_issued[2])
        count = 0.0
        miss = nearest = abs(difference(centre, outcome))
        for k in range(self.size):
            here = present[k] > 0
            allowed = self.allowances[k]
            allowed *= _ALLOWANCE_DECAY if decay < 1 else 1.0
            distance = lesser(abs(forecasts[k] - centre), HEAVY)
            error = abs(forecasts[k] - outcome)
            right = 2 * CLEARLY * error < miss
            misused = 2 * distance > allowed
            judged = greater(allowed, distance) if right else allowed / 2 if misused else allowed
            self.allowances[k] = judged if here & (distance > CLEARLY * near) else allowed
            step = 1 - MEMORY if here else 0.0
            self.deviations[k] += step * (lesser(distance, near) - self.deviations[k])
            nearest = lesser_if(here, nearest, error)
            count = count + (1.0 if here else 0.0)
        # At first, a wild one of two would have been half of the centre.
        blind = count == 2 and self.error_scale.count == 0
        self.learn_error(nearest if blind else miss, as_issued[1], outcome, decay)

    def learn_error(self, miss: float, earlier: float, outcome: float, decay: float) -> None:
        """Take in the centre's distance from an outcome, and the latest one known before it."""
        if self.has_latest:
            self.change.add(abs(difference(earlier, outcome)), decay)
        self.error_scale.add(miss)
        most = lesser(self.change.value, self.error_scale.value)
        self.level += (1 - decay) * greater(-most, lesser(outcome - self.level, most))
        self.level = self.level if self.has_latest else outcome
        self.latest = outcome
        self.has_latest = True


class OutlierMask(State):
    """Who missed the latest outcome by far. Members who diverge together could else outvote all."""

    masked: PerMember  # 1 or 0
    trusted: Scratch[PerMember]

    def trust(self, present: Floats) -> Floats:
        """Those present and not masked; if that is nobody, all who are present."""
        mass = 0.0
        for k in range(self.size):
            self.trusted[k] = present[k] * (1 - self.masked[k])
            mass += self.trusted[k]
        for k in range(self.size if mass == 0 else 0):
            self.trusted[k] = present[k]
        return self.trusted

    def learn(self, row: Row, own: float, error_scale: float) -> None:
        outcome = row.target[0]
        far = _OUTLYING * greater(error_scale, abs(own - outcome))
        for k in range(self.size):
            missed = (row.present[k] > 0) & (abs(row.forecasts[0][k] - outcome) > far)
            self.masked[k] = 1.0 if missed else 0.0
